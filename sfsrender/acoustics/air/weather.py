"""The states of the air that a tolerance of temperature and wind allows."""

from itertools import product

import numpy as np

from sfsrender.dsp.harmonics import unit
from sfsrender.scene.checks import Vector
from sfsrender.scene.tolerance import Tolerance

_FIVE = (0.0, -1.0, 1.0, -0.5, 0.5)  # shares of a range, where only one thing varies
_THREE = _FIVE[:3]


def weather_states(tolerance: Tolerance) -> list[tuple[float, Vector]]:
    """Equally likely pairs of kelvin over the setup's and wind in m/s. The first is no change."""
    kelvin, speed = tolerance.temperature_kelvin, tolerance.wind_mps
    if not speed:
        pairs = [(share, np.zeros(3)) for share in (_FIVE if kelvin else _FIVE[:1])]
    elif tolerance.wind_direction:
        shares = product(_THREE, _THREE) if kelvin else product([0.0], _FIVE)
        pairs = [(warm, share * unit(tolerance.wind_direction)) for warm, share in shares]
    else:
        # Warm and cold alternate round the compass, so neither goes with any one direction.
        turns = np.exp(2j * np.pi * np.arange(8) / 8)
        pairs = [(0.0, np.zeros(3))]
        pairs += [((-1.0) ** n, np.array([t.real, t.imag, 0])) for n, t in enumerate(turns)]
    return [(kelvin * warm, tuple((speed * wind).tolist())) for warm, wind in pairs]
