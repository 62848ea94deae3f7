"""The absorption of sound in air, by ISO 9613-1, at the pressure of sea level."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sfsrender.base.arrays import Complex, Real
from sfsrender.dsp.separable import interpolated
from sfsrender.scene.air import ROOM_TEMPERATURE, ZERO_CELSIUS

_TRIPLE_POINT = 273.16  # kelvin
_USUAL_HUMIDITY = 50.0  # percent


@dataclass(frozen=True)
class AirAbsorption:
    """Degrees Celsius, and the relative humidity in percent."""

    temperature: float
    humidity: float

    @classmethod
    def of(cls, temperature: float | None, humidity: float | None) -> "AirAbsorption | None":
        """None where a setup states neither."""
        if temperature is None and humidity is None:
            return None
        celsius = ROOM_TEMPERATURE if temperature is None else temperature
        return cls(celsius, humidity or _USUAL_HUMIDITY)

    def exponent(self, frequencies: Real) -> Complex:
        """g in ``exp(-g r)``. Its real part is the standard's coefficient, in nepers per metre.

        Oxygen and nitrogen each add ``A f^2 / (f_r + j f)``, f_r being the relaxation frequency.
        The imaginary part is the dispersion that makes the absorption causal.
        """
        kelvin = ZERO_CELSIUS + self.temperature
        ratio = kelvin / (ZERO_CELSIUS + ROOM_TEMPERATURE)
        vapour = self.humidity * 10 ** (4.6151 - 6.8346 * (_TRIPLE_POINT / kelvin) ** 1.261)
        oxygen = 24 + 4.04e4 * vapour * (0.02 + vapour) / (0.391 + vapour)
        nitrogen = (9 + 280 * vapour * math.exp(4.170 * (1 - ratio ** (-1 / 3)))) / ratio**0.5
        relaxation = 0.01275 * math.exp(-2239.1 / kelvin) / (oxygen + 1j * frequencies)
        relaxation += 0.1068 * math.exp(-3352.0 / kelvin) / (nitrogen + 1j * frequencies)
        return frequencies**2 * (1.84e-11 * ratio**0.5 + relaxation / ratio**2.5)

    def gain(self, distances: Real, frequencies: Real, dtype: Any = complex) -> Complex:
        """The factor on the pressure after ``distances`` (paths,), shaped (frequencies, paths)."""
        exponent = self.exponent(frequencies)
        rate = np.abs(exponent).max(initial=0)
        return interpolated(lambda r: np.exp(-np.outer(exponent, r)), distances, rate, dtype)
