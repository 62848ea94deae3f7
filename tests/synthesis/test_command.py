import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from support import physics

from sfsrender import FilterBank, load_setup
from sfsrender.scene.record import setup_record

SETUP = """
[[loudspeakers]]
ring = { count = 5, radius = 1 }
[[zones]]
name = "<b>a&b</b>"
sphere = { radius = 0.1 }
[radiation]
quiet_direction = 90
[design]
bins = 16
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "five.toml").write_text(SETUP)
    return tmp_path


def test_design_saves_the_bank_and_the_driving_signals(cli, folder):
    result = cli("design", "five.toml", "-o", "five.wav", "--driving", "d.npz", cwd=folder)
    assert "<b>a&b</b>: level" in result.stdout
    assert "Solving" in result.stderr
    bank, saved = FilterBank.load(folder / "five.wav"), np.load(folder / "d.npz")
    assert bank.setup == setup_record(load_setup(folder / "five.toml"))
    assert saved["frequencies"] == pytest.approx(np.arange(1, 17) * 62.5)
    assert saved["driving"].shape == (1, 16, 5)
    # The filters may turn and scale each bin as a whole, but keep the loudspeakers' relations.
    solved, played = saved["driving"][0], physics.response(bank, saved["frequencies"])
    sizes = np.linalg.norm(solved, axis=1) * np.linalg.norm(played, axis=1)
    assert (abs(np.vecdot(solved, played)) / sizes).min() > 0.99


def test_check_writes_nothing(cli, folder):
    assert "33 points" in cli("design", "five.toml", "--check", "-o", "a.wav", cwd=folder).stdout
    assert os.listdir(folder) == ["five.toml"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["five.toml"], "-o five.wav"),
        (["none.toml", "-o", "a.wav"], "none.toml"),
        (["five.toml", "-o", "five.toml"], "would replace"),
        (["five.toml", "-o", "a.flac"], "WAV"),
        (["five.toml", "-o", "none/a.wav"], "does not exist"),
        (["five.toml", "-o", "a.wav", "--driving", "a.json"], "would replace"),
    ],
)
def test_mistakes_get_one_message(cli, folder, words, message):
    assert message in cli("design", *words, cwd=folder, fails=True).stderr
    assert os.listdir(folder) == ["five.toml"]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_interruption_keeps_the_earlier_bank(folder, stop):
    FilterBank(np.ones((1, 2, 8)), 48000).save(folder / "a.wav")
    (folder / "five.toml").write_text(SETUP + 'solver = "admm"\niterations = 100000\n')
    before = contents(folder)
    command = [sys.executable, "-m", "sfsrender", "design", "five.toml", "-o", "a.wav"]
    with subprocess.Popen(
        command,
        cwd=folder,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert any("Solving" in line for line in process.stderr)
        process.send_signal(stop)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode != 0
    assert contents(folder) == before


@pytest.mark.slow
def test_full_disk_keeps_the_earlier_bank(cli, folder):
    import resource

    FilterBank(np.ones((1, 2, 8)), 48000).save(folder / "a.wav")
    before = contents(folder)

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    words = ("design", "five.toml", "-o", "a.wav", "--driving", "d.npz")
    assert "space" in cli(*words, cwd=folder, fails=True, preexec_fn=small_disk).stderr
    assert contents(folder) == before


@pytest.mark.slow
def test_every_shipped_setup_is_valid_without_a_warning(cli, root):
    for path in sorted((root / "setups").glob("*.toml")):
        assert cli("design", path, "--check").stderr == ""
