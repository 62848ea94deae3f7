"""Editing the panels of a room. A panel always stays on a surface."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene import checks
from sfsrender.scene.enclosure import Surface
from sfsrender.scene.room import panel_size, surface_name
from sfsrender.scene.tables import Table
from sfsrender.studio.editing import parts
from sfsrender.studio.editing.parts import Context, rounded
from sfsrender.studio.editing.places import GONE
from sfsrender.studio.editing.room import RoomPart, bare_room, walls_of
from sfsrender.studio.editing.text import entries

# The surface, size and material that each kind starts with.
NEW_PANELS: dict[str, Table] = {
    "panel": {"surface": "walls", "size": [0.6, 1.2], "absorption": "mineral wool"},
    "ceiling_panel": {"surface": "ceiling", "size": [1.2, 0.6], "absorption": "mineral wool"},
    "rug": {"surface": "floor", "size": [2, 1.4], "absorption": "carpet"},
    "window": {"surface": "walls", "size": [1.2, 1.2], "absorption": "double glazing"},
}


def panels(tables: Table) -> list[Any]:
    room = tables.get("room")
    return entries(room, "panels") if isinstance(room, dict) else []


class PanelPart:
    """One ``[[room.panels]]`` table."""

    def __init__(self, context: Context, index: int) -> None:
        self._context, self._panels = context, panels(context.tables)
        if not 0 <= index < len(self._panels) or not isinstance(self._panels[index], dict):
            raise SfsrenderError(GONE)
        self.table: Table = self._panels[index]

    def surface(self) -> Surface:
        """Of those that its ``surface`` names, the nearest."""
        return _nearest(RoomPart(self._context).enclosure.named(self._name()), self.points()[0])

    def outline(self) -> dict[str, Any]:
        surface, (centre,) = self.surface(), self.points()
        steps = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * self._size() / 2
        return {
            "kind": "panel",
            "points": rounded(centre + steps @ surface.axes),
            "centre": rounded(centre),
            "surface": surface.name,
        }

    def points(self) -> Real:
        return parts.point(self.table, "centre")[np.newaxis]

    def move(self, offset: Real) -> None:
        """From wall to wall too."""
        self.lay(self.points()[0] + offset)

    def turn(self, degrees: float, pivot: Real) -> None:
        """By a right angle, since its edges follow those of its surface."""
        self.table["size"] = self.table["size"][::-1]
        self.lay(self.points()[0])

    def duplicate(self, offset: Real) -> str:
        """The copy lies next to it, on the side where there is more room."""
        surface, (centre,) = self.surface(), self.points()
        side = 1 if surface.coordinates(centre)[0] < surface.extent[0] / 2 else -1
        self._panels.append(copy.deepcopy(self.table))
        index = len(self._panels) - 1
        PanelPart(self._context, index).lay(centre + side * self._size()[0] * surface.axes[0])
        return f"panels/{index}"

    def delete(self) -> None:
        del self._panels[parts.index_of(self._panels, self.table)]
        if not self._panels:
            del self._context.tables["room"]["panels"]

    def lay(self, near: Real, surface: Surface | None = None) -> None:
        """Put it as ``near`` as it fits, on the nearest surface of its kind or on ``surface``."""
        room, name = RoomPart(self._context).enclosure, self._name()
        level = name in ("floor", "ceiling")
        surface = surface or _nearest(room.named(name if level else "walls"), near)
        half = np.minimum(self._size(), surface.extent) / 2
        within = surface.coordinates(near).clip(half, surface.extent - half)
        self.table["centre"] = rounded(surface.origin + within @ surface.axes)
        if name not in surface.aliases:
            self.table["surface"] = surface.name

    def _name(self) -> str:
        return checks.checked("surface", surface_name, self.table.get("surface"))

    def _size(self) -> Real:
        return np.array(checks.checked("size", panel_size, self.table.get("size")))


def add_panel(context: Context, kind: str, at: Real, wall: Surface | None) -> str:
    """Near ``at``, or on a chosen ``wall``. Returns its place."""
    room, table = RoomPart(context), copy.deepcopy(NEW_PANELS[kind])
    if table["surface"] != "walls":
        wall = None
    elif wall:
        at = np.append((wall.origin + wall.extent / 2 @ wall.axes)[:2], at[2])
    listed = room.table.setdefault("panels", [])
    listed.append({"surface": table["surface"], "centre": rounded(at)} | table)
    panel = PanelPart(context, len(listed) - 1)
    panel.lay(at, wall)
    panel.table["surface"] = panel.surface().name
    return f"panels/{len(listed) - 1}"


@contextmanager
def following_the_surfaces(context: Context) -> Iterator[None]:
    """If the block changes the room's shape, its panels stay on their surfaces."""
    before, laid = bare_room(context), []
    for index in range(len(panels(context.tables))):
        with suppress(SfsrenderError):  # one with a mistake is left as it is
            panel = PanelPart(context, index)
            laid.append((panel, panel.surface()))
    yield
    after = bare_room(context)
    if before is None or after is None or before == after:
        return
    old, new = walls_of(before), walls_of(after)
    same_wall = dict(zip((wall.name for wall in old), new, strict=False))
    for panel, surface in laid:
        with suppress(SfsrenderError):
            panel.lay(
                panel.points()[0], same_wall.get(surface.name) if len(old) == len(new) else None
            )


def _nearest(surfaces: Sequence[Surface], point: Real) -> Surface:
    def distance(surface: Surface) -> float:
        within = surface.coordinates(point).clip(0, surface.extent) @ surface.axes
        return float(np.linalg.norm(surface.origin + within - point))

    return min(surfaces, key=distance)
