"""Every example in the README and the docs, run as a reader would run it."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import sofar
import soundfile
from support import physics
from support.jack import JackServer

import sfsrender

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
DEFAULTS = {
    "loudspeakers": "[[loudspeakers]]\nring = { count = 8, radius = 1, z = 1 }\n",
    "zones": "[[zones]]\nsphere = { centre = [0, 0, 1], radius = 0.1 }\n",
}


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def pages_with(*languages):
    pages = [page for page in PAGES if any(blocks(page, language) for language in languages)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.mark.slow
@pages_with("sh", "python")
def test_commands_and_programs_run(page, tmp_path):
    for name in ("setups", "filters", "docs"):
        shutil.copytree(ROOT / name, tmp_path / name)
    music = np.random.default_rng(0).uniform(-0.1, 0.1, (22050, 2))
    soundfile.write(tmp_path / "music.wav", music, 44100)
    # The targets that install and test would run this very test, so they only have to exist.
    shell = f'make() {{ command make -n -C "{ROOT}" "$@"; }}\n' + "".join(blocks(page, "sh"))
    commands = [
        ["bash", "-euo", "pipefail", "-c", shell],
        [sys.executable, "-c", "".join(blocks(page, "python"))],
    ]
    with JackServer(outputs=24) as server:
        env = server.env | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
        for command in commands:
            result = subprocess.run(
                command, cwd=tmp_path, env=env, stdin=subprocess.DEVNULL, capture_output=True
            )
            assert result.returncode == 0, result.stderr.decode()


def write_named_files(folder):
    """The layout, responses and directivity that the examples name."""
    rng = np.random.default_rng(0)
    (folder / "layout.csv").write_text("1000,0,0\n0,1000,0\n")
    scipy.io.savemat(folder / "ZoneA.mat", {"Imp": rng.normal(size=(100, 3, 8))})
    (folder / "B").mkdir()
    for number in range(8):
        soundfile.write(folder / f"B/speaker-{number}.wav", rng.random((100, 3)), 1200)
    directions, _ = physics.sphere_nodes(3)
    sofa = sofar.Sofa("GeneralFIR")
    sofa.Data_IR = rng.normal(size=(2, len(directions), 16))
    sofa.Data_Delay = np.zeros((1, len(directions)))
    sofa.ReceiverPosition = directions
    sofar.write_sofa(folder / "speaker.sofa", sofa)


@pages_with("toml")
def test_setups_load(page, tmp_path):
    write_named_files(tmp_path)
    for block in blocks(page, "toml"):
        given = tomllib.loads(block)
        rest = "".join(table for name, table in DEFAULTS.items() if name not in given)
        (tmp_path / "example.toml").write_text(block + rest, encoding="utf-8")
        assert sfsrender.load_setup(tmp_path / "example.toml").zones


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^):#]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
