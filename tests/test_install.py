"""The package as a user gets it: in a fresh environment, away from the checkout."""

import os
import subprocess
import sys
import zipfile

import pytest

pytestmark = pytest.mark.install


def run(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


@pytest.fixture(scope="module")
def packages(root, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, root)  # the wheel comes from the sdist
    return {
        "wheel": next(folder.glob("*.whl")),
        "sdist": next(folder.glob("*.tar.gz")),
        "git": f"git+{root.as_uri()}",
    }


@pytest.fixture(scope="module")
def programs(packages, tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", folder)
    run(folder / "bin/pip", "install", packages["wheel"])
    return folder / "bin"


def demo_from(source, programs, folder, **variables):
    """Everything that the demo prints, and the engine that a convolver gets."""
    env = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "SFSRENDER_STRICT_BUILD")}
    options = {"cwd": folder, "env": env | variables}
    run(programs / "pip", "uninstall", "--yes", "sfsrender", **options)
    run(programs / "pip", "install", "--no-cache-dir", "--no-deps", source, **options)
    demo = run(programs / "sfsrender", "demo", **options)
    assert list((folder / "sfsrender-demo").glob("*.html"))
    script = "import sfsrender as s; print(s.Convolver(s.FilterBank([[[1.0]]], 48000)).engine)"
    return demo.stdout + demo.stderr, run(programs / "python", "-c", script, **options).stdout


@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_demo_runs_on_the_native_core(packages, programs, tmp_path, kind):
    printed, engine = demo_from(packages[kind], programs, tmp_path)
    assert "native" in engine
    assert "pyfftw" not in printed


def test_without_a_compiler_the_demo_runs_on_pyfftw_and_says_so(packages, programs, tmp_path):
    printed, engine = demo_from(packages["sdist"], programs, tmp_path, CC="no-such-compiler")
    assert "pyfftw" in engine
    assert "pyfftw" in printed


def test_wheel_holds_every_file_of_the_package(packages, root):
    tracked = run("git", "ls-files", "sfsrender", cwd=root).stdout.split()
    assert "sfsrender/py.typed" in tracked
    assert set(tracked) <= set(zipfile.ZipFile(packages["wheel"]).namelist())
