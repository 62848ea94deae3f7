"""Moving, turning and scaling the picture under the plan."""

import numpy as np

from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene import checks
from sfsrender.scene.floor_plan import FloorPlan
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

    def scale(self, first: Real, second: Real, length: float) -> None:
        """Make two points of the picture lie ``length`` metres apart. The first stays still."""
        distance = float(np.linalg.norm((second - first)[:2]))
        if not distance:
            raise SfsrenderError("The two points are the same. Click both ends of a known length.")
        factor, (centre,) = length / distance, self.points()
        width = checks.checked(
            "width", checks.number(0, np.inf), self._table.get("width", FloorPlan.width)
        )
        centre[:2] = (first + factor * (centre - first))[:2]
        self._table |= {"width": parts.rounded(factor * width), "centre": parts.rounded(centre)}

    def duplicate(self, offset: Real) -> str:
        raise SfsrenderError("A setup has one floor plan. Select something else to duplicate.")

    def delete(self) -> None:
        del self._tables["floor_plan"]
