"""A setup as things to draw and list. It shows all that it can of a setup with a mistake."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.shapes import half_size
from sfsrender.scene.tables import Table, build
from sfsrender.studio.editing.directions import QuietPart, lobes
from sfsrender.studio.editing.forms import TABLES
from sfsrender.studio.editing.loudspeakers import groups
from sfsrender.studio.editing.parts import Context, rounded
from sfsrender.studio.editing.text import entries
from sfsrender.studio.editing.zones import EARS, ZonePart, entry_names, zone_names

Thing = dict[str, Any]


def drawing(context: Context) -> dict[str, Any]:
    tables = context.tables
    things = []
    for index, group in enumerate(groups(context)):
        outline = group.outline() | {"label": group.label} if group else {"label": "Loudspeakers"}
        things.append({"id": f"loudspeakers/{index}", **outline})
    for index, name in enumerate(zone_names(tables)):
        things.append({"id": f"zones/{index}", "label": name, **_outline(ZonePart, context, index)})
    for index in range(len(lobes(tables))):
        label = "Quiet direction" + (f" {index + 1}" if len(lobes(tables)) > 1 else "")
        things.append(
            {"id": f"quiet/{index}", "label": label, **_outline(QuietPart, context, index)}
        )
    room, ground, floor_plan = (_built(tables, name) for name in ("room", "ground", "floor_plan"))
    tracking = _built(tables, "tracking")
    regions = [zone.region for zone in tracking.zones if zone.region] if tracking else []
    walls = None
    if room:
        low = context.centre - np.array(room.size) / 2 if room.corner is None else room.corner
        walls = rounded([low, np.add(low, room.size)])
    return {
        "things": things,
        "programmes": _programmes(tables),
        "listed": bool(entries(tables, "programmes")),
        "tables": [name for name in TABLES if name in tables],
        "room": walls,
        "regions": [rounded(box.centre + np.outer([-1, 1], half_size(box))) for box in regions],
        "ground": ground and ground.z,
        "floorPlan": floor_plan and vars(floor_plan),
    }


def _outline(
    part: Callable[[Context, int], ZonePart | QuietPart], context: Context, index: int
) -> Thing:
    try:
        return part(context, index).outline()
    except (SfsrenderError, AttributeError):  # the second: an entry that is no table
        return {}


def _built(tables: Table, name: str) -> Any:
    try:
        return build(TABLES[name], tables[name], name)
    except (SfsrenderError, KeyError):
        return None


def _programmes(tables: Table) -> list[dict[str, Any]]:
    """The name of each, and the ids of the zones in which it is heard."""
    zones = zone_names(tables)
    given = [_key(entry, "amplitudes", {}) for entry in entries(tables, "programmes")]
    own = [_key(zone, "amplitude", 1) for zone in entries(tables, "zones")]
    names = entry_names(tables, "programmes", "programme") or ["programme"]
    return [
        {
            "name": name,
            "bright": [
                f"zones/{index}"
                for index, zone in enumerate(zones)
                if any(_key(amplitudes, zone + ear, 0) for ear in ("", *EARS))
            ],
        }
        for name, amplitudes in zip(
            names, given or [dict(zip(zones, own, strict=True))], strict=True
        )
    ]


def _key(table: Any, key: str, default: Any) -> Any:
    return table.get(key, default) if isinstance(table, dict) else default
