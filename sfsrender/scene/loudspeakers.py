"""Loudspeakers, and the regular patterns in which a setup file can place them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sfsrender.base import limits
from sfsrender.base.arrays import Real
from sfsrender.scene import checks
from sfsrender.scene.checks import Vector, key
from sfsrender.scene.loudspeaker_data import FrequencyResponse, Piston, Polars
from sfsrender.scene.measurements import MeasuredDirectivity

# The share s of the pattern s + (1 - s) cos(angle).
FIRST_ORDER = {
    "omni": 1.0,
    "subcardioid": 0.7,
    "cardioid": 0.5,
    "supercardioid": (3**0.5 - 1) / 2,
    "hypercardioid": 0.25,
    "dipole": 0.0,
}
Directivity = tuple[float, ...] | MeasuredDirectivity | Piston | Polars
_PARALLEL = 1e-3  # the sine of an angle between a grid's directions that is only rounding
_count = checks.whole(1, limits.LOUDSPEAKERS)


def _directivity(value: Any) -> Directivity | None:
    if isinstance(value, MeasuredDirectivity | Piston | Polars):
        return value
    if isinstance(value, str):
        value = FIRST_ORDER[checks.choice(*FIRST_ORDER)(value)]
    if checks.is_number(value):
        share = checks.number(0, 1)(value)
        return None if share == 1 else (share, 0.0, 0.0, 1 - share)
    return checks.harmonics(value)


def _band(value: Any) -> tuple[float, ...]:
    expected = "[lowest, highest] in hertz"
    band = checks.numbers(value, expected, 2, 1e6)
    if not 0 <= band[0] < band[1] or band[1] < 1:
        raise checks.must_be(expected, value)
    return band


@dataclass(frozen=True, kw_only=True)
class Loudspeaker(checks.Checked):
    """One channel of the array.

    Attributes:
        position: Metres.
        directivity: None for a point source; a name such as "cardioid"; the share s in
            ``s + (1 - s) cos(angle)``; real spherical-harmonic coefficients (ACN, SN3D) of
            the far-field pattern with the front along +x; a piston; or measurements.
        facing: Where the front points. By default, at the middle of the bright zones.
        band: The lowest and highest frequency that it should be asked for, in hertz.
        response: On its axis. Without one it is taken as flat.
        full_scale_spl: dB SPL at 1 m in free field for a full-scale sine, in its passband.
    """

    position: Vector = key(checks.point)
    directivity: Any = key(_directivity, None)
    facing: Vector | None = key(checks.direction, None)
    band: tuple[float, float] | None = key(_band, None)
    response: FrequencyResponse | None = key(checks.instance(FrequencyResponse), None)
    full_scale_spl: float | None = key(checks.number(0, 200, "dB SPL"), None)


@dataclass(frozen=True, kw_only=True)
class Ring(checks.Checked):
    """A level circle, counter-clockwise from ``start_angle`` degrees, ``z`` above ``centre``."""

    count: int = key(_count)
    radius: float = key(checks.number(1e-3, checks.FARTHEST))
    z: float = key(checks.number(-checks.FARTHEST, checks.FARTHEST), 0.0)
    start_angle: float = key(checks.number(-720, 720), 0.0)
    centre: Vector = key(checks.point, (0.0, 0.0, 0.0))

    def positions(self) -> Real:
        angles = np.radians(self.start_angle + 360 * np.arange(self.count) / self.count)
        x, y = self.radius * np.cos(angles), self.radius * np.sin(angles)
        # Rounding hides the last digit, in which sines differ between machines.
        return (np.column_stack([x, y, np.full(self.count, self.z)]) + self.centre).round(12) + 0.0


@dataclass(frozen=True, kw_only=True)
class Line(checks.Checked):
    """Evenly spaced from ``start`` to ``end``, both included."""

    count: int = key(_count)
    start: Vector = key(checks.point)
    end: Vector = key(checks.point)

    def positions(self) -> Real:
        return np.linspace(self.start, self.end, self.count).round(12)


def _grid_count(value: Any) -> tuple[int, ...]:
    columns, rows = checks.list_of(_count, "whole numbers", 2, 2)(value)
    if columns * rows > limits.LOUDSPEAKERS:
        raise checks.InvalidValue(
            f"makes {columns * rows} loudspeakers, and the limit is {limits.LOUDSPEAKERS}."
        )
    return columns, rows


def _grid_spacing(value: Any) -> tuple[float, ...]:
    both = [value] * 2 if checks.is_number(value) else value
    return checks.list_of(checks.number(1e-3, checks.FARTHEST, "metres"), "lengths", 2, 2)(both)


@dataclass(frozen=True, kw_only=True)
class Grid(checks.Checked):
    """Rows of loudspeakers in a plane. The channels run along each row in turn.

    Attributes:
        count: The loudspeakers in a row, and the number of rows.
        spacing: Between neighbours. Or two lengths: within a row, and between the rows.
        along: The direction of a row, or its azimuth.
        across: From one row to the next: [0, 0, 1] on a wall. By default level, to the left.
    """

    count: tuple[int, int] = key(_grid_count)
    spacing: tuple[float, float] = key(_grid_spacing)
    centre: Vector = key(checks.point, (0.0, 0.0, 0.0))
    along: Vector = key(checks.direction, (1.0, 0.0, 0.0))
    across: Vector | None = key(checks.direction, None)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._axes()

    def _axes(self) -> Real:
        along = np.divide(self.along, np.linalg.norm(self.along))
        across = np.array(self.across or np.cross((0, 0, 1), along))
        if np.linalg.norm(np.cross(along, across)) <= _PARALLEL * np.linalg.norm(across):
            raise checks.KeyProblem(
                "across", "The rows would lie on one line. Give an 'across' other than 'along'."
            )
        return np.array([along, across / np.linalg.norm(across)])

    def positions(self) -> Real:
        rows, columns = np.divmod(np.arange(self.count[0] * self.count[1]), self.count[0])
        steps = np.column_stack([columns, rows]) - np.subtract(self.count, 1) / 2
        return (self.centre + (steps * self.spacing) @ self._axes()).round(12) + 0.0


PATTERNS: dict[str, type[Ring | Line | Grid]] = {"ring": Ring, "line": Line, "grid": Grid}
"""By their key in ``[[loudspeakers]]``."""
