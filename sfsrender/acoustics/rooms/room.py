"""A room as built, whose surfaces lie near where they are drawn."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from sfsrender.acoustics.field import (
    FINE,
    QUICK,
    TRACED_REFLECTIONS,
    Detail,
    Field,
    Paths,
    resolved_share,
)
from sfsrender.acoustics.rooms.geometry import ArrayInRoom
from sfsrender.acoustics.rooms.groups import Group, grouped
from sfsrender.acoustics.rooms.image_sum import ImageSum
from sfsrender.acoustics.rooms.losses import losses_of, reverberation_times
from sfsrender.acoustics.rooms.rays import Tracer
from sfsrender.acoustics.rooms.reflections import Reflections
from sfsrender.acoustics.rooms.room_map import RoomMap
from sfsrender.acoustics.sources.array import Sources
from sfsrender.acoustics.surroundings import Plane, PlaneLevels, Surroundings
from sfsrender.base.arrays import Complex, Indices, Real
from sfsrender.dsp.quadratic_forms import Gram
from sfsrender.scene.enclosure import Enclosure
from sfsrender.scene.materials import OCTAVES

_POINT_COST = 6  # the direct sound, and the first reflections up to where they lose their phase
_SAME_ARRAY = 0.05  # metres by which loudspeakers may move and keep the paths that were found
_MODAL_UP_TO = 300.0  # hertz; below it a listener hears direct and reflected sound as one
_MAP_THINNING = 3  # of images and rays, since a map spreads its late sound evenly
_KEPT_PLACES = 64  # whose reflections are kept: one for each zone that a setup may have


class Room(Surroundings):
    """For ``sources`` that play to ``foci``, the middles of the bright zones.

    Args:
        deviation: The standard deviation of each surface's place, in metres.
    """

    enclosure: Enclosure

    def __init__(self, room: Enclosure, sources: Sources, foci: Real, deviation: float) -> None:
        self.enclosure, self._sources, self._foci = room, sources, foci
        self._losses, self._tracer = losses_of(room, sources.speed_of_sound), Tracer(room)
        self._sum = ImageSum(room, self._losses, sources, foci.mean(axis=0))
        self._set_deviation(deviation)

    def _set_deviation(self, deviation: float) -> None:
        self._deviation = deviation
        self._variants: dict[float, Room] = {}
        self._groups = lru_cache(partial(self._grouped, self._sources.positions))
        self._kept = lru_cache(_KEPT_PLACES)(self._find_own)

    def with_tolerance(self, share: float) -> "Room":
        if not self._deviation:
            return self
        if share not in self._variants:
            other = copy(self)
            other._set_deviation(share * self._deviation)
            self._variants[share] = other
        return self._variants[share]

    @property
    def duration(self) -> float:  # type: ignore[override]  # computed only where it is needed
        return self._sum.duration

    @property
    def reflects(self) -> bool:
        return True

    def reverberation_times(self) -> Real:
        air = 2 * self._sources.attenuation(np.array(OCTAVES))
        speed = self._sources.speed_of_sound
        return reverberation_times(self.enclosure, self._losses.mean, speed, air)

    def transfer(self, sources: Sources, points: Real, frequencies: Real, dtype: Any) -> Complex:
        field = self.direct(sources, points, frequencies, dtype)
        self._sum.add_reflections(field, sources, points, frequencies)
        return field

    def visible(self, sources: Sources, points: Real) -> Any:
        inside = self.enclosure.contains(points)[:, np.newaxis]
        if self._tracer.is_convex:
            return None if inside.all() else inside
        positions = self._tracer.inside(sources.positions)
        return inside & self._tracer.sees(positions, points[:, np.newaxis])

    def field(self, sources: Sources, points: Real, frequencies: Real, detail: Detail) -> Field:
        direct = self.direct(sources, points, frequencies, np.complex64)
        coherent, count = np.empty_like(direct), len(sources.positions)
        diffuse = np.zeros((len(frequencies), count, count), np.complex64)
        for members, own, reflections in self._by_group(sources, points, detail):
            coherent[:, :, members] = reflections.coherent(own, points, frequencies)
            power = reflections.diffuse(own, points, frequencies).values
            if isinstance(members, slice):
                diffuse = power
            else:
                diffuse[:, members[:, np.newaxis], members] = power
        heard_as_one = resolved_share(_MODAL_UP_TO, frequencies).astype(np.float32)
        bass = np.flatnonzero(heard_as_one)
        modes = heard_as_one[bass, np.newaxis, np.newaxis] * coherent[bass]
        coherent += direct
        direct[bass] += modes
        return Field(coherent, Gram(diffuse), direct)

    def coherent(self, sources: Sources, points: Real, frequencies: Real) -> Complex:
        field = self.direct(sources, points, frequencies, np.complex64)
        for members, own, reflections in self._by_group(sources, points, FINE):
            field[:, :, members] += reflections.coherent(own, points, frequencies)
        return field

    def paths(self, sources: Sources, points: Real, frequencies: Real, detail: Detail) -> Paths:
        parts = [super().paths(sources, points, frequencies, detail)]
        for members, own, reflections in self._by_group(sources, points, detail):
            images, ends = reflections.every_ray(points)
            transfer = np.zeros(
                (len(frequencies), len(images), len(sources.positions)), np.complex64
            )
            for bins, rows in reflections.diffuse_rows(own, points, frequencies, whole=True):
                transfer[bins, :, members] = rows
            surfaces, places = reflections.array.meeting_places(images, ends, TRACED_REFLECTIONS)
            ways = images.of(ends[:, np.newaxis])[:, 0] - reflections.array.centre
            seconds = np.linalg.norm(ways, axis=1) / sources.speed_of_sound
            orders = np.where(images.sampled, np.inf, images.orders)
            parts.append(Paths(transfer, seconds, orders, surfaces, places))
        return Paths.joined(parts)

    def on_plane(self, sources: Sources, plane: Plane) -> PlaneLevels:
        images, rays = plane.detail.images // _MAP_THINNING, plane.detail.rays // _MAP_THINNING
        detail = replace(
            plane.detail, images=max(images, QUICK.images), rays=max(rays, QUICK.rays), origins=1
        )

        array = self._placed(sources.positions, detail.origins)

        def reflections(points: Real) -> Reflections:
            return Reflections(array, sources, self._place(points, detail.cell), self._foci, detail)

        room_map = RoomMap(array, sources, plane, reflections)
        return lambda points: room_map.levels(
            points, self.direct(sources, points, plane.frequencies, np.complex64)
        )

    def echo_span(self, detail: Detail) -> float:
        return detail.horizon

    def sample_count(self, wanted: int, loudspeakers: int, detail: Detail) -> int:
        """Reflections fill a quiet zone's nulls, so it needs no more points than a bright one."""
        return min(wanted, detail.points)

    def point_cost(self, detail: Detail) -> int:
        return _POINT_COST

    def plane_cost(self, detail: Detail) -> int:
        return 1 if self._placed(self._sources.positions, 1).baffle is None else 2

    def _by_group(
        self, sources: Sources, points: Real, detail: Detail
    ) -> Iterator[tuple[Indices | slice, Sources, Reflections]]:
        """Each group's indices, its sources, and its reflections to ``points``."""
        place = self._place(points, detail.cell)
        known, given = self._sources.positions, sources.positions
        if known.shape == given.shape and np.abs(known - given).max() < _SAME_ARRAY:
            found = self._kept(tuple(place.tolist()), detail)
        else:
            found = self._find(sources, self._grouped(given, detail.origins), place, detail)
        for members, reflections in found:
            yield members, _part(sources, members), reflections

    def _find(
        self, sources: Sources, groups: list[Group], place: Real, detail: Detail
    ) -> list[tuple[Indices | slice, Reflections]]:
        return [
            (members, Reflections(array, _part(sources, members), place, self._foci, detail))
            for members, array in groups
        ]

    def _find_own(
        self, place: tuple[float, ...], detail: Detail
    ) -> list[tuple[Indices | slice, Reflections]]:
        return self._find(self._sources, self._groups(detail.origins), np.array(place), detail)

    def _grouped(self, positions: Real, origins: int) -> list[Group]:
        return grouped(positions, partial(self._placed, origins=origins))

    def _placed(self, positions: Real, origins: int) -> ArrayInRoom:
        return ArrayInRoom(self.enclosure, self._losses, positions, self._deviation, origins)

    def _place(self, points: Real, cell: float) -> Real:
        """In the room, at the middle of ``points`` or of the ``cell`` of the plan that holds it."""
        middle = points.mean(axis=0)
        if not self.enclosure.contains(middle):  # the points lie round a corner
            return points[np.linalg.norm(points - middle, axis=1).argmin()]
        if cell:
            rounded = np.append(np.round(middle[:2] / cell) * cell, middle[2].round(1))
            if self._tracer.sees(middle, rounded):
                return rounded
        return middle


def _part(sources: Sources, members: Indices | slice) -> Sources:
    return sources if isinstance(members, slice) else sources.subset(members)
