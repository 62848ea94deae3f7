"""The loudspeakers as sources in a free field."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sfsrender.acoustics.delays import phasors
from sfsrender.acoustics.directivity import Pattern, pattern_of
from sfsrender.acoustics.harmonics import frame
from sfsrender.base.arrays import Complex, Real
from sfsrender.scene.setup import Setup, array_centre, bright_zones, positions
from sfsrender.scene.zones import control_points

_NEAREST = 1e-6  # metres; keeps the field finite on top of a source


@dataclass(frozen=True, eq=False)
class Sources:
    positions: Real  # (loudspeakers, 3)
    frames: Real  # (loudspeakers, 3, 3), rows front, left and up
    patterns: tuple[Pattern | None, ...]  # None for a point source
    speed_of_sound: float
    density: float

    @classmethod
    def of(cls, setup: Setup) -> "Sources":
        focus = listening_point(setup)
        given = {speaker.directivity for speaker in setup.loudspeakers} - {None}
        patterns = {directivity: pattern_of(directivity) for directivity in given}
        return cls(
            positions(setup),
            np.array([frame(s.facing or focus - s.position) for s in setup.loudspeakers]),
            tuple(patterns.get(speaker.directivity) for speaker in setup.loudspeakers),
            setup.speed_of_sound,
            setup.density,
        )

    @property
    def order(self) -> int:
        """The highest harmonic order of any pattern."""
        return max((pattern.order for pattern in self.patterns if pattern), default=0)

    def wavenumbers(self, frequencies: Real) -> Real:
        return 2 * np.pi * frequencies / self.speed_of_sound

    def subset(self, chosen: ArrayLike) -> "Sources":
        """The sources with these indices."""
        indices = np.asarray(chosen)
        patterns = tuple(self.patterns[index] for index in indices)
        return replace(
            self, positions=self.positions[indices], frames=self.frames[indices], patterns=patterns
        )

    def transfer(self, points: Real, frequencies: Real, dtype: Any = complex) -> Complex:
        """Pressure per unit drive, ``exp(-j k r) / (4 pi r)`` times each source's pattern.

        Shaped (frequencies, points, loudspeakers). Frequencies must lie above 0.
        """
        offsets = points[:, np.newaxis] - self.positions
        distances = np.maximum(np.linalg.norm(offsets, axis=-1), _NEAREST)
        spreading = 1 / (4 * np.pi * distances)
        field = phasors(frequencies, distances / self.speed_of_sound, spreading, dtype)
        for index, pattern in enumerate(self.patterns):
            if pattern:
                local = offsets[:, index] @ self.frames[index].T
                local[distances[:, index] <= _NEAREST] = (_NEAREST, 0, 0)
                field[:, :, index] *= pattern.gain(local, frequencies, self.speed_of_sound)
        return field


def listening_point(setup: Setup) -> Real:
    """The middle of the bright zones, or of the array where their positions are unknown."""
    zones = map(control_points, bright_zones(setup))
    centres = [points.mean(axis=0) for points in zones if points is not None]
    return np.mean(centres, axis=0) if centres else array_centre(setup)
