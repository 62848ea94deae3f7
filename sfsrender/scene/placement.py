"""The ``[[placement]]`` and ``[treatment]`` tables, which make a setup a job for ``place``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sfsrender.base import limits
from sfsrender.base.arrays import Real
from sfsrender.scene import checks
from sfsrender.scene.checks import key
from sfsrender.scene.loudspeakers import Loudspeaker
from sfsrender.scene.materials import Absorption, check_absorption
from sfsrender.scene.room import Panel, panel_size, surface_name
from sfsrender.scene.setup import Setup
from sfsrender.scene.shapes import Box
from sfsrender.scene.tracking import check_region

JOB_TABLES = ("placement", "treatment")
PLACEMENT_KEYS = ("count", "spacing", "region")


@dataclass(frozen=True, kw_only=True)
class Placement(checks.Checked):
    """Loudspeakers of one kind, whose positions are to be chosen.

    Attributes:
        spacing: The least distance from one of them to any other loudspeaker, in metres.
        region: Where their centres may lie. A size of 0 makes it a plane or a line.
        loudspeaker: What each of them is, apart from its position.
    """

    count: int = key(checks.whole(1, limits.PLACED))
    spacing: float = key(checks.number(0.005, 100, "metres"))
    region: Box = key(check_region)
    loudspeaker: Loudspeaker = key(checks.instance(Loudspeaker))


def _surfaces(value: Any) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) else value
    return checks.list_of(surface_name, "surfaces", 2 * limits.ROOM_CORNERS)(names)


@dataclass(frozen=True, kw_only=True)
class Treatment(checks.Checked):
    """Panels of one kind, whose places are to be chosen.

    Attributes:
        size, absorption: As in ``Panel``.
        surfaces: Those on which they may lie, named as in ``Room.surfaces``.
    """

    count: int = key(checks.whole(1, limits.PANELS))
    size: tuple[float, float] = key(panel_size, (0.6, 0.6))
    absorption: Absorption = key(check_absorption, "mineral wool")
    surfaces: tuple[str, ...] = key(_surfaces, ("walls", "ceiling"))


@dataclass(frozen=True)
class Job:
    """A setup in which some loudspeakers or panels have no place yet.

    Attributes:
        loudspeakers: The fixed ones and the placements, in the order of the channels.
        keys: The other arguments of the ``Setup``.
    """

    loudspeakers: tuple[Loudspeaker | Placement, ...]
    treatment: Treatment | None
    keys: Mapping[str, Any]

    @property
    def placements(self) -> list[Placement]:
        return [entry for entry in self.loudspeakers if isinstance(entry, Placement)]

    @property
    def fixed(self) -> list[Loudspeaker]:
        return [entry for entry in self.loudspeakers if isinstance(entry, Loudspeaker)]

    def setup(self, positions: Sequence[Real], panels: Sequence[Panel] = ()) -> Setup:
        """With ``positions`` (count, 3) for each placement, and ``panels`` added to the room."""
        speakers, left = [], iter(positions)
        for entry in self.loudspeakers:
            if isinstance(entry, Placement):
                speakers += [replace(entry.loudspeaker, position=place) for place in next(left)]
            else:
                speakers.append(entry)
        keys = dict(self.keys)
        if panels:
            keys["room"] = replace(keys["room"], panels=(*keys["room"].panels, *panels))
        return Setup(loudspeakers=tuple(speakers), **keys)
