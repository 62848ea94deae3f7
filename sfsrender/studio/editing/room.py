"""Editing the room: its outline, each wall, and their materials."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene import checks
from sfsrender.scene.enclosure import Enclosure, Surface, enclose
from sfsrender.scene.room import Room, surface_name
from sfsrender.scene.tables import Table, build
from sfsrender.studio.editing import parts
from sfsrender.studio.editing.loudspeakers import array_centre
from sfsrender.studio.editing.parts import Context, rounded
from sfsrender.studio.editing.places import GONE
from sfsrender.studio.editing.text import entries

_GEOMETRY = ("size", "corner", "plan", "height")
_STRAIGHT = 1e-3  # the sine of an angle between two walls that is only rounding


def bare_room(context: Context) -> Enclosure | None:
    """The room's geometry alone, so that a mistake in a material or a panel does not hide it."""
    table = context.tables.get("room")
    if not isinstance(table, dict):
        return None
    try:
        return _enclosed({key: table[key] for key in _GEOMETRY if key in table}, context)
    except SfsrenderError:
        return None


def _enclosed(geometry: Table, context: Context) -> Enclosure:
    x, y, z = array_centre(context).tolist() if _is_centred(geometry) else parts.ORIGIN
    return enclose(build(Room, geometry | {"absorption": 1}, "room"), (x, y, z))


def _is_centred(room: Any) -> bool:
    """Whether it is a box that stands round the array."""
    return isinstance(room, dict) and "size" in room and "corner" not in room


@contextmanager
def holding_the_walls(context: Context) -> Iterator[None]:
    """If the block moves the array, a box that stood round it gets a ``corner`` and stays."""
    table = context.tables.get("room")
    before = bare_room(context) if _is_centred(table) else None
    centre = array_centre(context) if before else None
    yield
    if before and table and _is_centred(table) and (array_centre(context) != centre).any():
        table["corner"] = rounded(before.low)


def corners_of(room: Enclosure) -> Real:
    """On the floor, (corners, 3), in the order in which a plan states them."""
    return np.insert(np.array(room.room.plan or room.outline), 2, room.floor, axis=1)


def walls_of(room: Enclosure) -> list[Surface]:
    """Wall i runs from corner i of `corners_of` to the next."""
    walls = room.named("walls")
    if room.room.plan:
        return [room.named(f"wall {number}")[0] for number in range(1, len(walls) + 1)]
    return walls


class RoomPart:
    """The ``[room]`` table."""

    def __init__(self, context: Context) -> None:
        room = bare_room(context)
        if room is None:
            raise SfsrenderError("There is no room, or it has a mistake. Add it, or correct it.")
        self._context, self.enclosure, self.corners = context, room, corners_of(room)
        self.table: Table = context.tables["room"]

    def outline(self) -> dict[str, Any]:
        return {
            "kind": "room",
            "points": rounded(self.corners),
            "centre": rounded(self.points()[0]),
            "ceiling": rounded(self.enclosure.ceiling),
            "handles": [self.corner_handle(index) for index in range(len(self.corners))],
        }

    def corner_handle(self, index: int) -> dict[str, Any]:
        index %= len(self.corners)
        return parts.handle("corner", [str(index)], self.corners[index])

    def points(self) -> Real:
        return (self.enclosure.low + self.enclosure.high)[np.newaxis] / 2

    def move(self, offset: Real) -> None:
        if self.enclosure.room.plan:
            offset = offset * [1, 1, 0]  # its floor is at z = 0
        self.reshape(self.corners + offset)
        for panel in entries(self.table, "panels"):
            panel["centre"] = rounded(parts.point(panel, "centre") + offset)

    def turn(self, degrees: float, pivot: Real) -> None:
        raise SfsrenderError("A room cannot be turned. Drag its corners, or turn the floor plan.")

    def duplicate(self, offset: Real) -> str:
        raise SfsrenderError("A setup has one room. Select something else to duplicate.")

    def delete(self) -> None:
        del self._context.tables["room"]

    def move_corner(self, index: int, to: Real) -> None:
        """In a room with square corners, the two walls follow so that they stay square."""
        if not 0 <= index < len(self.corners):
            raise SfsrenderError(GONE)
        corners = self.corners.copy()
        if self.enclosure.room.size:
            corners[:, :2] = np.where(corners == corners[index], to, corners)[:, :2]
        else:
            corners[index, :2] = to[:2]
        self.reshape(corners)

    def reshape(self, corners: Real, sources: list[int] | None = None) -> None:
        """Give the floor these ``corners``. A box stays one unless ``sources`` are given.

        Args:
            sources: For each wall, the index of the old one whose material it takes, or -1.
        """
        room = self.enclosure
        height = rounded(room.ceiling - room.floor)
        if room.room.size and sources is None:
            low = corners.min(axis=0)
            size = [*rounded(corners.max(axis=0) - low)[:2], height]
            geometry = {"size": size, "corner": rounded(low)}
        else:
            geometry = plan_geometry(corners, room.floor, height)
        try:
            _enclosed(geometry, self._context)
        except SfsrenderError as error:
            raise SfsrenderError(f"The walls cannot go there: {error}") from None
        for key in set(_GEOMETRY) - set(geometry):
            self.table.pop(key, None)
        self.table |= geometry
        if sources is not None:
            self._renumber_walls(sources)

    def materials(self) -> dict[str, Any]:
        """The ``surfaces``, by their names in canonical spelling."""
        given = self.table.get("surfaces", {})
        return {checks.checked("surfaces", surface_name, name): given[name] for name in given}

    def _renumber_walls(self, sources: list[int]) -> None:
        old = self.materials()
        new = {name: value for name, value in old.items() if not name.startswith("wall ")}
        for number, source in enumerate(sources, 1):
            if f"wall {source + 1}" in old:
                new[f"wall {number}"] = old[f"wall {source + 1}"]
        if new != old:
            self.table["surfaces"] = new
        if not new:
            self.table.pop("surfaces", None)


def plan_geometry(corners: Real, floor: float, height: float) -> Table:
    """The keys of a room with these ``corners``. Only a box can have its floor off z = 0."""
    plan = {"plan": rounded(corners[:, :2]), "height": height}
    if abs(floor) < _STRAIGHT:
        return plan
    room = enclose(build(Room, plan | {"absorption": 1}, "room"), (0.0, 0.0, 0.0))
    if not room.is_box:
        raise SfsrenderError(
            f"A room that is no box has its floor at z = 0, and this one needs it at {floor:g}. "
            f"Select everything with Ctrl+A, and move it by {-floor:g} m in the side view."
        )
    box = replace(room, floor=floor, ceiling=floor + height)
    return {"size": rounded(box.high - box.low), "corner": rounded(box.low)}


class WallPart:
    """One wall of the room."""

    def __init__(self, context: Context, index: int) -> None:
        self._room, self._index = RoomPart(context), index
        walls = walls_of(self._room.enclosure)
        if not 0 <= index < len(walls):
            raise SfsrenderError(GONE)
        self._walls, self.surface = walls, walls[index]
        self._ends = self._room.corners[[index, (index + 1) % len(walls)]]

    @property
    def label(self) -> str:
        name = self.surface.name
        return name.capitalize() if name.startswith("wall") else f"Wall at {name}"

    def outline(self) -> dict[str, Any]:
        return {
            "kind": "wall",
            "points": rounded(self._ends),
            "centre": rounded(self.points()[0]),
            "handles": [self._room.corner_handle(self._index + end) for end in (0, 1)],
        }

    def points(self) -> Real:
        return self._ends.mean(axis=0, keepdims=True)

    def move(self, offset: Real) -> None:
        """Square to itself. Next to a wall that runs straight on, a new wall joins the two."""
        normal, count = self.surface.normal, len(self._walls)
        step = normal * (offset @ normal)
        if not step.round(4).any():
            return
        corners, sources = list(self._room.corners), list(range(count))
        start, end = self._index, (self._index + 1) % count
        corners[start], corners[end] = self._ends + step
        if self._runs_straight_on(end):
            corners.insert(start + 1, corners[end])
            corners[(start + 2) % (count + 1)] = self._ends[1]
            sources.insert(start + 1, start)
        if self._runs_straight_on(start - 1):
            corners.insert(start, self._ends[0])
            sources.insert(start, start)
        self._room.reshape(np.array(corners), sources if len(sources) > count else None)

    def turn(self, degrees: float, pivot: Real) -> None:
        raise SfsrenderError("To turn a wall, drag one of its corners.")

    def duplicate(self, offset: Real) -> str:
        raise SfsrenderError("A wall cannot be duplicated. Split it, and drag one half.")

    def delete(self) -> None:
        """Its first corner goes, so that the wall before it runs on to its end."""
        kept = [index for index in range(len(self._walls)) if index != self._index]
        self._room.reshape(self._room.corners[kept], kept)

    def split(self) -> str:
        """Put a corner in its middle. Returns the place of the second half."""
        after = self._index + 1
        sources = [*range(after), *range(self._index, len(self._walls))]
        self._room.reshape(np.insert(self._room.corners, after, self.points(), axis=0), sources)
        return f"walls/{after}"

    def _runs_straight_on(self, other: int) -> bool:
        return bool(np.linalg.norm(self._walls[other].normal - self.surface.normal) < _STRAIGHT)
