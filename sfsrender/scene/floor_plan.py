"""The ``[floor_plan]`` table."""

from dataclasses import dataclass

from sfsrender.scene import checks
from sfsrender.scene.checks import Vector, key


@dataclass(frozen=True, kw_only=True)
class FloorPlan(checks.Checked):
    """A picture that the studio draws under the layout. It has no effect on the sound.

    Attributes:
        file: The picture's path.
        width: Metres that it spans from left to right.
        centre: Where its middle lies.
        angle: Degrees by which it is turned, counter-clockwise.
    """

    file: str = key(checks.text)
    width: float = key(checks.number(0.1, checks.FARTHEST), 10.0)
    centre: Vector = key(checks.point, (0.0, 0.0, 0.0))
    angle: float = key(checks.number(-720, 720), 0.0)
