"""The ``[ground]`` table."""

from dataclasses import dataclass

from sfsrender.scene import checks
from sfsrender.scene.checks import key


@dataclass(frozen=True, kw_only=True)
class Ground(checks.Checked):
    """A level, reflecting plane under the loudspeakers and the zones.

    Attributes:
        z: Its height in metres.
        reflection: The factor on the reflected pressure: 1 for concrete, water or packed earth.
    """

    z: float = key(checks.number(-checks.FARTHEST, checks.FARTHEST), 0.0)
    reflection: float = key(checks.number(0, 1), 1.0)
