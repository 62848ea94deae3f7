"""The portable kernels as ARM's compilers build them, judged by their assembly."""

import importlib.util
import re
import shutil
import subprocess
import sys

import pytest

GCC = ["aarch64-linux-gnu-gcc"]
CLANG = [sys.executable, "-m", "ziglang", "cc", "-target", "aarch64-macos", "-g0"]
KERNELS = "forward_root", "forward_pass", "forward_tiles", "multiply", "inverse_pass"
KERNELS += "inverse_root", "interpolate"

FUSED = re.compile(r"\bfml[as](\.4s\b|\s+v\d+\.4s)")
VECTOR_ON_STACK = re.compile(r"\b(ld|st)(r|p|ur)\s+q\d+.*\[(sp|x29)\b")


def innermost_loops(assembly):
    """The function's name and the lines, for each run of code that branches to its own start."""
    function, label, lines = "", None, []
    for line in assembly.splitlines():
        if found := re.match(r"([.\w]+):", line):
            label, lines = found[1], []
            if not label.startswith((".L", "L", "l")):
                function = label.lstrip("_").partition(".")[0]
        elif label:
            lines.append(line)
            if re.match(rf"\s+(b\.?\w\w|cbn?z|tbn?z)\s.*{re.escape(label)}\b", line):
                yield function, lines


@pytest.mark.slow
@pytest.mark.parametrize("compiler", [GCC, CLANG], ids=["gcc for Linux", "clang for macOS"])
def test_inner_loops_use_fused_neon_and_keep_their_values_in_registers(root, tmp_path, compiler):
    if not (shutil.which(GCC[0]) if compiler is GCC else importlib.util.find_spec("ziglang")):
        pytest.skip("needs gcc-aarch64-linux-gnu and ziglang")
    source = root / "sfsrender/convolution/native/kernels_portable.c"
    flags = "-std=c11", "-O3", "-ffp-contract=fast", "-S", "-o", tmp_path / "kernels.s"
    subprocess.run([*compiler, *flags, source], check=True)
    fused, spills = set(), {}
    for function, lines in innermost_loops((tmp_path / "kernels.s").read_text()):
        if any(map(FUSED.search, lines)):
            fused.add(function.removesuffix("_at"))
            if found := list(filter(VECTOR_ON_STACK.search, lines)):
                spills.setdefault(function, []).append((len(lines), found))
    assert fused >= set(KERNELS) - {"inverse_root"}
    assert spills == {}
