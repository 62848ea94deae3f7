"""Rays that are reflected from surface to surface of a room."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sfsrender.base.arrays import Indices, Real
from sfsrender.scene.enclosure import Enclosure

_ROUNDING = 1e-5  # metres by which a ray may start behind a surface, or pass a wall's end


class Reflection(NamedTuple):
    """One step of the ``rays`` (indices) that have not yet gone their length.

    Attributes:
        starts, directions: Of the straight stretch before the reflection.
        lengths: Of that stretch, up to the surface.
        travelled: Metres before it.
        surfaces: The index of the one that each ray meets.
        reached: Whether a ray gets that far. Otherwise it ends on this stretch.
    """

    rays: Indices
    starts: Real
    directions: Real
    lengths: Real
    travelled: Real
    surfaces: Indices
    reached: NDArray[np.bool_]

    @property
    def places(self) -> Real:
        return self.starts + self.lengths[:, np.newaxis] * self.directions


class Tracer:
    """Follows rays through ``room``.

    Attributes:
        normals, offsets: Each surface's plane holds the points x with ``normal . x = offset``.
        bounding: Which surfaces have the whole room in front of them.
    """

    def __init__(self, room: Enclosure) -> None:
        self._room, surfaces = room, room.surfaces
        self.normals = np.array([surface.normal for surface in surfaces])
        self.offsets = np.array([surface.normal @ surface.origin for surface in surfaces])
        self.bounding = self.distances(room.edges()[:, 0]).min(axis=0) > -_ROUNDING
        self._along = np.array([surface.axes[0] for surface in surfaces])
        first = np.array([surface.axes[0] @ surface.origin for surface in surfaces])
        last = first + [surface.extent[0] for surface in surfaces]
        self._first = np.where(self.bounding, -np.inf, first - _ROUNDING)
        self._last = np.where(self.bounding, np.inf, last + _ROUNDING)

    @cached_property
    def is_convex(self) -> bool:
        """Whether every place in the room can be seen from every other."""
        return bool(self.bounding.all())

    def distances(self, points: Real) -> Real:
        """In front of each surface's plane, (..., surfaces)."""
        return points @ self.normals.T - self.offsets

    def inside(self, points: Real) -> Real:
        """``points``, with those that lie just behind a surface moved onto it.

        A loudspeaker that is mounted flush may be found there, or be moved there in a trial.
        """
        points = points.clip(self._room.low, self._room.high)
        for index in np.flatnonzero(~self._room.contains(points)):
            gaps = self.distances(points[index])
            surface = np.where(gaps < 0, gaps, -np.inf).argmax()
            points[index] -= gaps[surface] * self.normals[surface]
        return points

    def ranges(self, starts: Real, directions: Real) -> Real:
        """How far each ray would go to each surface, were no other in the way; or infinity."""
        approach, gaps = -directions @ self.normals.T, self.distances(starts)
        meets = (approach > 0) & (gaps > -_ROUNDING)
        ranges = np.maximum(gaps, 0) / np.where(meets, approach, 1)
        if not self.is_convex:
            along = starts @ self._along.T + ranges * (directions @ self._along.T)
            meets &= (along >= self._first) & (along <= self._last)
        return np.where(meets, ranges, np.inf)

    def sees(self, starts: Real, ends: Real) -> NDArray[np.bool_]:
        """Whether no surface lies between each pair of points, which are shaped (..., 3)."""
        starts, ends = np.broadcast_arrays(starts, ends)
        nearest = self.ranges(starts.reshape(-1, 3), (ends - starts).reshape(-1, 3)).min(axis=1)
        return (nearest > 1 - _ROUNDING).reshape(starts.shape[:-1])

    def follow(self, starts: Real, ways: Real, most: int) -> Iterator[Reflection]:
        """Up to ``most`` steps of rays that set out along ``ways``, for those vectors' lengths."""
        total = np.maximum(np.linalg.norm(ways, axis=1), _ROUNDING)
        rays, directions = np.arange(len(ways)), ways / total[:, np.newaxis]
        travelled = np.zeros(len(ways))
        for _ in range(most):
            ranges = self.ranges(starts, directions)
            surfaces = ranges.argmin(axis=1)
            left = total[rays] - travelled
            lengths = np.minimum(ranges[np.arange(len(rays)), surfaces], left)
            reached = lengths < left - _ROUNDING
            step = Reflection(rays, starts, directions, lengths, travelled, surfaces, reached)
            yield step
            if not reached.any():
                return
            rays, starts, directions = rays[reached], step.places[reached], directions[reached]
            travelled, normals = (travelled + lengths)[reached], self.normals[surfaces[reached]]
            directions = directions - 2 * np.vecdot(directions, normals)[:, np.newaxis] * normals
