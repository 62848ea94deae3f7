"""What can be told about the wheels without running them."""

import re
import struct
import zipfile

import pytest
from support.install import ROOT, run, uv, wheel

pytestmark = [pytest.mark.install, pytest.mark.xdist_group("source")]

# With uv's name for each system.
PLATFORMS = {
    "manylinux_2_17_x86_64": "x86_64-manylinux_2_28",
    "manylinux_2_17_aarch64": "aarch64-manylinux_2_28",
    "win_amd64": "x86_64-pc-windows-msvc",
    "macosx_11_0_arm64": "aarch64-apple-darwin",
    "macosx_11_0_x86_64": "x86_64-apple-darwin",
}


def core(platform):
    with zipfile.ZipFile(wheel(platform)) as archive:
        (name,) = [name for name in archive.namelist() if name.endswith((".so", ".pyd"))]
        return archive.read(name)


@pytest.mark.parametrize("platform", PLATFORMS)
def test_a_wheel_holds_every_file_of_the_package(platform):
    tracked = run("git", "ls-files", "sfsrender", cwd=ROOT).stdout.splitlines()
    assert "sfsrender/py.typed" in tracked
    names = set(zipfile.ZipFile(wheel(platform)).namelist())
    assert {*tracked, "sfsrender/setups/paper.toml"} <= names


@pytest.mark.parametrize("platform", PLATFORMS)
def test_no_dependency_needs_a_compiler(platform):
    options = ["--python-platform", PLATFORMS[platform], "--python-version", "3.11"]
    options += ["--only-binary", ":all:", ROOT / "pyproject.toml"]
    macos = "14" if platform.endswith("arm64") else "13"  # as docs/install.md states
    found = uv("pip", "compile", *options, MACOSX_DEPLOYMENT_TARGET=macos)
    assert "numpy==" in found.stdout


@pytest.mark.parametrize(("machine", "name"), [("x86_64", "X86-64"), ("aarch64", "AArch64")])
def test_the_linux_core_needs_only_glibc_2_17(tmp_path, machine, name):
    (tmp_path / "core").write_bytes(core(f"manylinux_2_17_{machine}"))
    listing = run("readelf", "--wide", "-h", "-d", "--dyn-syms", tmp_path / "core").stdout
    assert name in listing and "PyInit__core" in listing
    assert set(re.findall(r"library: \[(lib\w+)", listing)) <= {
        "libc",
        "libm",
        "libpthread",
        "libdl",
    }
    assert max(map(int, re.findall(r"@GLIBC_2\.(\d+)", listing))) <= 17
    unversioned = re.findall(r"GLOBAL +DEFAULT +UND (\w+)$", listing, re.MULTILINE)
    assert unversioned and all(re.match("_?Py", symbol) for symbol in unversioned)


@pytest.mark.parametrize(("machine", "cpu"), [("x86_64", 0x1000007), ("arm64", 0x100000C)])
def test_the_macos_core_leaves_only_pythons_symbols_to_be_found(machine, cpu):
    data = core(f"macosx_11_0_{machine}")
    magic, found_cpu, _, _, count = struct.unpack_from("<5I", data)
    assert (magic, found_cpu) == (0xFEEDFACF, cpu)
    commands, position = {}, 32
    for _ in range(count):
        kind, size = struct.unpack_from("<2I", data, position)
        commands[kind], position = position + 8, position + size
    symbol_table, code_signature, dynamic_lookup = 0x2, 0x1D, 0xFE
    assert machine != "arm64" or code_signature in commands  # or Apple's processors refuse it
    start, symbols, strings, _ = struct.unpack_from("<4I", data, commands[symbol_table])
    defined, unbound = [], []
    for offset, _, section, library, _ in struct.iter_unpack(
        "<IBBHQ", data[start:][: 16 * symbols]
    ):
        name = data[strings + offset : data.index(0, strings + offset)].decode()
        if section:
            defined.append(name)
        elif library >> 8 in (0, dynamic_lookup):
            unbound.append(name)
    assert "_PyInit__core" in defined
    assert unbound and all(re.match("__?Py", symbol) for symbol in unbound)
