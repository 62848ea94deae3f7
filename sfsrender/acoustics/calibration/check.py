"""How well a calibration predicts what it was not given, and how far it reaches."""

from dataclasses import dataclass

import numpy as np

from sfsrender.acoustics.calibration.bands import smoothed
from sfsrender.acoustics.calibration.direct_sound import DirectSound
from sfsrender.acoustics.calibration.geometry import path_gradients
from sfsrender.acoustics.calibration.location import Location
from sfsrender.acoustics.calibration.path_sums import PathSums
from sfsrender.base.arrays import Real, power_db
from sfsrender.dsp.frequency_weighting import a_weighting
from sfsrender.dsp.harmonics import unit
from sfsrender.dsp.separable import linear

_CHECKED_BAND = (50.0, 8000.0)  # hertz; higher up, a millimetre of the microphone's place decides
_MOST_SCATTER = 0.5  # the drawn directivity is seldom further from the truth
_EVERYDAY = 0.02  # the share for 1 dB and 5 degrees, which the tolerances count already
_PROBED_POINTS = 16


@dataclass(frozen=True, eq=False)
class Check:
    """The inner half of the microphones are left out in turn, and predicted from all the others.

    The outer ones would test a place beyond the calibration, which zones need not be in.

    Attributes:
        error_db: Of the direct sound against that sound, A-weighted, over those microphones.
        errors: The same as a share of the power, at each of the ``frequencies``.
        gap: Radians from such a microphone to the nearest other, as the loudspeakers see them.
    """

    location: Location
    error_db: float
    frequencies: Real
    errors: Real
    gap: float

    @classmethod
    def of(cls, location: Location, paths: PathSums, direct: DirectSound) -> "Check":
        geometry, frequencies = location.geometry, paths.frequencies
        angles = _angles(location, geometry.microphones[:, :3])
        inner = np.argsort(np.mean(angles**2, axis=(1, 2)))[: len(angles) // 2]
        late = (geometry.left_out - geometry.residuals) / location.speed_of_sound
        predicted = direct.predicted * np.exp(2j * np.pi * np.multiply.outer(frequencies, late))
        missed, total = (
            np.sum((np.abs(values) ** 2 * paths.modelled)[:, inner], axis=(1, 2))
            for values in (direct.seen - predicted, direct.seen)
        )
        low, high = _CHECKED_BAND
        weights = a_weighting(frequencies) * (frequencies < high) * (frequencies > low)
        gaps, power = np.sort(angles[inner], axis=1)[:, 1], geometry.distances[inner] ** -2
        return cls(
            location=location,
            error_db=float(power_db(weights @ missed / (weights @ total))),
            frequencies=frequencies,
            errors=smoothed(missed / total.clip(1e-300), 1 / 3),
            gap=max(float(np.average(gaps**2, weights=power)) ** 0.5, 1e-3),
        )

    @property
    def spread(self) -> float:
        """Radians between the outermost microphones, as the median loudspeaker sees them."""
        angles = _angles(self.location, self.location.geometry.microphones[:, :3])
        return float(np.median(angles.max(axis=(0, 1))))

    def gaps(self, points: Real) -> Real:
        """Radians from ``points`` to the nearest microphone, as each loudspeaker sees them."""
        return np.sqrt(np.mean(_angles(self.location, _some(points)).min(axis=1) ** 2, axis=0))

    def path_errors(self, points: Real) -> Real:
        """The standard deviation in metres of each loudspeaker's path to ``points``."""
        geometry = self.location.geometry
        gradients = path_gradients(geometry.loudspeakers[:, :3], _some(points))
        variances = np.einsum("pli,lij,plj->pl", gradients, geometry.covariances, gradients)
        return np.sqrt(variances.mean(axis=0))

    def uncertain_share(self, points: Real, frequencies: Real) -> Real:
        """The share of the direct power at ``points`` that cannot be predicted with its phase.

        Shaped (frequencies, loudspeakers that work). It grows away from the microphones, and
        counts only what exceeds the everyday errors.
        """
        growth = (self.gaps(points) / self.gap) ** 2
        scatter = np.outer(linear(self.frequencies, self.errors, frequencies), growth)
        wavenumbers = 2 * np.pi * frequencies / self.location.speed_of_sound
        timing = -np.expm1(-(np.outer(wavenumbers, self.path_errors(points)) ** 2))
        return np.maximum(timing, scatter.clip(max=_MOST_SCATTER)).clip(_EVERYDAY) - _EVERYDAY


def _some(points: Real) -> Real:
    return points[:: len(points) // _PROBED_POINTS + 1]


def _angles(location: Location, points: Real) -> Real:
    """Between each point and each microphone, (points, microphones, loudspeakers)."""
    geometry = location.geometry
    first, second = (
        unit(places[:, np.newaxis] - geometry.loudspeakers[:, :3])
        for places in (points, geometry.microphones[:, :3])
    )
    return np.arccos(np.einsum("pli,mli->pml", first, second).clip(-1, 1))
