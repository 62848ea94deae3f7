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
from sfsrender.scene.checks import Implied, KeyProblem, Vector, key
from sfsrender.scene.head import Head, ear_positions
from sfsrender.scene.measurements import Responses, ResponseStates, check_responses

_USUAL_SPACING = Implied(0.05)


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
    flat = {}
    for name, item in value.items():
        # TOML reads seat.left, without quotes, as a table within the table.
        ears = item.items() if isinstance(item, Mapping) else ()
        flat.update({f"{name}.{side}": amplitude for side, amplitude in ears} or {name: item})
    return MappingProxyType(
        {checks.text(name): checks.checked(name, _amplitude, a) for name, a in flat.items()}
    )


@dataclass(frozen=True, kw_only=True)
class Zone(checks.Checked):
    """Where the level is controlled: a ``shape``, ``points``, ``head`` or ``responses``.

    Attributes:
        responses: One measurement, or a list of several that one bank should serve.
        spacing: Between the control points of a shape, in metres. By default 0.05, or wider in a
            shape that is too large for that.
        amplitude: Wanted pressure for unit input. 0 makes a quiet zone.
        level_spl: Or the level in dB SPL for a full-scale sine. Programmes' amplitudes multiply it.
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
    responses: Responses | ResponseStates | None = key(check_responses, None)
    spacing: float = key(checks.or_implied(checks.number(1e-6, checks.FARTHEST)), _USUAL_SPACING)
    amplitude: float = key(_amplitude, 1.0)
    weight: float = key(checks.number(1e-6, 1e6), 1.0)
    curve: tuple[tuple[float, float], ...] | None = key(_curve, None)
    contrast_db: float | None = key(checks.number(0, 100), None)
    head: Head | None = key(checks.instance(Head), None)
    level_spl: float | None = key(checks.number(0, 160, "dB SPL"), None)

    def __post_init__(self) -> None:
        super().__post_init__()
        forms = {name: getattr(self, name) for name in ("shape", "points", "head", "responses")}
        checks.at_most_one(forms)
        if all(form is None for form in forms.values()):
            raise KeyProblem(
                "name",
                f"The zone '{self.name}' has no extent. "
                "Give it a cylinder, sphere, box, points, head or responses.",
            )
        if self.amplitude != 1:
            checks.at_most_one({"amplitude": self.amplitude, "level_spl": self.level_spl})
        if self.shape and isinstance(self.spacing, Implied):
            spacing = Implied(shapes.fitting_spacing(self.shape, _USUAL_SPACING))
            object.__setattr__(self, "spacing", spacing)
        control_points(self)


@dataclass(frozen=True, kw_only=True)
class Ear(Zone):
    """One ear of a zone with a ``head``, named "NAME.left" or "NAME.right".

    Attributes:
        listener: The name of that zone.
        side: 0 for the left ear and 1 for the right.
    """

    listener: str
    side: int


@dataclass(frozen=True, kw_only=True)
class Programme(checks.Checked):
    """One input of the bank, with its amplitude in each zone. A zone left out is quiet.

    Attributes:
        amplitudes: By the name of a zone, or of an ear, as in "seat.left".
        plane_wave: The direction in which this programme's target wave travels.
        point_source: Or the position from which it spreads.
    """

    name: str = key(checks.text, "programme")
    amplitudes: Mapping[str, float] = key(_amplitudes)
    plane_wave: Vector | None = key(checks.direction, None)
    point_source: Vector | None = key(checks.point, None)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.at_most_one({"plane_wave": self.plane_wave, "point_source": self.point_source})


def control_points(zone: Zone) -> Real | None:
    """Positions (n, 3), or None for measured responses that came without any.

    A head has its two ears. One ear has its position in each of the head's poses.
    """
    if zone.head is not None:
        ears = ear_positions(zone.head)
        return ears[zone.side] if isinstance(zone, Ear) else ears[:, 0]
    if zone.responses is not None:
        return zone.responses.positions
    if zone.shape is not None:
        return shapes.grid_points(zone.shape, zone.spacing)
    return np.array(zone.points)


def point_count(zone: Zone) -> int:
    if zone.responses:
        return zone.responses.microphones
    points = control_points(zone)
    return 0 if points is None else len(points)


def curve_gain(zone: Zone, frequencies: Real) -> Real:
    """The zone's curve as a factor: straight lines in dB against log frequency, flat outside."""
    if zone.curve is None:
        return np.ones(len(frequencies))
    hertz, levels = np.array(zone.curve).T
    return 10 ** (np.interp(np.log(np.maximum(frequencies, 1e-9)), np.log(hertz), levels) / 20)
