"""Editing a zone. The programmes and its tracking follow when it is renamed, copied or deleted."""

import copy
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from sfsrender.base import limits
from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene import checks
from sfsrender.scene.head import SIDES, Head
from sfsrender.scene.shapes import SHAPES, half_size
from sfsrender.scene.tables import Table, build
from sfsrender.studio.editing import parts
from sfsrender.studio.editing.parts import Context, rounded
from sfsrender.studio.editing.text import entries

EXTENTS: dict[str, type] = {**SHAPES, "head": Head}  # the keys that give a zone a centre
EARS = tuple(f".{side}" for side in SIDES)
_NOUNS = {"zones": "zone", "programmes": "programme"}
_LEAST_HALF = 0.05  # metres along each axis, for a zone that takes another shape
_MOST_DRAWN = 200  # listed points
_points = checks.list_of(checks.point, "points", limits.CONTROL_POINTS)


class ZonePart:
    """One ``[[zones]]`` table."""

    def __init__(self, context: Context, index: int) -> None:
        self._context, self._zones = context, entries(context.tables, "zones")
        self.table: Table = self._zones[index]
        self.extent = next((key for key in EXTENTS if isinstance(self.table.get(key), dict)), None)
        self.name = zone_names(context.tables)[index]

    def outline(self) -> dict[str, Any]:
        if not self.extent:
            measured = self._context.microphones.get(self.name)
            points = self.points() if measured is None else measured
            drawn = points[:: len(points) // _MOST_DRAWN + 1]
            half = np.ptp(points, axis=0) / 2
            extent = {"centre": rounded(parts.middle(points)), "half": rounded(half)}
            return {"kind": "zone", "shape": "points", "points": rounded(drawn), **extent}
        table, (centre,) = self.table[self.extent], self.points()
        outline = {"kind": "zone", "shape": self.extent, "centre": rounded(centre)}
        if self.extent == "head":
            head = build(Head, table | {"hrtf": None}, "head")
            return outline | {
                "half": [head.radius] * 3,
                "front": rounded(parts.direction(head.facing)),
            }
        half = half_size(build(SHAPES[self.extent], table, self.extent))
        if self.extent == "box":
            handles = [parts.handle("size", ["box", "size"], centre + half)]
        else:
            handles = [parts.handle("radius", [self.extent, "radius"], centre + half * [1, 0, 0])]
        return outline | {"half": rounded(half), "handles": handles}

    def points(self) -> Real:
        if self.extent:
            return parts.point(self.table[self.extent], "centre")[np.newaxis]
        if "points" not in self.table:
            raise SfsrenderError(f"The zone '{self.name}' is measured, so it cannot be moved.")
        return np.array(checks.checked("points", _points, self.table["points"]))

    def move(self, offset: Real) -> None:
        self._place(self.points() + offset)

    def turn(self, degrees: float, pivot: Real) -> None:
        self._place(parts.turned(self.points(), degrees, pivot))
        if self.extent == "head":
            head = self.table["head"]
            head["facing"] = parts.turned_direction(head.get("facing", 0), degrees)
        elif self.extent == "box":
            parts.turn_box(self.table["box"], degrees)

    def duplicate(self, offset: Real) -> str:
        name = unused_name(self.name, zone_names(self._context.tables))
        self._zones.append({"name": name} | copy.deepcopy(self.table) | {"name": name})
        ZonePart(self._context, len(self._zones) - 1).move(offset)
        for amplitudes, ear in self._mentions():
            amplitudes[name + ear] = amplitudes[self.name + ear]
        return f"zones/{len(self._zones) - 1}"

    def delete(self) -> None:
        remove_entry(self._context.tables, "zones", self.table)
        if own := self.tracked():
            tracking = self._context.tables["tracking"]
            tracking["zones"] = [entry for entry in tracking["zones"] if entry is not own]
            if not tracking["zones"]:  # an empty list would let every other zone move
                del self._context.tables["tracking"]
        for amplitudes, ear in self._mentions():
            del amplitudes[self.name + ear]
            if not any(amplitudes.values()):
                programmes = self._context.tables["programmes"]
                silent = next(p for p in programmes if p.get("amplitudes") is amplitudes)
                remove_entry(self._context.tables, "programmes", silent)

    def rename(self, name: str) -> None:
        if name != self.name and name in zone_names(self._context.tables):
            raise SfsrenderError(f"Another zone is named '{name}'. Give each its own name.")
        for amplitudes, ear in self._mentions():
            pairs = list(amplitudes.items())
            amplitudes.clear()
            amplitudes |= {name + ear if k == self.name + ear else k: v for k, v in pairs}
        if own := self.tracked():
            own["name"] = name
        self.table["name"] = name

    def reshape(self, extent: str) -> None:
        """Take another shape of about the same size."""
        outline = self.outline()
        x, y, z = np.maximum(outline["half"], _LEAST_HALF)
        radius = rounded(max(x, y))
        sizes: dict[str, Table] = {
            "cylinder": {"radius": radius, "height": rounded(2 * z)},
            "sphere": {"radius": radius},
            "box": {"size": rounded([2 * x, 2 * y, 2 * z])},
            "head": {"facing": facing_array(self._context, outline["centre"])},
        }
        if extent not in sizes:
            raise SfsrenderError(f"Choose a shape from: {', '.join(sizes)}.")
        del self.table[self.extent or "points"]
        self.table[extent] = {"centre": outline["centre"], **sizes[extent]}

    def _place(self, points: Real) -> None:
        self.move_region(points.mean(axis=0) - self.points().mean(axis=0))
        if self.extent:
            self.table[self.extent]["centre"] = rounded(points[0])
        else:
            self.table["points"] = rounded(points)

    def move_region(self, offset: Real) -> None:
        """The region within which it is tracked, if one is stated."""
        if region := (self.tracked() or {}).get("region"):
            region["centre"] = rounded(parts.point(region, "centre") + offset)

    def tracked(self) -> Table | None:
        """Its entry in ``[[tracking.zones]]``."""
        listed = entries(self._context.tables.get("tracking", {}), "zones")
        return next((entry for entry in listed if entry.get("name") == self.name), None)

    def _mentions(self) -> Iterator[tuple[Table, str]]:
        """Each table of amplitudes that names this zone, and the suffix of the ear, if any."""
        for programme in list(entries(self._context.tables, "programmes")):
            amplitudes = programme.get("amplitudes") if isinstance(programme, dict) else None
            for ear in ("", *EARS) if self.extent == "head" else ("",):
                if isinstance(amplitudes, dict) and self.name + ear in amplitudes:
                    yield amplitudes, ear


def remove_entry(tables: Table, key: str, entry: Table) -> None:
    """Later zones or programmes keep their names, of which the default changes with the place."""
    listed = entries(tables, key)
    index = next((n for n, other in enumerate(listed) if other is entry), None)
    if index is None:  # it went with something else
        return
    if key in _NOUNS:
        for later, name in zip(listed[index:], entry_names(tables, key)[index:], strict=True):
            if isinstance(later, dict):
                later.setdefault("name", name)
    del listed[index]


def entry_names(tables: Table, key: str) -> list[str]:
    """As the setup's reader gives them."""
    noun = _NOUNS[key]
    listed = [entry if isinstance(entry, dict) else {} for entry in entries(tables, key)]
    return [str(entry.get("name", f"{noun} {number}")) for number, entry in enumerate(listed, 1)]


def zone_names(tables: Table) -> list[str]:
    return entry_names(tables, "zones")


def unused_name(name: str, taken: list[str]) -> str:
    stem = name.rstrip("0123456789").rstrip() or name
    candidates = itertools.chain([name], (f"{stem} {number}" for number in itertools.count(2)))
    return next(candidate for candidate in candidates if candidate not in taken)


def facing_array(context: Context, place: Real) -> float:
    """The azimuth of the array from ``place``, in whole degrees."""
    return round(parts.written_direction((context.centre - place) * [1, 1, 0]))
