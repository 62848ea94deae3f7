"""The ``[room]`` table and its ``[[room.panels]]``."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

from sfsrender.base import limits
from sfsrender.base.errors import suggest
from sfsrender.scene import checks
from sfsrender.scene.checks import KeyProblem, Vector, key
from sfsrender.scene.materials import Absorption, check_absorption

SIDES = ("-x", "+x", "-y", "+y")
SURFACE_NAMES = (*SIDES, "floor", "ceiling", "walls")

_SHORTEST, _LONGEST = 0.5, 200.0  # metres across a room
_SHORTEST_WALL = 0.01  # metres; a shorter one is a corner that was typed twice
_SMALLEST_PANEL = 0.01  # metres along a side


def _size(value: Any) -> tuple[float, ...]:
    size = checks.point(value)
    if not all(_SHORTEST <= length <= _LONGEST for length in size):
        raise checks.must_be(f"three lengths from {_SHORTEST:g} to {_LONGEST:g} metres", value)
    return size


def _plan_corner(value: Any) -> tuple[float, ...]:
    return checks.numbers(value, "[x, y] in metres", 2, checks.FARTHEST)


def _plan(value: Any) -> tuple[tuple[float, ...], ...]:
    from shapely import LinearRing, LineString

    listed = checks.as_list(value, "a list of corners [x, y]")
    if len(listed) > 1 and repr(listed[0]) == repr(listed[-1]):
        listed.pop()  # drawing programs close an outline by repeating its first corner
    corners = checks.list_of(_plan_corner, "corners", limits.ROOM_CORNERS, 3)(listed)
    walls = list(zip(corners, corners[1:] + corners[:1], strict=True))
    for number, wall in enumerate(walls, 1):
        if math.dist(*wall) < _SHORTEST_WALL:
            raise checks.InvalidValue(f"has corner {number} twice. Remove one of them.")
    for along in zip(*corners, strict=True):
        if not _SHORTEST <= max(along) - min(along) <= _LONGEST:
            raise checks.InvalidValue(
                f"must be {_SHORTEST:g} to {_LONGEST:g} metres across, not "
                f"{max(along) - min(along):.4g}. Give its corners in metres."
            )
    if LinearRing(corners).is_simple:
        return corners
    lines = [LineString(wall) for wall in walls]
    crossings = (
        f", where wall {first + 1} meets wall {second + 1}"
        for second in range(len(lines))
        for first in range(second)
        if lines[first].crosses(lines[second])
    )
    raise checks.InvalidValue(
        f"crosses itself{next(crossings, '')}. List the corners in their order round the room."
    )


def surface_name(value: Any) -> str:
    """One of ``SURFACE_NAMES``, or "wall" and a number."""
    name = checks.text(value).strip().lower()
    if numbered := re.fullmatch(r"wall[ _-]*([0-9]{1,4})", name):
        return f"wall {int(numbered[1])}"
    if name not in SURFACE_NAMES:
        known = [*SURFACE_NAMES, "wall 1"]
        raise checks.InvalidValue(f"names the unknown surface '{value}'. {suggest(name, known)}")
    return name


def _surfaces(value: Any) -> Mapping[str, Absorption]:
    if not isinstance(value, Mapping):
        raise checks.must_be('a table such as { floor = "carpet", "+x" = 0.1 }', value)
    surfaces = {}
    for written, absorption in value.items():
        name = surface_name(written)
        if name in surfaces:
            raise checks.InvalidValue(f"gives '{name}' twice. Keep one.")
        surfaces[name] = checks.checked(written, check_absorption, absorption)
    return MappingProxyType(surfaces)


def panel_size(value: Any) -> tuple[float, ...]:
    expected = f"two lengths from {_SMALLEST_PANEL:g} to {_LONGEST:g} metres"
    size = checks.numbers(value, expected, 2, _LONGEST)
    if min(size) < _SMALLEST_PANEL:
        raise checks.must_be(expected, value)
    return size


@dataclass(frozen=True, kw_only=True)
class Panel(checks.Checked):
    """A rectangle of another material on a surface of a room: an absorber, a rug or a window.

    Attributes:
        surface: A name as in ``Room.surfaces``. Of several walls, the one that holds the centre.
        size: Width and height on a wall; along x and y on the floor or the ceiling.
        absorption: As in ``Room``.
    """

    surface: str = key(surface_name)
    centre: Vector = key(checks.point)
    size: tuple[float, float] = key(panel_size)
    absorption: Absorption = key(check_absorption)


@dataclass(frozen=True, kw_only=True)
class Room(checks.Checked):
    """A simulated room with upright walls: a box of some ``size``, or a ``plan`` and a ``height``.

    Attributes:
        size: Metres along x, y and z.
        corner: The box's corner with the lowest x, y and z. By default the array stands mid-room.
        plan: The corners (x, y) in their order round the room. The floor is then at z = 0.
        absorption: The share of energy that a surface absorbs unless ``surfaces`` names it: one
            number, seven for the octaves from 125 Hz, or the name of a material.
        surfaces: The absorption of "floor", "ceiling", "walls", the walls on the side "-x", "+x",
            "-y" or "+y", or a plan's "wall 1" (from corner 1 to corner 2). The narrowest name wins.
        panels: Later ones cover earlier ones.
        reverberation_time: The seconds in which sound decays by 60 dB, without the panels. Surfaces
            with no stated absorption take what gives it. If there are none, all are scaled.
    """

    size: Vector | None = key(_size, None)
    corner: Vector | None = key(checks.point, None)
    plan: tuple[tuple[float, float], ...] | None = key(_plan, None)
    height: float | None = key(checks.number(_SHORTEST, _LONGEST, "metres"), None)
    absorption: Absorption | None = key(check_absorption, None)
    surfaces: Mapping[str, Absorption] | None = field(
        default=None, hash=False, metadata={"check": _surfaces}
    )
    panels: tuple[Panel, ...] = key(
        checks.list_of(checks.instance(Panel), "panels", limits.PANELS, 0), ()
    )
    reverberation_time: float | None = key(checks.number(0.01, 10), None)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.at_most_one({"size": self.size, "plan": self.plan})
        if self.size is None and self.plan is None:
            raise KeyProblem("room", "'room' lacks 'size'. Add it, or a 'plan' and a 'height'.")
        if self.plan and self.height is None:
            raise KeyProblem("plan", "A 'plan' needs the room's 'height'. Add it.")
        if self.plan and self.corner:
            raise KeyProblem("corner", "A 'plan' says where the room is. Remove 'corner'.")
        if self.size and self.height:
            raise KeyProblem("height", "'size' holds the height already. Remove 'height'.")
        if self.absorption is None and not self.surfaces and self.reverberation_time is None:
            raise KeyProblem("size", "A room needs 'absorption' or 'reverberation_time'.")
