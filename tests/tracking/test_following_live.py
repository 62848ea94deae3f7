"""Real UDP packets move the beam that JACK's dummy server records."""

import json
import math
import signal
import socket
import struct
import subprocess
import sys

import numpy as np
import pytest
from pythonosc.osc_message_builder import build_msg
from support import heard
from support.jack import JackServer, wait_until
from support.live import RATE, has_click, read_until, running, tone, write_audio
from support.tracking import SOFA, sofa

from sfsrender.tracking.paths import read_paths

pytestmark = pytest.mark.slow

HERTZ = 4000.0
PLACES = np.linspace(-0.4, 1.5, 96)
ALONG_THE_SOFA = heard.transfer(
    sofa(), np.array([(2.5, y, 1.1) for y in PLACES]), np.array([HERTZ])
)[0]


def message(address, *arguments):
    return build_msg(address, list(arguments)).dgram


def wait_for_beam(recorder, y):
    """Until the recorded tone is loudest at this place."""

    def aimed():
        recorder.wait(0.1)
        driving = np.exp(-2j * np.pi * HERTZ / RATE * np.arange(2400)) @ recorder.samples[-2400:]
        return abs(PLACES[abs(ALONG_THE_SOFA @ driving).argmax()] - y) < 0.07

    wait_until(aimed)


@pytest.fixture
def recorder():
    with JackServer(outputs=16) as server, server.record() as recorder:
        recorder.server = server
        yield recorder


@pytest.mark.parametrize(
    ("source", "packet"),
    [
        ("", lambda y: message("/zone/viewer/xyz", 2.5, y, 1.1)),
        ('source = "opentrack"', lambda y: struct.pack("<6d", 55 - 100 * y, 0, 0, 0, 0, 0)),
        ('source = "adm-osc"', lambda y: message("/adm/lis/xyz", (y - 0.55) / 0.75, 0.0, 0.0)),
        (
            'source = "osc"\naddress = "/head"\nunit = "cm"\naxes = ["y", "x"]',
            lambda y: message("/head", 100 * y, 250.0),
        ),
    ],
    ids=["own", "opentrack", "adm-osc", "osc"],
)
def test_each_protocol_moves_the_beam(recorder, tmp_path, source, packet):
    text = SOFA.read_text().replace("forward = 180", "")
    setup = tmp_path / "setup.toml"
    setup.write_text(text.replace('source = "opentrack"', source and source + "\nlisten = 0"))
    track = write_audio(tmp_path / "tone.wav", tone(RATE, HERTZ))
    words = "play", track, "--loop", "--setup", setup, "--follow", "--device", "system", "--json"
    words += "--record-path", tmp_path / "walk.csv", *(() if source else ("--osc", "0"))
    with (
        running(recorder.server, *words) as process,
        socket.socket(type=socket.SOCK_DGRAM) as tracker,
    ):
        line = read_until(process, "on 127.0.0.1, UDP port")
        tracker.connect(("127.0.0.1", int(line.split()[-1].rstrip("."))))
        wait_for_beam(recorder, 0.55)
        tracker.send(packet(1.15))
        wait_for_beam(recorder, 1.15)
        for _ in range(3):
            tracker.send(packet(math.nan))
            tracker.send(b"not a position")
            recorder.wait(0.1)
        wait_for_beam(recorder, 1.15)
        tracker.send(packet(0.2))
        wait_for_beam(recorder, 0.2)
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate(timeout=60)
    assert errors.count(b"NaN") == 1
    assert errors.count(b"warning") - errors.count(b"lost sound") - errors.count(b"in time") == 2
    summary = json.loads(output)
    assert summary["redesigns"] > 4
    assert not summary["limited_frames"]
    walk = read_paths(tmp_path / "walk.csv", lambda name: None).zones["viewer"]
    assert {round(pose.position[1], 3) for pose in walk.poses} == {0.55, 1.15, 0.2}


PROGRAM = """
import dataclasses, sys, threading, sfsrender
setup = dataclasses.replace(sfsrender.load_setup(sys.argv[1]), tracking=None)
with sfsrender.follow(setup, device="system") as player:
    player.play(sys.argv[2], loop=True)
    for line in sys.stdin:
        player.move("viewer", [2.5, float(line), 1.1])
assert not any("follower" in thread.name for thread in threading.enumerate())
"""


def test_python_moves_a_zone_without_a_click(recorder, tmp_path):
    low = write_audio(tmp_path / "low.wav", tone(RATE) + 0.0001 * tone(RATE, HERTZ))
    command = [sys.executable, "-c", PROGRAM, SOFA, low]
    with subprocess.Popen(command, stdin=subprocess.PIPE, env=recorder.server.env) as process:
        wait_for_beam(recorder, 0.55)
        recorder.wait(0.3)
        start = len(recorder.samples)
        process.stdin.write(b"1.15\n")
        process.stdin.flush()
        wait_for_beam(recorder, 1.15)
        process.stdin.close()
        assert process.wait(60) == 0
    samples = recorder.samples[start:]
    faded_in = samples * np.minimum(np.arange(len(samples)) / 4800, 1)[:, np.newaxis]
    assert not has_click(faded_in, abs(samples).max())
