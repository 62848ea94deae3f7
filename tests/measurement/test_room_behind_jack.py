"""`measure`, `design` and `play` against a room that pyroomacoustics simulates behind JACK."""

import os
import pty
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
import sofar
import soundfile
from support import shoebox
from support.jack import JackServer, wait_until
from support.jack_room import Room
from support.live import with_startup_code
from support.room_scores import heard

from sfsrender import DesignOptions, Responses, design, load_setup
from sfsrender.scene.setup import positions

pytestmark = pytest.mark.slow

RATE, BAND = 16000, (100, 600)
CENTRES = np.array([[2.2, 2.2, 1.2], [2.2, 1.3, 1.2]])
SETUP = f"""
sample_rate = {RATE}
[[loudspeakers]]
ring = {{ count = 8, radius = 1.1, centre = [2.2, 1.75, 1.2], start_angle = 10 }}
[[zones]]
name = "listener"
cylinder = {{ centre = {CENTRES[0].tolist()}, radius = 0.1, height = 0 }}
[[zones]]
name = "neighbour"
cylinder = {{ centre = {CENTRES[1].tolist()}, radius = 0.1, height = 0 }}
amplitude = 0
[design]
min_frequency = {BAND[0]}
max_frequency = {BAND[1]}
above_band = "silence"
"""
QUICK = ("--device", "room", "--sweep", 0.4, "--length", 0.45)


def disc(angles, radius):
    angles = np.radians(angles)
    return radius * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])


# The measurement uses a ring of six microphones. The result is judged at four other points.
MEASURED = (CENTRES[:, None] + disc(np.arange(6) * 60.0, 0.1)).reshape(-1, 3)
JUDGED = (CENTRES[:, None] + disc(np.arange(4) * 90.0 + 20, 0.06)).reshape(-1, 3)


def simulate(loudspeakers, microphones):
    """Responses (loudspeakers, microphones, samples) of a room that rings for 0.25 s."""
    pyroomacoustics, size = shoebox.pyroomacoustics(), [5.0, 4.0, 2.7]
    absorption, _ = pyroomacoustics.inverse_sabine(0.25, size)
    material = pyroomacoustics.Material(absorption)
    room = pyroomacoustics.ShoeBox(size, fs=RATE, materials=material, max_order=16)
    for place in loudspeakers:
        room.add_source(place)
    room.add_microphone_array(microphones.T).compute_rir()
    padded = [[np.pad(r, (0, RATE))[: RATE // 4] for r in row] for row in room.rir]
    return np.transpose(padded, (1, 0, 2))


@pytest.fixture(scope="module")
def server():
    with JackServer(outputs=2, rate=RATE) as server:
        yield server


def start(server, *words, **options):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "-m", "sfsrender", "measure", *map(str, words)]
    return subprocess.Popen(command, env=server.env, text=True, **pipes | options)


def await_prompt(process):
    said = ""
    while "press Enter" not in said:
        line = process.stderr.readline()
        assert line, said
        said += line


def error_db(measured, true):
    """Over the band, once the latency that all paths share is taken out."""
    frequencies = np.fft.rfftfreq(RATE, 1 / RATE)
    ours, theirs = np.fft.rfft(measured, RATE), np.fft.rfft(true, RATE)
    latency = np.fft.irfft((ours * theirs.conj()).sum(axis=(0, 1))).argmax()
    error = ours * np.exp(2j * np.pi * frequencies * latency / RATE) - theirs
    band = (frequencies >= 20) & (frequencies <= 0.45 * RATE)
    worst = np.linalg.norm(error[..., band], axis=2) / np.linalg.norm(theirs[..., band], axis=2)
    return 20 * np.log10(worst.max())


def test_filters_from_a_measurement_beat_free_field_ones_in_the_room(cli, server, tmp_path):
    (tmp_path / "free.toml").write_text(SETUP)
    speakers = positions(load_setup(tmp_path / "free.toml"))
    true = simulate(speakers, np.r_[MEASURED, JUDGED])
    room = Room(true[:, :6])
    with server.device("room", room, outputs=8, inputs=6):
        words = (tmp_path / "free.toml", "-o", tmp_path / "room", "--microphones", "1-6", *QUICK)
        process = start(server, *words)
        await_prompt(process)
        room.move_to(true[:, 6:12])
        report, warnings = process.communicate("\n")
    assert process.returncode == 0, warnings
    assert not any(word in report for word in ("dead", "inverted", "noisy")), report
    assert np.abs(room.played).max() == pytest.approx(10 ** (-30 / 20), rel=1e-3)

    setup = load_setup(tmp_path / "room" / "measured.toml")
    measured = np.concatenate([zone.responses.samples for zone in setup.zones])
    mismatch = error_db(measured, true[:, :12].transpose(1, 0, 2))
    assert mismatch < -40
    sofa = sofar.read_sofa(str(tmp_path / "room" / "zone-2.sofa"), verify=True)
    assert np.allclose(sofa.EmitterPosition.squeeze(), speakers)

    noise = np.random.default_rng(1).uniform(-0.5, 0.5, 3 * RATE)
    soundfile.write(tmp_path / "noise.wav", noise, RATE, "FLOAT")
    scores = {}
    for name, path in (("free field", "free.toml"), ("measured", "room/measured.toml")):
        cli("design", tmp_path / path, "-o", tmp_path / "bank.wav")
        room = Room(true[:, 12:], noise=0)
        with server.device("room", room, outputs=8, inputs=8):
            words = ("-f", tmp_path / "bank.wav", "--device", "room")
            cli("play", tmp_path / "noise.wav", *words, env=server.env)
            count = len(room.heard)
            wait_until(lambda room=room, count=count: len(room.heard) > count + 20)
        scores[name] = score(noise, np.concatenate(room.heard).T)
    print(f"Worst response: {mismatch:.1f} dB. Contrast and amplitude error in dB: {scores}")
    assert scores["measured"][0] > scores["free field"][0] + 6
    assert scores["measured"][1] < scores["free field"][1] - 6


def score(played, heard):
    """Contrast between the zones, and the error of the bright one's amplitude about its mean."""
    size = len(played) + len(heard[0])
    gains = np.abs(np.fft.rfft(heard, size))
    frequencies = np.fft.rfftfreq(size, 1 / RATE)
    band = (frequencies >= BAND[0]) & (frequencies <= BAND[1])
    source = np.abs(np.fft.rfft(played, size))
    bright, quiet = np.split(gains[:, band], 2)
    contrast = 10 * np.log10(np.sum(bright**2) / np.sum(quiet**2))
    wanted = source[band] * np.sqrt(np.mean(bright**2) / np.mean(source[band] ** 2))
    error = 10 * np.log10(np.mean((bright - wanted) ** 2) / np.mean(wanted**2))
    return round(float(contrast), 1), round(float(error), 1)


class SlowClock:
    """The inputs of `room`, converted by a clock that is `ppm` too slow."""

    HALF, BUFFER = 48, 400  # samples: of the interpolation, and of what the drift may use up

    def __init__(self, room, ppm):
        self.room, self._step = room, 1 + 1e-6 * ppm
        self._past, self._time = None, self.HALF + 1.0

    def __call__(self, block):
        sound = self.room(block)
        if self._past is None:
            self._past = np.zeros((self.BUFFER + 2 * self.HALF, sound.shape[1]))
        self._past = np.r_[self._past, sound]
        times = self._time + self._step * np.arange(len(block))
        taps = times.astype(int)[:, None] + np.arange(1 - self.HALF, self.HALF + 1)
        offsets = taps - times[:, None]
        kernel = np.sinc(offsets) * np.cos(np.pi * offsets / (2 * self.HALF)) ** 4
        result = np.einsum("tk,tkc->tc", kernel, self._past[taps])
        self._past, self._time = self._past[len(block) :], times[-1] + self._step - len(block)
        return result


def test_a_clock_50_ppm_off_gives_the_bank_of_the_exact_responses(server, tmp_path):
    (tmp_path / "free.toml").write_text(SETUP.partition("[design]")[0])
    speakers = positions(load_setup(tmp_path / "free.toml"))
    true = simulate(speakers, MEASURED[[0, 6]])
    card = SlowClock(Room(true[:, :1]), 50)
    with server.device("room", card, outputs=8, inputs=1):
        words = (tmp_path / "free.toml", "-o", tmp_path / "room", "--positions", 1, *QUICK)
        process = start(server, *words, "--length", 0.3)
        await_prompt(process)
        card.room.move_to(true[:, 1:])
        warnings = process.communicate("\n")[1]
    assert process.returncode == 0, warnings
    assert "drift of -50.0 ppm" in warnings

    setup, true = load_setup(tmp_path / "room" / "measured.toml"), true.transpose(1, 0, 2)
    setup = replace(setup, design=DesignOptions(min_frequency=100))
    exact = [
        replace(zone, responses=Responses(samples=samples[None], sample_rate=RATE))
        for zone, samples in zip(setup.zones, true, strict=True)
    ]
    found, wanted = (
        heard(design(each), true[:1], true[1:], RATE, (100, 7000))
        for each in (setup, replace(setup, zones=exact))
    )
    print(f"Measured: {found}. Exact: {wanted}")
    assert wanted.contrast_db > 15
    assert found.contrast_db == pytest.approx(wanted.contrast_db, abs=1)
    assert found.unevenness_db == pytest.approx(wanted.unevenness_db, abs=1)


def test_ctrl_c_fades_out_and_the_same_command_goes_on(cli, server, tmp_path):
    true = np.zeros((3, 2, 100))
    true[0, :, 10], true[2, :, 30] = (0.5, 0.2), (0.4, 0.3)
    room, folder = Room(true[:, :1]), tmp_path / "room"
    words = ("-o", folder, "--channels", "3,1", "--positions", 2, "--band", 30, 100, *QUICK)
    with server.device("room", room, outputs=3, inputs=1):
        process = start(server, *words, "--sweep", 1)
        await_prompt(process)
        process.stdin.write("\n")
        process.stdin.flush()
        wait_until(lambda: np.abs(room.played[-1]).max() > 0.01)
        process.send_signal(signal.SIGINT)
        time.sleep(0.002)
        process.terminate()  # a second stop must not cut the fade short
        assert "1 of 2 positions are saved" in process.communicate()[1]
        assert process.returncode == 130
        played = np.concatenate(room.played)
        assert not played[:, 1].any()
        # No step is larger than those within a sweep, which ends at 141 Hz.
        assert np.abs(np.diff(played, axis=0)).max() < 10 ** (-30 / 20) * 2 * np.pi * 150 / RATE

        options = {"env": server.env, "stdin": subprocess.DEVNULL}
        other = cli("measure", *words, "--channels", "1,3", fails=True, **options)
        assert "begun with other channels: [3, 1]" in other.stderr
        room.move_to(true[:, 1:])
        assert "position 1" not in cli("measure", *words, **options).stdout
        before = {path.name: path.read_bytes() for path in folder.iterdir()}
        assert "never replaced" in cli("measure", *words, fails=True, **options).stderr
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before
    assert sorted(before) == ["measured.toml", "zone-1.sofa"]
    samples = load_setup(folder / "measured.toml").zones[0].responses.samples
    gains = np.abs(np.fft.rfft(samples, RATE)[..., 60])
    assert gains == pytest.approx(np.array([[0.4, 0.5], [0.3, 0.2]]), rel=0.02)


def two_wires():
    """Responses (loudspeakers, microphones, samples) with gains of 0.5 and 0.2."""
    true = np.zeros((2, 1, 100))
    true[:, 0, 10] = 0.5, 0.2
    return true


def test_add_measures_again_beside_the_setup(cli, server, tmp_path):
    path, room = tmp_path / "room" / "measured.toml", Room(two_wires())
    words = (*QUICK, "--length", 0.1, "--sweep", 0.2)
    options = {"env": server.env, "stdin": subprocess.DEVNULL}
    assert "-o hall" in cli("measure", "--channels", "1-2", fails=True, **options).stderr
    with server.device("room", room, outputs=2, inputs=1):
        cli("measure", "-o", path.parent, "--channels", "1-2", "--positions", 1, *words, **options)
        room.move_to(two_wires()[::-1])
        said = cli("measure", path, "--add", "--temperature", 23, *words, **options).stdout
    assert "Added measurement 2" in said
    first, second = load_setup(path).zones[0].responses
    assert (first.temperature, second.temperature) == (None, 23)
    gains = np.abs(np.fft.rfft(second.samples, RATE)[0, :, 1000])
    assert gains == pytest.approx([0.2, 0.5], rel=0.02)


KILL_AT_RENAME = """
import os, pathlib, sys
def replace(old, new, rename=pathlib.Path.replace):
    if new.name == {!r}:
        sys.modules["sounddevice"]._terminate()  # a dead client would hold the server up
        os.kill(os.getpid(), 9)
    return rename(old, new)
pathlib.Path.replace = replace
"""


def test_a_kill_loses_no_finished_position(cli, server, tmp_path):
    folder, room = tmp_path / "room", Room(two_wires())
    words = ("-o", folder, "--channels", "1-2", "--positions", "1,1", *QUICK, "--length", 0.1)
    with server.device("room", room, outputs=2, inputs=1):
        for name, going_on in [
            ("position-2.npz", ""),
            ("zone-1.sofa", "after 1 of 2"),
            ("measured.toml", "after 2 of 2"),
        ]:
            env = with_startup_code(server.env, tmp_path, KILL_AT_RENAME.format(name))
            env["PYTHONDONTWRITEBYTECODE"] = "1"
            command = [sys.executable, "-m", "sfsrender", "measure", *map(str, words)]
            result = subprocess.run(command, env=env, input="\n", text=True, capture_output=True)
            assert result.returncode == -signal.SIGKILL, result.stderr
            assert going_on in result.stderr
            assert not (folder / "measured.toml").exists()
        assert "Zone" not in cli("measure", *words, env=server.env, input="").stdout
    assert not (folder / "unfinished").exists()
    for zone in load_setup(folder / "measured.toml").zones:
        gains = np.abs(np.fft.rfft(zone.responses.samples, RATE)[0, :, 1000])
        assert gains == pytest.approx([0.5, 0.2], rel=0.02)


def test_an_early_enter_does_not_start_the_next_position(server, tmp_path):
    keyboard, terminal = pty.openpty()
    words = ("-o", tmp_path, "--channels", "1-2", "--positions", "1,1", *QUICK, "--length", 0.1)
    with server.device("room", Room(two_wires()), outputs=2, inputs=1):
        process = start(server, *words, stdin=terminal)
        await_prompt(process)
        os.write(keyboard, b"\n\n")
        await_prompt(process)
        os.write(keyboard, b"\x04")  # the end of input
        assert "No one pressed Enter" in process.communicate()[1]
    os.close(keyboard)
    os.close(terminal)
