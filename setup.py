"""Builds the native core. Everything else about the package is in pyproject.toml.

The core is optional: without a C compiler the package still installs, and convolves with pyfftw.
SFSRENDER_STRICT_BUILD=1 makes a warning or a failed build an error.
"""

import os
import re
from pathlib import Path

from cffi import FFI
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py

MODULE = "sfsrender.convolution._core"
NATIVE = sorted(Path("sfsrender").glob("*/native"))
SOURCES = [path for folder in NATIVE for path in sorted(folder.glob("*.c"))]
HEADERS = {path.name: path for folder in NATIVE for path in sorted(folder.glob("*.h"))}
BOUNDARY = [HEADERS[name] for name in ("convolver.h", "probe.h", "player.h")]
STRICT = os.environ.get("SFSRENDER_STRICT_BUILD") == "1"

# No -march: each kernel file names its own instruction set, and one is chosen at run time.
FLAGS = ["-std=c11", "-O3", "-ffp-contract=fast", "-pthread", "-Wall", "-Wextra"]


class BuildCore(build_ext):
    """Has cffi write the Python binding of the boundary headers, then compiles it in."""

    def build_extension(self, extension: Extension) -> None:
        ffi = FFI()
        for header in BOUNDARY:
            ffi.cdef(re.sub(r"(?m)^\s*#.*$", "", header.read_text(encoding="utf-8")))
        ffi.set_source(MODULE, "".join(f'#include "{header.name}"\n' for header in BOUNDARY))
        binding = Path(self.build_temp) / "_core.c"
        binding.parent.mkdir(parents=True, exist_ok=True)
        ffi.emit_c_code(str(binding))
        sources = extension.sources
        extension.sources = [*sources, str(binding)]
        try:
            super().build_extension(extension)
        finally:
            extension.sources = sources


class BuildWithSetups(build_py):
    """Puts the example setups inside the package, for the studio's gallery."""

    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            self.copy_tree("setups", str(Path(self.build_lib, "sfsrender", "setups")))


setup(
    cmdclass={"build_ext": BuildCore, "build_py": BuildWithSetups},
    ext_modules=[
        Extension(
            MODULE,
            sources=[path.as_posix() for path in SOURCES],
            depends=[path.as_posix() for path in HEADERS.values()],
            include_dirs=[folder.as_posix() for folder in NATIVE],
            extra_compile_args=[*FLAGS, "-Werror"] if STRICT else FLAGS,
            extra_link_args=["-pthread"],
            libraries=["m"],
            py_limited_api=True,
            optional=not STRICT,
        )
    ],
)
