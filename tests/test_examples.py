"""The worked examples: each page's commands run, and print the figures that the page gives."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

PAGES = sorted((Path(__file__).parent.parent / "docs/examples").glob("*.md"))


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page_gives_what_its_commands_print(page, root, tmp_path):
    text = page.read_text(encoding="utf-8")
    shutil.copytree(root / "setups", tmp_path / "setups")
    music = np.random.default_rng(0).uniform(-0.1, 0.1, (4800, 2))
    soundfile.write(tmp_path / "music.wav", music, 48000)
    (commands,) = re.findall(r"^```sh\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    result = subprocess.run(
        ["bash", "-ec", re.sub(r" --report \S+", "", commands)],  # the maps have tests of their own
        cwd=tmp_path,
        env=os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    assert "warning" not in result.stderr

    printed = []
    for label, *figures in re.findall(
        r"^\| (.+) \| (\S+) \| (\S+) \| (\S+) \|$", text, re.MULTILINE
    ):
        # Subwoofers have a fourth column, for an array that is set by hand.
        row = re.search(rf"(?m)^{re.escape(label)} +(\S+) +(\S+) +(\S+)(?: +\S+)?$", result.stdout)
        printed.append(np.array(row.groups(), float))
        assert printed[-1] == pytest.approx(np.array(figures, float), abs=0.5), label
    array, single, delay_and_sum = printed[0]  # the contrast
    assert array > max(single, delay_and_sum) + 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page_links_to_files_that_exist(page):
    names = re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    assert names
    assert [name for name in names if not (page.parent / name).exists()] == []
