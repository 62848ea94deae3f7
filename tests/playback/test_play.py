"""`sfsrender play` on a real JACK server, judged by what reaches the device."""

import io
import json
import os
import pty
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support.jack import JackServer, wait_until
from support.live import (
    RATE,
    align,
    has_click,
    random_bank,
    read_until,
    running,
    sounding,
    tone,
    with_startup_code,
    write_audio,
    write_bank,
)

STEREO_44100 = Path("/usr/share/sounds/freedesktop/stereo/phone-incoming-call.oga")
FADE = 480

pytestmark = pytest.mark.slow


def play(cli, server, *words, env=None):
    """The recording, the summary, and the messages."""
    with server.record() as recorder:
        result = cli("play", *words, "--device", "system", "--json", env=env or server.env)
    return recorder.samples, json.loads(result.stdout), result.stderr


def render(cli, audio, bank, folder):
    cli("render", audio, "-f", bank, "-o", folder / "rendered.wav")
    return soundfile.read(folder / "rendered.wav", always_2d=True)[0]


def test_24_channels_play_what_render_gives(cli, tmp_path):
    bank = random_bank(24, taps=4096)
    bank.save(path := tmp_path / "bank.wav")
    noise = np.random.default_rng(0).uniform(-1, 1, 30_001)
    audio = write_audio(tmp_path / "bruit é.wav", np.pad(noise, FADE))
    with JackServer(outputs=24) as server:
        recorded, summary, _ = play(cli, server, audio, "-f", path)
    expected = bank.safe_gain * render(cli, audio, path, tmp_path)
    assert bank.safe_gain < 0.5
    assert np.abs(align(recorded, expected) - expected).max() < 1e-6
    assert np.sum(recorded.astype(float) ** 2) == pytest.approx(np.sum(expected**2), rel=1e-5)
    assert (summary["frames"], summary["underruns"], summary["limited_frames"]) == (30_961, 0, 0)
    assert summary["latency_ms"] > 1000 * bank.delay / RATE
    assert "dropouts" in summary


def test_playing_loads_no_solver_or_plotting_code(cli, server, wire, hum):
    env = server.env | {"PYTHONPROFILEIMPORTTIME": "1"}
    imports = play(cli, server, hum, "-f", wire, env=env)[2]
    assert "sounddevice" in imports
    for name in ("scipy", "matplotlib", "plotly", "sfsrender.synthesis", "sfsrender.scene"):
        assert name not in imports


def test_a_real_stereo_recording_plays_on_a_sparse_map(cli, server, tmp_path):
    bank = random_bank(2)
    bank.save(path := tmp_path / "bank.wav")
    words = "--channels", "3,1", "--gain", "-6", "--block", "100"
    recorded, _, messages = play(cli, server, STEREO_44100, "-f", path, *words)
    expected = 10 ** (-6 / 20) * bank.safe_gain * render(cli, STEREO_44100, path, tmp_path)
    error = align(recorded[:, [2, 0]], expected) - expected
    assert np.abs(expected).max() > 0.02
    assert np.abs(error[FADE + bank.taps : -FADE - bank.taps]).max() < 1e-5
    assert not recorded[:, [1, 3]].any()
    assert "44100 Hz" in messages


def test_without_the_native_core_it_plays_the_same_and_says_so(cli, server, tmp_path, hum):
    bank = random_bank(4)
    bank.save(path := tmp_path / "bank.wav")
    hide = "import sys; sys.modules['sfsrender.convolution._core'] = None"
    env = with_startup_code(server.env, tmp_path, hide)
    slow, _, messages = play(cli, server, hum, "-f", path, env=env)
    assert "pyfftw" in messages
    fast, _, messages = play(cli, server, hum, "-f", path)
    assert "pyfftw" not in messages
    assert np.abs(align(slow, sounding(fast)) - sounding(fast)).max() < 1e-6


def test_a_device_at_another_rate_gets_a_resampled_bank(cli, tmp_path, wire, hum):
    with JackServer(outputs=2, rate=44100) as server:
        recorded, summary, messages = play(cli, server, hum, "-f", wire)
    assert "bank is resampled to 44100 Hz" in messages
    assert (summary["sample_rate"], summary["frames"]) == (44100, 11_025)
    expected = tone(11_025, rate=44100)[:, np.newaxis] * [1, -0.5]
    steady = align(recorded, expected)[1000:-1000]
    # The filters' delay need not be whole samples, so fit the phase.
    turns = np.exp(2j * np.pi * 200 / 44100 * np.arange(len(steady)))
    basis = np.c_[turns.real, turns.imag]
    weights = np.linalg.lstsq(basis, steady)[0]
    assert np.hypot(*weights) == pytest.approx([0.5, 0.25], rel=1e-3)
    assert np.abs(basis @ weights - steady).max() < 1e-4


def test_trim_delay_and_polarity(cli, server, tmp_path, hum):
    bank = write_bank(tmp_path / "bank.wav", np.ones((1, 4, 1)))
    words = "--trim", "2=-6", "--delay", "3-4=1", "--invert", "4"
    first, *others = play(cli, server, hum, "-f", bank, *words)[0].T
    expected = [10 ** (-6 / 20) * first, np.roll(first, 48), -np.roll(first, 48)]
    assert first.max() == pytest.approx(0.5, abs=1e-6)
    assert np.abs(np.subtract(others, expected)).max() < 1e-6


def test_no_sample_passes_the_ceiling(cli, server, wire, hum):
    recorded, summary, messages = play(cli, server, hum, "-f", wire, "--gain=20", "--ceiling=-6")
    assert 0.5 < np.abs(recorded).max() <= np.float32(10 ** (-6 / 20))
    assert np.abs(recorded[:, 1] + 0.5 * recorded[:, 0]).max() < 1e-6
    assert summary["limited_frames"] > 10_000
    assert "limiter" in messages


def test_automatic_gain_is_that_of_render_less_the_ceiling(cli, server, tmp_path, hum):
    random_bank(2, taps=2000).save(bank := tmp_path / "bank.wav")
    recorded, summary, _ = play(cli, server, hum, "-f", bank, "--gain=auto", "--ceiling=-6")
    cli("render", hum, "-f", bank, "-o", tmp_path / "out.wav", "--gain", "auto")
    expected = 10 ** (-6 / 20) * soundfile.read(tmp_path / "out.wav")[0]
    assert np.abs(align(recorded[:, :2], expected) - expected)[3000:11_000].max() < 1e-5
    assert summary["limited_frames"] == 0


def test_nan_is_silenced_counted_and_reported(cli, server, tmp_path, wire):
    samples = tone(6000)
    samples[[1000, 1001, 3000]] = np.nan, np.inf, -np.inf
    audio = write_audio(tmp_path / "nan.wav", samples)
    recorded, summary, messages = play(cli, server, audio, "-f", wire)
    expected = np.nan_to_num(samples, posinf=0, neginf=0)[FADE:-FADE, np.newaxis]
    assert np.abs(align(recorded[:, :1], expected) - expected).max() < 1e-6
    assert summary["invalid_samples"] == 3
    assert "3 NaN" in messages


def test_a_file_far_above_full_scale_stops_playback_with_no_burst(cli, server, tmp_path, wire, hum):
    wrong = write_audio(tmp_path / "wrong.wav", 32768 * tone(6000))
    with server.record() as recorder:
        words = hum, wrong, "-f", wire, "--device", "system"
        assert "wrong.wav reach" in cli("play", *words, env=server.env, fails=True).stderr
    assert np.abs(recorder.samples).max() == pytest.approx(0.5, abs=1e-6)
    assert not has_click(recorder.samples)


@pytest.mark.parametrize("stop", [signal.SIGQUIT, signal.SIGHUP])
def test_other_ways_of_stopping_fade_out_too(server, wire, hum, stop):
    words = "play", hum, "-f", wire, "--device", "system", "--loop"
    with server.record() as recorder, running(server, *words) as process:
        recorder.wait_for_sound()
        process.send_signal(stop)
        assert process.wait(60) == 130
    assert not has_click(recorder.samples)


@pytest.mark.parametrize("frames", [0, 1])
def test_an_empty_or_tiny_file_ends(cli, server, tmp_path, wire, frames):
    audio = write_audio(tmp_path / "tiny.wav", tone(frames))
    recorded, summary, _ = play(cli, server, audio, "-f", wire, *["--loop"][frames:])
    assert summary["frames"] == frames
    assert not recorded.any()


def test_a_looped_playlist_is_gapless_until_ctrl_c(server, tmp_path, wire):
    parts = np.split(tone(4800), [1777])
    tracks = [write_audio(tmp_path / f"{k}.wav", part) for k, part in enumerate(parts)]
    words = "play", *tracks, "-f", wire, "--device", "system", "--loop", "--json"
    with server.record() as recorder, running(server, *words) as process:
        recorder.wait_for_sound()
        process.send_signal(signal.SIGTSTP)
        recorder.wait(0.5)
        process.send_signal(signal.SIGINT)
        output, messages = process.communicate(timeout=60)
    assert (process.returncode, b"Traceback" in messages) == (130, False)
    assert json.loads(output)["frames"] > 24_000
    steady = sounding(recorder.samples)[2 * FADE : 24_000, 0]
    assert np.abs(steady[240:] - steady[:-240]).max() < 1e-6
    assert steady.max() > 0.499
    assert not has_click(recorder.samples)


def test_a_loop_that_breaks_off_in_mid_waveform_does_not_click(server, tmp_path, wire):
    audio = write_audio(tmp_path / "odd.wav", tone(2520))
    words = "play", audio, "-f", wire, "--device", "system", "--loop"
    with server.record() as recorder, running(server, *words) as process:
        recorder.wait_for_sound()
        recorder.wait(0.3)
        process.terminate()
        process.wait(60)
    steady = sounding(recorder.samples)[2 * FADE : 14_000]
    assert np.abs(steady[2520:] - steady[:-2520]).max() < 1e-6
    assert not has_click(recorder.samples)


def test_a_stalled_pipe_fades_out_and_goes_on(server, wire):
    soundfile.write(file := io.BytesIO(), tone(30_000), RATE, "FLOAT", format="WAV")
    data, words = file.getvalue(), ("play", "-", "-f", wire, "--device", "system", "--json")
    with server.record() as recorder, running(server, *words, stdin=subprocess.PIPE) as process:
        process.stdin.write(data[:60_001])
        process.stdin.flush()
        recorder.wait_for_sound()
        recorder.wait(0.6)
        assert not recorder.samples[-2000:].any()
        output, messages = process.communicate(data[60_001:], timeout=60)
    summary = json.loads(output)
    assert (summary["frames"], summary["underruns"]) == (30_000, 1)
    assert summary["dropouts"] >= 1
    assert b"did not always arrive in time" in messages
    assert not has_click(recorder.samples)


def test_ctrl_c_ends_a_stalled_pipe(server, wire):
    soundfile.write(file := io.BytesIO(), tone(1000), RATE, format="WAV")
    words = "play", "-", "-f", wire, "--device", "system"
    with running(server, *words, stdin=subprocess.PIPE) as process:
        process.stdin.write(file.getvalue()[:500])
        process.stdin.flush()
        read_until(process, "Playing on")
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGTERM, signal.SIGSTOP])
def test_a_lost_server_gives_a_message_and_no_hang(wire, hum, fate):
    words = "play", hum, "-f", wire, "--device", "system", "--loop"
    with JackServer(outputs=2) as server, running(server, *words) as process:
        read_until(process, "Playing on")
        server.process.send_signal(fate)
        try:
            messages = process.communicate(timeout=60)[1].decode()
        finally:
            server.kill()
    assert process.returncode == 1
    assert messages.startswith("error: The device 'system, JACK Audio Connection Kit' has stopped")
    assert len(messages.splitlines()) == 1


def test_live_input_arrives_with_the_latency_that_is_printed(server, tmp_path):
    filters = np.zeros((1, 2, 200))
    filters[0, :, 100] = 1, -1
    soundfile.write(bank := tmp_path / "bank.wav", filters[0].T, RATE, "FLOAT")
    rng, sent = np.random.default_rng(0), []

    def microphone(_):
        sent.append(rng.uniform(-0.5, 0.5, (server.period, 2)).astype(np.float32))
        return sent[-1]

    words = "--input", "stage", "--input-channels", "2", "--device", "system", "--json"
    with server.device("stage", microphone, inputs=2), server.record() as recorder:
        # The fourth output gets the microphone directly, as a mark of time.
        recorder.client.connect("stage:capture_2", "system:playback_4")
        with running(server, "play", "-f", bank, *words) as process:
            assert "latency" in read_until(process, "Playing on")
            recorder.wait(0.4)
            recorded = recorder.samples[-10_000:]
            process.send_signal(signal.SIGINT)
            summary = json.loads(process.communicate(timeout=60)[0])
    # JACK's dummy card claims a period on its outputs; a client such as the stage claims none.
    delay = round(summary["latency_ms"] * RATE / 1000) - server.period
    assert np.abs(recorded[delay:, :2] - recorded[:-delay, 3:] * [1, -1]).max() < 1e-6
    assert recorded[:, 0].std() > 0.25


def test_watch_follows_a_good_bank_and_refuses_a_bad_one(server, wire, hum):
    def levels():
        recorder.wait(0.3)
        return np.abs(recorder.samples[-2400:, :2]).max(axis=0)

    words = "play", hum, "-f", wire, "--device", "system", "--loop", "--watch"
    with server.record() as recorder, running(server, *words) as process:
        recorder.wait_for_sound()
        wire.write_bytes(b"RIFF")
        assert "not a readable WAV" in read_until(process, "The old bank plays on")
        write_bank(wire, np.ones((1, 3, 1)))
        while "3 out" not in read_until(process, "The old bank plays on"):
            pass
        assert levels() == pytest.approx([0.5, 0.25], abs=1e-5)
        write_bank(wire, np.array([[[0, -0.2], [0, 1.0]]]))
        wait_until(lambda: levels() == pytest.approx([0.1, 0.5], abs=1e-5))
        process.send_signal(signal.SIGINT)
        process.wait(60)
    assert not has_click(recorder.samples)


def test_a_terminal_shows_meters_and_counts(server, tmp_path, wire):
    audio = write_audio(tmp_path / "[b]x.wav", tone(12_000))
    screen, terminal = pty.openpty()
    env = server.env | {"TERM": "xterm", "COLUMNS": "100", "LINES": "24"}
    words = "play", audio, "-f", wire, "--device", "system", "--loop"
    with running(server, *words, stderr=terminal, env=env):
        os.close(terminal)
        shown = b""
        while not all(word in shown for word in (b" -6 ", b"-12 ", b"dropouts")):
            shown += os.read(screen, 4096)
    os.close(screen)
    for word in ("Playing", "0:00 / 0:00", "[b]x.wav", "gain +0.0 dB", "limiting", "load"):
        assert word in shown.decode(errors="replace")


def test_identify_sounds_each_loudspeaker_alone_and_quietly(cli, server):
    words = "--device", "system", "--channels", "4,1,3", "--seconds", "0.1"
    with server.record() as recorder:
        lines = cli("identify", *words, env=server.env).stdout.splitlines()
    assert lines == [f"Loudspeaker {k} on channel {c}" for k, c in ((1, 4), (2, 1), (3, 3))]
    heard = np.abs(recorder.samples) > 1e-7
    assert heard.sum(axis=1).max() == 1
    assert list(dict.fromkeys(np.nonzero(heard)[1])) == [3, 0, 2]
    level = 10 ** (-30 / 20)
    assert np.abs(recorder.samples).max(axis=0) == pytest.approx([level, 0, level, level], 1e-4)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("hum.wav --channels 1,5", "has 4 outputs, and 5 are needed"),
        ("hum.wav --device nothing", "No output device matches"),
        ("hum.wav wire.json", "wire.json is damaged, or is not audio"),
        ("hum.wav -f hum.wav", "hum.wav: This bank has 1 in, 1 out"),
        ("wire.wav -f hum.wav", "wire.wav is a filter bank"),
        ("hum.wav --cores 3", "Use 1 to 2"),
        ("hum.wav --gain nan", "'gain' must be a number"),
        ("hum.wav --block 0", "block size"),
        ("hum.wav --trim 3=1", "no loudspeaker 3"),
        ("hum.wav --delay 1=0,5", "decimal points"),
        ("hum.wav --osc 70000", "as a UDP address"),
        ("hum.wav --input", "live input"),
        ("", "nothing to play"),
    ],
)
def test_a_mistake_gets_one_message(cli, server, tmp_path, wire, hum, words, message):
    words = "play", "-f", wire, "--device", "system", *words.split()
    assert message in cli(*words, env=server.env, cwd=tmp_path, fails=True).stderr


@pytest.mark.parametrize("native", [True, False])
def test_a_block_that_does_not_divide_the_period_loses_no_sample(
    cli, server, tmp_path, wire, native
):
    sound = np.pad(np.random.default_rng(0).uniform(-0.5, 0.5, 9600).astype("f4"), 960)
    hide = "import sys; sys.modules['sfsrender.convolution._core'] = None"
    env = server.env if native else with_startup_code(server.env, tmp_path, hide)
    words = "--programme", f"1={write_audio(tmp_path / 'noise.wav', sound)}", "--block", "100"
    with server.record() as recorder:
        cli("play", *words, "-f", wire, "--device", "system", env=env)
    expected = sound[:, np.newaxis] * [1, -0.5]
    assert np.abs(align(recorder.samples[:, :2], expected) - expected).max() < 1e-6


def test_a_card_is_not_played_from_its_own_monitor(cli, server, wire):
    words = "play", "--input", "--input-channels", "3", "-f", wire, "--device", "system"
    assert "would howl" in cli(*words, env=server.env, fails=True).stderr
