"""Means over bands of frequency."""

import numpy as np

from sfsrender.base.arrays import Indices, Real


def band_means(frequencies: Real, values: Real, octaves: float) -> Real:
    """For each frequency, ``values`` averaged along their first axis over ``octaves`` round it."""
    half = frequencies * np.tanh(octaves * np.log(2) / 2)
    first = np.searchsorted(frequencies, frequencies - half, side="left")
    last = np.searchsorted(frequencies, frequencies + half, side="right")
    sums = np.cumsum(np.insert(values, 0, 0, axis=0), axis=0, dtype=float)
    return ((sums[last] - sums[first]).T / (last - first)).T


def third_octave(frequencies: Real) -> Indices:
    """The number n of the third octave, centred at 10^(n/10) Hz, that holds each frequency."""
    return np.round(10 * np.log10(frequencies)).astype(np.intp)


def third_octave_means(frequencies: Real, values: Real) -> Real:
    """Each row of ``values`` (frequencies, ...) replaced by the mean over its third octave."""
    _, band, counts = np.unique(third_octave(frequencies), return_inverse=True, return_counts=True)
    sums = np.zeros((len(counts), *values.shape[1:]))
    np.add.at(sums, band, values)
    return (sums.T / counts).T[band]
