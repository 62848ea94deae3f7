"""Lays panels where they take the most power from the paths into the quiet zones."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from sfsrender.base import limits
from sfsrender.base.arrays import Indices, Real, power_db
from sfsrender.planning.layout import Leaks, Planner
from sfsrender.planning.sites import Sites
from sfsrender.scene.checks import EntryProblem
from sfsrender.scene.enclosure import Enclosure, enclosure
from sfsrender.scene.materials import by_octave
from sfsrender.scene.placement import Treatment
from sfsrender.scene.room import Panel
from sfsrender.scene.setup import Setup

_PASSES = 2  # in which each panel is laid again
_LEAST_SHARE = 1e-9  # of the power; a panel that takes less takes only rounding errors
_CELLS_PER_PANEL = 6  # along each side; a panel moves in steps of one cell
_MOST_CELLS = 100_000  # of a surface, in a large room
# Metres. A surface so close to a loudspeaker sends the same beams as the loudspeaker itself, so a
# panel behind it gains no contrast, and one behind a part of an array spoils its cancellation.
_CLOSE = 0.6
_CABINET = 0.1  # metres round a loudspeaker's centre
_SMALLEST = 0.2  # metres along a side; a smaller panel absorbs only the highest treble


def check_treatment(treatment: Treatment, setup: Setup) -> None:
    def refuse(key: str, message: str) -> None:
        raise EntryProblem("treatment", 0, key, message)

    room = enclosure(setup)
    if room is None:
        return refuse("count", "Panels need a room to lie in. Add a [room].")
    if (count := treatment.count + len(room.room.panels)) > limits.PANELS:
        refuse("count", f"The room would have {count} panels, and the limit is {limits.PANELS}.")
    if min(treatment.size) < _SMALLEST:
        refuse(
            "size", f"'size' must be at least {_SMALLEST:g} m along each side. Give it in metres."
        )
    most = sum(_Grid(room, index, treatment).capacity for index in _allowed(room, treatment))
    if most < treatment.count:
        refuse(
            "count",
            f"The surfaces hold {most} panels of this size, and not {treatment.count}. Lower "
            "'count' or 'size', or name more 'surfaces'.",
        )


def _allowed(room: Enclosure, treatment: Treatment) -> list[int]:
    named = [surface for name in treatment.surfaces for surface in room.named(name)]
    return [index for index, surface in enumerate(room.surfaces) if surface in named]


class Panelling:
    """The panels of a ``treatment``, for loudspeakers in ``layout``.

    Attributes:
        panels: Up to the treatment's count, the most useful first. None takes nothing.
    """

    def __init__(self, planner: Planner, layout: Sites, treatment: Treatment) -> None:
        room, self._leaks = planner.room, planner.leaks(layout)
        grids = [_Grid(room, index, treatment) for index in _allowed(room, treatment)]
        for grid in grids:
            grid.avoid(layout.positions)
        self._laying = laying = _Laying(grids, self._leaks, by_octave(treatment.absorption))
        laid = laying.extended([], treatment.count)
        # Early panels were laid with no thought for later ones, and may leave gaps between them.
        for _ in range(_PASSES):
            for index in range(len(laid)):
                laid[index] = laying.best(laid[:index] + laid[index + 1 :]) or laid[index]
        self._laid = laying.ranked(laid)
        self.panels = [grids[spot.grid].panel(spot.cell) for spot in self._laid]

    def gains(self, counts: Sequence[int]) -> dict[int, float]:
        """The contrast with other counts, as far as they fit, in dB over that with ``panels``."""
        more = self._laying.extended(self._laid, max(counts))

        def contrast(count: int) -> float:
            kept = self._laying.kept(more[:count])
            bright, quiet = (np.sum(kept * heard) for heard in self._leaks.heard)
            return float(power_db(bright / quiet))

        possible = sorted({min(count, len(more)) for count in counts})
        return {count: contrast(count) - contrast(len(self._laid)) for count in possible}


class _Spot(NamedTuple):
    """The index of a grid, and the first of the cells that a panel covers in it."""

    grid: int
    cell: tuple[int, int]


class _Grid:
    """A surface in cells, of which a panel covers ``span`` along each side.

    Attributes:
        free: Whether a panel can have each cell as its first.
    """

    def __init__(self, room: Enclosure, index: int, treatment: Treatment) -> None:
        self.index, self.surface, self._treatment = index, room.surfaces[index], treatment
        extent, self._size = self.surface.extent, np.array(treatment.size)
        finest = math.sqrt(_MOST_CELLS / np.prod(extent / self._size))
        self.span = max(min(_CELLS_PER_PANEL, int(finest)), 1)
        self._cell = self._size / self.span
        self.shape = tuple((extent / self._cell + 1e-9).astype(int).tolist())
        self._start = (extent - self._cell * self.shape) / 2
        firsts = np.maximum(np.array(self.shape) - self.span + 1, 0)
        self._lows = self._start + np.moveaxis(np.indices(tuple(firsts)), 0, -1) * self._cell
        self.free = room.holds(self.surface, self._lows, self._lows + self._size)
        for patch in self.surface.patches:  # a window or a door must stay uncovered
            self._block(patch.low, patch.high)

    @property
    def capacity(self) -> int:
        """The panels that fit side by side, at the best offset."""
        offsets = product(range(self.span), repeat=2)
        return max(int(self.free[x :: self.span, y :: self.span].sum()) for x, y in offsets)

    def avoid(self, positions: Real) -> None:
        """Keep panels from behind the loudspeakers that are close to the surface."""
        gaps = np.abs((positions - self.surface.origin) @ self.surface.normal)
        for place, gap in zip(self.surface.coordinates(positions), gaps, strict=True):
            if gap < _CLOSE:
                self._block(place - gap - _CABINET, place + gap + _CABINET)

    def _block(self, low: Real, high: Real) -> None:
        overlaps = (self._lows < high - 1e-9) & (self._lows + self._size > low + 1e-9)
        self.free &= ~overlaps.all(axis=-1)

    def cells_of(self, places: Real) -> Indices:
        return np.floor((self.surface.coordinates(places) - self._start) / self._cell).astype(int)

    def sums(self, cells: Indices, values: Real) -> Real:
        """Of the ``values`` in ``cells`` that a panel would cover, shaped as ``free``."""
        inside = ((cells >= 0) & (cells < self.shape)).all(axis=1)
        totals = np.zeros((self.shape[0] + 1, self.shape[1] + 1))
        np.add.at(totals, tuple(cells[inside].T + 1), values[inside])
        totals, span = totals.cumsum(axis=0).cumsum(axis=1), self.span
        strips = totals[span:] - totals[:-span]
        return np.asarray(strips[:, span:] - strips[:, :-span])

    def panel(self, cell: tuple[int, int]) -> Panel:
        centre = self.surface.origin + (self._lows[cell] + self._size / 2) @ self.surface.axes
        return Panel(
            surface=self.surface.name,
            centre=centre.round(4) + 0.0,
            size=self._treatment.size,
            absorption=self._treatment.absorption,
        )


class _Laying:
    """What panels on ``grids`` would take from the ``leaks``."""

    def __init__(self, grids: list[_Grid], leaks: Leaks, absorption: tuple[float, ...]) -> None:
        self._grids, self._powers = grids, leaks.costs
        self._paths, self._cells, self._kept = [], [], []
        for grid in grids:
            paths, reflections = np.nonzero(leaks.surfaces == grid.index)
            self._paths.append(paths)
            self._cells.append(grid.cells_of(leaks.places[paths, reflections]))
            bare = leaks.absorption[grid.index]
            self._kept.append((1 - np.array(absorption)) / np.maximum(1 - bare, 1e-3))
        self._covered = cache(self._paths_through)

    def _paths_through(self, spot: _Spot) -> Indices:
        offsets = self._cells[spot.grid] - spot.cell
        covered = ((offsets >= 0) & (offsets < self._grids[spot.grid].span)).all(axis=1)
        return self._paths[spot.grid][covered]

    def kept(self, laid: list[_Spot]) -> Real:
        """The share of its power that each path keeps with these panels, (paths, octaves)."""
        shares = np.ones_like(self._powers)
        for spot in laid:
            shares[self._covered(spot)] *= self._kept[spot.grid]
        return shares

    def extended(self, laid: list[_Spot], count: int) -> list[_Spot]:
        laid = list(laid)
        while len(laid) < count and (spot := self.best(laid)):
            laid.append(spot)
        return laid

    def best(self, laid: list[_Spot]) -> _Spot | None:
        """Where one more panel takes most, beside those that are ``laid``."""
        powers, found = self._powers * self.kept(laid), None
        most = _LEAST_SHARE * powers.sum()
        for index, grid in enumerate(self._grids):
            if not grid.free.any():
                continue
            taken = (powers @ (1 - self._kept[index]))[self._paths[index]]
            gains = np.where(grid.free, grid.sums(self._cells[index], taken), 0)
            for x, y in (spot.cell for spot in laid if spot.grid == index):
                near = grid.span - 1
                gains[max(x - near, 0) : x + grid.span, max(y - near, 0) : y + grid.span] = 0
            if gains.max() > most:
                cell = divmod(int(gains.argmax()), gains.shape[1])
                found, most = _Spot(index, cell), gains.max()
        return found

    def ranked(self, laid: list[_Spot]) -> list[_Spot]:
        """Each time the one that takes most of what the earlier ones leave."""
        left, ranked = list(laid), list[_Spot]()
        while left:
            powers = self._powers * self.kept(ranked)
            taken = [(powers[self._covered(s)] @ (1 - self._kept[s.grid])).sum() for s in left]
            ranked.append(left.pop(int(np.argmax(taken))))
        return ranked
