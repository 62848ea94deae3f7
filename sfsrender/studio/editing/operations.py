"""The edits that a page can ask for."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene import checks
from sfsrender.scene.tables import Table
from sfsrender.studio.editing import additions, parts
from sfsrender.studio.editing.directions import QuietPart, lobes
from sfsrender.studio.editing.fields import typed_value
from sfsrender.studio.editing.floor_plan import FloorPlanPart
from sfsrender.studio.editing.forms import TABLES
from sfsrender.studio.editing.ids import GONE, entry_of, split_id
from sfsrender.studio.editing.loudspeakers import Group, channels
from sfsrender.studio.editing.parts import Context, Part
from sfsrender.studio.editing.text import LISTS
from sfsrender.studio.editing.zones import ZonePart

Edit = Mapping[str, Any]
_ids = checks.list_of(checks.text, "things", 1024)
_angle = checks.number(-720, 720)
_keys = checks.list_of(checks.text, "keys", 4)


def apply(context: Context, edit: Edit) -> list[str] | None:
    """Change the tables. Returns what to select afterwards, if that changes."""
    action = _argument(edit, "action", checks.choice(*_ACTIONS))
    try:
        return _ACTIONS[action](context, edit)
    except (AttributeError, TypeError):  # such as a number where the setup should have a table
        raise SfsrenderError("That part of the setup has a mistake. Correct its text.") from None


def _move(context: Context, edit: Edit) -> None:
    for part in _parts(context, _argument(edit, "ids", _ids)):
        part.move(_vector(edit, "offset"))


def _turn(context: Context, edit: Edit) -> None:
    chosen = _parts(context, _argument(edit, "ids", _ids))
    pivot = parts.middle(np.concatenate([part.points() for part in chosen]))
    for part in chosen:
        part.turn(_argument(edit, "degrees", _angle), pivot)


def _duplicate(context: Context, edit: Edit) -> list[str]:
    chosen = _parts(context, _argument(edit, "ids", _ids))
    return [part.duplicate(_vector(edit, "offset")) for part in chosen]


def _delete(context: Context, edit: Edit) -> list[str]:
    tables, ids = context.tables, _argument(edit, "ids", _ids)
    # Whole entries go by identity, so one that cannot be drawn can still be deleted.
    whole = [id_ for id_ in ids if split_id(id_)[0] in ("loudspeakers", "programmes")]
    doomed = [entry_of(tables, id_) for id_ in whole]
    others = [id_ for id_ in ids if id_ not in whole and id_ not in TABLES]
    for part in _parts(context, others) if others else ():
        part.delete()
    for name in set(LISTS) & set(tables):
        tables[name][:] = [e for e in tables[name] if not any(e is other for other in doomed)]
    for name in set(ids) & set(TABLES):
        tables.pop(name, None)
    return []


def _add(context: Context, edit: Edit) -> list[str]:
    kind, at = _argument(edit, "kind", checks.text), _vector(edit, "at")
    span = _argument(edit, "span", checks.number(0.05, 10 * checks.FARTHEST))
    programme = _argument(edit, "programme", checks.whole(0, 1 << 16))
    return [additions.add(context, kind, at, span, programme)]


def _set(context: Context, edit: Edit) -> None:
    """Give the key at ``keys`` what was ``typed`` into a field of that ``kind``."""
    id_, keys = _argument(edit, "id", checks.text), _argument(edit, "keys", _keys)
    value = typed_value(edit.get("typed"), _argument(edit, "kind", checks.text))
    name, index = split_id(id_)
    if name == "channel" and keys == ("position",):
        (part,) = _parts(context, [id_])
        part.move(checks.checked("position", checks.point, value) - part.points()[0])
    elif name == "quiet":
        _quiet(context, index).set(keys[0], value)
    elif name == "zones" and keys in (("name",), ("shape",)):
        entry_of(context.tables, id_)
        zone, text = ZonePart(context, index), checks.checked(keys[0], checks.text, value or "")
        (zone.rename if keys == ("name",) else zone.reshape)(text)
    else:
        _put(_table(context, id_), keys, value)
        if context.tables.get("design") == {} and value is None:
            del context.tables["design"]


_ACTIONS: dict[str, Callable[[Context, Edit], list[str] | None]] = {
    "move": _move,
    "turn": _turn,
    "duplicate": _duplicate,
    "delete": _delete,
    "add": _add,
    "set": _set,
}


def _table(context: Context, id_: str) -> Table:
    name, index = split_id(id_)
    if name == "channel":
        for found in channels(context, [index]):
            return found.own_table()
    if name in TABLES:
        return context.tables.setdefault(name, {})
    return context.tables if name == "setup" else entry_of(context.tables, id_)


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


def _parts(context: Context, ids: list[str]) -> list[Part]:
    """A channel whose whole group is chosen counts once."""
    found: list[Part] = []
    numbers, whole = set(), []
    for id_ in dict.fromkeys(ids):
        name, index = split_id(id_)
        if name == "channel":
            numbers.add(index)
        elif name == "loudspeakers":
            whole.append(entry_of(context.tables, id_))
            found.append(Group(context, whole[-1]))
        elif name == "zones":
            entry_of(context.tables, id_)
            found.append(ZonePart(context, index))
        elif name == "quiet":
            found.append(_quiet(context, index))
        elif name == "floor_plan" and name in context.tables:
            found.append(FloorPlanPart(context.tables))
    for some in channels(context, numbers) if numbers else ():
        if not any(some.group.table is table for table in whole):
            found.append(some)
    if not found:
        raise SfsrenderError("Select loudspeakers, a zone or a quiet direction first.")
    return found


def _quiet(context: Context, index: int) -> QuietPart:
    if not 0 <= index < len(lobes(context.tables)):
        raise SfsrenderError(GONE)
    return QuietPart(context, index)


def _argument(edit: Edit, name: str, check: checks.Check) -> Any:
    return checks.checked(name, check, edit.get(name))


def _vector(edit: Edit, name: str) -> Real:
    return np.array(_argument(edit, name, checks.point))
