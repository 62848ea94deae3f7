"""A measured frequency response as a smooth, causal one, known at every frequency.

Results are complex logarithms, nepers plus j radians, at the frequencies ``GRID``.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sfsrender.base.arrays import Complex, Real, power_db
from sfsrender.dsp.wrapped_phase import without_delay
from sfsrender.scene.loudspeaker_data import PHASE_TRUSTED_DB, FrequencyResponse

_STEPS = 48  # in an octave
GRID = 2.0 ** (np.arange(-2 * _STEPS, 19 * _STEPS) / _STEPS)  # 0.25 Hz to 524 kHz
_EDGES = np.r_[GRID, GRID[-1] * 2 ** (1 / _STEPS)] * 2 ** (-0.5 / _STEPS)
_NEPERS = np.log(10) / 20  # in a decibel
_SMOOTHING = 1 / 6  # octaves; finer detail differs between units and between microphone positions
_PASSBAND_DB = 10.0  # under the loudest octave
_CORNER_DB = 3.0  # under the median of that range, where the slopes begin
_FLOOR_DB = -60.0  # under the passband; a measurement shows only noise there
_CROSSOVER_SHARE = 0.25  # of the band, from below, where a crossover would pass for a delay
# The delay is taken below this, so that files of one loudspeaker agree wherever they end above it.
_HIGHEST_DELAY_HZ = 16_000.0
_STEEPEST_DB = 24.0  # per octave, that of a vented box, past the ends of a measurement
_SLOPE_STEPS = _STEPS // 3  # over which the slope at an end is taken


def smooth_response(response: FrequencyResponse, *, roll_off: bool = True) -> Complex:
    """The response at its own level, without the delay of the measurement.

    Past the measured range it stays level, or with ``roll_off`` goes on falling where it fell.
    """
    level = smooth_level(response.frequencies, response.levels_db, roll_off=roll_off)
    phase = minimum_phase(level)
    if response.phases_degrees is not None:
        frequencies = response.frequencies
        excess = np.radians(response.phases_degrees) - np.interp(frequencies, GRID, phase)
        power = np.exp(2 * (np.interp(frequencies, GRID, level) - level.max()))
        phase += _all_pass(frequencies, excess, np.minimum(power, 10 ** (PHASE_TRUSTED_DB / 10)))
    return level + 1j * phase


def smooth_level(frequencies: Real, levels_db: Real, *, roll_off: bool) -> Real:
    """The level alone, in nepers."""
    inside, top = _covered(frequencies), levels_db.max()
    # Between sparse points a response is a straight line on the usual plot.
    dense = np.union1d(frequencies, GRID[inside].clip(frequencies[0], frequencies[-1]))
    power = 10 ** ((np.interp(np.log(dense), np.log(frequencies), levels_db) - top) / 10)
    measured = power_db(_cell_means(dense, power)[inside])
    decibels = np.interp(GRID, GRID[inside], measured)
    if roll_off and len(measured) > _SLOPE_STEPS:
        octaves = np.log2(GRID[:, np.newaxis] / GRID[inside][[0, -1]]) * (-1, 1)
        falls = measured[[_SLOPE_STEPS, -1 - _SLOPE_STEPS]] - measured[[0, -1]]
        decibels -= octaves.clip(0) @ np.clip(falls * _STEPS / _SLOPE_STEPS, 0, _STEEPEST_DB)
    decibels = np.maximum(
        decibels, passband_level(decibels * _NEPERS, inside) / _NEPERS + _FLOOR_DB
    )
    return (power_db(_smooth(10 ** (decibels / 10))) + top) * _NEPERS


def passband_level(level: Real, considered: Any) -> float:
    """The median of ``level[considered]`` without the slopes at either end of the passband."""
    part = level[considered]
    loudest = np.convolve(part, np.ones(_STEPS), "valid").max() / min(len(part), _STEPS)
    rough = np.median(part[part >= loudest - _PASSBAND_DB * _NEPERS])
    return float(np.median(part[part >= rough - _CORNER_DB * _NEPERS]))


def normalised(response: FrequencyResponse, band: tuple[float, float] | None) -> Complex:
    """``smooth_response`` with a gain of 1 in its passband, which is sought within ``band``."""
    smooth, (low, high) = smooth_response(response), band or (0, np.inf)
    measured = _covered(response.frequencies)
    used = measured & _covered(np.array([max(low, GRID[0]), high]))
    return smooth - passband_level(smooth.real, used if used.any() else measured)


def minimum_phase(level: Real) -> Real:
    """Bode's relation: the slope of the level against log frequency, smoothed by ``ln coth``."""
    return np.convolve(np.diff(level), _bode_kernel(), "valid")


@cache
def _bode_kernel() -> Real:
    """Its mean over each step of the grid, by Gauss quadrature, with a sum of pi / 2 per step."""
    step = np.log(2) / _STEPS
    nodes, weights = np.polynomial.legendre.leggauss(32)
    apart = (np.arange(1 - len(GRID), len(GRID) - 1)[:, np.newaxis] + (nodes + 1) / 2) * step
    return -np.log(np.tanh(np.abs(apart) / 2)) @ weights / (2 * np.pi)


def _all_pass(frequencies: Real, excess: Real, power: Real) -> Real:
    """The smoothed ``excess`` phase, as of a crossover or a reversed polarity, less its delay."""
    excess = without_delay(frequencies, excess, power / power.max())
    inside = _covered(frequencies)
    known = GRID[inside]
    mean = _smooth(_cell_means(frequencies, power * np.exp(1j * excess))[inside])
    phase = np.unwrap(np.angle(mean))
    weights = np.abs(mean) * known
    if known[0] < _HIGHEST_DELAY_HZ / 2:
        weights[known > _HIGHEST_DELAY_HZ] = 0
    top = np.cumsum(weights) > _CROSSOVER_SHARE * weights.sum()
    if np.count_nonzero(weights[top]) > 2:
        # Far above a crossover its phase falls as 1 / f, which a line alone would take for delay.
        terms = np.column_stack([known, np.ones(len(known)), 1 / known])[top]
        roots = np.sqrt(weights[top])
        scales = np.abs(terms).max(axis=0)
        fitted = np.linalg.lstsq(terms / scales * roots[:, np.newaxis], phase[top] * roots)[0]
        phase -= known * fitted[0] / scales[0]
    at_zero = np.pi * np.round(phase[0] / np.pi)  # a real system's phase at 0 Hz
    return np.interp(GRID, np.r_[0, known], np.r_[at_zero, phase])


def _covered(frequencies: Real) -> Any:
    """Which frequencies of the grid lie in the measured range. At least one does."""
    low, high = np.clip(frequencies[[0, -1]], GRID[0], GRID[-1])
    return (_EDGES[1:] > low) & (_EDGES[:-1] <= high)


def _cell_means(frequencies: Real, values: Any) -> Any:
    """The mean round each frequency of the grid, whether the points lie closer or farther apart."""
    points = np.union1d(frequencies, _EDGES)
    points = points[(points >= _EDGES[0]) & (points <= _EDGES[-1])]
    line = np.interp(points, frequencies, values)
    areas = (line[1:] + line[:-1]) / 2 * np.diff(points)
    return np.add.reduceat(areas, np.searchsorted(points, _EDGES[:-1])) / np.diff(_EDGES)


def _smooth(values: Any) -> Any:
    return gaussian_filter1d(values, _SMOOTHING * _STEPS / np.sqrt(12), mode="nearest")
