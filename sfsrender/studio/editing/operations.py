"""The edits that a page can ask for."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.limits import ROOM_CORNERS
from sfsrender.scene import checks
from sfsrender.scene.tables import Table
from sfsrender.studio.editing import additions, parts
from sfsrender.studio.editing.directions import QuietPart, lobes
from sfsrender.studio.editing.fields import typed_value
from sfsrender.studio.editing.floor_plan import FloorPlanPart
from sfsrender.studio.editing.forms import TABLES, form, like_field
from sfsrender.studio.editing.jobs import PlacementPart
from sfsrender.studio.editing.loudspeakers import Group, channels
from sfsrender.studio.editing.panels import NEW_PANELS, PanelPart, add_panel, following_the_surfaces
from sfsrender.studio.editing.parts import Context, Part
from sfsrender.studio.editing.places import GONE, entry_of, split_place
from sfsrender.studio.editing.regions import RegionPart
from sfsrender.studio.editing.room import RoomPart, WallPart, holding_the_walls
from sfsrender.studio.editing.zones import ZonePart, remove_entry

Edit = Mapping[str, Any]
"""An "action" with its details. "ids" holds the places of the things that it concerns."""

_angle = checks.number(-720, 720)
_keys = checks.list_of(checks.text, "keys", 4)


def apply(context: Context, edit: Edit) -> list[str] | None:
    """Change the tables. Returns what to select afterwards, if that changes."""
    action = _argument(edit, "action", checks.choice(*_ACTIONS))
    try:
        with following_the_surfaces(context), holding_the_walls(context):
            return _ACTIONS[action](context, edit)
    except (AttributeError, TypeError):  # such as a number where the setup should have a table
        raise SfsrenderError("That part of the setup has a mistake. Correct its text.") from None


def _move(context: Context, edit: Edit) -> None:
    for part in _parts(context, edit["ids"]):
        part.move(_vector(edit, "offset"))


def _turn(context: Context, edit: Edit) -> None:
    chosen = _parts(context, edit["ids"])
    pivot = parts.middle(np.concatenate([part.points() for part in chosen]))
    for part in chosen:
        part.turn(_argument(edit, "degrees", _angle), pivot)


def _duplicate(context: Context, edit: Edit) -> list[str]:
    return [part.duplicate(_vector(edit, "offset")) for part in _parts(context, edit["ids"])]


def _delete(context: Context, edit: Edit) -> list[str]:
    tables, places = context.tables, edit["ids"]
    # Whole entries go by identity, so one that cannot be drawn can still be deleted.
    whole = [place for place in places if split_place(place)[0] in ("loudspeakers", "programmes")]
    doomed = [(split_place(place)[0], entry_of(tables, place)) for place in whole]
    others = [place for place in places if place not in whole and place not in TABLES]
    for part in _parts(context, others) if others else ():
        part.delete()
    for name, entry in doomed:
        remove_entry(tables, name, entry)
    for name in set(places) & set(TABLES):
        tables.pop(name, None)
    return []


def _add(context: Context, edit: Edit) -> list[str]:
    """Among the "ids" may be the programme for a zone, or the wall for a panel."""
    kind, at = _argument(edit, "kind", checks.text), _vector(edit, "at")
    chosen = dict(map(split_place, edit["ids"]))
    if kind in NEW_PANELS:
        wall = WallPart(context, chosen["walls"]).surface if "walls" in chosen else None
        return [add_panel(context, kind, at, wall)]
    span = _argument(edit, "span", checks.number(0.05, 10 * checks.FARTHEST))
    return [additions.add(context, kind, at, span, chosen.get("programmes", 0))]


def _import(context: Context, edit: Edit) -> list[str]:
    return [additions.add_layout(context.tables, _argument(edit, "file", checks.text))]


def _walls(context: Context, edit: Edit) -> list[str]:
    corners = _argument(edit, "points", checks.list_of(checks.point, "corners", ROOM_CORNERS, 3))
    additions.draw_room(context, np.array(corners))
    return ["room"]


def _region(context: Context, edit: Edit) -> list[str]:
    corners = _argument(edit, "points", checks.list_of(checks.point, "corners", 2, 2))
    return [additions.draw_region(context, np.array(corners))]


def _corner(context: Context, edit: Edit) -> None:
    index = _argument(edit, "index", checks.whole(0, ROOM_CORNERS))
    RoomPart(context).move_corner(index, _vector(edit, "to"))


def _split(context: Context, edit: Edit) -> list[str]:
    wall, *others = _parts(context, edit["ids"])
    if others or not isinstance(wall, WallPart):
        raise SfsrenderError("Select one wall to split.")
    return [wall.split()]


def _scale(context: Context, edit: Edit) -> None:
    """Scale the floor plan so that two "points" lie a ``typed`` length apart."""
    ends = np.array(_argument(edit, "points", checks.list_of(checks.point, "points", 2, 2)))
    metres = checks.number(0.01, checks.FARTHEST, "metres")
    length = checks.checked("length", metres, typed_value(edit.get("typed"), "number"))
    if "floor_plan" not in context.tables:
        raise SfsrenderError(GONE)
    FloorPlanPart(context.tables).scale(ends[0], ends[1], length)


def _set(context: Context, edit: Edit) -> None:
    """Give the key at ``keys`` what was ``typed`` into a field of that ``kind``.

    Of several things, each keeps the coordinates that were left empty.
    """
    keys, kind = _argument(edit, "keys", _keys), _argument(edit, "kind", checks.text)
    places, typed = edit["ids"], edit.get("typed")
    value = typed_value(typed, kind)
    if len(places) == 1:
        _set_one(context, places[0], keys, value)
        return
    for place in places:
        if (own := like_field(form(context, place), keys, kind)) is None:
            raise SfsrenderError(GONE)
        text = typed
        if kind == "vector" and isinstance(typed, list):
            text = [new.strip() or old for new, old in zip(typed, own["value"], strict=True)]
        _set_one(context, place, own["keys"], typed_value(text, kind))


def _set_one(context: Context, place: str, keys: tuple[str, ...], value: Any) -> None:
    name, index = split_place(place)
    if name == "channel" and keys == ("position",):
        (part,) = _parts(context, [place])
        part.move(checks.checked("position", checks.point, value) - part.points()[0])
    elif name == "quiet":
        _quiet(context, index).set(keys[0], value)
    elif name == "zones":
        entry_of(context.tables, place)
        _set_in_zone(ZonePart(context, index), keys, value)
    else:
        _put(_table(context, place), keys, value)
        if name == "panels" and keys != ("centre",):
            with suppress(SfsrenderError):  # the setup's check says what is wrong
                PanelPart(context, index).move(np.zeros(3))
        if context.tables.get("design") == {} and value is None:
            del context.tables["design"]


def _set_in_zone(zone: ZonePart, keys: tuple[str, ...], value: Any) -> None:
    if keys == ("name",):
        zone.rename(checks.checked("name", checks.text, value or ""))
    elif keys == ("shape",):
        zone.reshape(checks.checked("shape", checks.text, value or ""))
    else:
        if keys == (zone.extent, "centre"):
            with suppress(SfsrenderError):  # the setup's check says what is wrong
                centre = checks.checked("centre", checks.point, value or parts.ORIGIN)
                zone.move_region(centre - zone.points()[0])
        _put(zone.table, keys, value)


_ACTIONS: dict[str, Callable[[Context, Edit], list[str] | None]] = {
    "move": _move,
    "turn": _turn,
    "duplicate": _duplicate,
    "delete": _delete,
    "add": _add,
    "import": _import,
    "set": _set,
    "walls": _walls,
    "region": _region,
    "corner": _corner,
    "split": _split,
    "scale": _scale,
}


def _table(context: Context, place: str) -> Table:
    name, index = split_place(place)
    if name == "channel":
        for found in channels(context, [index]):
            return found.own_table()
    if name == "panels":
        return PanelPart(context, index).table
    if name == "regions":
        return RegionPart(context, index).stated()
    if name == "walls":
        return RoomPart(context).table
    if name in TABLES:
        return context.tables.setdefault(name, {})
    return context.tables if name == "setup" else entry_of(context.tables, place)


def _put(table: Table, keys: tuple[str, ...], value: Any) -> None:
    """None removes the key, and then any table that this leaves empty."""
    key, *rest = keys
    if rest:
        if not isinstance(table.get(key), dict):
            table[key] = {}
        _put(table[key], tuple(rest), value)
        value = table[key] or None
    if value is None:
        table.pop(key, None)
    else:
        table[key] = value


def _parts(context: Context, places: list[str]) -> list[Part]:
    """What belongs to something else that is chosen counts once: a channel, a wall, a region."""
    found: list[Part] = []
    numbers, whole = set(), []
    for place in dict.fromkeys(places):
        name, index = split_place(place)
        if name == "channel":
            numbers.add(index)
        elif name == "loudspeakers":
            whole.append(entry_of(context.tables, place))
            found.append(Group(context, whole[-1]))
        elif name == "zones":
            entry_of(context.tables, place)
            found.append(ZonePart(context, index))
        elif name == "regions" and f"zones/{index}" not in places:
            found.append(RegionPart(context, index))
        elif name == "placement":
            found.append(PlacementPart(context, index))
        elif name == "quiet":
            found.append(_quiet(context, index))
        elif name == "room":
            found.append(RoomPart(context))
        elif name in ("walls", "panels") and "room" not in places:
            found.append((WallPart if name == "walls" else PanelPart)(context, index))
        elif name == "floor_plan" and name in context.tables:
            found.append(FloorPlanPart(context.tables))
    if sum(isinstance(part, WallPart) for part in found) > 1:
        raise SfsrenderError("Select one wall at a time for that, or the whole room.")
    for some in channels(context, numbers) if numbers else ():
        if not any(some.group.table is table for table in whole):
            found.append(some)
    if not found:
        raise SfsrenderError("Select something on the plan first.")
    return found


def _quiet(context: Context, index: int) -> QuietPart:
    if not 0 <= index < len(lobes(context.tables)):
        raise SfsrenderError(GONE)
    return QuietPart(context, index)


def _argument(edit: Edit, name: str, check: checks.Check) -> Any:
    return checks.checked(name, check, edit.get(name))


def _vector(edit: Edit, name: str) -> Real:
    return np.array(_argument(edit, name, checks.point))
