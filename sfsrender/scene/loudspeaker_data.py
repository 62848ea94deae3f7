"""What a data sheet or a measurement says about one kind of loudspeaker."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene import checks
from sfsrender.scene.checks import key

MOST_ANGLES = 722  # two planes in steps of one degree
PHASE_TRUSTED_DB = -30.0  # under a response's peak; further down, its phase counts for less
_LARGEST_DB = 1000.0
_FREQUENCY_RANGE = (1e-3, 1e6)  # hertz


@dataclass(frozen=True, kw_only=True)
class Piston(checks.Checked):
    """A circular piston in a baffle: ``2 J1(k a sin t) / (k a sin t)`` at t off its axis.

    Attributes:
        diameter: Of the part that moves, in metres.
    """

    diameter: float = key(checks.number(1e-3, 2, "metres"))


@dataclass(frozen=True, kw_only=True, eq=False)
class FrequencyResponse(checks.Checked):
    """A loudspeaker's response in one direction.

    Attributes:
        frequencies: Hertz, rising.
        levels_db: Against any reference.
        phases_degrees: With any delay in them. Without them, minimum phase is assumed.
    """

    frequencies: Real = key(checks.array("frequencies"))
    levels_db: Real = key(checks.array("frequencies"))
    phases_degrees: Real | None = key(checks.array("frequencies"), None)

    def __post_init__(self) -> None:
        super().__post_init__()
        count, (low, high) = len(self.frequencies), _FREQUENCY_RANGE
        columns = [c for c in (self.levels_db, self.phases_degrees) if c is not None]
        if count < 2 or any(len(column) != count for column in columns):
            raise SfsrenderError(
                "A frequency response needs two or more frequencies, with one level for each."
            )
        steps = np.diff(np.r_[low, self.frequencies, high])
        if (steps[1:-1] <= 0).any() or (steps < 0).any():
            raise SfsrenderError(
                f"The frequencies of a response must rise, from {low:g} to at most {high:g} Hz."
            )
        if np.abs(self.levels_db).max() > _LARGEST_DB:
            raise SfsrenderError(f"A response has a level past {_LARGEST_DB:g}. Give decibels.")


def _plane(value: Any) -> Mapping[float, FrequencyResponse]:
    if not isinstance(value, Mapping) or len(value) > MOST_ANGLES:
        raise checks.must_be(f"up to {MOST_ANGLES} angles, each with its response", value)
    angle, response = checks.number(-180, 180, "degrees"), checks.instance(FrequencyResponse)
    return MappingProxyType(dict(sorted((angle(a), response(r)) for a, r in value.items())))


@dataclass(frozen=True, kw_only=True, eq=False)
class Polars(checks.Checked):
    """A loudspeaker's responses at several angles from its axis, all at one distance and gain.

    Attributes:
        horizontal: By the angle in degrees, positive towards the loudspeaker's own left.
        vertical: Likewise, positive upwards. Where a plane has no angles, the other stands for it.
    """

    horizontal: Mapping[float, FrequencyResponse] = key(_plane)
    vertical: Mapping[float, FrequencyResponse] | None = key(_plane, None)

    def __post_init__(self) -> None:
        super().__post_init__()
        angles = {*self.horizontal, *(self.vertical or ())}
        if 0 not in angles or len(angles) < 2:
            raise SfsrenderError(
                "Polar measurements need the angle 0 and at least one other, but the angles are "
                f"{', '.join(f'{angle:g}' for angle in sorted(angles)) or 'missing'}. "
                "Add the rest."
            )
