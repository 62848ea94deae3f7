"""The package as a user gets it: in a fresh environment, away from the checkout."""

import json
import platform
import subprocess
import sys
import tomllib
from urllib.parse import parse_qs, urlsplit
from urllib.request import ProxyHandler, build_opener

import pytest
from support.install import CLEAN, ROOT, run, uv, wheel

pytestmark = pytest.mark.install

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
ENGINE = "import sfsrender as s; print(s.Convolver(s.FilterBank([[[1.0]]], 48000)).engine)"
IMPORT_ALL = """
import importlib, pkgutil, sfsrender
for module in pkgutil.walk_packages(sfsrender.__path__, "sfsrender."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
"""


def install(source, folder, resolution="highest", **variables):
    """The programs of a new environment, in which pip has installed `source`."""
    programs = folder / "environment" / "bin"
    uv("venv", "--python", sys.executable, programs.parent)
    options = ["--python", programs / "python", "--only-binary", ":all:"]
    uv("pip", "install", *options, "--resolution", resolution, *PROJECT["dependencies"])
    pip = [sys.executable, "-m", "pip", "--python", programs / "python", "install"]
    run(*pip, "--no-cache-dir", source, cwd=folder, env=CLEAN | variables)
    return programs


def engine(programs):
    return run(programs / "python", "-c", ENGINE, cwd=programs)


def demo(programs, folder):
    """Everything that the demo prints."""
    result = run(programs / "sfsrender", "demo", cwd=folder)
    assert list((folder / "sfsrender-demo").glob("*.html"))
    return result.stdout + result.stderr


@pytest.fixture(scope="module")
def sdist(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--sdist", "--no-isolation", "--outdir", folder, ROOT)
    return next(folder.glob("*.tar.gz"))


@pytest.mark.xdist_group("lowest")
def test_the_wheel_works_with_the_lowest_version_of_every_dependency(tmp_path):
    programs = install(wheel(f"manylinux_2_17_{platform.machine()}"), tmp_path, "lowest-direct")
    assert "native" in engine(programs).stdout
    assert "pyfftw" not in demo(programs, tmp_path)
    run(programs / "python", "-c", IMPORT_ALL, cwd=tmp_path)
    # The readers of files lean hardest on their libraries.
    uv("pip", "install", "--python", programs / "python", "pytest", "pytest-timeout", "hypothesis")
    uv("pip", "install", "--python", programs / "python", "JACK-Client")
    tests = [ROOT / "tests" / name for name in ("audiofile", "scene")]
    options = ["-q", "-p", "no:cacheprovider", "-k", "not wrapped and not any_input"]
    run(programs / "pytest", *options, *tests, cwd=tmp_path)
    check_studio(programs, tmp_path)


def check_studio(programs, folder):
    command = [programs / "sfsrender", "studio", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=folder, env=CLEAN) as studio:
        try:
            address = studio.stdout.readline().decode().strip()
            parts = urlsplit(address)
            assert parts.hostname == "127.0.0.1"
            base = f"http://{parts.netloc}/{parse_qs(parts.query)['token'][0]}"

            def get(url):
                with build_opener(ProxyHandler({})).open(url, timeout=60) as response:
                    return response.read()

            assert b"<html" in get(address)
            assert all(get(f"{base}/web/{name}.js") for name in ("main", "plotly", "charts"))
            assert json.loads(get(f"{base}/gallery"))
        finally:
            studio.terminate()


@pytest.mark.xdist_group("source")
@pytest.mark.parametrize("kind", ["sdist", "git"])
def test_installing_from_source_builds_the_native_core(sdist, tmp_path, kind):
    programs = install(sdist if kind == "sdist" else f"git+{ROOT.as_uri()}", tmp_path)
    assert "native" in engine(programs).stdout


@pytest.mark.xdist_group("source")
def test_without_a_compiler_the_demo_runs_on_pyfftw_and_says_so(sdist, tmp_path):
    programs = install(sdist, tmp_path, CC="no-such-compiler")
    assert "pyfftw" in engine(programs).stdout
    assert "pyfftw" in demo(programs, tmp_path)
    check_studio(programs, tmp_path)
