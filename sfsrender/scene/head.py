"""A listener's head."""

from dataclasses import dataclass

import numpy as np

from sfsrender.base import limits
from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene import checks
from sfsrender.scene.checks import Vector, key

SIDES = ("left", "right")
_SWAY = 0.01  # metres that a seated listener's head moves
_TURN = np.radians(3.0)  # and the angle by which it turns
# Steps forward, left and up, and the turn to the left. The four columns are uncorrelated.
_POSES = np.array(
    [
        (0, 0, 0, 0),
        (1, 0, 0, 1),
        (-1, 0, 0, 1),
        (0, 1, 0, -1),
        (0, -1, 0, -1),
        (0, 0, 1, 0),
        (0, 0, -1, 0),
    ]
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Hrtf(checks.Checked):
    """Head-related impulse responses, for a nose along +x and a left ear along +y.

    Attributes:
        samples: Shaped (directions, 2, samples), the left ear first. Any scale and latency will do.
        directions: Towards each source, (directions, 3).
        sample_rate: Hertz.
    """

    samples: Real = key(checks.array("directions, ears, samples"))
    directions: Real = key(checks.array("directions, 3"))
    sample_rate: float = key(checks.number(8000, limits.SAMPLE_RATES[1]))

    def __post_init__(self) -> None:
        super().__post_init__()
        count, ears, length = self.samples.shape
        if ears != 2 or count < 8 or length < 8 or self.directions.shape != (count, 3):
            raise SfsrenderError(
                "An HRTF needs responses at two ears from eight or more directions, but there are "
                f"{ears} receivers, {count} measurements and {length} samples. Check the file."
            )
        if not self.samples.any():
            raise SfsrenderError("The HRTF is all zero. Check the file.")


@dataclass(frozen=True, kw_only=True)
class Head(checks.Checked):
    """A head with an ear at each side.

    Attributes:
        centre: Midway between the ears, in metres.
        facing: Where the nose points.
        radius: Of the rigid sphere that stands for the head, in metres.
        hrtf: Or measured responses, in place of the sphere.
    """

    centre: Vector = key(checks.point, (0.0, 0.0, 0.0))
    facing: Vector = key(checks.direction, (1.0, 0.0, 0.0))
    radius: float = key(checks.number(0.04, 0.15, "metres"), 0.0875)
    hrtf: Hrtf | None = key(checks.instance(Hrtf), None)


def poses(head: Head) -> tuple[Real, Real]:
    """The head as stated, and then after small movements and turns.

    Returns centres (poses, 3), and axes (poses, 3, 3) whose rows point forward, left and up.
    """
    x, y, z = head.facing
    azimuth = np.arctan2(y, x) + _TURN * _POSES[:, 3]
    left = np.column_stack([-np.sin(azimuth), np.cos(azimuth), np.zeros(len(azimuth))])
    elevation = np.arctan2(z, np.hypot(x, y))
    front = np.cos(elevation) * np.cross(left, (0, 0, 1)) + np.array([0, 0, np.sin(elevation)])
    axes = np.stack([front, left, np.cross(front, left)], axis=1)
    return head.centre + _SWAY * _POSES[:, :3] @ axes[0], axes


def ear_positions(head: Head) -> Real:
    """Of the left and the right ear in each of the ``poses``, (2, poses, 3)."""
    centres, axes = poses(head)
    return centres + np.multiply.outer([head.radius, -head.radius], axes[:, 1])


def reach(head: Head) -> float:
    """How far from its centre the moving head extends, in metres."""
    return head.radius + _SWAY
