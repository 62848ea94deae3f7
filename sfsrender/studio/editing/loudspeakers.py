"""Editing a group of loudspeakers, or some of its channels. No edit reorders the channels."""

import copy
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from sfsrender.base import limits
from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene import checks
from sfsrender.scene.loudspeakers import PATTERNS
from sfsrender.scene.readers.layouts import LayoutFile, read_layout
from sfsrender.scene.tables import Table, build, keys_of
from sfsrender.studio.editing import parts
from sfsrender.studio.editing.parts import Context, rounded
from sfsrender.studio.editing.text import entries

# The keys that place each pattern.
_POINTS = {"ring": ("centre",), "line": ("start", "end"), "grid": ("centre",)}
_PLACING = (*PATTERNS, "positions", *keys_of(LayoutFile))
_positions = checks.list_of(checks.point, "positions", limits.LOUDSPEAKERS)


class Group:
    """One ``[[loudspeakers]]`` table. Raises if it does not say where its loudspeakers are.

    Attributes:
        first: The channel of its first loudspeaker, from 1.
        pattern: One of ``PATTERNS``, or None for listed positions and layout files.
        facings: As stated for each loudspeaker, by the table or its layout file, or None.
    """

    def __init__(self, context: Context, table: Table, first: int = 1) -> None:
        self._context, self.table, self.first = context, table, first
        self.pattern = next((name for name in PATTERNS if name in table), None)
        listed: list[Any] = []
        self._bands: dict[int, list[float]] = {}  # of a layout's subwoofers, by their index
        if self.pattern:
            pattern: Any = build(PATTERNS[self.pattern], table[self.pattern], self.pattern)
            self.positions: Real = pattern.positions()
        elif "file" in table:
            keys = LayoutFile(**{key: table[key] for key in keys_of(LayoutFile) if key in table})
            layout = read_layout(context.folder.inside(keys.file), keys)
            self.positions = np.array([entry.position for entry in layout])
            listed = [None if entry.facing is None else rounded(entry.facing) for entry in layout]
            shared = {"band": table.get("band")}
            for index, entry in enumerate(layout):
                if entry.is_subwoofer:
                    self._bands[index] = rounded(entry.loudspeaker(shared).band or ())
        else:
            given = table.get("positions")
            self.positions = np.array(checks.checked("positions", _positions, given))
        self.facings = [table.get("facing", own) for own in listed or [None] * len(self.positions)]

    @property
    def label(self) -> str:
        kind = (self.pattern or ("layout" if "file" in self.table else "group")).capitalize()
        return f"{kind} of {len(self.positions)}" if len(self.positions) > 1 else "Loudspeaker"

    def fronts(self) -> Real:
        """Where each loudspeaker points, as unit vectors."""
        fronts = self._context.focus - self.positions
        for index, facing in enumerate(self.facings):
            if facing is not None:
                fronts[index] = parts.direction(facing)
        return fronts / np.linalg.norm(fronts, axis=1, keepdims=True).clip(1e-12)

    def outline(self) -> dict[str, Any]:
        handles = []
        if self.pattern == "line":
            ends = zip(_POINTS["line"], self.positions[[0, -1]], strict=True)
            handles = [parts.handle("point", ["line", key], at) for key, at in ends]
        elif self.pattern == "ring" and len(self.positions) > 1:
            between = parts.turned(self.positions[0], 180 / len(self.positions), self.centre())
            handles = [parts.handle("radius", ["ring", "radius"], between)]
        try:
            fronts = rounded(self.fronts()) if "directivity" in self.table else None
        except SfsrenderError:
            fronts = None
        return {
            "kind": "group",
            "pattern": self.pattern,
            "first": self.first,
            "channels": [f"channel/{self.first + n}" for n in range(len(self.positions))],
            "points": rounded(self.positions),
            "fronts": fronts,
            "centre": rounded(self.centre()),
            "handles": handles,
        }

    def centre(self) -> Real:
        if self.pattern == "ring" and len(self.positions) > 1:
            return self.positions.mean(axis=0)
        return parts.middle(self.positions)

    def points(self) -> Real:
        return self.centre()[np.newaxis]

    def move(self, offset: Real) -> None:
        if self.pattern:
            table = self.table[self.pattern]
            for key in _POINTS[self.pattern]:
                table[key] = rounded(parts.point(table, key) + offset)
        else:
            self.rewrite(self.positions + offset, self.facings)

    def turn(self, degrees: float, pivot: Real) -> None:
        if len(self.positions) == 1:
            Channels(self, [0]).turn(degrees, pivot)
            return
        facings = [f if f is None else parts.turned_direction(f, degrees) for f in self.facings]
        if not self.pattern:
            self.rewrite(parts.turned(self.positions, degrees, pivot), facings)
            return
        table = self.table[self.pattern]
        for key in _POINTS[self.pattern]:
            table[key] = rounded(parts.turned(parts.point(table, key), degrees, pivot))
        if self.pattern == "ring":
            table["start_angle"] = rounded((table.get("start_angle", 0) + degrees) % 360)
        if self.pattern == "grid":
            table["along"] = parts.turned_direction(table.get("along", 0), degrees)
            if "across" in table:
                table["across"] = parts.turned_direction(table["across"], degrees)
        if "facing" in self.table:
            self.table["facing"] = facings[0]

    def duplicate(self, offset: Real) -> str:
        twin = self.appended_copy()
        twin.move(offset)
        return twin.place()

    def delete(self) -> None:
        groups = self._context.tables["loudspeakers"]
        del groups[parts.index_of(groups, self.table)]

    def place(self) -> str:
        return f"loudspeakers/{parts.index_of(self._context.tables['loudspeakers'], self.table)}"

    def appended_copy(self) -> "Group":
        """A copy that takes the channels after all others."""
        table = copy.deepcopy(self.table)
        self._context.tables["loudspeakers"].append(table)
        return Group(self._context, table)

    def rewrite(
        self,
        positions: Real,
        facings: list[Any],
        kept: Sequence[int] | None = None,
        apart: int | None = None,
    ) -> list[Table]:
        """List the positions, in one table for each run of channels with a facing and a band.

        Only those at the indices ``kept`` stay, and the one at ``apart`` gets a table of its own.
        Returns each one's table.
        """
        shared = {k: v for k, v in self.table.items() if k not in (*_PLACING, "facing")}
        groups = self._context.tables["loudspeakers"]
        place = parts.index_of(groups, self.table)
        for key in {*_PLACING, "facing"} - {"positions"}:
            self.table.pop(key, None)
        owners: list[Table] = []
        runs = groupby(
            range(len(positions)) if kept is None else kept,
            lambda index: (facings[index], self._bands.get(index), index == apart),
        )
        for number, ((facing, band, _), run) in enumerate(runs):
            table = {"positions": [], **copy.deepcopy(shared)} if number else self.table
            table["positions"] = [self._written(positions[index]) for index in run]
            if facing is not None:
                table["facing"] = facing
            if band:
                table["band"] = band
            if number:
                groups.insert(place + number, table)
            owners += [table] * len(table["positions"])
        return owners

    def _written(self, position: Real) -> Any:
        """A listed position that has not moved keeps all its digits."""
        unmoved = not self.pattern and (self.positions == position).all(axis=1).any()
        return position.tolist() if unmoved else rounded(position)


class Channels:
    """Some loudspeakers of a group. To change them, the group's positions are listed."""

    def __init__(self, group: Group, members: Collection[int]) -> None:
        self.group, self._members = group, sorted(members)

    def points(self) -> Real:
        return self.group.positions[self._members]

    def move(self, offset: Real) -> None:
        positions = self.group.positions.copy()
        positions[self._members] += offset
        self.group.rewrite(positions, self.group.facings)

    def turn(self, degrees: float, pivot: Real) -> None:
        group = self.group
        positions, facings, fronts = group.positions.copy(), list(group.facings), group.fronts()
        positions[self._members] = parts.turned(self.points(), degrees, pivot)
        for index in self._members:
            if facings[index] is not None or len(self._members) == 1:
                facings[index] = parts.written_direction(parts.turned(fronts[index], degrees))
        group.rewrite(positions, facings)

    def duplicate(self, offset: Real) -> str:
        twin = self.group.appended_copy()
        twin.rewrite(twin.positions + offset, twin.facings, self._members)
        return twin.place()

    def delete(self) -> None:
        group = self.group
        kept = [index for index in range(len(group.positions)) if index not in self._members]
        if kept:
            group.rewrite(group.positions, group.facings, kept)
        else:
            group.delete()

    def own_table(self) -> Table:
        """Split the group so that the first of these channels has a table to itself."""
        index = self._members[0]
        return self.group.rewrite(self.group.positions, self.group.facings, apart=index)[index]


def groups(context: Context) -> Iterator[Group | None]:
    """One for each table, in order. None stands for a table with a mistake in its placement."""
    first = 1
    for table in entries(context.tables, "loudspeakers"):
        try:
            usable = isinstance(table, dict) and first <= limits.LOUDSPEAKERS
            group = Group(context, table, first) if usable else None
        except SfsrenderError:
            group = None
        first += len(group.positions) if group else 0
        yield group


def array_centre(context: Context) -> Real:
    """Of the tables as they are now, as `sfsrender.scene.setup.array_centre` would give it."""
    found = [group.positions for group in groups(context) if group]
    return parts.middle(np.concatenate(found)) if found else np.zeros(3)


def channels(context: Context, numbers: Collection[int]) -> list[Channels]:
    """These channels, counted from 1, by group."""
    found = []
    for group in filter(None, groups(context)):
        own = range(group.first, group.first + len(group.positions))
        if members := {number - group.first for number in numbers if number in own}:
            found.append(Channels(group, members))
    return found
