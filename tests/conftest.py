import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent

pytest_plugins = ["support.playback_fixtures"]

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=10_000)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def public_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public layouts and room measurements are not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def cli():
    """Run `sfsrender WORDS...` as a user would. `fails=True` expects one clear message."""

    def run(*words, fails=False, **options):
        command = [sys.executable, "-m", "sfsrender", *map(str, words)]
        result = subprocess.run(command, capture_output=True, text=True, **options)
        assert "Traceback" not in result.stderr, result.stderr
        assert (result.returncode != 0) == fails, result.stderr
        assert result.stderr.count("error: ") == int(fails), result.stderr
        return result

    return run
