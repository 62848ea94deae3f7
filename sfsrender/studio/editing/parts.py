"""What the things on the plan have in common, and the geometry of moving and turning them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from sfsrender.base.arrays import Real
from sfsrender.scene import checks
from sfsrender.scene.shapes import Box, half_size
from sfsrender.scene.tables import Table, build
from sfsrender.studio.files.folder import Folder

ORIGIN = (0.0, 0.0, 0.0)
_DECIMALS = 4  # of metres and degrees that are written into a setup


@dataclass(frozen=True)
class Context:
    """The tables that are being edited, with what is known from the last valid setup.

    Attributes:
        focus: Where a loudspeaker points by default.
        centre, radius: Of the radiation sphere, from which quiet directions are drawn.
        microphones: The positions in each measured zone, by its name, where they are known.
    """

    tables: Table
    folder: Folder
    focus: Real
    centre: Real
    radius: float
    microphones: Mapping[str, Real]


class Part(Protocol):
    """A thing on the plan. The methods change the tables in place."""

    def points(self) -> Real:
        """Where it is, (n, 3)."""

    def move(self, offset: Real) -> None: ...

    def turn(self, degrees: float, pivot: Real) -> None:
        """Counter-clockwise, round an upright axis through ``pivot``."""

    def duplicate(self, offset: Real) -> str:
        """Returns the place of the copy."""

    def delete(self) -> None: ...


def rounded(values: ArrayLike) -> Any:
    """As plain numbers and lists."""
    return (np.round(np.asarray(values, float), _DECIMALS) + 0.0).tolist()


def point(table: Table, key: str) -> Real:
    return np.array(checks.checked(key, checks.point, table.get(key, ORIGIN)))


def direction(value: Any) -> Real:
    """The unit vector of a direction as a setup gives it."""
    vector = np.array(checks.checked("direction", checks.direction, value))
    return vector / np.linalg.norm(vector)


def written_direction(vector: Real) -> Any:
    """An azimuth where the direction is level, or else the vector."""
    if abs(vector[2]) > 10**-_DECIMALS:
        return rounded(vector / np.linalg.norm(vector))
    return rounded(round(math.degrees(math.atan2(vector[1], vector[0])), 1))


def turned(points: ArrayLike, degrees: float, pivot: ArrayLike = ORIGIN) -> Real:
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    rotation = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    return (np.asarray(points) - pivot) @ rotation + pivot


def turned_direction(value: Any, degrees: float) -> Any:
    return written_direction(turned(direction(value), degrees))


def middle(points: Real) -> Real:
    return (points.min(axis=0) + points.max(axis=0)) / 2


def index_of(entries: list[Any], entry: Any) -> int:
    """By identity, since two entries may be equal."""
    return next(index for index, other in enumerate(entries) if other is entry)


def handle(kind: str, keys: list[str], at: ArrayLike) -> dict[str, Any]:
    """A spot whose dragging sets ``keys``: to that "point", or the "radius" or "size" up to it.

    A "corner" moves the room's corner whose index is the key.
    """
    return {"kind": kind, "keys": keys, "at": rounded(at)}


def box_outline(table: Table, key: str) -> dict[str, Any]:
    """Of the region under ``key``."""
    box = build(Box, table.get(key), key)
    return {
        "kind": "region",
        "centre": rounded(box.centre),
        "half": rounded(half_size(box)),
        "handles": [handle("size", [key, "size"], box.centre + half_size(box))],
    }


def turn_box(box: Table, degrees: float) -> None:
    """By the nearest multiple of a right angle, since its edges follow the axes."""
    if round(degrees / 90) % 2:
        x, y, z = point(box, "size").tolist()
        box["size"] = [y, x, z]
