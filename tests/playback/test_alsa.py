"""Playback through ALSA, recorded sample for sample."""

import json

import numpy as np
import pytest
from scipy.signal import fftconvolve
from support.alsa import AlsaDevice
from support.live import align, random_bank, write_audio

pytestmark = [pytest.mark.slow, pytest.mark.realtime]


@pytest.mark.parametrize(("outputs", "channels"), [(24, range(1, 25)), (6, [5, 2])])
def test_alsa_plays_the_convolution_on_the_mapped_channels(cli, tmp_path, outputs, channels):
    bank = random_bank(len(channels))
    bank.save(tmp_path / "bank.wav")
    # Silence at each end keeps the fades off the sound.
    sound = np.pad(np.random.default_rng(0).uniform(-0.1, 0.1, 9600).astype("f4"), 4800)
    write_audio(tmp_path / "sound.wav", sound)
    device = AlsaDevice(tmp_path, outputs)
    words = ["play", "sound.wav", "-f", "bank.wav", "--device", "default, ALSA", "--gain", "-6"]
    words += ["--json", "--channels", ",".join(map(str, channels))]
    try:
        summary = json.loads(cli(*words, env=device.env, cwd=tmp_path, timeout=120).stdout)
    finally:
        device.stop()
    played = device.samples
    expected = np.zeros((len(sound) + bank.taps - 1, outputs))
    expected[:, np.subtract(channels, 1)] = fftconvolve(sound[None], bank.filters[0], axes=1).T
    expected = 10 ** (-6 / 20) * bank.safe_gain * expected[2400:-2400]
    assert np.abs(align(played, expected) - expected).max() < 1e-6
    assert np.sum(played.astype(float) ** 2) == pytest.approx(np.sum(expected**2), rel=1e-4)
    assert (summary["frames"], summary["dropouts"]) == (len(sound), 0)


def test_a_default_that_leads_to_a_stereo_card_is_refused(cli, tmp_path, hum):
    random_bank(24).save(tmp_path / "bank.wav")
    device = AlsaDevice(tmp_path, 2)
    try:
        result = cli("play", hum, "-f", tmp_path / "bank.wav", env=device.env, fails=True)
    finally:
        device.stop()
    assert "a card with 2 outputs, and 24 are needed" in result.stderr
    assert not device.samples.any()
