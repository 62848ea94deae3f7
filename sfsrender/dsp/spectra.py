"""Fourier transforms of impulse responses at any frequencies."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft

from sfsrender.base.arrays import Complex, Real
from sfsrender.dsp.delays import phasors

_FEWEST_FOR_FFT = 64  # frequencies; for fewer, a matrix product is faster
_CHIRP_COST = 6  # a chirp z-transform of n values takes as long as a real FFT of this many times n
_CHUNK = 1 << 21  # phase factors in memory at a time


def spectra(
    samples: Real,
    sample_rate: float,
    frequencies: Real,
    start: float = 0.0,
    dtype: Any = complex,
    gain: float = 1.0,
) -> Complex:
    """Of ``samples`` (microphones, loudspeakers, samples), whose first lies at ``start`` seconds.

    Shaped (frequencies, microphones, loudspeakers), and zero past half the sample rate. The
    ``gain`` is applied before any rounding to ``dtype``.
    """
    result = np.zeros((len(frequencies), *samples.shape[:2]), dtype)
    known = np.flatnonzero(frequencies <= sample_rate / 2)
    cycles, real = frequencies[known] / sample_rate, result.real.dtype
    delay = phasors(frequencies[known], np.array(start), dtype=dtype)
    if transform := _fast_transform(cycles, samples.shape[2]):
        for index, responses in enumerate(samples):
            part = transform((gain * responses).astype(real, copy=False)) * delay
            result[known[0] : known[-1] + 1, index] = part.T
        return result
    times = np.arange(samples.shape[2], dtype=float)
    rows, size = samples.reshape(-1, len(times)), max(_CHUNK // len(times), 1)
    for first in range(0, len(known), size):
        chunk = slice(first, first + size)
        factors = np.ascontiguousarray(phasors(times, cycles[chunk]))
        part = (rows @ factors.view(float)).view(complex) * gain * delay[chunk]
        result[known[chunk]] = part.T.reshape(-1, *samples.shape[:2])
    return result


def _fast_transform(cycles: Real, length: int) -> Callable[[Real], Complex] | None:
    """For evenly rising frequencies: an FFT if they are its bins, or else a chirp z-transform."""
    count = len(cycles)
    if count <= _FEWEST_FOR_FFT:
        return None
    step = (cycles[-1] - cycles[0]) / (count - 1)
    if step <= 0 or not np.allclose(np.diff(cycles), step, rtol=1e-9, atol=0):
        return None
    size, first = round(1 / step), round(cycles[0] / step)
    on_bins = np.allclose(cycles[[0, -1]] * size, (first, first + count - 1), rtol=1e-12, atol=1e-9)
    if on_bins and first >= 0 and size <= _CHIRP_COST * (length + count):
        return lambda responses: fft.rfft(_folded(responses, size), size)[:, first : first + count]
    from scipy.signal import ZoomFFT

    return ZoomFFT(length, cycles[[0, -1]], count, fs=1, endpoint=True)


def _folded(responses: Real, size: int) -> Real:
    """Wrapped round to ``size`` samples, which leaves the spectrum at that FFT's bins as it is."""
    if responses.shape[1] <= size:
        return responses
    padded = np.pad(responses, [(0, 0), (0, -responses.shape[1] % size)])
    return padded.reshape(len(responses), -1, size).sum(axis=1)
