"""Spectra as means over narrow bands, and smoothing across those bands."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sfsrender.base.arrays import Complex, Real
from sfsrender.dsp.separable import linear

STEPS = 24  # bands in an octave
_LOWEST = 20.0  # hertz
_USABLE = 0.92  # of half the sample rate; above it lies the slope of the anti-aliasing filter


def band_centres(sample_rate: float) -> Real:
    octaves = np.log2(_USABLE * sample_rate / 2 / _LOWEST)
    return _LOWEST * 2 ** (np.arange(int(STEPS * octaves)) / STEPS)


def in_bands(frequencies: Real, values: Complex, centres: Real) -> Complex:
    """The mean of ``values`` (frequencies, ...) in each band. The frequencies rise evenly."""
    step = frequencies[1] - frequencies[0]
    edges = np.r_[centres, centres[-1] * 2 ** (1 / STEPS)] * 2 ** (-0.5 / STEPS)
    sums = np.cumsum(values, axis=0, dtype=np.result_type(values, float))
    widths = np.diff(edges).reshape(-1, *[1] * (values.ndim - 1)) / step
    return np.diff(linear(frequencies + step / 2, sums, edges), axis=0) / widths


def smoothed(values: Complex, octaves: float) -> Complex:
    """``values`` (bands, ...) under a Gaussian with this standard deviation."""
    return gaussian_filter1d(values, octaves * STEPS, axis=0, mode="nearest")
