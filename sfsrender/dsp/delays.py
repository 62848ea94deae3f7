"""Delays as phase factors."""

import math
from typing import Any

import numpy as np

from sfsrender.base.arrays import Complex, Real

_FEWEST_TO_FACTOR = 16


def phasors(frequencies: Real, seconds: Real, gains: Any = 1.0, dtype: Any = complex) -> Complex:
    """``gains * exp(-2j pi f t)``, shaped (frequencies, *seconds.shape).

    On evenly spaced frequencies each value is the product of two entries from short tables, which
    is many times faster than the exponential and as accurate.
    """
    count, steps = len(frequencies), np.diff(frequencies)
    if count < _FEWEST_TO_FACTOR or not np.allclose(steps, steps[0], rtol=1e-11, atol=0):
        return _direct(frequencies, seconds, gains, dtype)
    block = math.isqrt(count - 1) + 1
    coarse = _direct(frequencies[::block], seconds, gains, dtype)
    fine = _direct(frequencies[:block] - frequencies[0], seconds, 1.0, dtype)
    return (coarse[:, np.newaxis] * fine).reshape(-1, *np.shape(seconds))[:count]


def _direct(frequencies: Real, seconds: Real, gains: Any, dtype: Any) -> Complex:
    cycles = np.multiply.outer(frequencies, seconds)
    cycles -= np.rint(cycles)  # whole cycles would cost single precision its accuracy
    result = np.empty(cycles.shape, dtype)
    angles = np.multiply(cycles, -2 * np.pi, dtype=result.real.dtype)
    result.real, result.imag = np.cos(angles), np.sin(angles)
    result *= np.asarray(gains, result.real.dtype)
    return result
