"""New things for a setup, at a size that suits the part of the plan that is in view."""

import math

import numpy as np

from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.tables import Table
from sfsrender.scene.zones import Programme
from sfsrender.studio.editing import parts
from sfsrender.studio.editing.directions import add_lobe
from sfsrender.studio.editing.drawing import drawing
from sfsrender.studio.editing.identities import Identities
from sfsrender.studio.editing.jobs import new_placement
from sfsrender.studio.editing.parts import Context, rounded
from sfsrender.studio.editing.room import RoomPart, bare_room
from sfsrender.studio.editing.text import entries
from sfsrender.studio.editing.zones import entry_names, facing_array, unused_name, zone_names

_COUNT = 8  # loudspeakers in a new line or ring
_PANELS = 12
_EAR_HEIGHT = 1.2  # metres, seated
_GRID = [4, 4]
_ROOM_MARGIN = 1.5  # metres between a new room's walls and what stands in it
_ROOM_HEIGHT = 2.7  # metres, at least
_REVERBERATION_TIME = 0.4  # seconds, as in a furnished living room
_EXCLUDES = {"room": "ground", "ground": "room"}


def add(context: Context, kind: str, at: Real, span: float, programme: int) -> str:
    """Add a ``kind`` of thing ``at`` a point, in a view ``span`` metres high. Returns its place.

    A bright zone or a head is heard in ``programme``. A "listener" gets one of their own.
    """
    tables, size = context.tables, _round_length(span / 5)
    half = np.array([0, size / 2, 0])
    groups: dict[str, Table] = {
        "loudspeaker": {"positions": [rounded(at)]},
        "line": {"line": {"count": _COUNT, "start": rounded(at + half), "end": rounded(at - half)}},
        "ring": {"ring": {"count": _COUNT, "radius": size, "centre": rounded(at)}},
        "grid": {
            "grid": {"count": _GRID, "spacing": _round_length(size / 4), "centre": rounded(at)}
        },
    }
    if kind in groups:
        return _append(tables, "loudspeakers", groups[kind])
    if kind in ("bright", "quiet", "head"):
        return _add_zone(context, kind, at, _round_length(span / 20), programme)
    if kind == "listener":
        return _add_listener(context, at)
    if kind == "direction":
        azimuth = (facing_array(context, at) + 360) % 360 - 180
        return add_lobe(tables, {"direction": azimuth})
    if kind == "programme":
        return _add_programme(tables)
    low, high = _walls(context)
    room = {"size": rounded(high - low), "corner": rounded(low)}
    starts = {
        "radiation": {},
        "tracking": {},
        "speech": {},
        "treatment": {"count": _PANELS},
        "ground": {"z": rounded(low[2])},
        "room": room | {"reverberation_time": _REVERBERATION_TIME},
    }
    if kind not in starts:
        raise SfsrenderError(f"The studio cannot add a '{kind}'. Write it in the setup's text.")
    tables.setdefault(kind, starts[kind])
    tables.pop(_EXCLUDES.get(kind, ""), None)
    return kind


def add_layout(tables: Table, file: str) -> str:
    return _append(tables, "loudspeakers", {"file": file})


def draw_region(context: Context, corners: Real) -> str:
    """Add a ``[[placement]]`` between two opposite ``corners`` on the plan."""
    drawn, room = drawing(context, Identities())[0], bare_room(context)
    zones = [thing for thing in drawn["things"] if thing.get("kind") == "zone"]
    floor = room.floor if room else drawn["ground"] or 0
    ears = zones[0]["centre"][2] if zones else floor + _EAR_HEIGHT
    placement = new_placement(corners, zones, ears, room.ceiling if room else None)
    return _append(context.tables, "placement", placement)


def draw_room(context: Context, corners: Real) -> None:
    """Give the room these ``corners``, or add one in place of any ground."""
    if "room" not in context.tables:
        add(context, "room", np.zeros(3), 1, 0)
    RoomPart(context).reshape(corners, [-1] * len(corners))


def _add_listener(context: Context, at: Real) -> str:
    tables = context.tables
    _list_programmes(tables)
    place = _add_zone(context, "head", at, 0, programme=-1)
    zone = zone_names(tables)[-1]
    name = unused_name(zone, entry_names(tables, "programmes"))
    _append(tables, "programmes", {"name": name, "amplitudes": {zone: 1}})
    return place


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


def _list_programmes(tables: Table) -> None:
    """With none listed, the zones' own amplitudes become the first, unless all are quiet."""
    zones = zip(zone_names(tables), entries(tables, "zones"), strict=True)
    own = {name: zone.get("amplitude", 1) for name, zone in zones}
    if not entries(tables, "programmes") and any(own.values()):
        _append(tables, "programmes", {"name": Programme.name, "amplitudes": own})


def _add_programme(tables: Table) -> str:
    """It plays in a zone that is quiet so far."""
    _list_programmes(tables)
    names = zone_names(tables)
    given = [programme.get("amplitudes", {}) for programme in entries(tables, "programmes")]
    silent = [name for name in names if not any(amplitudes.get(name) for amplitudes in given)]
    name = unused_name("programme 2", entry_names(tables, "programmes"))
    amplitudes = dict.fromkeys((silent or names)[:1], 1)
    return _append(tables, "programmes", {"name": name, "amplitudes": amplitudes})


def _walls(context: Context) -> tuple[Real, Real]:
    """The low and the high corner of a room round all loudspeakers and zones."""
    points = []
    drawn, _ = drawing(context, Identities())
    for thing in drawn["things"]:
        if thing.get("kind") == "zone" or (thing["id"].startswith("placement") and "half" in thing):
            points += list(thing["centre"] + np.outer([-1, 1], thing["half"]))
        elif thing.get("kind") == "group":
            points += thing["points"]
    least, most = (pick(points or [[0, 0, 1]], axis=0) for pick in (np.min, np.max))
    low, high = (least - _ROOM_MARGIN).round(1), (most + _ROOM_MARGIN).round(1)
    # The floor is at z = 0, unless the setup measures its heights from the listener.
    low[2] = 0 if least[2] > 0 else low[2]
    if room := bare_room(context):
        low[2] = room.floor
    elif drawn["ground"] is not None:
        low[2] = drawn["ground"]
    high[2] = max(low[2] + _ROOM_HEIGHT, round(most[2] + 0.5, 1))
    return low, high


def _append(tables: Table, name: str, entry: Table) -> str:
    tables[name] = [*entries(tables, name), entry]
    return f"{name}/{len(tables[name]) - 1}"


def _round_length(metres: float) -> float:
    """To one significant digit."""
    return parts.rounded(round(metres, -math.floor(math.log10(metres))))
