"""Paths that are late, asleep or not linear, and sound ones that must pass."""

import numpy as np
import pytest
from scipy.signal import butter, fftconvolve, lfilter, sosfilt
from support.fake_card import RATE, FakeCard, error_db, responses

from sfsrender import SfsrenderError
from sfsrender.measurement.duplex import Capture

pytestmark = pytest.mark.slow

PEAK = 10 ** (-30 / 20)  # of the default sweep


class Stream(FakeCard):
    """What one capture leaves over sounds in the next. `amplifier` acts on each output signal."""

    def __init__(self, true, latency=0.03, amplifier=lambda loudspeaker, signal: signal, **keys):
        super().__init__(true, **keys)
        self._latencies = np.broadcast_to(np.round(np.multiply(latency, RATE)).astype(int), 5)
        self._amplifier, self._now = amplifier, 0
        self._pending = np.zeros((0, len(true)))

    def capture(self, loudspeaker, signal, frames):
        line = np.pad(self._pending, [(0, frames + 8 * RATE - len(self._pending)), (0, 0)])
        if len(signal):
            sound = fftconvolve(
                self._amplifier(loudspeaker, signal)[None], self.true[:, loudspeaker]
            )
            line[self._latencies[loudspeaker] :][: sound.shape[1]] += sound.T
        recording, self._pending = np.split(line, [frames])
        recording = recording + self._rng.normal(0, self.noise, recording.shape)
        capture = Capture(loudspeaker, signal, recording.astype("f4"), self._now)
        self._now += frames
        self.captures.append(capture)
        self.fault(self, capture)
        return capture


def compressor(_, signal):
    """4 to 1 above a tenth of the sweep, and too slow to make harmonics."""
    pole = np.exp(-1 / (0.05 * RATE))
    level = np.sqrt(lfilter([1 - pole], [1, -pole], signal**2))
    return signal * np.maximum(level / (0.1 * PEAK), 1) ** -0.75


@pytest.mark.parametrize(
    "amplifier",
    [
        compressor,
        lambda _, signal: signal.clip(-PEAK / 2, PEAK / 2),
        lambda loudspeaker, signal: PEAK * np.tanh(signal / PEAK) if loudspeaker == 3 else signal,
    ],
    ids=["compressor", "clipper", "one soft limiter"],
)
def test_limiting_stops_the_measurement(run, tmp_path, amplifier):
    with pytest.raises(SfsrenderError, match=r"is distorted.*limiter"):
        run(Stream(responses(), amplifier=amplifier))
    assert not (tmp_path / "room").exists()


def test_a_limiter_of_the_bass_alone_is_named(run, caplog):
    def amplifier(_, signal):
        bass = sosfilt(butter(1, 80, fs=RATE, output="sos"), signal)
        return signal - bass + bass.clip(-PEAK / 3, PEAK / 3)

    run(Stream(responses(), amplifier=amplifier))
    assert "Loudspeaker 1 is distorted near" in caplog.text


@pytest.mark.parametrize(("wake", "sweep"), [(0.15, 2), (0.6, 2), (0.6, 0.3), (2.5, 1)])
def test_an_amplifier_that_sleeps_is_woken(run, caplog, wake, sweep):
    def amplifier(loudspeaker, signal):
        return signal * (np.arange(len(signal)) > wake * RATE * (loudspeaker in (0, 2)))

    caplog.set_level("INFO")
    setup, _ = run(Stream(responses(), amplifier=amplifier), sweep=sweep)
    assert error_db(setup, responses()) < -40
    assert caplog.text.count("standby") == 2
    assert "WARNING" not in caplog.text


def test_a_noise_gate_is_named(run, caplog):
    def amplifier(_, signal):
        return signal * (fftconvolve(signal**2, np.ones(400) / 400, "same") > (PEAK / 4) ** 2)

    run(Stream(responses(), amplifier=amplifier))
    assert "noise gate" in caplog.text


@pytest.mark.parametrize(
    ("latency", "sweep"), [(0.45, 1), (1.6, 2), (1.6, 0.3), (2.2, 1), (2.9, 0.2)]
)
def test_a_long_latency_is_allowed_for(run, caplog, latency, sweep):
    setup, _ = run(Stream(responses(), latency), sweep=sweep, positions="2")
    assert error_db(setup, np.tile(responses(), (2, 1, 1))) < -40
    assert "WARNING" not in caplog.text


def test_a_long_latency_behind_a_dead_first_loudspeaker(run):
    _, checks = run(Stream(responses() * (np.arange(5) > 0)[:, None], 1.6))
    assert [check.remark for check in checks] == ["dead", "", "", "", ""]


@pytest.mark.parametrize(
    "latency", [4.5, (0.03, 0.03, 1.6, 0.03, 0.03), (1.6, 0.03, 1.6, 1.6, 1.6)]
)
def test_a_latency_that_cannot_be_allowed_for_is_named(run, latency):
    with pytest.raises(SfsrenderError, match="latency"):
        run(Stream(responses(), latency))


@pytest.mark.parametrize("noise", [1e-6, 1e-4, 1e-3])
@pytest.mark.parametrize("band", [(250, 3500), (35, 110)])
def test_a_sound_loudspeaker_needs_no_second_sweep(run, caplog, band, noise):
    """With 2% of each harmonic, and no bass or no treble."""

    def amplifier(_, signal):
        return signal + 0.04 * signal**2 / PEAK - 0.08 * signal**3 / PEAK**2

    true = sosfilt(butter(4, band, "bandpass", fs=RATE, output="sos"), responses())
    card = Stream(true, amplifier=amplifier, noise=noise)
    run(card)
    assert len(card.captures) == 7
    assert "distorted" not in caplog.text


def test_one_bang_during_the_quiet_sweep_is_no_limiter(run, caplog):
    def bang(card, capture):
        if len(card.captures) == 3:
            capture.recording[:2500] += np.random.default_rng(0).normal(0, 0.02, (2500, 3))

    assert error_db(run(Stream(responses(), fault=bang))[0], responses()) < -50
    assert "WARNING" not in caplog.text
