"""Zones, and the programmes that are heard in them."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from types import MappingProxyType
from typing import Any

import numpy as np

from sfsrender.base import limits
from sfsrender.base.arrays import Real
from sfsrender.scene import checks, shapes
from sfsrender.scene.checks import KeyProblem, Vector, key
from sfsrender.scene.measurements import Responses


def _amplitude(value: Any) -> float:
    amplitude = checks.number(0, 1e6)(value)
    if 0 < amplitude < 1e-9:
        raise checks.must_be("0, or at least 1e-09", value)
    return amplitude


def _curve(value: Any) -> tuple[tuple[float, ...], ...]:
    def pair(item: Any) -> tuple[float, ...]:
        return checks.numbers(item, "[hertz, dB]", 2, 1e6)

    curve = checks.list_of(pair, "[hertz, dB] pairs", 1000)(value)
    rising = all(a[0] < b[0] for a, b in pairwise(curve))
    if curve[0][0] <= 0 or not rising or any(abs(level) > 60 for _, level in curve):
        raise checks.must_be("rising frequencies above 0, with levels within 60 dB", value)
    return curve


def _amplitudes(value: Any) -> Mapping[str, float]:
    if not isinstance(value, Mapping):
        raise checks.must_be("a table such as { left = 1, right = 0 }", value)
    return MappingProxyType(
        {checks.text(name): checks.checked(name, _amplitude, a) for name, a in value.items()}
    )


@dataclass(frozen=True, kw_only=True)
class Zone(checks.Checked):
    """A region in which the level is controlled: a ``shape``, ``points`` or ``responses``.

    Attributes:
        spacing: Between the control points of a shape, in metres.
        amplitude: Wanted pressure for unit input. 0 makes a quiet zone.
        weight: Multiplies this zone's squared error.
        curve: (hertz, dB) pairs by which the amplitude varies with frequency.
        contrast_db: How far under the bright zones this one should be when it is quiet,
            A-weighted and with the tolerances.
    """

    name: str = key(checks.text, "zone")
    shape: shapes.Shape | None = key(checks.instance(*shapes.SHAPES.values()), None)
    points: tuple[Vector, ...] | None = key(
        checks.list_of(checks.point, "points", limits.CONTROL_POINTS), None
    )
    responses: Responses | None = key(checks.instance(Responses), None)
    spacing: float = key(checks.number(1e-6, checks.FARTHEST), 0.05)
    amplitude: float = key(_amplitude, 1.0)
    weight: float = key(checks.number(1e-6, 1e6), 1.0)
    curve: tuple[tuple[float, float], ...] | None = key(_curve, None)
    contrast_db: float | None = key(checks.number(0, 100), None)

    def __post_init__(self) -> None:
        super().__post_init__()
        forms = {"shape": self.shape, "points": self.points, "responses": self.responses}
        checks.at_most_one(forms)
        if all(form is None for form in forms.values()):
            raise KeyProblem(
                "name",
                f"The zone '{self.name}' has no extent. "
                "Give it a cylinder, sphere, box, points or responses.",
            )
        control_points(self)


@dataclass(frozen=True, kw_only=True)
class Programme(checks.Checked):
    """One input of the bank, with its amplitude in each zone. A zone left out is quiet."""

    name: str = key(checks.text, "programme")
    amplitudes: Mapping[str, float] = key(_amplitudes)


def control_points(zone: Zone) -> Real | None:
    """Positions (n, 3), or None for measured responses that came without any."""
    if zone.responses is not None:
        return zone.responses.positions
    if zone.shape is not None:
        return shapes.grid_points(zone.shape, zone.spacing)
    return np.array(zone.points)


def point_count(zone: Zone) -> int:
    points = zone.responses.samples if zone.responses else control_points(zone)
    return 0 if points is None else len(points)


def curve_gain(zone: Zone, frequencies: Real) -> Real:
    """The zone's curve as a factor: straight lines in dB against log frequency, flat outside."""
    if zone.curve is None:
        return np.ones(len(frequencies))
    hertz, levels = np.array(zone.curve).T
    return 10 ** (np.interp(np.log(np.maximum(frequencies, 1e-9)), np.log(hertz), levels) / 20)
