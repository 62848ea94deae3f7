"""The form for each thing in a setup."""

from dataclasses import fields

from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.loudspeakers import FIRST_ORDER, Loudspeaker
from sfsrender.scene.radiation import QuietDirection
from sfsrender.scene.readers.layouts import LayoutFile
from sfsrender.scene.setup import Setup
from sfsrender.scene.tables import Table
from sfsrender.scene.zones import Programme, Zone
from sfsrender.studio.editing.directions import lobes
from sfsrender.studio.editing.fields import FormField, dataclass_in, field, fields_of
from sfsrender.studio.editing.ids import GONE, entry_of, split_id
from sfsrender.studio.editing.loudspeakers import PATTERNS, channels
from sfsrender.studio.editing.parts import Context, rounded
from sfsrender.studio.editing.text import LISTS, entries, literal
from sfsrender.studio.editing.zones import EARS, EXTENTS, zone_names

TABLES = {item.name: kind for item in fields(Setup) if (kind := dataclass_in(Setup, item.name))}
"""The top-level tables of which a setup has at most one."""

# Shown at first, beside those that must be given and those that have been. The rest on request.
_COMMON = {
    "loudspeakers": "centre directivity facing band",
    "channel": "directivity facing",
    "zones": "name centre facing amplitude contrast_db",
    "quiet": "width",
    "programmes": "name",
    "design": "method min_frequency latency_ms max_gain_db",
    "radiation": "reduction_db",
    "room": "corner reverberation_time",
    "setup": "sample_rate temperature",
}


def form(context: Context, id_: str) -> list[FormField]:
    name, index = split_id(id_)
    tables = context.tables
    if name == "channel":
        found = _channel(context, index)
    elif name == "quiet" and 0 <= index < len(lobes(tables)):
        found = fields_of(QuietDirection, lobes(tables)[index])
    elif name in TABLES:
        found = fields_of(TABLES[name], tables.get(name), omit=("quiet", "quiet_direction"))
    elif name == "setup":
        found = fields_of(Setup, tables, omit=(*LISTS, *TABLES))
    else:
        entry = entry_of(tables, id_)
        found = {"loudspeakers": _group, "zones": _zone, "programmes": _programme}[name](
            tables, entry
        )
    for item in found:
        if item["keys"] == ("width",):
            item["unit"] = "°" if name == "quiet" else "m"
        usual = name not in _COMMON or item["keys"][-1] in _COMMON[name].split()
        item["common"] = item.pop("required", False) or usual or any(item["value"])
    return found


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
