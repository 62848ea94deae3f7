"""The minimum-phase filters that end a band. They ring after the sound, so they need no delay."""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, rfft
from scipy.signal import butter, freqs_zpk, freqz_zpk

from sfsrender.base.arrays import Complex, Real

FULL_ORDER_PERIODS = 7  # of the edge's frequency, for which the steepest high-pass rings
_FLAT = 0.78  # an eighth-order corner this far outside a band costs its edge 0.1 dB
_HIGHEST_CORNER = 0.49  # of the sample rate


class Butterworth(NamedTuple):
    """``kind`` is "highpass" or "lowpass", and ``corner`` is in hertz."""

    kind: str
    order: int
    corner: float

    def analogue(self, frequencies: Real) -> Complex:
        prototype = butter(self.order, self.corner, self.kind, analog=True, output="zpk")
        return freqs_zpk(*prototype, frequencies)[1]

    def digital(self, frequencies: Real, sample_rate: float) -> Complex:
        if self.kind == "lowpass" and self.corner > _HIGHEST_CORNER * sample_rate:
            return np.ones(len(frequencies), complex)
        corner = min(self.corner, _HIGHEST_CORNER * sample_rate)
        design = butter(self.order, corner, self.kind, output="zpk", fs=sample_rate)
        return freqz_zpk(*design, frequencies, fs=sample_rate)[1]


def high_pass(low: float, seconds: float, protective: bool) -> Butterworth:
    """Flat at ``low`` if filters of that many ``seconds`` allow, and as steep as their length does.

    Short filters get a gentle slope. A ``protective`` one, for the end of a loudspeaker's band,
    keeps at least 22 dB in the first octave and gives up level at the edge instead.
    """
    if low * seconds >= FULL_ORDER_PERIODS:
        return Butterworth("highpass", 8, _FLAT * low)
    if protective:
        return Butterworth("highpass", 5, max(0.88 * low, 2 / seconds))
    if low * seconds >= 4:
        return Butterworth("highpass", 4, 0.6 * low)
    return Butterworth("highpass", 2, max(0.4 * low, 0.8 / seconds))


def low_pass(high: float) -> Butterworth:
    """Flat at ``high``, and 31 dB down an octave above."""
    return Butterworth("lowpass", 8, high / _FLAT)


def minimum_phase(magnitudes: Real) -> Complex:
    """The causal response with these positive magnitudes at all the bins of an even FFT."""
    cepstrum = irfft(np.log(magnitudes), axis=0)
    half = len(cepstrum) // 2
    cepstrum[1:half] *= 2
    cepstrum[half + 1 :] = 0
    return np.exp(rfft(cepstrum, axis=0))


def equaliser(gains: Real) -> Complex:
    """As ``minimum_phase`` without the first and the last bin, shaped (bins, 1)."""
    return minimum_phase(np.pad(gains, 1, "edge"))[1:-1, np.newaxis]


def cascade(filters: Iterable[Butterworth], frequencies: Real, sample_rate: float) -> Complex:
    """The response of digital ``filters`` one after another."""
    responses = (edge.digital(frequencies, sample_rate) for edge in filters)
    return reduce(np.multiply, responses, np.ones(len(frequencies), complex))
