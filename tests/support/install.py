"""Installing the package as a user does, away from the checkout."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
CLEAN = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "SFSRENDER_STRICT_BUILD")}


def run(*command, env=CLEAN, **options):
    options |= {"capture_output": True, "stdin": subprocess.DEVNULL, "env": env}
    result = subprocess.run(list(map(str, command)), encoding="utf-8", errors="replace", **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def uv(*words, **variables):
    """uv links packages from its cache, so an environment takes seconds and little space."""
    return run(sys.executable, "-m", "uv", *words, env=CLEAN | variables)


def wheel(platform):
    found = list((ROOT / "dist").glob(f"*-cp311-abi3-{platform}.whl"))
    assert len(found) == 1, "run 'make wheels' first"
    return found[0]
