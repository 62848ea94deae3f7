"""What holds for the command line as a whole."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest
import scipy.io
import soundfile


def loaded_by(*words, **options):
    command = [sys.executable, "-X", "importtime", "-m", "sfsrender", *map(str, words)]
    result = subprocess.run(command, capture_output=True, text=True, **options)
    return set(re.findall(r"\| +([\w.]+)$", result.stderr, re.MULTILINE))


def test_every_command_has_help(cli):
    names = re.findall(r"^    (\w+)", cli("--help").stdout, re.MULTILINE)
    assert len(names) >= 13
    for name in names:
        assert f"usage: sfsrender {name}" in cli(name, "--help").stdout


def test_misspelt_command_gets_a_suggestion(cli):
    assert "'render'" in cli("rendr", fails=True).stderr


def test_help_loads_nothing_heavy():
    loaded = loaded_by("--help")
    assert "sfsrender.cli.main" in loaded
    assert not loaded & {"numpy", "rich"}


@pytest.mark.parametrize("words", [("render", "-o", "out.wav"), ("play", "--device", "no such")])
def test_render_and_play_load_no_solver_or_plots(root, tmp_path, words):
    soundfile.write(tmp_path / "in.wav", np.zeros(100), 48000)
    env = os.environ | {"JACK_NO_START_SERVER": "1", "JACK_DEFAULT_SERVER": "none"}
    loaded = loaded_by(*words, "in.wav", "-f", root / "filters/paper.wav", cwd=tmp_path, env=env)
    assert "sfsrender.bank" in loaded
    layers = {f"sfsrender.{name}" for name in ("scene", "acoustics", "synthesis", "evaluation")}
    assert not loaded & {"matplotlib", "plotly", "scipy", *layers}


@pytest.mark.slow
def test_all_but_the_device_commands_work_without_portaudio(cli, root, tmp_path):
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    soundfile.write(tmp_path / "in.wav", np.zeros(100), 48000)
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    setup = root / "setups/paper.toml"
    cli("init", "-o", "new.toml", **options)
    cli("design", setup, "-o", "bank.wav", **options)
    cli("render", "in.wav", "-f", "bank.wav", "-o", "out.wav", **options)
    cli("evaluate", setup, "-f", "bank.wav", **options)
    cli("preview", setup, "in.wav", "-f", "bank.wav", "-o", "ears.wav", **options)
    cli("export", "bank.wav", "--to", "brutefir", "-o", "exported", **options)
    for words in (["devices"], ["identify"], ["play", "in.wav", "-f", "bank.wav"]):
        assert "libportaudio2" in cli(*words, fails=True, **options).stderr


@pytest.mark.slow
def test_name_that_the_terminal_cannot_show_is_escaped(cli, root, tmp_path):
    text = (root / "setups/paper.toml").read_text().replace('"listener"', '"écoute"')
    (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    env = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert "\\xe9coute" in cli("design", tmp_path / "a.toml", "--check", env=env).stdout


def test_matlab_file_that_crashes_its_reader_gets_a_message(cli, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"h": np.ones((40, 2))})
    data = bytearray((tmp_path / "a.mat").read_bytes())
    data[-648:-644] = (0x7F09).to_bytes(4, "little")  # the type of the samples
    (tmp_path / "a.mat").write_bytes(data)
    (tmp_path / "a.toml").write_text(
        '[[zones]]\nresponses = { file = "a.mat", axes = ["sample", "loudspeaker"], '
        "sample_rate = 8000 }"
    )
    assert "a.mat" in cli("design", tmp_path / "a.toml", "--check", fails=True).stderr


def test_files_may_stand_among_the_flags(cli, root, tmp_path):
    words = ("compare", root / "setups/paper.toml", "--json", "second.toml")
    assert "setup second.toml" in cli(*words, cwd=tmp_path, fails=True).stderr


def test_number_with_a_unit_is_explained(cli):
    message = cli("render", "a.wav", "--gain", "-6dB", fails=True).stderr
    assert "without its unit" in message
    assert "sfsrender render --help" in message
