"""The A and C frequency weightings of a sound level meter (IEC 61672-1)."""

import numpy as np

from sfsrender.base.arrays import Real

_C_POLES = (20.598997, 12194.217)  # hertz; each is a double pole
_A_POLES = (107.65265, 737.86223)  # single poles that the A weighting adds
_REFERENCE = 1000.0  # hertz, where both weightings are 0 dB


def a_weighting(frequencies: Real) -> Real:
    """The factor on power at ``frequencies``."""
    return _a_power(frequencies) / _a_power(np.array(_REFERENCE))


def c_weighting(frequencies: Real) -> Real:
    """The factor on power at ``frequencies``."""
    return _c_power(frequencies) / _c_power(np.array(_REFERENCE))


def _c_power(frequencies: Real) -> Real:
    low, high = _C_POLES
    return (_high_pass(frequencies, low) * (1 - _high_pass(frequencies, high))) ** 2


def _a_power(frequencies: Real) -> Real:
    low, high = _A_POLES
    return _c_power(frequencies) * _high_pass(frequencies, low) * _high_pass(frequencies, high)


def _high_pass(frequencies: Real, corner: float) -> Real:
    return frequencies**2 / (frequencies**2 + corner**2)
