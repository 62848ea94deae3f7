"""The convolver's C on its own: under sanitisers, with allocations counted, and on ARM."""

import platform
import shutil
import subprocess
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

DRIVER = Path(__file__).parent / "native" / "exercise.c"


@pytest.fixture
def exercise(root, tmp_path):
    def run(*flags, compiler="gcc", launcher=(), arguments=()):
        native = root / "sfsrender" / "convolution" / "native"
        sources = list(native.glob("*.c"))
        build = [compiler, "-std=c11", "-O1", "-ffp-contract=fast", "-pthread", f"-I{native}"]
        subprocess.run([*build, *flags, DRIVER, *sources, "-lm", "-o", tmp_path / "x"], check=True)
        result = subprocess.run(
            [*launcher, tmp_path / "x", *arguments], capture_output=True, text=True
        )
        assert result.returncode == 0 and not result.stderr, result.stdout + result.stderr
        assert "portable 1 -> 24" in result.stdout

    return run


def fixed_addresses():
    """Older sanitisers cannot cope with the address randomisation of newer kernels."""
    launcher = ["setarch", platform.machine(), "-R"]
    works = shutil.which("setarch") and not subprocess.run([*launcher, "true"]).returncode
    return launcher if works else []


def test_address_and_undefined_behaviour_sanitisers(exercise):
    flags = "-fsanitize=address,undefined", "-fno-sanitize-recover=all"
    exercise(*flags, launcher=fixed_addresses())


def test_thread_sanitiser(exercise):
    exercise("-fsanitize=thread", launcher=fixed_addresses(), arguments=["3"])


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="stands in for glibc's allocator")
def test_processing_allocates_nothing(exercise):
    exercise("-DCOUNT_ALLOCATIONS")


@pytest.mark.skipif(
    not (shutil.which("aarch64-linux-gnu-gcc") and shutil.which("qemu-aarch64")),
    reason="needs gcc-aarch64-linux-gnu, libc6-dev-arm64-cross and qemu-user",
)
def test_the_portable_path_on_arm(exercise):
    flags = "-O2", "-static", "-Wall", "-Wextra", "-Werror"
    exercise(*flags, compiler="aarch64-linux-gnu-gcc", launcher=["qemu-aarch64"])
