"""The delay in a phase that is wrapped, and may turn many times between two points."""

import numpy as np

from sfsrender.base.arrays import Real

_SEARCH_SECONDS = 0.02  # to each side of the first estimate: more than any crossover's group delay
_TRIALS_PER_TURN = 8  # of the widest step
_MOST_TRIALS, _MOST_STEPS = 8000, 400  # bound the search, whatever the frequencies are
# By this many steps' worth of agreement the search must win, since few points fit many delays.
_CLEAR_GAIN = 2.0
_MOST_JUMPS = 0.08  # share of the steps that may exceed a quarter turn, as those at a notch do
_WIDEST_OCTAVES = 0.4  # between points; further apart, a wrong delay may fit as well
_FEWEST_POINTS = 8  # fewer are a sketch of a response, and not a measurement


def without_delay(frequencies: Real, phase: Real, trust: Real) -> Real:
    """``phase``, in radians, less the delay that it has over most of its hertz. It stays wrapped.

    Args:
        trust: How much each point counts, from 0 to 1.
    """
    widths, turns, trust = np.diff(frequencies), np.diff(phase), trust[1:]

    def refined(slope: float, weights: Real) -> float:
        slopes = wrapped(turns - slope * widths) / widths
        return slope + float(np.quantile(slopes, 0.5, weights=weights, method="inverted_cdf"))

    def agreement(slopes: Real, steps: slice = slice(None)) -> Real:
        return np.cos(turns[steps] - np.outer(slopes, widths[steps])) @ trust[steps]

    # Where the points lie close the phase cannot skip a turn, but a crossover adds to the delay.
    # Where they lie far apart that excess may exceed half a turn, and only a search finds it.
    close = refined(0.0, trust / np.maximum(widths, np.median(widths)))
    closest = refined(0.0, trust / widths)
    count = min(int(_SEARCH_SECONDS * widths.max() * _TRIALS_PER_TURN), _MOST_TRIALS // 4)
    offsets = 2 * np.pi * _SEARCH_SECONDS * np.arange(-count, count + 1) / max(count, 1)
    trials = np.r_[close + offsets, closest + offsets]
    best = trials[agreement(trials, slice(None, None, len(widths) // _MOST_STEPS + 1)).argmax()]
    slopes = np.array([refined(slope, trust * widths) for slope in (close, best)])
    direct, searched = agreement(slopes)
    return phase - slopes[int(searched > direct + _CLEAR_GAIN)] * frequencies


def can_follow(frequencies: Real, phase: Real, trust: Real) -> bool:
    """Whether the points lie close enough to show how ``phase`` runs between them."""

    def is_smooth(phase: Real) -> bool:
        jumps = np.abs(wrapped(np.diff(phase))) > np.pi / 2
        return bool(jumps @ trust[1:] <= _MOST_JUMPS * trust[1:].sum())

    if len(frequencies) < _FEWEST_POINTS or is_smooth(phase):
        return True
    close_enough = np.median(np.diff(np.log2(frequencies))) <= _WIDEST_OCTAVES
    return bool(close_enough) and is_smooth(without_delay(frequencies, phase, trust))


def wrapped(phase: Real) -> Real:
    """From -pi to pi."""
    return np.angle(np.exp(1j * phase))
