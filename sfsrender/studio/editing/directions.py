"""Editing the quiet directions of ``[radiation]``."""

from typing import Any

import numpy as np

from sfsrender.base.arrays import Real
from sfsrender.scene.radiation import QuietDirection
from sfsrender.scene.tables import Table, build
from sfsrender.studio.editing import parts
from sfsrender.studio.editing.parts import Context, rounded
from sfsrender.studio.editing.text import entries

_ARROW = (1.05, 1.45)  # from and to, in radii of the radiation sphere
_COPY_TURN = 90  # degrees between a direction and its copy


class QuietPart:
    """One lobe of ``quiet``, or ``quiet_direction``."""

    def __init__(self, context: Context, index: int) -> None:
        self._context, self._index = context, index
        self._radiation = context.tables["radiation"]
        self.table = lobes(context.tables)[index]

    def outline(self) -> dict[str, Any]:
        tail, tip = self._arrow()
        return {
            "kind": "direction",
            "points": rounded([tail, tip]),
            "centre": rounded(self._context.centre),
            "width": build(QuietDirection, self.table, "quiet").width,
        }

    def points(self) -> Real:
        return self._arrow()[1:]

    def move(self, offset: Real) -> None:
        """Point to where the arrow's tip would be."""
        self.set(
            "direction", parts.written_direction(self.points()[0] + offset - self._context.centre)
        )

    def turn(self, degrees: float, pivot: Real) -> None:
        self.set("direction", parts.turned_direction(self.table.get("direction"), degrees))

    def duplicate(self, offset: Real) -> str:
        direction = parts.turned_direction(self.table.get("direction"), _COPY_TURN)
        return add_lobe(self._context.tables, self.table | {"direction": direction})

    def delete(self) -> None:
        if self._radiation.pop("quiet_direction", None) is None:
            listed = _as_list(self._radiation)
            del listed[parts.index_of(listed, self.table)]
            if not listed:
                del self._radiation["quiet"]

    def set(self, key: str, value: Any) -> None:
        """None removes the key."""
        if key == "direction" and value is not None and "quiet_direction" in self._radiation:
            self._radiation["quiet_direction"] = value
        elif value is None:
            _as_list(self._radiation)[self._index].pop(key, None)
        else:
            _as_list(self._radiation)[self._index][key] = value

    def _arrow(self) -> Real:
        reach = np.outer(_ARROW, parts.direction(self.table.get("direction")))
        return self._context.centre + self._context.radius * reach


def lobes(tables: Table) -> list[Table]:
    """The quiet directions as tables, however the setup gives them."""
    radiation = tables.get("radiation")
    if not isinstance(radiation, dict):
        return []
    if "quiet_direction" in radiation:
        return [{"direction": radiation["quiet_direction"]}]
    if isinstance(radiation.get("quiet"), dict):
        return [radiation["quiet"]]
    return [lobe for lobe in entries(radiation, "quiet") if isinstance(lobe, dict)]


def add_lobe(tables: Table, lobe: Table) -> str:
    """Returns its place."""
    listed = _as_list(tables.setdefault("radiation", {}))
    listed.append(lobe)
    return f"quiet/{len(listed) - 1}"


def _as_list(radiation: Table) -> list[Table]:
    """A lobe with the default width and strength means the same as ``quiet_direction``."""
    listed = lobes({"radiation": radiation})
    radiation.pop("quiet_direction", None)
    radiation["quiet"] = listed
    return listed
