"""The player from Python. Each script runs in a process of its own, on a real JACK server."""

import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from support.live import align, has_click, sounding, tone

pytestmark = pytest.mark.slow

PRELUDE = """
import os, signal, sys, threading, time
import numpy as np
import pytest
from support.jack import wait_until
from support.live import tone
from sfsrender import FilterBank, Player, SfsrenderError
wire = FilterBank(np.ones((1, 1, 1)), 48000)
"""


@pytest.fixture
def script(server, root, tmp_path):
    def run(code):
        command = [sys.executable, "-c", PRELUDE + textwrap.dedent(code)]
        env = server.env | {"PYTHONPATH": f"{root}{os.pathsep}{root / 'tests'}"}
        result = subprocess.run(command, env=env, cwd=tmp_path, capture_output=True, text=True)
        assert (result.returncode, result.stderr) == (0, "")

    return run


def test_a_busy_interpreter_and_changing_banks_lose_no_sample(server, script):
    """Banks that differ only in length sound alike, so any cold start or lost block shows."""
    with server.record() as recorder:
        script("""
            def spin():
                while True:
                    sum(range(1000))
            threading.Thread(target=spin, daemon=True).start()
            banks = [np.zeros((1, 2, taps)) for taps in (3000, 4096)]
            for filters in banks:
                filters[0, 0, 0] = filters[0, 1, 2999] = 1
            banks = [FilterBank(filters, 48000) for filters in banks]
            noise = np.random.default_rng(0).uniform(-1, 1, 200_000)
            with Player(banks[0], device="system") as player:
                player.play(np.pad(noise, 480))
                while player.status.frames < len(noise):
                    banks.reverse()
                    player.bank = banks[0]
                    time.sleep(0.1)
                player.wait()
            assert (player.status.underruns, player.status.frames) == (0, 200_960)
        """)
    noise = np.random.default_rng(0).uniform(-1, 1, 200_000)
    expected = np.c_[np.pad(noise, (0, 2999)), np.pad(noise, (2999, 0))]
    assert np.abs(align(recorder.samples[:, :2], expected) - expected).max() < 2e-6


@pytest.mark.parametrize("cores", [1, 2])
def test_banks_that_share_a_gain_keep_their_level(server, script, cores):
    with server.record() as recorder:
        script(f"""
            banks = [FilterBank([[[1], [other]]], 48000) for other in (1, 4, -2)]
            with Player(banks[0], device="system", reference_gain=0.25, cores={cores}) as player:
                player.play(tone(2400), loop=True)
                wait_until(lambda: player.status.frames > 4800)
                for change in range(30):
                    player.bank = banks[change % 3]
                with pytest.raises(SfsrenderError, match="60 dB too loud"):
                    player.bank = FilterBank(1000 * banks[1].filters, 48000)
                assert (player.reference_gain, player.bank) == (0.25, banks[2])
                wait_until(lambda: player.status.frames > 24_000)
        """)
    assert np.abs(recorder.samples[:, 0]).max() == pytest.approx(0.125, abs=1e-6)
    assert np.abs(recorder.samples[:, 1]).max() <= 0.5 + 1e-6
    if cores == 1:  # on a busy machine, workers may be late
        crests = np.abs(sounding(recorder.samples)[2400:21_600, 0]).reshape(-1, 120).max(axis=1)
        assert crests == pytest.approx(0.125, abs=1e-4)
        assert np.abs(recorder.samples[:, 1]).max() > 0.4


def test_the_sound_goes_on_while_the_gil_is_held(server, script):
    with server.record() as recorder:
        script("""
            import ctypes
            with Player(wire, device="system") as player:
                player.play(tone(96_000))
                wait_until(lambda: player._reader.end and player.status.frames)
                before = player.status.frames
                while player.status.state != "idle":
                    ctypes.PyDLL(None).usleep(500_000)  # which keeps the GIL
                    after = player._chain.read().frames
                    if after > before + 12_000:
                        break
                    before = after
                else:
                    raise AssertionError("nothing was played meanwhile")
        """)
    assert not has_click(recorder.samples)


def test_status_refusals_and_closing(script, wire, hum):
    script("""
        with Player("wire.wav", device="system", channels=[2, 4]) as player:
            assert player.wait(0) and player.status.state == "idle"
            player.paused = True
            player.play("hum.wav", tone(4800))
            assert not player.wait(0.1)
            assert (player.status.state, player.status.duration) == ("paused", 0.25)
            first = player.bank
            for bank in (wire, "hum.wav", "missing.wav", None):
                with pytest.raises(SfsrenderError):
                    player.bank = bank
            with pytest.raises(SfsrenderError):
                player.gain = float("inf")
            with pytest.raises(SfsrenderError):
                player.play("missing.wav")
            with pytest.raises(AttributeError, match="Did you mean 'muted'"):
                player.mute = True
            assert (player.bank, player.gain) == (first, 0)
            player.paused = False
            assert player.wait()
            status = player.status
            assert (status.state, status.track, status.position) == ("idle", 2, 0.1)
            assert status.frames == 16_800
            assert status.peaks[0] - status.peaks[1] == pytest.approx(6.02, abs=0.01)
        player.close()
        with pytest.raises(SfsrenderError, match="closed"):
            player.play("hum.wav")
        with Player(wire, device="system") as again:
            again.play(tone(100))
            again.wait()
        wait_until(lambda: threading.active_count() == 1)
    """)


def test_a_file_that_vanishes_ends_the_playlist_with_its_error(server, script, hum):
    with server.record() as recorder:
        script("""
            with Player(wire, device="system") as player:
                player.paused = True
                player.play(tone(200_000)[:170_060], "hum.wav")
                os.remove("hum.wav")
                player.paused = False
                with pytest.raises(SfsrenderError, match="hum.wav"):
                    player.wait()
        """)
    assert not has_click(recorder.samples)


def test_a_player_left_open_fades_out_at_exit(server, script):
    with server.record() as recorder:
        script("""
            player = Player(wire, device="system")
            player.play(tone(2400), loop=True)
            wait_until(lambda: player.status.frames > 4800)
        """)
    assert sounding(recorder.samples).max() == pytest.approx(tone(1)[0], abs=1e-6)
    assert not has_click(recorder.samples)


def test_a_lost_device_is_raised_even_if_nobody_waits(server, script):
    script(f"""
        with pytest.raises(SfsrenderError, match="disappeared"):
            with Player(wire, device="system") as player:
                player.play(tone(2400), loop=True)
                os.kill({server.process.pid}, signal.SIGKILL)
                wait_until(lambda: player.status.state == "idle")
    """)
