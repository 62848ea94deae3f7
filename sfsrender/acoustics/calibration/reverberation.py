"""A room that is not drawn: known only by the late sound that the calibration measured."""

from dataclasses import replace

import numpy as np

from sfsrender.acoustics.calibration.installed import InstalledArray
from sfsrender.acoustics.calibration.late_sound import diffuse_coherence
from sfsrender.acoustics.field import TRACED_REFLECTIONS, Detail, Field, Paths
from sfsrender.acoustics.sources.array import Sources
from sfsrender.acoustics.surroundings import Plane, PlaneLevels, Surroundings
from sfsrender.base.arrays import Complex, Real
from sfsrender.dsp.quadratic_forms import Gram
from sfsrender.dsp.separable import linear

_SHORTEST = 0.05  # seconds of reflections, where the responses show no decay to measure
_FIRST_REFLECTIONS = 0.005  # seconds after the direct sound, as from a floor
_DECAY_STEPS = 16  # equal shares of the diffuse power, each with its own time of arrival


class MeasuredReverberation(Surroundings):
    """The diffuse sound is taken to be as strong everywhere as at the microphones.

    The phase of the late sound is unknown, so ``transfer`` holds the direct sound alone.
    """

    def __init__(self, array: InstalledArray) -> None:
        self._array = array
        self.duration = array.reverberation_time or _SHORTEST

    def field(self, sources: Sources, points: Real, frequencies: Real, detail: Detail) -> Field:
        direct = self.direct(sources, points, frequencies, np.complex64)
        gram = Gram.of(direct / np.float32(len(points) ** 0.5))
        matrices, working = self._diffuse(sources, frequencies), self._array.location.channels
        matrices += gram.matrices(slice(None)) * self._following(frequencies)
        uncertain = self._array.check.uncertain_share(points, frequencies)
        matrices[:, working, working] += gram.diagonal[:, working] * uncertain
        return Field(direct, Gram(matrices))

    def paths(self, sources: Sources, points: Real, frequencies: Real, detail: Detail) -> Paths:
        direct = super().paths(sources, points, frequencies, detail)
        following = replace(
            direct,
            transfer=direct.transfer * np.sqrt(self._following(frequencies)),
            seconds=direct.seconds + _FIRST_REFLECTIONS,
            orders=np.full(len(points), np.inf),
        )
        powers, modes = np.linalg.eigh(self._diffuse(sources, frequencies) / _DECAY_STEPS)
        rows = np.sqrt(powers.clip(0))[..., np.newaxis] * modes.conj().mT
        left = (np.arange(_DECAY_STEPS) + 0.5) / _DECAY_STEPS  # of the power, falling by 60 dB
        seconds = following.seconds.mean() - self.duration * np.log10(left) / 6
        count = _DECAY_STEPS * rows.shape[1]
        diffuse = Paths(
            transfer=np.tile(rows, (1, _DECAY_STEPS, 1)),
            seconds=np.repeat(seconds, rows.shape[1]),
            orders=np.full(count, np.inf),
            surfaces=np.full((count, TRACED_REFLECTIONS), -1),
            places=np.zeros((count, TRACED_REFLECTIONS, 3)),
        )
        return Paths.joined([direct, following, diffuse])

    def on_plane(self, sources: Sources, plane: Plane) -> PlaneLevels:
        direct, diffuse = (
            super().on_plane(sources, plane),
            self._diffuse(sources, plane.frequencies),
        )
        together = Gram(diffuse).powers(plane.driving)[:, np.newaxis]
        own = Gram(diffuse).diagonal[:, np.newaxis] @ np.abs(plane.driving) ** 2
        gain, first = 1 + self._following(plane.frequencies), slice(plane.separate)

        def levels(points: Real) -> tuple[Real, Real]:
            direct_together, direct_own = direct(points)
            return gain * direct_together + together, gain[first] * direct_own + own[first]

        return levels

    def echo_span(self, detail: Detail) -> float:
        return _FIRST_REFLECTIONS

    def _following(self, frequencies: Real) -> Complex:
        """As in ``LateSound``, shaped (frequencies, 1, 1)."""
        share = linear(self._array.check.frequencies, self._array.late.following, frequencies)
        return share.astype(np.float32)[:, np.newaxis, np.newaxis]

    def _diffuse(self, sources: Sources, frequencies: Real) -> Complex:
        """The matrix of its power, (frequencies, loudspeakers, loudspeakers)."""
        array = self._array
        power = linear(array.check.frequencies, array.late.diffuse, frequencies)
        # The sources may be the calibrated ones on another scale.
        gains = sources.responses(frequencies) / np.abs(array.sources.responses(frequencies))
        pressures = (gains * np.sqrt(power)).astype(np.complex64)
        products = pressures.conj()[:, :, np.newaxis] * pressures[:, np.newaxis]
        return products * diffuse_coherence(sources, frequencies)
