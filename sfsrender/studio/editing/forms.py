"""The form for each thing in a setup."""

from dataclasses import fields
from typing import Any

import numpy as np

from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.checks import InvalidValue
from sfsrender.scene.loudspeakers import FIRST_ORDER, PATTERNS, Loudspeaker
from sfsrender.scene.materials import MATERIALS
from sfsrender.scene.placement import Placement, Treatment
from sfsrender.scene.radiation import QuietDirection
from sfsrender.scene.readers.layouts import LayoutFile
from sfsrender.scene.room import SURFACE_NAMES, Panel, Room, surface_name
from sfsrender.scene.setup import Setup
from sfsrender.scene.shapes import Box
from sfsrender.scene.tables import Table
from sfsrender.scene.tracking import TrackedZone
from sfsrender.scene.zones import Programme, Zone
from sfsrender.studio.editing.directions import lobes
from sfsrender.studio.editing.fields import FormField, dataclass_in, field, fields_of
from sfsrender.studio.editing.loudspeakers import channels
from sfsrender.studio.editing.panels import PanelPart
from sfsrender.studio.editing.parts import Context, rounded
from sfsrender.studio.editing.places import GONE, entry_of, split_place
from sfsrender.studio.editing.regions import RegionPart
from sfsrender.studio.editing.room import WallPart
from sfsrender.studio.editing.text import LISTS, entries, literal
from sfsrender.studio.editing.zones import EARS, EXTENTS, zone_names

TABLES = {item.name: kind for item in fields(Setup) if (kind := dataclass_in(Setup, item.name))}
TABLES["treatment"] = Treatment
"""The top-level tables of which a setup has at most one."""

_ONES_OWN = ("name", "positions", "points", "file")  # no two things would have the same
_SEVERAL = "several"
# Shown at first, beside those that must be given and those that have been. The rest on request.
_COMMON = {
    "loudspeakers": "centre directivity facing band",
    "channel": "directivity facing",
    "zones": "name centre facing amplitude contrast_db",
    "quiet": "width",
    "programmes": "name",
    "design": "method min_frequency latency_ms max_gain_db",
    "radiation": "reduction_db",
    "room": "size corner height absorption reverberation_time",
    "regions": "source",
    "placement": "centre directivity facing",
    "setup": "sample_rate temperature",
}


def form(context: Context, place: str) -> list[FormField]:
    name, index = split_place(place)
    tables = context.tables
    if name == "channel":
        found = _channel(context, index)
    elif name == "quiet" and 0 <= index < len(lobes(tables)):
        found = fields_of(QuietDirection, lobes(tables)[index])
    elif name == "room":
        found = _room(tables.get(name))
    elif name == "walls":
        found = [_material(tables["room"], WallPart(context, index).surface.name, "Material")]
    elif name == "panels":
        found = fields_of(Panel, PanelPart(context, index).table)
    elif name == "regions":
        found = _region(RegionPart(context, index).table)
    elif name == "placement":
        found = _placement(entry_of(tables, place))
    elif name in TABLES:
        found = fields_of(TABLES[name], tables.get(name), omit=("quiet", "quiet_direction"))
    elif name == "setup":
        found = fields_of(Setup, tables, omit=(*LISTS, *TABLES))
    else:
        entry = entry_of(tables, place)
        found = {"loudspeakers": _group, "zones": _zone, "programmes": _programme}[name](
            tables, entry
        )
    for item in found:
        if item["keys"] == ("absorption",):
            item["choices"] = list(MATERIALS)
        if item["keys"] == ("surface",):
            item["choices"] = SURFACE_NAMES
        if item["keys"] == ("width",):
            item["unit"] = "°" if name == "quiet" else "m"
        usual = name not in _COMMON or item["keys"][-1] in _COMMON[name].split()
        item["common"] = item.pop("required", False) or usual or any(item["value"])
    return found


def shared_form(context: Context, places: list[str]) -> list[FormField]:
    """The fields that all these things have. Where their values differ, a field is empty."""
    forms = [form(context, place) for place in places]
    if len(forms) == 1:
        return forms[0]
    shared = []
    for item in forms[0]:
        likes = [like for other in forms if (like := like_field(other, item["keys"], item["kind"]))]
        if len(likes) < len(forms) or item["keys"][-1] in _ONES_OWN:
            continue
        values = np.array([like["value"] for like in likes])
        same = (values == values[0]).all(axis=0)
        value, default = np.where(same, values[0], ""), np.where(same, item["default"], _SEVERAL)
        common = any(like["common"] for like in likes)
        shared.append(
            item | {"value": value.tolist(), "default": default.tolist(), "common": common}
        )
    return shared


def like_field(form: list[FormField], keys: tuple[str, ...], kind: str) -> FormField | None:
    """The field with these ``keys``. Failing that, a sphere's radius is like a cylinder's."""
    likes = [item for item in form if item["kind"] == kind and item["keys"][-1] == keys[-1]]
    exact = [item for item in likes if item["keys"] == keys]
    return next(iter(exact or likes), None) or _wall_material(form, keys)


def _wall_material(form: list[FormField], keys: tuple[str, ...]) -> FormField | None:
    is_wall = len(form) == 1 and form[0]["keys"][0] == keys[0] == "surfaces"
    return form[0] if is_wall else None


def _room(room: Any) -> list[FormField]:
    room = room if isinstance(room, dict) else {}
    unused = ("size", "corner") if "plan" in room else ("plan", "height")
    found = fields_of(
        Room, room, omit=["surfaces", "panels", *(k for k in unused if k not in room)]
    )
    return found + [
        _material(room, name, name.capitalize()) for name in ("floor", "ceiling", "walls")
    ]


def _material(room: Table, surface: str, label: str) -> FormField:
    """The field for one name in ``surfaces``, in the spelling that it has there."""
    given = room.get("surfaces")
    given = given if isinstance(given, dict) else {}
    key = next((name for name in given if _means(name, surface)), surface)
    meaning = "A material, or the share of energy absorbed: one number, or seven from 125 Hz."
    item = field(("surfaces", key), "toml", given.get(key), required=True, help=meaning)
    return item | {"label": label, "choices": list(MATERIALS), "default": "as the room"}


def _means(written: str, surface: str) -> bool:
    try:
        return surface_name(written) == surface
    except InvalidValue:
        return False


def _placement(table: Table) -> list[FormField]:
    own = fields_of(Placement, table, omit=("region", "loudspeaker"))
    return own + fields_of(Box, table.get("region"), ("region",)) + _loudspeaker(table)


def _region(tracked: Table) -> list[FormField]:
    box = fields_of(Box, tracked["region"], ("region",))
    return box + fields_of(TrackedZone, tracked, omit=("name", "region"))


def _group(tables: Table, group: Table) -> list[FormField]:
    pattern = next((name for name in PATTERNS if name in group), None)
    if pattern:
        placement = fields_of(PATTERNS[pattern], group[pattern], (pattern,))
    elif "file" in group:
        placement = fields_of(LayoutFile, group)
    else:
        placement = [field(("positions",), "toml", None, unit="m", required=True)]
        placement[0]["value"] = literal(group.get("positions", []))
    return placement + _loudspeaker(group)


def _channel(context: Context, number: int) -> list[FormField]:
    for found in channels(context, [number]):
        group = found.group
        position = field(("position",), "vector", rounded(found.points()[0]), required=True)
        return [
            position,
            *_loudspeaker(group.table | {"facing": group.facings[number - group.first]}),
        ]
    raise SfsrenderError(GONE)


def _loudspeaker(table: Table) -> list[FormField]:
    found = fields_of(Loudspeaker, table, omit=("position",))
    for item in found:
        if item["keys"] == ("directivity",):
            item |= {"choices": [*FIRST_ORDER, "{ piston = 0.08 }"], "default": "omni"}
    return found


def _zone(tables: Table, zone: Table) -> list[FormField]:
    extent = next((key for key in EXTENTS if key in zone), None)
    # With programmes, a zone's own amplitude plays no part.
    omit = ["shape", "head", *(key for key in ("points", "responses") if key not in zone)]
    omit += ["amplitude"] if entries(tables, "programmes") else []
    name, *rest = fields_of(Zone, zone, omit=omit)
    if not extent:
        return [name, *rest]
    shape = field(("shape",), "choice", extent, choices=list(EXTENTS))
    return [name, shape, *fields_of(EXTENTS[extent], zone[extent], (extent,)), *rest]


def _programme(tables: Table, programme: Table) -> list[FormField]:
    found = fields_of(Programme, programme, omit=("amplitudes",))
    given = programme.get("amplitudes")
    given = given if isinstance(given, dict) else {}
    names = []
    for name, zone in zip(zone_names(tables), entries(tables, "zones"), strict=True):
        names += [name, *(name + ear for ear in EARS if isinstance(zone, dict) and "head" in zone)]
    found[1:1] = [
        field(("amplitudes", name), "number", given.get(name), 0, required=True)
        | {"label": name, "unit": "", "help": "The amplitude in this zone. 0 makes it quiet."}
        for name in dict.fromkeys([*names, *given])
    ]
    return found
