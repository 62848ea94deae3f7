"""The places that loudspeakers may take: lattices in their regions, and a regular layout."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from sfsrender.base.arrays import Indices, Real
from sfsrender.base.errors import counted
from sfsrender.base.subjects import about
from sfsrender.scene import shapes
from sfsrender.scene.checks import EntryProblem
from sfsrender.scene.enclosure import enclose
from sfsrender.scene.movement import Extent, zone_centre
from sfsrender.scene.placement import Job
from sfsrender.scene.zones import Zone

_log = logging.getLogger(__name__)

FIXED = -1
"""The group of the loudspeakers that the job gives positions to."""

_CLEARANCE = 0.05  # metres from a zone: half a small cabinet
_ROUNDING = 1e-7  # metres
_MOST_PROBES = 20_000  # points at which a region is checked against the room and the zones
_MILLIMETRE = 1e-3  # positions are multiples of it where they can be, for the tape measure


@dataclass(frozen=True, eq=False)
class Sites:
    """Positions (n, 3), each with the index of its placement, or ``FIXED``."""

    positions: Real
    groups: Indices

    def __len__(self) -> int:
        return len(self.groups)

    def __getitem__(self, chosen: Indices | NDArray[np.bool_] | slice) -> "Sites":
        return Sites(self.positions[chosen], self.groups[chosen])

    def __add__(self, other: "Sites") -> "Sites":
        """These, and then those of ``other`` that are new."""
        rows = np.vstack([np.column_stack([s.positions, s.groups]) for s in (self, other)])
        first = np.unique(rows, axis=0, return_index=True)[1]
        rows = np.vstack([rows[: len(self)], rows[np.sort(first[first >= len(self)])]])
        return Sites(rows[:, :3], rows[:, 3].astype(np.intp))

    @classmethod
    def of(cls, positions: Real, group: int) -> "Sites":
        return cls(np.reshape(positions, (-1, 3)), np.full(len(positions), group))

    def indices_of(self, others: "Sites") -> Indices:
        """Where each of ``others`` stands among these."""
        same = (cdist(others.positions, self.positions) == 0) & (
            others.groups[:, None] == self.groups
        )
        return np.where(others.groups == FIXED, np.arange(len(others)), same.argmax(axis=1))

    def by_placement(self, placements: int) -> list[Real]:
        """The positions of each, in rows along the axis on which they spread furthest."""
        found = [self.positions[self.groups == group] for group in range(placements)]
        return [p[np.lexsort(p.T[np.argsort(np.ptp(p, axis=0), kind="stable")])] for p in found]


class Regions:
    """A job's regions, less what lies outside the room or too near a zone or a loudspeaker."""

    def __init__(self, job: Job) -> None:
        self._job, self._placements = job, job.placements
        self.counts = np.array([placement.count for placement in self._placements], np.intp)
        self.fixed = Sites.of(np.array([speaker.position for speaker in job.fixed]), FIXED)
        room = job.keys.get("room")
        self._room = enclose(room, (0.0, 0.0, 0.0)) if room else None
        # The fixed loudspeakers come last, where their group indexes.
        self._spacings = np.array([*(placement.spacing for placement in self._placements), 0])
        for group in range(len(self._placements)):
            self._check(group)

    def clashes(self, first: Sites, second: Sites) -> NDArray[np.bool_]:
        """Which of the first sites lie too near which of the second."""
        least = np.maximum.outer(self._spacings[first.groups], self._spacings[second.groups])
        return np.asarray(cdist(first.positions, second.positions) < least - _ROUNDING)

    @cached_property
    def regular(self) -> Sites:
        """The fixed loudspeakers, and for each placement a line or a grid that fills its region.

        Where something is in the way, a loudspeaker takes the nearest free place.
        """
        layout = self.fixed
        for group in np.argsort([math.prod(self._size(g) + 1) for g in range(len(self.counts))]):
            layout += Sites.of(self._regular(int(group), layout), int(group))
        return layout

    def spread(self, most: int) -> tuple[Sites, list[float]]:
        """About ``most`` sites throughout the regions, and the metres between those of each."""
        sites, pitches = self.fixed[:0], []
        for group, count in enumerate(self.counts):
            share = max(most * count // self.counts.sum(), 1)
            pitch = self._pitch_for(group, _MOST_PROBES, self._least_pitch(group) / 2)
            while len(free := self._free(group, self._lattice(group, pitch))) > share:
                pitch *= 2
            sites += Sites.of(free, group)
            pitches.append(pitch)
        return sites, pitches

    def around(self, layout: Sites, steps: list[float]) -> Sites:
        """The free places one of ``steps`` metres from a loudspeaker, or right beside it."""
        sites = self.fixed[:0]
        for group, step in enumerate(steps):
            open_axes = [(-1, 0, 1) if length else (0,) for length in self._size(group)]
            moves = np.array(list(product(*open_axes)))
            beside = self._least_pitch(group) * moves[np.abs(moves).sum(axis=1) == 1]
            moves = np.vstack([max(round(step, 3), _MILLIMETRE) * moves, beside])
            places = layout.positions[layout.groups == group, np.newaxis] + moves
            sites += Sites.of(self._free(group, self._within(group, places.reshape(-1, 3))), group)
        return sites

    def _size(self, group: int) -> Real:
        return np.array(self._placements[group].region.size)

    def _least_pitch(self, group: int) -> float:
        return math.ceil((self._spacings[group] - _ROUNDING) / _MILLIMETRE) * _MILLIMETRE

    def _pitch_for(self, group: int, most: int, pitch: float) -> float:
        """``pitch``, doubled until a lattice has at most so many points."""
        while math.prod(self._size(group) // pitch + 1) > most:
            pitch *= 2
        return pitch

    def _within(self, group: int, points: Real) -> Real:
        """Rounded to millimetres, and moved into the region."""
        region, half = self._placements[group].region, self._size(group) / 2
        rounded = np.floor(points / _MILLIMETRE + 0.5 + 1e-4) * _MILLIMETRE  # halves go up alike
        return rounded.clip(region.centre - half, region.centre + half).round(9) + 0.0

    def _grid(self, group: int, counts: Indices, pitches: Real | float) -> Real:
        steps = np.indices(tuple(counts)).reshape(3, -1).T - (counts - 1) / 2
        return self._within(group, self._placements[group].region.centre + steps * pitches)

    def _lattice(self, group: int, pitch: float) -> Real:
        return self._grid(group, ((self._size(group) + _ROUNDING) // pitch + 1).astype(int), pitch)

    def _packings(self, group: int) -> Iterator[Real]:
        """Places at the least spacing: in a square lattice, and then in staggered rows."""
        pitch = self._pitch_for(group, _MOST_PROBES, self._least_pitch(group))
        yield self._lattice(group, pitch)
        size, region = self._size(group), self._placements[group].region
        for along, across in (np.argsort(-size)[:2], np.argsort(-size)[1::-1]):
            pitches = np.full(3, pitch)
            pitches[across] = math.ceil(pitch * 0.75**0.5 / _MILLIMETRE + 1) * _MILLIMETRE
            counts = ((size + _ROUNDING) // pitches + 1).astype(int)
            steps = np.indices(tuple(counts)).reshape(3, -1).T.astype(float)
            steps[:, along] += steps[:, across] % 2 / 2
            offsets = (steps * pitches)[(steps * pitches <= size + _ROUNDING).all(axis=1)]
            yield self._within(group, region.centre - size / 2 + offsets)

    def _obstacles(self, points: Real) -> Iterator[tuple[str, str, NDArray[np.bool_]]]:
        """Where such points lie, how to mend that, and which of ``points`` do."""
        if self._room:
            yield "outside the room", "check [room]", ~self._room.contains(points)
        if ground := self._job.keys.get("ground"):
            yield "under the ground", "lower 'z' in [ground]", points[:, 2] < ground.z - _ROUNDING
        tracking = self._job.keys.get("tracking")
        reaches = {zone.name: zone.region for zone in tracking.zones} if tracking else {}
        for zone in self._job.keys["zones"]:
            where = f"inside the zone '{zone.name}' or within {_CLEARANCE:g} m of it"
            yield where, "make the zone smaller", _gaps(zone, points) < _CLEARANCE - _ROUNDING
            if tracking and (reach := reaches.get(zone.name)):
                box = Extent(tuple(shapes.half_size(reach).tolist()))
                gaps = Extent.of(zone).gaps(box, points - reach.centre)
                where = f"within {tracking.clearance:g} m of where the zone '{zone.name}' may move"
                yield where, "make the zone's 'region' smaller", gaps < tracking.clearance

    def _free(self, group: int, points: Real, layout: Sites | None = None) -> Real:
        points = points[~np.any([blocked for *_, blocked in self._obstacles(points)], axis=0)]
        return points[~self.clashes(Sites.of(points, group), layout or self.fixed).any(axis=1)]

    def _check(self, group: int) -> None:
        pitch = self._pitch_for(group, _MOST_PROBES, self._least_pitch(group) / 2)
        for where, fix, blocked in self._obstacles(self._lattice(group, pitch)):
            if blocked.all():
                message = f"{self._name(group)} lies {where}. Move it, or {fix}."
                raise EntryProblem("placement", group, "region", message)
            if blocked.any():
                _log.warning(
                    "%s lies partly %s. That part is left empty.",
                    self._name(group),
                    where,
                    extra=about(key="placement"),
                )

    def _name(self, group: int) -> str:
        return f"The region of placement {group + 1}" if len(self.counts) > 1 else "The region"

    def _regular(self, group: int, layout: Sites) -> Real:
        count, size = int(self.counts[group]), self._size(group)
        pitch, wanted, most = self._least_pitch(group), None, 0
        for counts in _grid_shapes(count, size):
            pitches = np.floor((size / (counts - 1).clip(1) + _ROUNDING) / _MILLIMETRE)
            grid = self._grid(group, counts, pitches * _MILLIMETRE)
            grid = grid[np.linspace(0, len(grid) - 1, count).round().astype(int)]
            wanted = grid if wanted is None else wanted
            if (pitches * _MILLIMETRE >= pitch - _ROUNDING)[counts > 1].all():
                if len(self._free(group, grid, layout)) == count and self._apart(group, grid):
                    return grid
                wanted = grid
                break
        for packing in self._packings(group):
            free = self._free(group, packing, layout)
            free = free[self._thinned(group, free)]
            if len(free) >= count:
                return free[linear_sum_assignment(cdist(wanted, free, "sqeuclidean"))[1]]
            most = max(most, len(free))
        raise EntryProblem(
            "placement",
            group,
            "region",
            f"{self._name(group)} is too small: its free part holds {counted(most, 'loudspeaker')} "
            f"{self._spacings[group]:g} m apart, and not {count}. Enlarge it, or lower 'count' or "
            "'spacing'.",
        )

    def _thinned(self, group: int, points: Real) -> NDArray[np.bool_]:
        """Which to keep where rounding at the region's edge has brought two too near."""
        pairs = KDTree(points).query_pairs(self._spacings[group] - _ROUNDING, output_type="ndarray")
        return ~np.isin(np.arange(len(points)), pairs[:, 1])

    def _apart(self, group: int, points: Real) -> bool:
        return bool(self._thinned(group, points).all())


def _gaps(zone: Zone, points: Real) -> Real:
    if zone.points:  # they may lie far apart, with loudspeakers between them
        return np.asarray(KDTree(zone.points).query(points)[0])
    return Extent.of(zone).gaps(Extent(), points - zone_centre(zone))


def _grid_shapes(count: int, size: Real) -> list[Indices]:
    """Loudspeakers along each axis, beginning with the full grids whose cells are smallest."""
    longest, middle, shortest = np.argsort(-size, kind="stable")
    found = []
    for rows in range(1, count + 1 if size[middle] else 2):
        for layers in range(1, count // rows + 1 if size[shortest] else 2):
            counts = np.empty(3, np.intp)
            counts[[longest, middle, shortest]] = math.ceil(count / rows / layers), rows, layers
            found.append(counts)
    return sorted(found, key=lambda counts: (size / counts).max() * (counts.prod() / count) ** 2)


def with_fixed_walls(job: Job) -> Job:
    """The job with a ``corner`` for a room that has none, so that the walls ignore the layout."""
    room = job.keys.get("room")
    if not (room and room.size and room.corner is None and job.placements):
        return job
    low, high = bounds(job)
    corner = ((low + high - room.size) / 2).round(6) + 0.0
    return replace(job, keys={**job.keys, "room": replace(room, corner=corner)})


def bounds(job: Job) -> tuple[Real, Real]:
    """The lowest and the highest coordinates of the regions and the fixed loudspeakers."""
    points = [np.array(speaker.position) for speaker in job.fixed]
    for placement in job.placements:
        half = shapes.half_size(placement.region)
        points += [placement.region.centre - half, placement.region.centre + half]
    return np.min(points, axis=0), np.max(points, axis=0)
