"""Editing what is left for ``place`` to choose: regions for loudspeakers, and panels to lay."""

import copy
from typing import Any

import numpy as np

from sfsrender.base.arrays import Real
from sfsrender.scene.placement import JOB_TABLES
from sfsrender.scene.tables import Table
from sfsrender.studio.editing import parts
from sfsrender.studio.editing.parts import Context, rounded
from sfsrender.studio.editing.places import entry_of
from sfsrender.studio.editing.text import entries

_COUNT, _SPACING = 16, 0.09  # a usual array of small drivers, and metres between them
_THINNEST = 0.25  # metres; a narrower strip on the plan means an upright plane
_UPRIGHT_HEIGHT = 0.4  # metres
_UNDER_CEILING = 0.1  # metres
_OVER_EARS = 1.5  # metres, where there is no ceiling


def is_job(tables: Table) -> bool:
    return any(name in tables for name in JOB_TABLES)


class PlacementPart:
    """One ``[[placement]]`` table."""

    def __init__(self, context: Context, index: int) -> None:
        self._tables, self.table = context.tables, entry_of(context.tables, f"placement/{index}")

    def outline(self) -> dict[str, Any]:
        return parts.box_outline(self.table, "region")

    def points(self) -> Real:
        return parts.point(self.table.get("region", {}), "centre")[np.newaxis]

    def move(self, offset: Real) -> None:
        self.table["region"]["centre"] = rounded(self.points()[0] + offset)

    def turn(self, degrees: float, pivot: Real) -> None:
        parts.turn_box(self.table["region"], degrees)

    def duplicate(self, offset: Real) -> str:
        twin = copy.deepcopy(self.table)
        twin["region"]["centre"] = rounded(self.points()[0] + offset)
        self._tables["placement"].append(twin)
        return f"placement/{len(self._tables['placement']) - 1}"

    def delete(self) -> None:
        listed = entries(self._tables, "placement")
        del listed[parts.index_of(listed, self.table)]


def new_placement(corners: Real, zones: list[Any], ears: float, ceiling: float | None) -> Table:
    """For a rectangle drawn on the plan: overhead if it covers a zone, and else at ear height.

    Args:
        corners: Two opposite ones.
        zones: Their outlines.
    """
    centre, size = corners.mean(axis=0), np.ptp(corners, axis=0) * [1, 1, 0]
    covered = [(abs(centre - z["centre"]) < size / 2 + z["half"])[:2].all() for z in zones]
    centre[2] = ears
    if any(covered):
        centre[2] = ears + _OVER_EARS if ceiling is None else ceiling - _UNDER_CEILING
    elif size[:2].min() < _THINNEST:
        size[size[:2].argmin()], size[2] = 0, _UPRIGHT_HEIGHT
    region = {"centre": rounded(centre), "size": rounded(size)}
    return {"count": _COUNT, "spacing": _SPACING, "region": region}
