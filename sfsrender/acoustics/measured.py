"""Measured impulse responses as transfer functions."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sfsrender.base.arrays import Complex, Real
from sfsrender.scene.measurements import Responses

_ONSET = 10 ** (-15 / 10)  # of the peak energy
_TAIL = 10 ** (-50 / 10)  # of the total energy
_WEAK = 10 ** (-12 / 10)  # of the strongest octave
_CHUNK = 1 << 22


def spectra(responses: Responses, frequencies: Real) -> Complex:
    """Fourier transforms, (frequencies, microphones, loudspeakers). Zero past half the rate."""
    microphones, loudspeakers, length = responses.samples.shape
    result = np.empty((len(frequencies), microphones, loudspeakers), complex)
    cycles = frequencies / responses.sample_rate
    steps = np.diff(cycles)
    if len(steps) > 64 and np.allclose(steps, steps[0], rtol=1e-9, atol=0):
        from scipy.signal import ZoomFFT

        zoom = ZoomFFT(length, [cycles[0], cycles[-1]], len(cycles), fs=1, endpoint=True)
        for index, samples in enumerate(responses.samples):
            result[:, index] = zoom(samples).T
    else:
        samples = responses.samples.reshape(-1, length).T
        size = max(_CHUNK // length, 1)
        for start in range(0, len(cycles), size):
            angles = 2 * np.pi * np.outer(cycles[start : start + size], np.arange(length))
            part = np.cos(angles) @ samples - 1j * (np.sin(angles) @ samples)
            result[start : start + size] = part.reshape(-1, microphones, loudspeakers)
    result[cycles > 0.5] = 0
    return result


def onsets(responses: Responses) -> Real:
    """Seconds until each loudspeaker's sound first reaches a microphone, (loudspeakers,)."""
    energy = np.einsum("mls,mls->ls", responses.samples, responses.samples)
    first = (energy >= _ONSET * energy.max(axis=1, keepdims=True)).argmax(axis=1)
    # A dead channel holds only noise, which would seem to arrive at once.
    alive = energy.max(axis=1) > 1e-3 * energy.max()
    return np.where(alive, first, first[alive].max()) / responses.sample_rate


class Survey:
    """What a setup's responses have in common: latency, length, and where they hold energy."""

    def __init__(self, every: Sequence[Responses], bright: Sequence[Responses]) -> None:
        self._every = every
        self._bright = bright or every

    @cached_property
    def latency(self) -> float:
        """Seconds before the first sound arrives anywhere."""
        return min(float(onsets(responses).min()) for responses in self._every)

    @cached_property
    def duration(self) -> float:
        """Seconds from that first arrival until the responses have died away."""
        ends = []
        for responses in self._every:
            energy = np.einsum("mls,mls->s", responses.samples, responses.samples)
            remaining = np.cumsum(energy[::-1])
            ends.append((remaining > _TAIL * remaining[-1]).sum() / responses.sample_rate)
        return max(ends) - self.latency

    @cached_property
    def _cumulative(self) -> tuple[Real, Real]:
        """Frequencies, and the running integral over them of the mean squared response."""
        top = min(responses.sample_rate for responses in self._bright) / 2
        frequencies = np.linspace(0, top, int(top * max(2 * self.duration, 1)) + 2)
        power, paths = np.zeros(len(frequencies)), 0
        for responses in self._bright:
            size = max(2 * responses.samples.shape[2], int(responses.sample_rate))
            total = sum((np.abs(np.fft.rfft(s, size)) ** 2).sum(axis=0) for s in responses.samples)
            power += np.interp(frequencies, np.fft.rfftfreq(size, 1 / responses.sample_rate), total)
            paths += responses.samples.shape[0] * responses.samples.shape[1]
        areas = (power[1:] + power[:-1]) / 2 * frequencies[1] / paths
        return frequencies, np.r_[0, np.cumsum(areas)]

    def mean_power(self, low: Real | float, high: Real | float) -> Real:
        """The squared response of an average loudspeaker in the bright zones, over a band."""
        frequencies, integral = self._cumulative
        area = np.interp(high, frequencies, integral) - np.interp(low, frequencies, integral)
        return np.asarray(area / (np.asarray(high) - low))

    @cached_property
    def _centres(self) -> Real:
        return np.geomspace(16, self._cumulative[0][-1], 240)

    def strength(self, frequencies: Real) -> Real:
        """1 where the loudspeakers work, falling with their power where they do not.

        Asking for this share of the level means that a weak range is cut, not boosted.
        """
        strongest = self.mean_power(self._centres / 2**0.5, self._centres * 2**0.5).max()
        power = self.mean_power(frequencies / 2 ** (1 / 6), frequencies * 2 ** (1 / 6))
        return np.minimum(power / (_WEAK * strongest), 1)

    @cached_property
    def band(self) -> tuple[float, float]:
        """The lowest and highest frequency at which the loudspeakers work."""
        working = self._centres[self.strength(self._centres) == 1]
        return float(working[0]), float(min(working[-1], 0.9 * self._centres[-1]))
