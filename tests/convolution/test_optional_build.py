import os
import subprocess
import sys

import pytest


@pytest.mark.parametrize("strict", ["0", "1"])
def test_without_a_compiler_only_a_strict_build_fails(root, tmp_path, strict):
    command = [sys.executable, "setup.py", "build_ext", "-b", tmp_path, "-t", tmp_path]
    environment = {**os.environ, "CC": "no-such-compiler", "SFSRENDER_STRICT_BUILD": strict}
    result = subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True)
    assert (result.returncode != 0) == (strict == "1"), result.stderr
    assert "no-such-compiler" in result.stderr
    assert not list(tmp_path.rglob("*.so"))
