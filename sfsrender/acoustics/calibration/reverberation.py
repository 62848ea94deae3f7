"""A room that is not drawn: known only by the late sound that the calibration measured."""

import numpy as np
from scipy.spatial.distance import cdist

from sfsrender.acoustics.calibration.installed import InstalledArray
from sfsrender.acoustics.field import Detail, Field
from sfsrender.acoustics.sources.array import Sources
from sfsrender.acoustics.surroundings import Plane, PlaneLevels, Surroundings
from sfsrender.base.arrays import Complex, Real
from sfsrender.dsp.quadratic_forms import Gram

_SHORTEST = 0.05  # seconds of reflections, where the responses show no decay to measure


class MeasuredReverberation(Surroundings):
    """The late sound is taken to be diffuse, and as strong everywhere as at the microphones.

    In a diffuse field, two loudspeakers a distance r apart are correlated by ``sin(k r) / (k r)``.
    Its phase is unknown, so ``transfer`` holds the direct sound alone.
    """

    def __init__(self, array: InstalledArray) -> None:
        self._array = array
        self.duration = array.reverberation_time or _SHORTEST

    def field(self, sources: Sources, points: Real, frequencies: Real, detail: Detail) -> Field:
        direct = self.direct(sources, points, frequencies, np.complex64)
        matrices, working = self._late(sources, frequencies), self._array.location.channels
        power = np.mean(np.abs(direct) ** 2, axis=1)[:, working]
        matrices[:, working, working] += power * self._array.check.uncertain_share(
            points, frequencies
        )
        return Field(direct, Gram(matrices))

    def on_plane(self, sources: Sources, plane: Plane) -> PlaneLevels:
        direct, late = (
            super().on_plane(sources, plane),
            Gram(self._late(sources, plane.frequencies)),
        )
        together = late.powers(plane.driving)[:, np.newaxis]
        own = late.diagonal[:, np.newaxis] @ np.abs(plane.driving) ** 2

        def levels(points: Real) -> tuple[Real, Real]:
            direct_together, direct_own = direct(points)
            return direct_together + together, direct_own + own[: plane.separate]

        return levels

    def _late(self, sources: Sources, frequencies: Real) -> Complex:
        """The matrix of its power, (frequencies, loudspeakers, loudspeakers)."""
        # The sources may be the calibrated ones on another scale.
        gains = sources.responses(frequencies) / np.abs(self._array.sources.responses(frequencies))
        pressures = (gains * np.sqrt(self._array.late_power(frequencies))).astype(np.complex64)
        delays = cdist(sources.positions, sources.positions) / sources.speed_of_sound
        coherence = np.sinc(np.multiply.outer(2 * frequencies, delays).astype(np.float32))
        return pressures.conj()[:, :, np.newaxis] * pressures[:, np.newaxis] * coherence
