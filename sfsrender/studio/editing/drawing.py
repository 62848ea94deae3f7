"""A setup as things to draw and list. It shows all that it can of a setup with a mistake."""

import json
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.tables import Table, build
from sfsrender.scene.zones import Programme
from sfsrender.studio.editing.directions import QuietPart, lobes
from sfsrender.studio.editing.forms import TABLES
from sfsrender.studio.editing.identities import Identities, Marks
from sfsrender.studio.editing.jobs import PlacementPart, is_job
from sfsrender.studio.editing.loudspeakers import groups
from sfsrender.studio.editing.panels import PanelPart, panels
from sfsrender.studio.editing.parts import Context
from sfsrender.studio.editing.regions import RegionPart
from sfsrender.studio.editing.room import RoomPart, WallPart, bare_room
from sfsrender.studio.editing.text import entries
from sfsrender.studio.editing.zones import EARS, ZonePart, entry_names, zone_names

Thing = dict[str, Any]


def drawing(context: Context, earlier: Identities) -> tuple[dict[str, Any], Identities]:
    """With the ids that follow from those of the ``earlier`` revision."""
    tables = context.tables
    things, programmes = _things(context), _programmes(tables)
    identities = earlier.following(_marks([*things, *programmes]))
    for thing in (*things, *programmes):
        for key in {"channels", "bright"} & thing.keys():
            thing[key] = [identities.id_at(place) for place in thing[key]]
        for key in {"id", "zone"} & thing.keys():
            thing[key] = identities.id_at(thing[key])
    ground, floor_plan = (_built(tables, name) for name in ("ground", "floor_plan"))
    return {
        "things": things,
        "programmes": programmes,
        "listed": bool(entries(tables, "programmes")),
        "isJob": is_job(tables),
        "tables": [name for name in TABLES if name in tables],
        "ground": ground and ground.z,
        "floorPlan": floor_plan and dict(vars(floor_plan)),
    }, identities


def _things(context: Context) -> list[Thing]:
    """Each has its place in place of an id."""
    tables = context.tables
    things = []
    for index, group in enumerate(groups(context)):
        outline = group.outline() | {"label": group.label} if group else {"label": "Loudspeakers"}
        things.append({"id": f"loudspeakers/{index}", **outline})
    for index, table in enumerate(entries(tables, "placement")):
        label, outline = (
            f"{_key(table, 'count', 'Some')} to place",
            _outline(PlacementPart, context, index),
        )
        things.append({"id": f"placement/{index}", "label": label, **outline})
    for index, name in enumerate(zone_names(tables)):
        place = f"zones/{index}"
        things.append({"id": place, "label": name, **_outline(ZonePart, context, index)})
        if region := _outline(RegionPart, context, index):
            things.append(
                {"id": f"regions/{index}", "label": f"Region of {name}", "zone": place, **region}
            )
    for index in range(len(lobes(tables))):
        label = "Quiet direction" + (f" {index + 1}" if len(lobes(tables)) > 1 else "")
        things.append(
            {"id": f"quiet/{index}", "label": label, **_outline(QuietPart, context, index)}
        )
    return things + _room(context)


def _room(context: Context) -> list[Thing]:
    things = []
    if room := bare_room(context):
        things.append({"id": "room", "label": "Room", **RoomPart(context).outline()})
        for index in range(len(room.outline)):
            wall = WallPart(context, index)
            things.append({"id": f"walls/{index}", "label": wall.label, **wall.outline()})
    for index, table in enumerate(panels(context.tables)):
        material = _key(table, "absorption", None)
        label = material.capitalize() if isinstance(material, str) else "Panel"
        things.append(
            {"id": f"panels/{index}", "label": label, **_outline(PanelPart, context, index)}
        )
    return things


def _marks(things: list[Thing]) -> dict[str, list[Marks]]:
    marks = defaultdict(list)
    for thing in things:
        content = [thing.get(key) for key in ("centre", "half", "points")]
        name = thing.get("label") or thing.get("name", "")
        marks[thing["id"].partition("/")[0]].append(
            Marks(json.dumps(content) if any(content) else "", name)
        )
        if "channels" in thing:
            marks["channel"] += [Marks(json.dumps(point)) for point in thing["points"]]
    return marks


def _outline(part: Callable[[Context, int], Any], context: Context, index: int) -> Thing:
    try:
        return part(context, index).outline()
    except (SfsrenderError, AttributeError):  # the second: an entry that is no table
        return {}


def _built(tables: Table, name: str) -> Any:
    try:
        return build(TABLES[name], tables[name], name)
    except (SfsrenderError, KeyError):
        return None


def _programmes(tables: Table) -> list[Thing]:
    """The name of each, and the zones in which it is heard."""
    zones = zone_names(tables)
    given = [_key(entry, "amplitudes", {}) for entry in entries(tables, "programmes")]
    own = [_key(zone, "amplitude", 1) for zone in entries(tables, "zones")]
    names = entry_names(tables, "programmes") or [Programme.name]
    return [
        {
            "id": f"programmes/{number}",
            "name": names[number],
            "bright": [
                f"zones/{index}"
                for index, zone in enumerate(zones)
                if any(_key(amplitudes, zone + ear, 0) for ear in ("", *EARS))
            ],
        }
        for number, amplitudes in enumerate(given or [dict(zip(zones, own, strict=True))])
    ]


def _key(table: Any, key: str, default: Any) -> Any:
    return table.get(key, default) if isinstance(table, dict) else default
