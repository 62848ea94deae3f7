"""Each measured path beside the model's, reduced to three sums in each narrow band.

With h measured and g modelled, the least-squares factor on g over any set of bands and paths is
``sum(cross) / sum(modelled)``, and every squared error follows from the same sums.
"""

from dataclasses import dataclass, replace

import numpy as np

from sfsrender.acoustics.calibration.bands import band_centres, in_bands, smoothed
from sfsrender.acoustics.calibration.location import Location
from sfsrender.acoustics.sources.array import Sources
from sfsrender.acoustics.surroundings import Surroundings
from sfsrender.base.arrays import Complex, Real, gain_db
from sfsrender.dsp.delays import phasors

_LEVEL_BAND = (200.0, 1000.0)  # hertz, where loudspeakers are least directive
_FINE = 1 / 6  # octaves; what is smoother than this counts as direct sound
_CERTAIN_TOLERANCE = 4.0  # times the usual one of a room's surfaces
_BIAS_OCTAVES = 1 / 4  # about as much as the responses are smoothed
_LEAST_BIAS = 0.3  # nothing can be corrected where the reflections cancel the direct sound
_REVERBERANT = 0.03  # share of late sound from which it can tell a microphone's gain


@dataclass(frozen=True, eq=False)
class PathSums:
    """Means in bands, shaped (bands, microphones, loudspeakers).

    Attributes:
        cross: Of ``conj(g) h``.
        modelled, measured: Of ``|g|^2`` and ``|h|^2``.
    """

    frequencies: Real
    cross: Complex
    modelled: Real
    measured: Real

    def with_model(self, factors: Complex) -> "PathSums":
        """With g times ``factors``."""
        cross, modelled = self.cross * factors.conj(), self.modelled * np.abs(factors) ** 2
        return replace(self, cross=cross, modelled=modelled)

    def with_microphones(self, gains: Real) -> "PathSums":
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


def compare_paths(
    location: Location, sources: Sources, surroundings: Surroundings
) -> tuple[Complex, PathSums]:
    """g at every frequency of the recordings but 0, and its sums with them.

    A reflection that is only partly in phase with the drawn one would bias the fit either way. So g
    holds just those that are certain, and the sums are corrected for what the others add to them.
    """
    recordings, geometry = location.recordings, location.geometry
    centres, bins = band_centres(recordings.sample_rate), recordings.frequencies[1:]
    certain = surroundings.with_tolerance(_CERTAIN_TOLERANCE)
    modelled, sums = [], []
    for index, place in enumerate(geometry.microphones[:, np.newaxis, :3]):
        g = expected = certain.coherent(sources, place, bins)[:, 0]
        if certain is not surroundings:
            expected = surroundings.coherent(sources, place, bins)[:, 0]
        bias = g.conj() * expected
        g = g * phasors(bins, geometry.delays[index] / location.speed_of_sound, dtype=np.complex64)
        h = recordings.spectra[1:, index]
        products = (g.conj() * h, np.abs(g) ** 2, np.abs(h) ** 2, bias)
        modelled.append(g)
        sums.append([in_bands(bins, values, centres) for values in products])
    cross, power, measured, bias = (np.stack(parts, axis=1) for parts in zip(*sums, strict=True))
    power = power.clip(1e-12 * power.max())
    if certain is not surroundings:
        found, plain = (
            smoothed(v.sum(axis=1, keepdims=True), _BIAS_OCTAVES) for v in (bias, power)
        )
        cross = cross * plain / np.where(np.abs(found) > _LEAST_BIAS * plain, found, plain)
    return np.stack(modelled, axis=1), PathSums(centres, cross, power, measured)


def _relative_levels(power: Real) -> Real:
    """Decibels of each microphone, from ``power`` (microphones, loudspeakers)."""
    levels = gain_db(np.sqrt(power / power.mean(axis=0)))
    typical = np.median(levels, axis=1)
    return typical - np.median(typical)
