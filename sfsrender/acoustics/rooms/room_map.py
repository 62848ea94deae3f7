"""A room's reflections over a map. They are computed on a coarse grid, and interpolated."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from sfsrender.acoustics.rooms.geometry import ArrayInRoom
from sfsrender.acoustics.rooms.images import Images
from sfsrender.acoustics.rooms.plane_grid import PlaneGrid
from sfsrender.acoustics.rooms.reflections import Reflections
from sfsrender.acoustics.sources.array import Sources
from sfsrender.acoustics.surroundings import MAP_STEP, Plane
from sfsrender.base.arrays import Complex, Indices, Real

_CELLS = 3  # along each axis, with paths of their own, where corners hide parts of a room
_CHUNK = 1 << 19  # transfer values held at once
_LEAST_SHARE = 1e-6  # of a cell at its own nodes, should a corner hide them from every middle
_BASS_IMAGES = 6  # times the usual number, for the long waves, whose standing waves show


class RoomMap:
    """The strongest images at every node, and the other paths as a level for each cell.

    Waves that the grid resolves keep their phases. So does the reflection from a surface close to
    the array, which is computed at every point.

    Args:
        reflections: Gives those that reach some points.
    """

    def __init__(
        self,
        array: ArrayInRoom,
        sources: Sources,
        plane: Plane,
        reflections: Callable[[Real], Reflections],
    ) -> None:
        self._array, self._sources, self._plane = array, sources, plane
        self._grid = grid = PlaneGrid(array.room, plane.points, plane.detail.nodes)
        frequencies, signals = plane.frequencies, plane.driving.shape[2]
        self._long = grid.resolves(sources.wavenumbers(frequencies)) & plane.detail.modes
        self._pressure = np.zeros((len(frequencies), len(grid.nodes), signals), np.complex64)
        # The power that the pressure leaves out, and that of each loudspeaker by itself.
        self._powers = np.zeros((2, *self._pressure.shape), np.float32)
        self._baffle: tuple[Reflections, Images] | None = None
        inside = array.room.contains(grid.nodes)
        if not inside.any():
            return
        cells = self._cells(np.flatnonzero(inside))
        for nodes, shares in zip(cells, self._blend(cells), strict=True):
            plane.progress(MAP_STEP, 0.0)
            self._fill(nodes, shares, reflections(grid.nodes[nodes]))
        # Nodes behind a wall take the values before it, so that none darkens the room.
        nearest = cdist(grid.nodes[~inside], grid.nodes[inside]).argmin(axis=1)
        for values in (self._pressure, *self._powers):
            values[:, ~inside] = values[:, inside][:, nearest]

    def levels(self, points: Real, direct: Complex) -> tuple[Real, Real]:
        """As ``PlaneLevels``, with the ``direct`` sound at the points, which is overwritten."""
        plane, long = self._plane, self._long
        if self._baffle:
            reflections, image = self._baffle
            shares = reflections.shares(image, self._sources, plane.frequencies, 0.0)
            direct += shares[..., np.newaxis] * self._transfer(reflections, image, points)[:, 0]
        pressure = direct @ plane.driving
        pressure[long] += _interpolated(self._grid.cubic(points), self._pressure[long])
        together, separate = plane.levels(direct, pressure)
        power, own = _interpolated(self._grid.linear(points), self._powers)
        inside = self._array.room.contains(points)[:, np.newaxis]
        return (together + power) * inside, (separate + own[: plane.separate]) * inside

    def _cells(self, nodes: Indices) -> list[Indices]:
        if self._array.tracer.is_convex:
            return [nodes]
        side = self._plane.detail.nodes
        rows, columns = np.divmod(nodes, side)
        cells = rows * _CELLS // side * _CELLS + columns * _CELLS // side
        return [nodes[cells == cell] for cell in np.unique(cells)]

    def _blend(self, cells: list[Indices]) -> Real:
        """The share (cells, nodes) of each cell's level at each node, so that no seam shows."""
        nodes = self._grid.nodes
        middles = np.array([nodes[cell].mean(axis=0) for cell in cells])
        width = max(float(np.ptp(nodes, axis=0).max()) / (2 * _CELLS), 1e-6)
        shares = np.exp(-((cdist(middles, nodes) / width) ** 2) / 2)
        shares *= self._array.tracer.sees(middles[:, np.newaxis], nodes)
        for own, cell in zip(shares, cells, strict=True):
            own[cell] += _LEAST_SHARE
        return shares / np.maximum(shares.sum(axis=0), _LEAST_SHARE)

    def _fill(self, nodes: Indices, shares: Real, reflections: Reflections) -> None:
        count = self._plane.detail.mapped_images
        for bins, most in ((self._long, _BASS_IMAGES * count), (~self._long, count)):
            if bins.any():
                images = reflections.strongest[:most]
                self._add_images(nodes, reflections, images, np.flatnonzero(bins))
                self._add_other_paths(nodes, shares, reflections, images, np.flatnonzero(bins))

    def _add_images(
        self, nodes: Indices, reflections: Reflections, images: Images, bins: Indices
    ) -> None:
        plane, points = self._plane, self._grid.nodes[nodes]
        frequencies, driving = plane.frequencies[bins], plane.driving[bins, np.newaxis]
        shares = reflections.shares(images, self._sources, frequencies, 0.0)
        at_baffle = np.zeros(len(images), bool)
        if self._array.baffle is not None:
            at_baffle = (images.orders == 1) & (images.hits[:, self._array.baffle] == 1)
            if at_baffle.any():
                self._baffle = reflections, images[at_baffle]
        on_grid = shares * (self._long[bins, np.newaxis] & ~at_baffle)
        elsewhere = shares * at_baffle
        where = np.ix_(bins, nodes)
        step = max(_CHUNK // (len(points) * driving[..., 0].size), 1)
        for start in range(0, len(images), step):
            part = slice(start, start + step)
            transfer = self._transfer(reflections, images[part], points, bins)
            pressure = transfer @ driving
            own = np.abs(transfer) ** 2 @ np.abs(driving) ** 2
            left = 1 - elsewhere[:, part] ** 2
            self._pressure[where] += np.einsum("ki,kips->kps", on_grid[:, part], pressure)
            by_power = left - on_grid[:, part] ** 2
            self._powers[0][where] += np.einsum("ki,kips->kps", by_power, np.abs(pressure) ** 2)
            self._powers[1][where] += np.einsum("ki,kips->kps", left, own)

    def _add_other_paths(
        self, nodes: Indices, shares: Real, reflections: Reflections, mapped: Images, bins: Indices
    ) -> None:
        points, driving = self._grid.nodes[nodes], self._plane.driving[bins]
        points = np.random.default_rng(0).permutation(points)
        rays, _ = reflections.every_ray(points)
        others = cdist(rays.of(points[0]), mapped.of(points[0])).min(axis=1, initial=1) > 1e-6
        frequencies = self._plane.frequencies[bins]
        for part, rows in reflections.diffuse_rows(self._sources, points, frequencies, whole=True):
            rows = rows[:, others]
            powers = (
                np.abs(rows @ driving[part]) ** 2,
                np.abs(rows) ** 2 @ np.abs(driving[part]) ** 2,
            )
            for total, power in zip(self._powers, powers, strict=True):
                total[bins[part]] += shares[:, np.newaxis] * power.sum(axis=1, keepdims=True)

    def _transfer(
        self,
        reflections: Reflections,
        images: Images,
        points: Real,
        bins: Indices | slice = slice(None),
    ) -> Complex:
        """(bins, images, points, loudspeakers)."""
        frequencies, every = self._plane.frequencies[bins], points[np.newaxis]
        ends, gains = images.of(every).reshape(-1, 3), self._array.gains(images, every)
        field = reflections.transfer(self._sources, ends, frequencies, gains)
        field = field.reshape(len(frequencies), len(images), len(points), -1)
        field *= np.sqrt(self._array.energy(images, frequencies))[..., np.newaxis, np.newaxis]
        return field


def _interpolated(weights: Real, values: Complex) -> Complex:
    """``values`` (..., nodes, signals) at the points of ``weights`` (points, nodes)."""
    return np.tensordot(values, weights.astype(values.dtype), (-2, 1)).mT
