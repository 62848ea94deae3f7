"""On a real PipeWire of the tests' own, judged by what reaches its sinks."""

import signal
from contextlib import contextmanager

import numpy as np
import pytest
from support.jack import wait_until
from support.live import read_until, running, tone, with_startup_code, write_audio, write_bank
from support.pipewire import RATE, gains_heard

GAINS = np.linspace(1, 0.08, 24) * np.resize([1, -1, 1], 24)  # no two alike
CARD = "Interface (24 out) Pro: [USB]"
NO_JACK_LIBRARY = "import sfsrender.playback.libjack as j; j._PIPEWIRE_LIBRARIES = ()"


@pytest.fixture
def array(tmp_path):
    return write_bank(tmp_path / "array.wav", GAINS[None, :, None])


@pytest.fixture
def stereo(tmp_path):
    """200 Hz on the left, and 500 Hz on the right."""
    return write_audio(tmp_path / "stereo.wav", np.c_[tone(60 * RATE), tone(60 * RATE, 500)])


def under_pw_jack(desktop):
    libraries = desktop.run("pw-jack", "printenv", "LD_LIBRARY_PATH").strip()
    return desktop.env | {"LD_LIBRARY_PATH": libraries}


def heard(desktop, sink, frequencies=(200,)):
    with desktop.record(sink) as samples:
        wait_until(lambda: np.count_nonzero(samples().any(axis=1)) > RATE // 2)
    return gains_heard(samples(), frequencies)


@contextmanager
def playing(desktop, *words, **options):
    with running(desktop, "play", *words, **options) as process:
        read_until(process, "Playing on")
        yield process


@pytest.mark.parametrize("words", [[], [CARD]])
def test_a_sinks_monitor_is_never_its_input(cli, desktop, array, words):
    desktop.add("card", 24, CARD)
    words = "play", "-f", array, "--gain", "6", "--input", *words
    for env in (under_pw_jack(desktop), desktop.env):
        desktop.use_alsa_plugin()
        assert "--system-audio" in cli(*words, env=env, fails=True, timeout=60).stderr


def test_live_input_comes_from_a_real_source(desktop, array, stereo):
    desktop.add("card", 24)
    desktop.add("line", 2, kind="Audio/Source/Virtual")
    desktop.start("pw-play", "--target", "0", stereo)
    wait_until(lambda: "pw-play:output_FL" in desktop.ports())
    desktop.run("pw-link", "pw-play:output_FL", "line:input_FL")
    with playing(desktop, "--input", "-f", array, "--gain=-6", env=under_pw_jack(desktop)):
        assert heard(desktop, "card")[0] == pytest.approx(0.5 * 10 ** (-6 / 20) * GAINS, abs=1e-3)


@pytest.mark.parametrize("device", [["--device", "pipewire"], []])
def test_alsa_reaches_every_channel_of_the_default_sink(desktop, array, hum, device):
    desktop.add("laptop", 2)
    desktop.add("card", 24)
    desktop.choose("card")
    desktop.use_alsa_plugin()
    with playing(desktop, hum, "--loop", "-f", array, *device):
        assert heard(desktop, "card")[0] == pytest.approx(0.5 * GAINS, abs=1e-3)


def test_what_alsa_would_mix_is_refused(cli, desktop, tmp_path, array, hum):
    desktop.add("laptop", 2)
    desktop.add("card", 24)
    desktop.use_alsa_plugin()
    words = "play", hum, "-f", array, "--device", "default"
    message = cli(*words, env=desktop.env, fails=True).stderr
    assert "has 2 outputs, and 24 are needed" in message
    assert "card, PipeWire  (24 outputs)" in message
    env = with_startup_code(desktop.env, tmp_path, NO_JACK_LIBRARY)
    assert "pipewire-jack" in cli(*words, env=env, fails=True).stderr


@pytest.mark.parametrize("pw_jack", [True, False])
def test_a_name_is_not_a_pattern(desktop, array, hum, pw_jack):
    desktop.add("laptop", 2)
    desktop.add("card", 24, CARD)
    env = under_pw_jack(desktop) if pw_jack else desktop.env
    with playing(desktop, hum, "--loop", "-f", array, "--device", CARD, env=env):
        assert heard(desktop, "card")[0] == pytest.approx(0.5 * GAINS, abs=1e-3)


def test_system_audio_goes_through_the_array_while_it_runs(cli, desktop, tmp_path, stereo):
    gains = np.stack([GAINS, np.roll(GAINS, 5)]) / 2
    bank = write_bank(tmp_path / "two.wav", gains[..., None])
    desktop.add("card", 24)
    with playing(desktop, "--system-audio", "-f", bank) as process:
        desktop.choose("sfsrender")
        desktop.start("pw-play", stereo)
        assert heard(desktop, "card", (200, 500)) == pytest.approx(0.5 * gains, abs=1e-3)
        desktop.run("wpctl", "set-volume", "@DEFAULT_AUDIO_SINK@", "0.5")  # on a cubic scale
        wait_until(lambda: heard(desktop, "card")[0] == pytest.approx(gains[0] / 16, abs=1e-3))
        second = cli("play", "--system-audio", "-f", bank, env=desktop.env, fails=True)
        assert "already has an output named 'sfsrender'" in second.stderr
        process.kill()
        wait_until(lambda: not desktop.has("sfsrender"))


def test_system_audio_waits_for_a_card_that_is_unplugged(desktop, array, stereo):
    desktop.add("card", 24)
    desktop.add("spare", 24)
    words = "--system-audio", "--keep-running", "-f", array
    with playing(desktop, *words, env=under_pw_jack(desktop)) as process:
        desktop.start("pw-play", "--target", "sfsrender", stereo)
        desktop.remove("card")
        read_until(process, "Waiting for the sound card")
        desktop.add("card", 24)
        assert "'card, " in read_until(process, "Playing on")
        both = heard(desktop, "card", (200, 500))
        assert both == pytest.approx(np.stack([GAINS, GAINS]) / 4, abs=1e-3)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0


def test_system_audio_without_pipewire_says_so(cli, server, tmp_path, wire):
    env = server.env | {"XDG_RUNTIME_DIR": str(tmp_path), "PIPEWIRE_RUNTIME_DIR": str(tmp_path)}
    words = "play", "--system-audio", "-f", wire
    assert "needs PipeWire" in cli(*words, env=env, fails=True).stderr
