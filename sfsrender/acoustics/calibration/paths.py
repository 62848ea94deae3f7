"""Each measured path beside the model's, reduced to three sums in each narrow band.

With h measured and g modelled, the least-squares factor on g over any set of bands and paths is
``sum(cross) / sum(modelled)``, and every squared error follows from the same sums.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sfsrender.acoustics.calibration.bands import band_centres, in_bands, smoothed
from sfsrender.acoustics.calibration.recordings import Recordings
from sfsrender.base.arrays import Complex, Real, gain_db
from sfsrender.dsp.delays import phasors

_LEVEL_BAND = (200.0, 1000.0)  # hertz, where loudspeakers are least directive
_FINE = 1 / 6  # octaves; what is smoother than this counts as direct sound
_REVERBERANT = 0.03  # share of late sound from which it can tell a microphone's gain


@dataclass(frozen=True, eq=False)
class Paths:
    """Means in bands, shaped (bands, microphones, loudspeakers).

    Attributes:
        cross: Of ``conj(g) h``.
        modelled, measured: Of ``|g|^2`` and ``|h|^2``.
    """

    frequencies: Real
    cross: Complex
    modelled: Real
    measured: Real

    @classmethod
    def of(
        cls, recordings: Recordings, field: Callable[[int, Real], Complex], delays: Real
    ) -> "Paths":
        """``field`` gives g for one microphone. The ``delays`` are the seconds that it omits."""
        centres, frequencies = band_centres(recordings.sample_rate), recordings.frequencies[1:]
        sums = []
        for index, own_delays in enumerate(delays):
            g = field(index, frequencies) * phasors(frequencies, own_delays)
            h = recordings.spectra[1:, index]
            products = (g.conj() * h, np.abs(g) ** 2, np.abs(h) ** 2)
            sums.append([in_bands(frequencies, values, centres) for values in products])
        cross, modelled, measured = (np.stack(parts, axis=1) for parts in zip(*sums, strict=True))
        return cls(centres, cross, modelled.clip(1e-12 * modelled.max()), measured)

    def with_model(self, factors: Complex) -> "Paths":
        """With g times ``factors``."""
        cross, modelled = self.cross * factors.conj(), self.modelled * np.abs(factors) ** 2
        return replace(self, cross=cross, modelled=modelled)

    def with_microphones(self, gains: Real) -> "Paths":
        """With h as microphones of unit gain would have given it."""
        factors = 1 / gains[:, np.newaxis]
        return replace(self, cross=self.cross * factors, measured=self.measured * factors**2)

    def factors(self, octaves: float) -> Complex:
        """Of each path alone, smoothed."""
        return smoothed(self.cross, octaves) / smoothed(self.modelled, octaves)

    def errors(self, factors: Complex) -> Real:
        """``|h - factors g|^2``."""
        explained = 2 * (factors.conj() * self.cross).real - np.abs(factors) ** 2 * self.modelled
        return np.maximum(self.measured - explained, 0)

    def microphone_gains(self) -> Real:
        """Against the median microphone, as far as the direct and the late sound agree on them.

        The direct sound alone would mistake the loudspeakers' directivity for a weak microphone.
        """
        low, high = _LEVEL_BAND
        bands = (self.frequencies > min(low, self.frequencies[-1] / 4)) & (self.frequencies < high)
        factors = self.factors(_FINE)
        late = self.errors(factors)[bands].sum(axis=0)
        from_direct = _relative_levels((np.abs(factors[bands]) ** 2).sum(axis=0))
        if late.sum() < _REVERBERANT * self.measured[bands].sum():
            return 10 ** (from_direct / 20)
        agreed = np.median([from_direct, _relative_levels(late), 0 * from_direct], axis=0)
        return 10 ** (agreed / 20)


def _relative_levels(power: Real) -> Real:
    """Decibels of each microphone, from ``power`` (microphones, loudspeakers)."""
    levels = gain_db(np.sqrt(power / power.mean(axis=0)))
    typical = np.median(levels, axis=1)
    return typical - np.median(typical)
