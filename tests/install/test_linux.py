"""The package as a user gets it: in a fresh environment, away from the checkout."""

import json
import platform
import sys
import tomllib

import pytest
from support.install import CLEAN, ROOT, run, uv, wheel
from support.studio import Link, studio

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
    """Every file of the page is served, and an example is designed, mapped and reported."""
    web = ROOT / "sfsrender/studio/web"
    names = [p.relative_to(web) for p in web.rglob("*") if p.suffix in (".js", ".css", ".svg")]
    with studio(folder, env=CLEAN, program=[programs / "sfsrender"]) as link, link.page() as page:
        assert b"main.js" in link.http("/?token={}").body
        assert b"remote.js" in Link(page.until("facts")["phone"]["link"]).http("/?token={}").body
        for name in [*names, "plotly.js", "charts.js"]:
            assert link.http(f"/{{}}/web/{name}").status == 200, name
        examples = {example["name"] for example in json.loads(link.http("/{}/gallery").body)}
        assert examples == {path.name for path in (ROOT / "setups").glob("*.toml")}
        page.ask("open", name="two-seats.toml", example=True)
        plan = {"axes": [0, 1], "low": [-1, -1], "high": [1, 1], "pixels": 10_000}
        page.ask("view", slices={"plan": plan}, programme=0, source="array")
        assert page.designed()["programmes"][0]["figures"][0]["array"] > 12  # in its room
        assert page.until("map")["slices"]["plan"]["bytes"]
        assert b"<h1>two-seats" in link.http("/{}/download/report", "POST").body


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
