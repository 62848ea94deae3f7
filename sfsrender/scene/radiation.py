"""How much sound may leave the array, and in which directions."""

from dataclasses import dataclass

from sfsrender.scene import checks
from sfsrender.scene.checks import Vector, key


@dataclass(frozen=True, kw_only=True)
class QuietDirection(checks.Checked):
    """One lobe of the directional weight. The defaults give ``1 + cos(angle to direction)``.

    Attributes:
        width: Degrees between the two sides at which the lobe has fallen to half.
        strength: Multiplies the lobe.
    """

    direction: Vector = key(checks.direction)
    width: float = key(checks.number(30, 180), 180.0)
    strength: float = key(checks.number(1e-6, 1e6), 1.0)


@dataclass(frozen=True, kw_only=True)
class Radiation(checks.Checked):
    """The penalty on power that flows out through a sphere round the array.

    Attributes:
        weight: gamma in the cost. By default it is chosen to suit the array's size.
        reduction_db: In place of ``weight``: how far under the best single loudspeaker the power
            towards the quiet side must stay.
        radius, centre: Of the sphere. By default it just encloses the array.
        quiet_direction: Makes the directional weight ``1 + cos(angle to it)``.
        quiet: Or any number of lobes, which add.
        coefficients: Or the weight's real spherical-harmonic coefficients (ACN, SN3D).
    """

    weight: float | None = key(checks.number(0, 1e15), None)
    reduction_db: float | None = key(checks.number(0, 60), None)
    radius: float | None = key(checks.number(1e-3, checks.FARTHEST), None)
    centre: Vector | None = key(checks.point, None)
    quiet_direction: Vector | None = key(checks.direction, None)
    quiet: tuple[QuietDirection, ...] = key(
        checks.list_of(checks.instance(QuietDirection), "quiet directions", 64, 0), ()
    )
    coefficients: tuple[float, ...] | None = key(checks.harmonics, None)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.at_most_one({"weight": self.weight, "reduction_db": self.reduction_db})
        forms = ("quiet_direction", "quiet", "coefficients")
        checks.at_most_one({name: getattr(self, name) for name in forms})
