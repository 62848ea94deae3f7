"""A room whose surfaces are known exactly, so that every reflection can be cancelled."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sfsrender.acoustics.field import Detail, Field, FieldAt, resolved_share
from sfsrender.acoustics.rooms.plane_grid import PlaneGrid
from sfsrender.acoustics.rooms.room import Room
from sfsrender.acoustics.sources.array import Sources
from sfsrender.acoustics.surroundings import MAP_STEP, Plane, PlaneLevels
from sfsrender.base.arrays import Complex, Real
from sfsrender.dsp.bands import band_means
from sfsrender.dsp.quadratic_forms import Diagonal
from sfsrender.scene.enclosure import Enclosure

_POINT_COST = 20  # each point sums thousands of images, for each loudspeaker
_SAMPLES = 48  # of a zone, or two for each loudspeaker
_DIFFUSE_POINTS = 2  # a third octave of treble averages over enough modes by itself
_NODES_AT_ONCE = 50  # between two reports of progress
_TRIED_PROBES = 200  # within the bounds of a map, of which a floor plan may hold few
_DIFFUSE_PROBES = 16  # points of a map over which short waves' late power is averaged


class ExactRoom(Room):
    """Where the detail does not allow for that, it is a ``Room`` like any other."""

    def __init__(self, room: Enclosure, sources: Sources, foci: Real) -> None:
        super().__init__(room, sources, foci, deviation=0.0)

    def field(self, sources: Sources, points: Real, frequencies: Real, detail: Detail) -> Field:
        if not detail.exact:
            return super().field(sources, points, frequencies, detail)
        return Field(self.transfer(sources, points, frequencies, np.complex64))

    def fitted_duration(self, detail: Detail) -> float:
        return self.duration if detail.exact else 0.0

    def echo_span(self, detail: Detail) -> float:
        return 0.0 if detail.exact else super().echo_span(detail)

    def sample_count(self, wanted: int, loudspeakers: int, detail: Detail) -> int:
        if not detail.exact:
            return super().sample_count(wanted, loudspeakers, detail)
        return max(_SAMPLES, 2 * loudspeakers)

    def point_cost(self, detail: Detail) -> int:
        return _POINT_COST if detail.exact else super().point_cost(detail)

    def plane_cost(self, detail: Detail) -> int:
        return 1 + len(self.enclosure.surfaces) if detail.exact else super().plane_cost(detail)

    def throughout(
        self, samples: Sequence[tuple[Sources, Real]], frequencies: Real, detail: Detail
    ) -> tuple[FieldAt, float | None]:
        """Above the points' limit the reflections are diffuse power, which few points give."""
        sources, points = samples[0][0], np.concatenate([group for _, group in samples])
        limit = _sampling_limit(points, sources.speed_of_sound)
        if limit is None or not detail.exact:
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
        frequencies = plane.frequencies
        grid = PlaneGrid(self.enclosure, plane.points, plane.detail.nodes)

        def late(points: Real, chosen: NDArray[np.bool_]) -> Complex:
            plane.progress(MAP_STEP, 0.0)
            shape = np.count_nonzero(chosen), len(points), len(sources.positions)
            every, early = np.zeros((2, *shape), np.complex64)
            self._sum.add_reflections(every, sources, points, frequencies[chosen])
            self._sum.add_reflections(early, sources, points, frequencies[chosen], late=False)
            return (every - early) @ plane.driving[chosen]

        long = grid.resolves(sources.wavenumbers(frequencies)) & plane.detail.modes
        parts = np.split(grid.nodes, range(_NODES_AT_ONCE, len(grid.nodes), _NODES_AT_ONCE))
        pressure = np.concatenate([late(nodes, long) for nodes in parts], axis=1)
        corners = grid.nodes.min(axis=0), grid.nodes.max(axis=0)
        probes = np.random.default_rng(0).uniform(*corners, (_TRIED_PROBES, 3))
        inside = self.enclosure.contains(probes)
        probes = (probes[inside] if inside.any() else probes)[:_DIFFUSE_PROBES]
        power = np.mean(np.abs(late(probes, ~long)) ** 2, axis=1, keepdims=True)

        def levels(points: Real) -> tuple[Real, Real]:
            early = self.direct(sources, points, frequencies, np.complex64)
            self._sum.add_reflections(early, sources, points, frequencies, late=False)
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
