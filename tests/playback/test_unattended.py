"""Programmes, and a player that outlives its JACK server."""

import json
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import psutil
import pytest
import soundfile
from pythonosc.osc_message_builder import build_msg
from support.jack import wait_until
from support.live import (
    RATE,
    has_click,
    read_until,
    running,
    sounding,
    tone,
    with_startup_code,
    write_audio,
)

from sfsrender import FilterBank

LENGTHS = {"left": 7200, "big room": 10_080}  # frames, in whole cycles of the tone


@pytest.fixture
def bank(tmp_path):
    """Each programme has a loudspeaker of its own."""
    setup = {"programmes": [{"name": name} for name in LENGTHS]}
    FilterBank(np.eye(2)[..., None], RATE, setup=setup).save(tmp_path / "bank.wav")
    return tmp_path / "bank.wav"


@pytest.fixture
def stories(tmp_path):
    """The flags for two tones that each swell once in their own length."""
    words = []
    for name, frames in LENGTHS.items():
        path = write_audio(tmp_path / f"{name}=.wav", story(frames))
        words += ["--programme", f"{name}={path}"]
    return words


def story(frames):
    return tone(frames) * (0.75 - 0.25 * np.cos(2 * np.pi * np.arange(frames) / frames))


def assert_each_loops_its_own_file(samples):
    for channel, frames in enumerate(LENGTHS.values()):
        last = samples[-2 * frames :, channel]
        expected = np.roll(story(frames), last[:frames].argmax() - story(frames).argmax())
        assert np.abs(last - np.tile(expected, 2)).max() < 1e-5


@contextmanager
def recording_the_return(server, process):
    """The player is held until the recorder listens, so that its first sound is heard."""
    process.send_signal(signal.SIGSTOP)
    try:
        server.start()
        recorder = server.record()
    finally:
        process.send_signal(signal.SIGCONT)
    with recorder:
        recorder.wait_for_sound()
        recorder.wait(0.7)
        yield recorder


def osc_port(process):
    return read_until(process, "Listening for OSC").split()[-1].rstrip(".")


def test_programmes_begin_and_return_with_the_server(server, bank, stories):
    server.stop()
    words = "play", *stories, "-f", bank, "--device", "system", "--loop", "--keep-running"
    with running(server, *words, "--osc", "0") as process:
        port = osc_port(process)
        for stop in (server.kill, server.stop):
            read_until(process, "Waiting for the sound card")
            assert "waiting" in health(port, 2)["reason"]
            with recording_the_return(server, process) as recorder:
                pass
            assert_each_loops_its_own_file(recorder.samples)
            assert not has_click(recorder.samples)
            assert health(port, 0)["status"]["programme/big_room/state"] == "playing"
            stop()
        read_until(process, "Waiting for the sound card")
        with recording_the_return(server, process) as recorder:
            process.send_signal(signal.SIGTERM)
            assert process.wait(60) == 0
        assert not has_click(recorder.samples)
        log = process.stderr.read().decode().splitlines()
    lines = [line for line in log if "dropout" not in line and "lost sound" not in line]
    stamp = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d[+-]\d\d:\d\d note: "
    assert [re.sub(stamp, "", line).split()[0] for line in lines] == ["Playing", "Stopped."]


def run_health(*words):
    command = [sys.executable, "-m", "sfsrender", "health", *words]
    return subprocess.run(command, capture_output=True, text=True)


def health(port, status):
    result = run_health(port, "--json", "--timeout", "30")
    assert result.returncode == status, result.stdout
    return json.loads(result.stdout)


def test_a_server_at_another_rate_gets_the_same_tone(server, wire, hum):
    words = "play", hum, "-f", wire, "--device", "system", "--loop", "--web", "--web-port", "0"
    with running(server, *words) as process:
        read_until(process, "Playing on")
        server.kill()
        read_until(process, "Waiting for the sound card")
        server.rate = 44100
        with recording_the_return(server, process) as recorder:
            pass
        read_until(process, "resampled to 44100 Hz")
    spectrum = np.abs(np.fft.rfft(recorder.samples[-22_050:, 0])) / 11_025
    assert (2 * spectrum.argmax(), spectrum.max()) == (200, pytest.approx(0.5, abs=0.01))
    assert not has_click(recorder.samples, rate=44100)


def test_fifty_restarts_leave_memory_and_open_files_flat(server, tmp_path, bank, stories):
    hurry = "import sfsrender.playback.player as p; p._RETRY = 0.02"
    env = with_startup_code(server.env, tmp_path, hurry)
    words = "play", *stories, "-f", bank, "--device", "system", "--loop", "--keep-running"
    with running(server, *words, env=env) as process:
        watched, used = psutil.Process(process.pid), []
        for restart in range(55):
            read_until(process, "Playing on")
            used.append((watched.memory_info().rss, watched.num_fds(), watched.num_threads()))
            server.kill() if restart % 10 else server.stop()
            read_until(process, "Waiting for the sound card")
            server.start()
    early, late = np.median(used[2:7], axis=0), np.median(used[-5:], axis=0)
    print(f"bytes, files and threads: {early} at first, {late} at last")
    assert all(late - early <= [2e6, 0, 0])


def test_osc_starts_stops_and_levels_each_programme(server, tmp_path, bank, hum):
    short = write_audio(tmp_path / "short.wav", tone(4800))
    long = write_audio(tmp_path / "long.wav", tone(120 * RATE))

    def expect(*levels):
        def heard():
            recorder.wait(0.05)
            return np.abs(recorder.samples[-2400:, :2]).max(axis=0)

        wait_until(lambda: heard() == pytest.approx(levels, abs=1e-5))

    words = "--programme", f"left={short}", "--programme", f"1={long}", "--programme", f"2={long}"
    words = "play", *words, "-f", bank, "--device", "system", "--osc", "0", "--on-demand"
    with (
        server.record() as recorder,
        running(server, *words) as process,
        socket.socket(type=socket.SOCK_DGRAM) as remote,
    ):
        remote.connect(("127.0.0.1", int(osc_port(process))))
        read_until(process, "Playing on")
        recorder.wait(0.3)
        assert not recorder.samples.any()
        for address, arguments, levels in (
            ("/programme/big_room/start", [], (0, 0.5)),
            ("/programme/left/gain", [-20.0], (0, 0.5)),
            ("/programme/*/start", ["bang"], (0.05, 0.5)),
            ("/programme/2/stop", [1], (0.05, 0)),
            ("/programme/left/gain", [0], (0.5, 0)),
            ("/programme/left/stop", [], (0, 0)),
            ("/programme/2/start", [], (0, 0.5)),
        ):
            remote.send(build_msg(address, arguments).dgram)
            expect(*levels)
        remote.send(build_msg("/stop", []).dgram)
        assert process.wait(60) == 0
    assert not has_click(recorder.samples)


def test_the_manuals_systemd_unit_is_valid_and_plays(root, server, tmp_path, bank):
    (unit,) = re.findall(r"(?s)```ini\n(.*?)```", (root / "docs/unattended.md").read_text())
    (program := tmp_path / "sfsrender").write_text(
        f'#!/bin/sh\nexec "{sys.executable}" -m sfsrender "$@"'
    )
    program.chmod(0o755)
    unit = unit.replace("/opt/sfsrender/bin/sfsrender", str(program))
    (tmp_path / "sfsrender.service").write_text(unit)
    command = ["systemd-analyze", "verify", tmp_path / "sfsrender.service"]
    verdict = subprocess.run(command, capture_output=True, text=True)
    assert (verdict.returncode, "sfsrender.service" in verdict.stderr) == (0, False), verdict.stderr

    FilterBank.load(bank).save(tmp_path / "museum.wav")
    for name in ("whale", "reef"):
        soundfile.write(tmp_path / f"{name}.flac", tone(4800), RATE)
    line = re.search(r"ExecStart=(.*)", unit.replace("\\\n", ""))[1]
    words = line.replace("MADIface", "system").replace("9000", "0").split()[1:]
    with server.record() as recorder, running(server, *words, cwd=tmp_path) as process:
        port = osc_port(process)
        wait_until(lambda: recorder.samples[:, :2].any(axis=0).all())
        assert health(port, 0)["health"] == "ok"
        process.terminate()
        assert process.wait(60) == 0


def test_programmes_play_once_and_end(cli, server, bank, stories):
    with server.record() as recorder:
        cli("play", *stories, "-f", bank, "--device", "system", env=server.env, timeout=120)
    for channel, frames in enumerate(LENGTHS.values()):
        assert len(sounding(recorder.samples[:, [channel]])) == pytest.approx(frames, abs=4)


def test_a_damaged_file_is_skipped_and_named_once(server, tmp_path, wire, hum):
    (junk := tmp_path / "junk.wav").write_bytes(b"RIFF" + bytes(99))
    loud = write_audio(tmp_path / "loud.wav", 32768 * tone(6000))
    words = "play", junk, hum, loud, "-f", wire, "--device", "system", "--loop", "--keep-running"
    with server.record() as recorder, running(server, *words, "--osc", "0") as process:
        assert "junk.wav" in read_until(process, "Skipping")
        port = osc_port(process)
        recorder.wait_for_sound()
        assert health(port, 1)["status"]["skipped"] == 2
        recorder.wait(0.6)
        process.terminate()
        log = process.communicate(timeout=60)[1].decode()
    assert (process.returncode, log.count("Skipping"), "junk" in log) == (0, 1, False)
    assert np.abs(recorder.samples).max() == pytest.approx(0.5, abs=1e-6)
    assert not has_click(recorder.samples)


@pytest.mark.slow
def test_a_player_that_does_not_answer_is_critical():
    with socket.socket(type=socket.SOCK_DGRAM) as mute:
        mute.bind(("127.0.0.1", 0))
        result = run_health(str(mute.getsockname()[1]), "--timeout", "0.1")
    assert (result.returncode, result.stdout[:27]) == (2, "CRITICAL: No player answers")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--programme lift=hum.wav", "Did you mean 'left'"),
        ("--programme hum.wav", "such as left="),
        ("--programme left=hum.wav hum.wav", "has no programme"),
        ("--programme left=bank.wav", "is a filter bank"),
        ("--programme left=hum.wav --on-demand", "Give --osc"),
        ("--programme left=none.wav --keep-running", "None of the files"),
    ],
)
def test_a_mistake_gets_one_message(cli, tmp_path, bank, hum, words, message):
    assert message in cli("play", "-f", bank, *words.split(), cwd=tmp_path, fails=True).stderr
