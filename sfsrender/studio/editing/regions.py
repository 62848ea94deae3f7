"""Editing the region within which a tracked zone may move."""

from typing import Any

import numpy as np

from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.tables import Table
from sfsrender.scene.tracking import DEFAULT_REGION_SIZE
from sfsrender.studio.editing import parts
from sfsrender.studio.editing.parts import Context, rounded
from sfsrender.studio.editing.places import GONE, entry_of
from sfsrender.studio.editing.text import entries
from sfsrender.studio.editing.zones import ZonePart, zone_names


class RegionPart:
    """That of the zone at ``index``. Raises if that zone is not tracked.

    Attributes:
        table: The zone's entry in ``[[tracking.zones]]`` with its region, even if both are implied.
    """

    def __init__(self, context: Context, index: int) -> None:
        entry_of(context.tables, f"zones/{index}")
        self._context, self._zone = context, ZonePart(context, index)
        self._tracking: Any = context.tables.get("tracking")
        if not isinstance(self._tracking, dict):
            raise SfsrenderError(GONE)
        own = self._zone.tracked()
        if own is None and entries(self._tracking, "zones"):
            raise SfsrenderError(GONE)
        self._stated = "region" in (own or {})
        default = {
            "centre": rounded(self._zone.points().mean(axis=0)),
            "size": [*DEFAULT_REGION_SIZE],
        }
        self.table: Table = {"name": self._zone.name, "region": default} | (own or {})

    def outline(self) -> dict[str, Any]:
        return parts.box_outline(self.table, "region") | {"stated": self._stated}

    def points(self) -> Real:
        return parts.point(self.table["region"], "centre")[np.newaxis]

    def move(self, offset: Real) -> None:
        self.stated()["region"]["centre"] = rounded(self.points()[0] + offset)

    def turn(self, degrees: float, pivot: Real) -> None:
        parts.turn_box(self.stated()["region"], degrees)

    def duplicate(self, offset: Real) -> str:
        raise SfsrenderError("A zone has one region. Duplicate the zone instead.")

    def delete(self) -> None:
        """The default region takes its place."""
        (self._zone.tracked() or {}).pop("region", None)

    def stated(self) -> Table:
        """Its entry, written out. With none listed every zone may move, so then all are listed."""
        if not entries(self._tracking, "zones"):
            tables = self._context.tables
            zones = zip(zone_names(tables), entries(tables, "zones"), strict=True)
            self._tracking["zones"] = [{"name": n} for n, zone in zones if "responses" not in zone]
        own = self._zone.tracked()
        assert own is not None
        own.setdefault("region", self.table["region"])
        return own
