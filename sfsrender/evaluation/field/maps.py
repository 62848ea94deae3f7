"""The frequencies at which a map is computed, and the level to which it refers."""

import numpy as np

from sfsrender.acoustics.model import Model
from sfsrender.base.arrays import Real
from sfsrender.evaluation.frequencies import Band
from sfsrender.evaluation.spectra import Spectrum, log_frequencies


def typical_frequencies(
    spectrum: Spectrum, weighting: str, programme: int, band: Band, count: int
) -> Real:
    """Frequencies that stand for equal shares of the weighted spectrum, so a plain mean serves."""
    grid = log_frequencies(np.inf)
    weights = spectrum.weights(grid, weighting, programme) + 1e-12
    below = np.cumsum(weights) - weights / 2
    low, high = np.interp(band, grid, below)
    return np.interp(low + (high - low) * (np.arange(count) + 0.5) / count, below, grid)


def target_level(model: Model, programme: int, frequencies: Real) -> Real:
    """The squared amplitude that a programme asks for in its loudest zone."""
    return (model.targets(frequencies)[programme] ** 2).max(axis=1)
