"""The obvious alternative to an array: the best single loudspeaker, at the same zone level."""

import numpy as np

from sfsrender.acoustics.model import Model
from sfsrender.base.arrays import Indices, Real
from sfsrender.evaluation.frequencies import Frequencies
from sfsrender.evaluation.scores import amplitude_error

_TINY = 1e-30


def best_single(
    model: Model, frequencies: Frequencies, alone: Real, wanted: Real, powers: Real | None
) -> Indices:
    """For each third octave, the index of the loudspeaker that does best by itself.

    Each is driven to the same mean-square pressure in the bright zones. The best has the least
    power through the quiet side. With quiet zones and no ``[radiation]`` it has the best
    contrast, and with neither quiet zones nor positions, the least amplitude error.

    Args:
        alone: Means of ``|p|`` and ``|p|^2`` at unit drive, (2, frequencies, loudspeakers, zones).
        wanted: Amplitudes, (frequencies, zones).
        powers: Through the quiet side at unit drive, (third octaves, loudspeakers).
    """
    mean, mean_square = (frequencies.split(moment)[1] for moment in alone)
    wanted = frequencies.split(wanted)[1][:, :, np.newaxis]
    bright = wanted.any(axis=(0, 1, 2))
    level = np.maximum(mean_square[..., bright].mean(axis=-1), _TINY)
    if not bright.all() and not model.setup.radiation:
        cost = mean_square[..., ~bright].mean(axis=-1).mean(axis=1) / level.mean(axis=1)
    elif powers is not None:
        cost = powers / level.mean(axis=1)
    else:
        gain = np.sqrt((wanted[..., bright] ** 2).mean(axis=-1) / level)[..., np.newaxis]
        error = amplitude_error(gain * mean, gain**2 * mean_square, wanted)
        cost = error.mean(axis=(1, 3))
    # A dead channel leaks nothing only because it plays nothing.
    alive = level.mean(axis=1) > 1e-6 * level.mean(axis=1).max(axis=1, keepdims=True)
    usable = model.usable(frequencies.thirds) & alive
    cost = np.where(usable | ~usable.any(axis=1, keepdims=True), cost, np.inf)
    # Among equals, as in a symmetrical array, the first is taken whatever the rounding.
    least = cost.min(axis=1, keepdims=True)
    return np.asarray((cost <= least + 1e-9 * np.abs(least)).argmax(axis=1))


def matching_gain(level: Real, unit_level: Real) -> Real:
    """The drive that brings a loudspeaker's mean-square pressure to ``level``."""
    return np.sqrt(level / np.maximum(unit_level, _TINY))
