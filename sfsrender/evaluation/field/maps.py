"""Levels at many points, for maps, and the intensity far from the array."""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from sfsrender.acoustics.model import Model
from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Complex, Real, power_db
from sfsrender.base.progress import Progress, no_progress
from sfsrender.dsp.delays import phasors
from sfsrender.evaluation.field import responses
from sfsrender.evaluation.frequencies import Band, playing_band
from sfsrender.evaluation.spectra import Spectrum, log_frequencies
from sfsrender.scene.tolerance import Tolerance, error_moments

STEP = "Mapping the field"
_CHUNK = 1 << 19  # transfer values held at once
_LATE_GRID = 20  # nodes along each axis at which a room's late reflections are computed
_LATE_CHUNK = 50  # nodes between two reports of progress
_NODES_PER_WAVE = 3.5  # up to which a cubic spline follows them
_LATE_PROBES = 16  # points over which their power is averaged at higher frequencies
_INSIDE = 1e-6  # metres from the walls


def level_map(
    model: Model,
    bank: FilterBank,
    points: Real,
    programme: int = 0,
    *,
    band: Band | None = None,
    spectrum: Spectrum | None = None,
    weighting: str = "A",
    count: int = 48,
    reflections: bool = True,
    progress: Progress = no_progress,
) -> Real:
    """The level with everyday errors at ``points`` (points, 3), in dB re the loudest target.

    Args:
        band: Its lowest and highest frequency, for unweighted pink noise in that band alone.
        count: Of frequencies. The time is proportional to it.
        reflections: Whether to include those of a simulated room.
    """
    if band is None:
        playing = playing_band(model, bank.sample_rate)
        spectrum = spectrum or Spectrum("pink")
        frequencies = typical_frequencies(spectrum, weighting, programme, playing, count)
    else:
        frequencies = np.geomspace(*band, 2 * count + 1)[1::2]
    driving = responses.driving(bank, frequencies)[:, :, [programme]]
    levels = mean_squares(model, frequencies, driving, points, count, reflections, progress)
    return power_db(
        levels[:, :, 0].mean(axis=0) / target_level(model, programme, frequencies).mean()
    )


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


def mean_squares(
    model: Model,
    frequencies: Real,
    driving: Complex,
    points: Real,
    with_errors: int = 0,
    reflections: bool = True,
    progress: Progress = no_progress,
    *,
    modes: bool = True,
) -> Real:
    """``|p|^2`` for ``driving`` (frequencies, loudspeakers, signals), at points on a plane.

    Shaped (frequencies, points, signals). At the first ``with_errors`` frequencies it is the
    expected value under the setup's errors of gain, phase and position. Without ``modes``, a room's
    late reflections add a uniform level at low frequencies too, which is many times quicker.
    """
    room = model.room if reflections else None
    driving = (driving * model.source_scale).astype(np.complex64)
    wavenumbers = 2 * np.pi * frequencies[:with_errors, None, None] / model.setup.speed_of_sound
    coherent, incoherent = error_moments(model.setup.design.tolerance or Tolerance(), wavenumbers)
    late = _LateField(model, frequencies, driving, points, modes, progress) if room else None
    result = np.empty((len(frequencies), len(points), driving.shape[2]))
    step = max(_CHUNK * (8 if room else 1) // driving[:, :, 0].size, 1)
    for start in range(0, len(points), step):
        progress(STEP, start / len(points))
        part = slice(start, start + step)
        transfer = _transfer(model, points[part], frequencies, "early" if room else "direct")
        pressure = transfer @ driving
        level = late.total(pressure, points[part]) if late else np.abs(pressure) ** 2
        separate = np.abs(transfer[:with_errors]) ** 2 @ np.abs(driving[:with_errors]) ** 2
        level[:with_errors] = coherent * level[:with_errors] + incoherent * separate
        result[:, part] = level
    return result


def far_intensity(model: Model, frequencies: Real, driving: Complex, directions: Real) -> Real:
    """Watts per steradian along unit vectors, (frequencies, directions, signals)."""
    sources = model.sources
    assert sources
    free = sources.free_field()
    advances = directions @ free.positions.T / free.speed_of_sound
    field = phasors(frequencies, -advances) * free.far_field(directions, frequencies)
    pressure = sources.combine(field, frequencies) @ driving * model.source_scale
    if sources.ground:
        pressure[:, directions[:, 2] < -_INSIDE] = 0
    return np.abs(pressure) ** 2 / (32 * np.pi**2 * sources.density * sources.speed_of_sound)


def _transfer(model: Model, points: Real, frequencies: Real, paths: str) -> Complex:
    """``paths`` is "direct", "early" for the six first reflections too, or "all"."""
    sources, room = model.sources, model.room
    assert sources
    if room is None or paths == "direct":
        return sources.transfer(points, frequencies, np.complex64)
    late = paths == "all"
    field = room.transfer(sources.free_field(), points, frequencies, np.complex64, late=late)
    return sources.combine(field, frequencies)


class _LateField:
    """A room's later reflections, which are too costly to compute at every point of a map.

    Long waves are interpolated from a coarse grid. Short ones add a uniform level.
    """

    def __init__(
        self,
        model: Model,
        frequencies: Real,
        driving: Complex,
        points: Real,
        modes: bool,
        progress: Progress,
    ) -> None:
        assert model.room
        self._room = room = model.room
        inner = room.low + _INSIDE, room.high - _INSIDE
        low, high = points.min(axis=0).clip(*inner), points.max(axis=0).clip(*inner)
        self._axes = np.argsort(high - low)[1:]
        spans = np.maximum((high - low)[self._axes], _INSIDE)
        steps = np.linspace(0, 1, _LATE_GRID)
        nodes = np.tile((low + high) / 2, (_LATE_GRID**2, 1))
        grid = np.stack(np.meshgrid(steps, steps, indexing="ij"), axis=-1).reshape(-1, 2)
        nodes[:, self._axes] = low[self._axes] + grid * spans
        self._corner, self._spans = low[self._axes], spans
        self._spline = make_interp_spline(steps, np.eye(_LATE_GRID))

        def late(places: Real, chosen: NDArray[np.bool_]) -> Complex:
            if not chosen.any():
                return np.zeros((0, len(places), driving.shape[2]), np.complex64)
            every, early = (
                _transfer(model, places, frequencies[chosen], p) for p in ("all", "early")
            )
            return (every - early) @ driving[chosen]

        wavelengths = model.setup.speed_of_sound / frequencies
        self._long = (wavelengths > _NODES_PER_WAVE * spans.max() * steps[1]) & modes
        pressures = []
        for start in range(0, len(nodes), _LATE_CHUNK):
            progress(STEP, 0.0)
            pressures.append(late(nodes[start : start + _LATE_CHUNK], self._long))
        self._pressure = np.concatenate(pressures, axis=1)
        probes = np.random.default_rng(0).uniform(low, high, (_LATE_PROBES, 3))
        self._power = (np.abs(late(probes, ~self._long)) ** 2).mean(axis=1, keepdims=True)

    def total(self, early: Complex, points: Real) -> Real:
        """``|p|^2`` from the ``early`` pressure (frequencies, points, signals) and the late."""
        first, second = self._spline(
            ((points[:, self._axes] - self._corner) / self._spans).T.clip(0, 1)
        )
        weights = (first[:, :, np.newaxis] * second[:, np.newaxis]).reshape(len(points), -1)
        early[self._long] += weights.astype(np.complex64) @ self._pressure
        level = np.abs(early) ** 2
        level[~self._long] += self._power
        return level * self._room.contains(points)[:, np.newaxis]
