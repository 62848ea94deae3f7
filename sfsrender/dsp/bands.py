"""Smoothing across frequency."""

import numpy as np

from sfsrender.base.arrays import Real


def band_means(frequencies: Real, values: Real, octaves: float) -> Real:
    """For each frequency, ``values`` averaged along their first axis over ``octaves`` round it."""
    half = frequencies * np.tanh(octaves * np.log(2) / 2)
    first = np.searchsorted(frequencies, frequencies - half, side="left")
    last = np.searchsorted(frequencies, frequencies + half, side="right")
    sums = np.cumsum(np.insert(values, 0, 0, axis=0), axis=0, dtype=float)
    return ((sums[last] - sums[first]).T / (last - first)).T
