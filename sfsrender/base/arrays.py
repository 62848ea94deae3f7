"""Names for array types, decibels, and a fade."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Real = NDArray[np.float64]
Complex = NDArray[Any]  # complex128; NumPy's stubs lose track of it in mixed arithmetic
Indices = NDArray[np.intp]
Samples = NDArray[np.float32]

FLOOR_DB = -200.0


def power_db(power: ArrayLike) -> Any:
    """``10 log10(power)``. Zero and negative powers give ``FLOOR_DB``, never NaN."""
    return 10 * np.log10(np.maximum(np.asarray(power, dtype=float), 10 ** (FLOOR_DB / 10)))


def gain_db(gain: ArrayLike) -> Any:
    """``20 log10 |gain|``, with the same floor."""
    return power_db(np.abs(gain).astype(float) ** 2)


def from_db(decibels: float) -> float:
    """The amplitude factor of a level in dB."""
    return 10 ** (decibels / 20)


def ease(position: Real) -> Real:
    """A raised cosine: 0 up to position 0, and 1 from position 1."""
    return np.sin(np.pi / 2 * np.clip(position, 0, 1)) ** 2


def thinned(total: int, count: int) -> Indices:
    """At most ``count`` indices below ``total``, evenly spread."""
    return np.unique(np.linspace(0, total, 2 * count + 1)[1::2].astype(int))
