"""A stand-in for the sound card that needs no real time, and `measure` run through it."""

from contextlib import nullcontext

import numpy as np
from scipy.signal import fftconvolve

from sfsrender import load_setup
from sfsrender.base.progress import no_progress
from sfsrender.measurement import procedure
from sfsrender.measurement.duplex import Capture, Wiring
from sfsrender.measurement.plan import MeasureOptions, plan_measurement
from sfsrender.measurement.sweep import LEAD
from sfsrender.playback.devices import Device

RATE = 8000
CARD = Device(0, "card", "test", 8, 8, RATE)
DELAYS = np.array([20, 33, 27, 41, 24])


def responses(microphones=3):
    """Direct sound, then a decay that the noise covers after about 0.2 s."""
    rng = np.random.default_rng(0)
    true = 0.02 * rng.normal(size=(microphones, 5, 2400)) * 10 ** (-np.arange(2400) / 500)
    true[..., :70] = 0
    true[:, np.arange(5), DELAYS] = 0.5
    return true


class FakeCard:
    """Stands in for `Duplex`. `fault(card, capture)` may change a capture, and the card."""

    def __init__(self, true, noise=1e-5, fault=lambda card, capture: None):
        self.true, self.noise, self.fault = true, noise, fault
        self.latency, self.delay, self.dropouts, self.captures = 0.01, 300, 0, []
        self._rng = np.random.default_rng(1)

    def capture(self, loudspeaker, signal, frames):
        recording = self._rng.normal(0, self.noise, (frames, len(self.true)))
        if len(signal):
            sound = fftconvolve(signal[None], self.true[:, loudspeaker]).T[: frames - self.delay]
            recording[self.delay : self.delay + len(sound)] += sound
        capture = Capture(loudspeaker, signal, recording.astype("f4"), len(self.captures) * frames)
        self.captures.append(capture)
        self.fault(self, capture)
        self.dropouts += capture.dropped_out
        return capture


def runner(monkeypatch, tmp_path):
    def run(
        card,
        setup=None,
        folder=tmp_path / "room",
        before=lambda place: None,
        planned=plan_measurement,
        **flags,
    ):
        def connect(wiring, block):
            card.wiring = wiring
            return nullcontext(card)

        def wire(device, channels, source, microphones, rate):
            return Wiring(CARD, channels, CARD, microphones, RATE)

        monkeypatch.setattr(procedure, "Duplex", connect)
        monkeypatch.setattr(procedure, "find_wiring", wire)
        defaults = {"channels": "1-5", "microphones": f"1-{len(card.true)}", "positions": "1"}
        plan = planned(setup, MeasureOptions(**{"sweep": 1, "length": 0.5, **defaults, **flags}))
        prompts = procedure.Prompts(before, lambda: nullcontext(no_progress), print)
        path, checks = procedure.measure(plan, folder, prompts)
        return load_setup(path), checks

    return run


def error_db(setup, true, band=(40, 3000)):
    found = np.fft.rfft(setup.zones[0].responses.samples, RATE)[..., slice(*band)]
    true = np.fft.rfft(true, RATE)[..., slice(*band)]
    delays = np.arange(int(LEAD * RATE) - 50, int(LEAD * RATE), 0.02)
    turns = np.exp(2j * np.pi * np.outer(delays, np.arange(*band)) / RATE)
    turn = turns[(turns @ (found * true.conj()).sum(axis=(0, 1))).real.argmax()]
    return 20 * np.log10(np.linalg.norm(found * turn - true) / np.linalg.norm(true))
