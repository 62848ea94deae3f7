"""New things for a setup, at a size that suits the part of the plan that is in view."""

import math

import numpy as np

from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.tables import Table
from sfsrender.studio.editing import parts
from sfsrender.studio.editing.directions import add_lobe
from sfsrender.studio.editing.drawing import drawing
from sfsrender.studio.editing.parts import Context, rounded
from sfsrender.studio.editing.text import entries
from sfsrender.studio.editing.zones import entry_names, facing_array, unused_name, zone_names

_COUNT = 8  # loudspeakers in a new line or ring
_ROOM_MARGIN = 1.5  # metres between a new room's walls and what stands in it
_ROOM_HEIGHT = 2.7  # metres, at least


def add(context: Context, kind: str, at: Real, span: float, programme: int) -> str:
    """Add a ``kind`` of thing ``at`` a point, in a view ``span`` metres high. Returns its id."""
    tables, size = context.tables, _round_length(span / 5)
    if kind in ("loudspeaker", "line", "ring"):
        half = np.array([0, size / 2, 0])
        placements: dict[str, Table] = {
            "loudspeaker": {"positions": [rounded(at)]},
            "line": {
                "line": {"count": _COUNT, "start": rounded(at + half), "end": rounded(at - half)}
            },
            "ring": {"ring": {"count": _COUNT, "radius": size, "centre": rounded(at)}},
        }
        return _append(tables, "loudspeakers", placements[kind])
    if kind in ("bright", "quiet", "head"):
        return _add_zone(context, kind, at, _round_length(span / 20), programme)
    if kind == "direction":
        azimuth = (facing_array(context, at) + 360) % 360 - 180
        return add_lobe(tables, {"direction": azimuth})
    if kind == "programme":
        return _add_programme(tables)
    low, high = _walls(context)
    room = {"size": rounded(high - low), "corner": rounded(low), "reverberation_time": 0.4}
    starts = {"radiation": {}, "tracking": {}, "ground": {"z": rounded(low[2])}, "room": room}
    if kind not in starts:
        raise SfsrenderError(f"The studio cannot add a '{kind}'. Write it in the setup's text.")
    tables.setdefault(kind, starts[kind])
    return kind


def _add_zone(context: Context, kind: str, at: Real, radius: float, programme: int) -> str:
    tables = context.tables
    name = unused_name({"head": "listener"}.get(kind, f"{kind} zone"), zone_names(tables))
    zone: Table = {"name": name}
    if kind == "head":
        zone["head"] = {"centre": rounded(at), "facing": facing_array(context, at)}
    else:
        zone["cylinder"] = {"centre": rounded(at), "radius": radius, "height": 0.1}
    programmes = entries(tables, "programmes")
    if kind == "quiet":
        zone["amplitude"] = 0
    elif 0 <= programme < len(programmes):
        programmes[programme].setdefault("amplitudes", {})[name] = 1
    return _append(tables, "zones", zone)


def _add_programme(tables: Table) -> str:
    """It plays in a zone that is quiet so far. The zones' own amplitudes become the first."""
    names, programmes = zone_names(tables), entries(tables, "programmes")
    if not programmes:
        own = {
            n: z.get("amplitude", 1) for n, z in zip(names, entries(tables, "zones"), strict=True)
        }
        _append(tables, "programmes", {"name": "programme 1", "amplitudes": own})
    given = [programme.get("amplitudes", {}) for programme in tables["programmes"]]
    silent = [name for name in names if not any(amplitudes.get(name) for amplitudes in given)]
    name = unused_name("programme 2", entry_names(tables, "programmes", "programme"))
    amplitudes = dict.fromkeys((silent or names)[:1], 1)
    return _append(tables, "programmes", {"name": name, "amplitudes": amplitudes})


def _walls(context: Context) -> tuple[Real, Real]:
    """The low and the high corner of a room round all loudspeakers and zones."""
    points = []
    for thing in drawing(context)["things"]:
        if thing.get("kind") == "zone":
            points += list(thing["centre"] + np.outer([-1, 1], thing["half"]))
        elif thing.get("kind") == "group":
            points += thing["points"]
    least, most = (pick(points or [[0, 0, 1]], axis=0) for pick in (np.min, np.max))
    low, high = (least - _ROOM_MARGIN).round(1), (most + _ROOM_MARGIN).round(1)
    # The floor is at z = 0, unless the setup measures its heights from the listener.
    low[2] = 0 if least[2] > 0 else low[2]
    high[2] = max(low[2] + _ROOM_HEIGHT, round(most[2] + 0.5, 1))
    return low, high


def _append(tables: Table, name: str, entry: Table) -> str:
    tables[name] = [*entries(tables, name), entry]
    return f"{name}/{len(tables[name]) - 1}"


def _round_length(metres: float) -> float:
    """To one significant digit."""
    return parts.rounded(round(metres, -math.floor(math.log10(metres))))
