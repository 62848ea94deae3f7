"""The ``[room]`` table."""

from dataclasses import dataclass
from typing import Any

from sfsrender.scene import checks
from sfsrender.scene.checks import KeyProblem, Vector, key


def _size(value: Any) -> tuple[float, ...]:
    size = checks.point(value)
    if not all(0.5 <= length <= 200 for length in size):
        raise checks.must_be("three lengths from 0.5 to 200 metres", value)
    return size


@dataclass(frozen=True, kw_only=True)
class Room(checks.Checked):
    """A simulated rectangular room.

    Attributes:
        size: Metres along x, y and z.
        corner: The corner with the lowest x, y and z. By default the array stands mid-room.
        absorption: The share of energy that every surface absorbs.
        reverberation_time: Or the seconds in which sound decays by 60 dB.
    """

    size: Vector = key(_size)
    corner: Vector | None = key(checks.point, None)
    absorption: float | None = key(checks.number(0.01, 1), None)
    reverberation_time: float | None = key(checks.number(0.01, 10), None)

    def __post_init__(self) -> None:
        super().__post_init__()
        decay = {"absorption": self.absorption, "reverberation_time": self.reverberation_time}
        checks.at_most_one(decay)
        if self.absorption is None and self.reverberation_time is None:
            raise KeyProblem("size", "A room needs 'absorption' or 'reverberation_time'.")
