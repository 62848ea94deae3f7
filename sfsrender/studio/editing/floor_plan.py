"""Moving and turning the picture under the plan."""

import numpy as np

from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.tables import Table
from sfsrender.studio.editing import parts


class FloorPlanPart:
    def __init__(self, tables: Table) -> None:
        self._tables, self._table = tables, tables["floor_plan"]

    def points(self) -> Real:
        return parts.point(self._table, "centre")[np.newaxis]

    def move(self, offset: Real) -> None:
        self._table["centre"] = parts.rounded(self.points()[0] + offset)

    def turn(self, degrees: float, pivot: Real) -> None:
        self._table["centre"] = parts.rounded(parts.turned(self.points()[0], degrees, pivot))
        self._table["angle"] = parts.rounded((self._table.get("angle", 0) + degrees) % 360)

    def duplicate(self, offset: Real) -> str:
        raise SfsrenderError("A setup has one floor plan. Select something else to duplicate.")

    def delete(self) -> None:
        del self._tables["floor_plan"]
