"""The simple alternatives to a designed array: one loudspeaker, and delay-and-sum."""

import numpy as np
from numpy.typing import NDArray

from sfsrender.base.arrays import Complex, Indices, Real

_TINY = 1e-30
_DEAD = 1e-6  # of the strongest loudspeaker's level; a dead channel would seem to leak nothing
_TIE = 1e-6  # so that of two mirror images the first is taken, whatever the rounding


def third_octave(frequencies: Real) -> Indices:
    """The number n of the third octave, centred at 10^(n/10) Hz, that holds each frequency."""
    return np.round(10 * np.log10(frequencies)).astype(np.intp)


def third_octave_means(frequencies: Real, values: Real) -> Real:
    """Each row of ``values`` (frequencies, ...) replaced by the mean over its third octave."""
    _, band, counts = np.unique(third_octave(frequencies), return_inverse=True, return_counts=True)
    sums = np.zeros((len(counts), *values.shape[1:]))
    np.add.at(sums, band, values)
    return (sums.T / counts).T[band]


def best_single(
    frequencies: Real, level: Real, unwanted: Real, usable: NDArray[np.bool_]
) -> Indices:
    """The index of the best single loudspeaker at each frequency.

    In each third octave it is the one with the least ``unwanted`` for the ``level`` that it gives,
    among those whose band covers the frequency. Where no band does, all are considered.

    Args:
        level: Mean-square pressure in the bright zones at unit drive, (frequencies, loudspeakers).
        unwanted: Likewise the measure to keep low, such as the quiet zones' level or the radiation.
        usable: Which loudspeakers' bands cover each frequency.
    """
    level = np.maximum(third_octave_means(frequencies, level), _TINY)
    cost = third_octave_means(frequencies, unwanted) / level
    alive = level > _DEAD * level.max(axis=1, keepdims=True)
    usable = usable & alive
    cost = np.where(np.where(usable.any(axis=1, keepdims=True), usable, alive), cost, np.inf)
    least = cost.min(axis=1, keepdims=True)
    return np.asarray((cost <= least + _TIE * np.abs(least)).argmax(axis=1))


def delay_and_sum(
    frequencies: Real, arrivals: Real, gains: Real, usable: NDArray[np.bool_]
) -> Complex:
    """A beam for each zone, timed to arrive there together, summed: (frequencies, loudspeakers).

    The result is not causal, and its scale is arbitrary.

    Args:
        arrivals: Seconds from each loudspeaker to the middle of each zone, (zones, loudspeakers).
        gains: Of each loudspeaker in each zone's beam, likewise.
        usable: Which loudspeakers' bands cover each frequency. Where none does, all play.
    """
    beams = np.exp(2j * np.pi * np.multiply.outer(frequencies, arrivals))
    return (gains * beams).sum(axis=1) * (usable | ~usable.any(axis=1, keepdims=True))


def matching_gain(level: Real, unit_level: Real) -> Real:
    """The drive that brings a mean-square pressure of ``unit_level`` to ``level``."""
    return np.sqrt(level / np.maximum(unit_level, _TINY))
