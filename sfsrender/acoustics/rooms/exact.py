"""A room whose surfaces are known exactly, so that every reflection can be cancelled."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sfsrender.acoustics.field import Detail, Field, FieldAt, resolved_share
from sfsrender.acoustics.rooms.image_sum import ImageSum
from sfsrender.acoustics.rooms.plane_grid import PlaneGrid
from sfsrender.acoustics.sources.array import Sources
from sfsrender.acoustics.surroundings import MAP_STEP, Plane, PlaneLevels, Surroundings
from sfsrender.base.arrays import Complex, Real
from sfsrender.dsp.bands import band_means
from sfsrender.dsp.quadratic_forms import Diagonal
from sfsrender.scene.enclosure import Enclosure

_POINT_COST = 20  # each point sums thousands of images, for each loudspeaker
_SAMPLES = 48  # of a zone, or two for each loudspeaker
_DIFFUSE_POINTS = 2  # a third octave of treble averages over enough modes by itself
_GRID = 20  # nodes along each axis of a map, at which the late reflections are computed
_NODES_AT_ONCE = 50  # between two reports of progress
_DIFFUSE_PROBES = 16  # points of a map over which short waves' late power is averaged


class ExactRoom(Surroundings):
    enclosure: Enclosure

    def __init__(self, enclosure: Enclosure, focus: Real, speed_of_sound: float) -> None:
        self.enclosure = enclosure
        self._sum = ImageSum(enclosure, focus, speed_of_sound)
        self.duration = self._sum.duration

    def transfer(self, sources: Sources, points: Real, frequencies: Real, dtype: Any) -> Complex:
        return self._sum.transfer(sources, points, frequencies, dtype)

    def fitted_duration(self, detail: Detail) -> float:
        return self.duration

    def sample_count(self, wanted: int, loudspeakers: int, detail: Detail) -> int:
        return max(_SAMPLES, 2 * loudspeakers)

    def point_cost(self, detail: Detail) -> int:
        return _POINT_COST

    def plane_cost(self, detail: Detail) -> int:
        return 1 + len(self.enclosure.surfaces) if detail.exact else 1

    def throughout(
        self, samples: Sequence[tuple[Sources, Real]], frequencies: Real, detail: Detail
    ) -> tuple[FieldAt, float | None]:
        """Above the points' limit the reflections are diffuse power, which few points give."""
        sources, points = samples[0][0], np.concatenate([group for _, group in samples])
        limit = _sampling_limit(points, sources.speed_of_sound)
        if limit is None:
            return super().throughout(samples, frequencies, detail)
        rows = self.direct(sources, points, frequencies, np.complex64)
        resolved, diffuse = resolved_share(limit, frequencies), np.zeros(rows.shape[::2])
        if resolved[-1] < 1:
            few = slice(_DIFFUSE_POINTS)
            late = self.transfer(sources, points[few], frequencies, np.complex64) - rows[:, few]
            diffuse = band_means(frequencies, np.mean(np.abs(late) ** 2, axis=1), 1 / 3)
            diffuse *= (1 - resolved**2)[:, np.newaxis]
        if known := int(np.count_nonzero(resolved)):
            whole = [
                self.transfer(*sample, frequencies[:known], np.complex64) for sample in samples
            ]
            late = np.concatenate(whole, axis=1) - rows[:known]
            rows[:known] += resolved[:known, np.newaxis, np.newaxis].astype(np.float32) * late
        return lambda bins: Field(rows[bins], Diagonal(diffuse[bins])), limit

    def on_plane(self, sources: Sources, plane: Plane) -> PlaneLevels:
        """The first reflections at every point. The later ones are too costly for that.

        Their long waves are interpolated from a coarse grid. Their short ones add a uniform level.
        """
        if not plane.detail.exact:
            return super().on_plane(sources, plane)
        frequencies, grid = plane.frequencies, PlaneGrid(self.enclosure, plane.points, _GRID)

        def late(points: Real, chosen: NDArray[np.bool_]) -> Complex:
            plane.progress(MAP_STEP, 0.0)
            if not chosen.any():
                return np.zeros((0, len(points), plane.driving.shape[2]), np.complex64)
            every, early = (
                self._sum.transfer(sources, points, frequencies[chosen], np.complex64, late=late)
                for late in (True, False)
            )
            return (every - early) @ plane.driving[chosen]

        long = grid.resolves(sources.wavenumbers(frequencies)) & plane.detail.modes
        parts = np.split(grid.nodes, range(_NODES_AT_ONCE, len(grid.nodes), _NODES_AT_ONCE))
        pressure = np.concatenate([late(nodes, long) for nodes in parts], axis=1)
        probes = np.random.default_rng(0).choice(grid.nodes, _DIFFUSE_PROBES, replace=False)
        power = np.mean(np.abs(late(probes, ~long)) ** 2, axis=1, keepdims=True)

        def levels(points: Real) -> tuple[Real, Real]:
            early = self._sum.transfer(sources, points, frequencies, np.complex64, late=False)
            total = early @ plane.driving
            total[long] += grid.cubic(points).astype(np.complex64) @ pressure
            together, separate = plane.levels(early, total)
            together[~long] += power
            return together * self.enclosure.contains(points)[:, np.newaxis], separate

        return levels


def _sampling_limit(points: Real, speed_of_sound: float) -> float | None:
    """Up to where ``points`` describe any field between them, with an octave to spare.

    A field within a radius r has about ``(k r + 1)^2`` degrees of freedom. One point has no limit.
    """
    radius = float(np.linalg.norm(points - points.mean(axis=0), axis=1).max())
    return speed_of_sound * len(points) ** 0.5 / (4 * np.pi * radius) if radius > 1e-6 else None
