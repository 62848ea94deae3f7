"""A loudspeaker's drawn directivity, corrected by what the microphones heard."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sfsrender.acoustics.sources.directivity import Pattern
from sfsrender.acoustics.sources.far_field_patterns import FarFieldPattern
from sfsrender.base.arrays import Complex, Real
from sfsrender.dsp.harmonics import unit
from sfsrender.dsp.separable import linear, product

_REACH = 0.7  # radians over which a real loudspeaker's response stays much the same


def similarity(first: Real, second: Real) -> Real:
    """Matern's covariance of order 3/2 between unit vectors (..., m, 3) and (..., n, 3)."""
    apart = np.sqrt(np.maximum(2 - 2 * first @ second.mT, 0)) / _REACH
    return (1 + apart) * np.exp(-apart)


@dataclass(frozen=True, eq=False)
class MeasuredPattern:
    """A ``Pattern``: the drawn one times ``1 + sum_m weights[f, m] similarity(direction, u_m)``.

    Far from every microphone's direction u_m, the drawn one is left.

    Attributes:
        drawn: None for a point source.
        directions: Towards the microphones, in the loudspeaker's own axes.
        weights: (frequencies, microphones).
    """

    drawn: Pattern | None
    directions: Real
    frequencies: Real
    weights: Complex

    @property
    def order(self) -> int:
        return max(FarFieldPattern.order, self.drawn.order if self.drawn else 0)

    def gain(
        self, offsets: Real, frequencies: Real, speed_of_sound: float, dtype: Any = complex
    ) -> Complex:
        factors = self._correction(unit(offsets), frequencies, dtype)
        if self.drawn:
            factors *= self.drawn.gain(offsets, frequencies, speed_of_sound, dtype)
        return factors

    def far_field(
        self, directions: Real, frequencies: Real, speed_of_sound: float, dtype: Any = complex
    ) -> Complex:
        factors = self._correction(directions, frequencies, dtype)
        if self.drawn:
            factors *= self.drawn.far_field(directions, frequencies, speed_of_sound, dtype)
        return factors

    def _correction(self, directions: Real, frequencies: Real, dtype: Any) -> Complex:
        weights = linear(self.frequencies, self.weights, frequencies)
        return 1 + product(weights, similarity(self.directions, directions), dtype)
