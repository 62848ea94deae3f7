"""A setup as plain data, for the JSON of the bank that it made."""

import hashlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from sfsrender.scene.enclosure import enclosure
from sfsrender.scene.loudspeaker_data import Piston, Polars
from sfsrender.scene.loudspeakers import Loudspeaker
from sfsrender.scene.setup import Setup, array_centre
from sfsrender.scene.tolerance import Tolerance, is_stated

_NOT_DESIGNED = ("floor_plan", "tracking", "speech")  # tables that have no effect on the filters


def setup_record(setup: Setup) -> dict[str, Any]:
    """The tables of an equivalent setup file. Measured arrays stand as a shape and a checksum."""
    tables = {name: table for name, table in _plain(setup).items() if name not in _NOT_DESIGNED}
    room = enclosure(setup)
    if room and setup._room_centre and setup._room_centre != tuple(array_centre(setup)):
        tables["room"]["corner"] = room.low.tolist()  # the array has left the middle
    return tables


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        digest = hashlib.sha256(np.ascontiguousarray(value).data).hexdigest()
        return {"shape": list(value.shape), "checksum": f"sha256:{digest}"}
    if isinstance(value, Piston):
        return {"piston": value.diameter}
    if isinstance(value, Polars):
        planes = {"horizontal": value.horizontal, "vertical": value.vertical or {}}
        levels = [response.levels_db for plane in planes.values() for response in plane.values()]
        angles = {name: list(plane) for name, plane in planes.items()}
        return angles | {"levels_db": _plain(np.concatenate(levels))}
    if isinstance(value, float):
        return float(value)
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if not is_dataclass(value):
        return value
    table = {}
    for item in fields(value):
        content = getattr(value, item.name)
        if item.name.startswith("_") or content is None or (type(content) is tuple and not content):
            continue
        name = type(content).__name__.lower() if item.name == "shape" else item.name
        table[name] = _plain(content)
    if isinstance(value, Tolerance) and not is_stated(value.surface_mm):
        del table["surface_mm"]
    if isinstance(value, Loudspeaker):
        table = {"positions": [table.pop("position")], **table}
    return table
