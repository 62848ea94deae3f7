"""A loudspeaker's directivity, in whichever form the setup gives it."""

from typing import Any, Protocol
from weakref import WeakKeyDictionary

import numpy as np

from sfsrender.acoustics.sources.far_field_patterns import PistonPattern, PolarPattern
from sfsrender.acoustics.sources.multipoles import MultipolePattern, fit_multipoles
from sfsrender.base.arrays import Complex, Real
from sfsrender.scene.loudspeaker_data import Piston, Polars
from sfsrender.scene.loudspeakers import Directivity


class Pattern(Protocol):
    """The factor on a point source's field. Vectors are in the source's axes: front, left, up."""

    @property
    def order(self) -> int:
        """The harmonic order that quadrature over directions should allow for."""

    def gain(
        self, offsets: Real, frequencies: Real, speed_of_sound: float, dtype: Any = complex
    ) -> Complex:
        """At ``offsets`` (points, 3) from the source, shaped (frequencies, points)."""

    def far_field(
        self, directions: Real, frequencies: Real, speed_of_sound: float, dtype: Any = complex
    ) -> Complex:
        """The same far away, along unit vectors. One row if it is the same at every frequency."""


# Following a listener builds a model many times a second from the same measurements.
_analysed: WeakKeyDictionary[Any, Pattern] = WeakKeyDictionary()


def pattern_of(directivity: Directivity) -> Pattern:
    if isinstance(directivity, Piston):
        return PistonPattern(directivity.diameter / 2)
    if isinstance(directivity, tuple):
        return MultipolePattern(np.array([directivity], dtype=complex))
    if directivity not in _analysed:
        _analysed[directivity] = (
            PolarPattern(directivity)
            if isinstance(directivity, Polars)
            else fit_multipoles(directivity)
        )
    return _analysed[directivity]
