"""How far the real system differs from its description."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sfsrender.base.arrays import Real
from sfsrender.scene import checks
from sfsrender.scene.checks import Implied, KeyProblem, Vector, key

_USUAL_GAIN_DB, _USUAL_PHASE_DEGREES = Implied(1.0), Implied(5.0)  # among drivers of one type
_USUAL_SURFACE_MM = Implied(20.0)  # between a building and its drawing


@dataclass(frozen=True, kw_only=True)
class Tolerance(checks.Checked):
    """Everyday errors. The design minimises the expected cost under them.

    Attributes:
        gain_db, phase_degrees: Standard deviations, independent for each loudspeaker. Unless they
            are stated, a measured zone has none.
        position_mm: Likewise, along each axis.
        temperature_kelvin: The air may be this much warmer or colder than the setup says.
        wind_mps: Wind of up to this many metres per second adds to the speed of sound.
        wind_direction: It blows either way along this direction. By default, along any level one.
        surface_mm: The standard deviation of the place of each surface of a room.
    """

    gain_db: float = key(checks.or_implied(checks.number(0, 6)), _USUAL_GAIN_DB)
    phase_degrees: float = key(checks.or_implied(checks.number(0, 45)), _USUAL_PHASE_DEGREES)
    position_mm: float = key(checks.number(0, 1000), 0.0)
    temperature_kelvin: float = key(checks.number(0, 50), 0.0)
    wind_mps: float = key(checks.number(0, 30, "m/s"), 0.0)
    wind_direction: Vector | None = key(checks.direction, None)
    surface_mm: float = key(checks.or_implied(checks.number(0, 1000)), _USUAL_SURFACE_MM)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.wind_direction and not self.wind_mps:
            raise KeyProblem("wind_direction", "'wind_direction' needs a speed. Add 'wind_mps'.")


def is_stated(error: float) -> bool:
    """Whether a setup gives this error itself. Otherwise it applies only where it is usual."""
    return not isinstance(error, Implied)


def for_measurements(tolerance: Tolerance) -> Tolerance:
    """A measurement holds each loudspeaker's own gain and phase, so only stated errors remain."""
    return replace(
        tolerance,
        gain_db=tolerance.gain_db if is_stated(tolerance.gain_db) else 0.0,
        phase_degrees=tolerance.phase_degrees if is_stated(tolerance.phase_degrees) else 0.0,
        surface_mm=0.0,
    )


def error_moments(tolerance: Tolerance, wavenumbers: Real) -> tuple[Real, Real]:
    """The coherent and incoherent factors of the expected power, for each wavenumber.

    ``E|p|^2 = coherent |sum_l G_l d_l|^2 + incoherent sum_l |G_l d_l|^2``, where each
    loudspeaker's gain error has a mean of 1. A position error acts as a phase error.
    """
    gain = (tolerance.gain_db * math.log(10) / 20) ** 2
    phase = math.radians(tolerance.phase_degrees) ** 2
    coherent = np.exp(-phase - (wavenumbers * tolerance.position_mm / 1000) ** 2)
    return coherent, math.exp(gain) - coherent
