"""Builds the native core. Everything else about the package is in pyproject.toml.

The core is optional: without a C compiler the package still installs, and convolves with pyfftw.
SFSRENDER_STRICT_BUILD=1 makes a warning or a failed build an error.
SFSRENDER_TARGET=NAME cross-compiles with Zig, and tags the wheel, for one of TARGETS.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from cffi import FFI
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py
from setuptools.errors import CompileError

MODULE = "sfsrender.convolution._core"
NATIVE = sorted(Path("sfsrender").glob("*/native"))
SOURCES = [path for folder in NATIVE for path in sorted(folder.glob("*.c"))]
HEADERS = {path.name: path for folder in NATIVE for path in sorted(folder.glob("*.h"))}
BOUNDARY = [
    HEADERS[name]
    for name in ("convolver.h", "probe.h", "player.h", "dropout_detector.h", "jack_adapter.h")
]
STRICT = os.environ.get("SFSRENDER_STRICT_BUILD") == "1"

# No -march: each kernel file names its own instruction set, and one is chosen at run time.
FLAGS = ["-std=c11", "-O3", "-ffp-contract=fast", "-Wall", "-Wextra", *["-Werror"] * STRICT]
STABLE_ABI = ("Py_LIMITED_API", "0x030B0000")  # one wheel serves Python 3.11 and later

# A wheel's platform tag, and Zig's name for the oldest system that the tag promises.
TARGETS = {
    "manylinux_2_17_x86_64": "x86_64-linux-gnu.2.17",
    "manylinux_2_17_aarch64": "aarch64-linux-gnu.2.17",
    "win_amd64": "x86_64-windows-gnu",
    "macosx_11_0_arm64": "aarch64-macos.11.0",
    "macosx_11_0_x86_64": "x86_64-macos.11.0",
}
# The core uses GCC's vector extensions, which MSVC lacks, so Windows always builds with Zig.
TARGET = os.environ.get("SFSRENDER_TARGET") or (
    "win_amd64" if sysconfig.get_platform() == "win-amd64" else None
)
if TARGET and TARGET not in TARGETS:
    sys.exit(f"SFSRENDER_TARGET must be one of: {', '.join(TARGETS)}")

# Python's headers are the same on every system but for this one. The stable ABI needs little of it.
PYCONFIG = """
#define _GNU_SOURCE 1
#include <stdint.h>
#include <stdio.h>
#include <sys/types.h>
#define HAVE_SSIZE_T 1
#define HAVE_WCHAR_H 1
#define SIZEOF_INT __SIZEOF_INT__
#define SIZEOF_LONG __SIZEOF_LONG__
#define SIZEOF_LONG_LONG __SIZEOF_LONG_LONG__
#define SIZEOF_SIZE_T __SIZEOF_SIZE_T__
#define SIZEOF_VOID_P __SIZEOF_POINTER__
#define SIZEOF_WCHAR_T __SIZEOF_WCHAR_T__
#ifdef _WIN32
#define MS_WINDOWS 1
#define HAVE_DECLSPEC_DLL 1
#define Py_ENABLE_SHARED 1
#endif
"""


class BuildCore(build_ext):
    """Has cffi write the Python binding of the boundary headers, then compiles it in."""

    def get_ext_filename(self, name: str) -> str:
        if not TARGET:
            return super().get_ext_filename(name)
        return os.path.join(*name.split(".")) + (".pyd" if TARGET == "win_amd64" else ".abi3.so")

    def build_extension(self, extension: Extension) -> None:
        ffi = FFI()
        for header in BOUNDARY:
            ffi.cdef(re.sub(r"(?m)^\s*#.*$", "", header.read_text(encoding="utf-8")))
        ffi.set_source(MODULE, "".join(f'#include "{header.name}"\n' for header in BOUNDARY))
        binding = Path(self.build_temp) / "_core.c"
        binding.parent.mkdir(parents=True, exist_ok=True)
        ffi.emit_c_code(str(binding))
        if TARGET:
            compile_with_zig(TARGET, binding, Path(self.get_ext_fullpath(extension.name)))
            return
        if self.compiler.compiler_type == "msvc":
            raise CompileError("MSVC cannot compile the core. Use 64-bit Python for x86.")
        sources = extension.sources
        extension.sources = [*sources, str(binding)]
        try:
            super().build_extension(extension)
        finally:
            extension.sources = sources


def compile_with_zig(target: str, binding: Path, module: Path) -> None:
    scratch, headers = binding.parent, binding.parent / "python"
    shutil.copytree(
        sysconfig.get_path("include"), headers, copy_function=shutil.copyfile, dirs_exist_ok=True
    )
    (headers / "pyconfig.h").write_text(PYCONFIG)
    compiler = ["cc", "-target", TARGETS[target], *FLAGS, "-fvisibility=hidden", "-fPIC", "-s"]
    compiler += ["-D" + "=".join(STABLE_ABI), "-isystem", headers, *(f"-I{f}" for f in NATIVE)]
    if target == "win_amd64":
        # Windows links against a list of the functions that python3.dll is to provide.
        names = sorted(set(re.findall(r"\b_?Py\w+", zig(*compiler, "-E", binding))))
        (scratch / "python3.def").write_text("\n".join(["LIBRARY python3.dll", "EXPORTS", *names]))
        libraries = [scratch / "python3.lib"]
        zig("dlltool", "-m", "i386:x86-64", "-d", scratch / "python3.def", "-l", libraries[0])
    elif target.startswith("macosx"):
        libraries = ["-undefined", "dynamic_lookup"]
    else:
        libraries = ["-pthread", "-lm"]
    # The linker leaves other files beside its output.
    zig(*compiler, "-shared", *SOURCES, binding, *libraries, "-o", scratch / module.name)
    module.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(scratch / module.name, module)


def zig(*words: object) -> str:
    command = [sys.executable, "-m", "ziglang", *map(str, words)]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if result.returncode:
        raise CompileError(result.stderr)
    return result.stdout


class BuildWithSetups(build_py):
    """Puts the example setups inside the package, for the studio's gallery."""

    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            self.copy_tree("setups", str(Path(self.build_lib, "sfsrender", "setups")))


options = {"bdist_wheel": {"py_limited_api": "cp311"}}
if TARGET:
    options["bdist_wheel"]["plat_name"] = TARGET
    options["build"] = {"build_base": f"build/{TARGET}"}

setup(
    cmdclass={"build_ext": BuildCore, "build_py": BuildWithSetups},
    options=options,
    ext_modules=[
        Extension(
            MODULE,
            sources=[path.as_posix() for path in SOURCES],
            depends=[path.as_posix() for path in HEADERS.values()],
            include_dirs=[folder.as_posix() for folder in NATIVE],
            define_macros=[STABLE_ABI],
            extra_compile_args=[*FLAGS, "-pthread"],
            extra_link_args=["-pthread"],
            libraries=["m"],
            py_limited_api=True,
            optional=not STRICT,
        )
    ],
)
