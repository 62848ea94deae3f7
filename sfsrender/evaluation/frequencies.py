"""The frequencies at which a bank is scored."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sfsrender.acoustics.model import Model
from sfsrender.base import limits
from sfsrender.base.arrays import Indices, Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.dsp.bands import third_octave
from sfsrender.scene.checks import is_number

Band = tuple[float, float]

_DECADE = (10, 12.5, 16, 20, 25, 31.5, 40, 50, 63, 80)
_NUMBERS = np.arange(13, 44)  # of the third octaves from 20 Hz to 20 kHz, centred at 10^(n/10)
_PER_THIRD = 12  # frequencies whose mean stands for a third octave
_FEWEST, _MOST = 32, 400  # frequencies in the band
_USABLE = 0.45  # of the sample rate; converters roll off above it
_WITHOUT_BINS = 199  # a prime, so that the steps do not coincide with an unknown design's bins


@dataclass(frozen=True, eq=False)
class Frequencies:
    """Evenly spaced frequencies in the headline band, and more in each third octave.

    Attributes:
        in_band: Hertz, midway between the design's bins.
        in_thirds: Hertz, (third octaves, samples).
        thirds: The nominal centre of each third octave.
    """

    band: Band
    in_band: Real
    in_thirds: Real
    thirds: Real

    @classmethod
    def of(cls, band: Band, bin_spacing: float | None, top: float) -> "Frequencies":
        """``top`` is the highest frequency that can be scored."""
        numbers = _NUMBERS[top > 10 ** (_NUMBERS / 10)]
        low, high = 10 ** ((numbers - 0.5) / 10), np.minimum(10 ** ((numbers + 0.5) / 10), top)
        nominal = nominal_centres(numbers)
        return cls(band, _between(band, bin_spacing), _middles(low, high, _PER_THIRD), nominal)

    @property
    def every(self) -> Real:
        """Both sets in one array, which ``split`` takes apart again."""
        return np.r_[self.in_band, self.in_thirds.ravel()]

    def split(self, values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Values at ``every`` frequency, shaped as ``in_band`` and as ``in_thirds``."""
        count = len(self.in_band)
        return values[:count], values[count:].reshape(*self.in_thirds.shape, *values.shape[1:])

    @property
    def third_of(self) -> Indices:
        """For ``every`` frequency, the index of the nearest third octave."""
        return np.clip(third_octave(self.every) - _NUMBERS[0], 0, len(self.thirds) - 1)


def nominal_centres(numbers: Indices) -> Real:
    """Of the third octaves whose exact centres are ``10 ** (numbers / 10)`` hertz."""
    return np.array([_DECADE[n % 10] * 10 ** (n // 10 - 1) for n in numbers], float)


def playing_band(model: Model, sample_rate: int) -> Band:
    """Where the setup asks for sound."""
    low, high = model.band
    if model.setup.design.above_band != "silence":
        high = min(float(model.speaker_bands[:, 1].max()), model.heard_up_to)
    return low, min(high, _USABLE * sample_rate, model.known_up_to)


def checked_band(band: Any, top: float) -> Band:
    """``band`` as two floats, if it can be scored."""
    pair = tuple(band) if isinstance(band, tuple | list | np.ndarray) else ()
    if len(pair) != 2 or not all(map(is_number, pair)) or not 0 <= pair[0] < pair[1] <= top:
        raise SfsrenderError(
            f"The band {band!r} cannot be scored. Give its lowest and then its highest "
            f"frequency, from 0 to {top:g} Hz."
        )
    if pair[1] < 1:
        raise SfsrenderError(f"The band {band!r} lies below 1 Hz. Give frequencies in hertz.")
    return float(pair[0]), float(pair[1])


def bin_spacing(record: Mapping[str, Any] | None) -> float | None:
    """Hertz between the bins of the design that a bank records, if it tells."""
    design = (record or {}).get("design")
    if not isinstance(design, Mapping):
        return None
    top, bins = design.get("max_frequency"), design.get("bins")
    if top and bins and is_number(top) and is_number(bins):
        sound = 1 <= top <= limits.SAMPLE_RATES[1] and 1 <= bins <= limits.BINS
        return top / bins if sound else None
    return None


def _middles(low: Any, high: Any, count: int) -> Real:
    return np.linspace(low, high, 2 * count + 1, axis=-1)[..., 1::2]


def _between(band: Band, spacing: float | None) -> Real:
    low, high = band
    if spacing is None:
        return _middles(low, high, _WITHOUT_BINS)
    # The middles of any whole number of parts of a bin miss the bins too.
    spacing /= math.ceil(_FEWEST * spacing / (high - low))
    first, last = math.ceil(low / spacing - 0.5), math.floor(high / spacing - 0.5)
    stride = math.ceil((last - first + 1) / _MOST)
    return (np.arange(first + stride // 2, last + 1, stride) + 0.5) * spacing
