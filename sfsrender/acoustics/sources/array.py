"""The loudspeakers as sources in the open air, in a free field or over a ground."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sfsrender.acoustics.air.absorption import AirAbsorption
from sfsrender.acoustics.sources.directivity import Pattern, pattern_of
from sfsrender.acoustics.sources.smoothing import GRID, normalised
from sfsrender.base.arrays import Complex, Real
from sfsrender.dsp.delays import phasors
from sfsrender.dsp.harmonics import frame
from sfsrender.dsp.separable import linear
from sfsrender.scene.air import peak_pressure
from sfsrender.scene.checks import Vector
from sfsrender.scene.ground import Ground
from sfsrender.scene.setup import Setup, array_centre, bright_zones, positions
from sfsrender.scene.zones import control_points

_NEAREST = 1e-6  # metres; keeps the field finite on top of a source
_BURIED = 1e-6  # metres under the ground from which a point is silent
_MIRROR = np.array([1.0, 1.0, -1.0])

_normalised = lru_cache(maxsize=64)(normalised)


@dataclass(frozen=True, eq=False)
class Sources:
    """Each tuple and the first axis of each array has one entry for every source.

    Attributes:
        frames: Rows front, left and up, (sources, 3, 3).
        patterns: None for a point source.
        sensitivities: Factors on ``1 / (4 pi r)`` from each ``full_scale_spl``; None for all 1.
        on_axis: Each response as ``smoothing.normalised`` gives it, or None for a flat one.
        wind: Metres per second.
    """

    positions: Real
    frames: Real
    patterns: tuple[Pattern | None, ...]
    speed_of_sound: float
    density: float
    sensitivities: Real | None = None
    on_axis: tuple[Complex | None, ...] = ()
    ground: Ground | None = None
    absorption: AirAbsorption | None = None
    wind: Vector = (0.0, 0.0, 0.0)

    @classmethod
    def of(cls, setup: Setup) -> "Sources":
        speakers, focus = setup.loudspeakers, listening_point(setup)
        patterns = {given: pattern_of(given) for s in speakers if (given := s.directivity)}
        levels = [peak_pressure(s.full_scale_spl) for s in speakers if s.full_scale_spl is not None]
        on_axis = tuple(_normalised(s.response, s.band) if s.response else None for s in speakers)
        return cls(
            positions(setup),
            np.array([frame(s.facing or focus - s.position) for s in speakers]),
            tuple(patterns.get(speaker.directivity) for speaker in speakers),
            setup.speed_of_sound,
            setup.density,
            4 * np.pi * np.array(levels) if levels else None,
            on_axis if any(speaker.response for speaker in speakers) else (),
            setup.ground,
            AirAbsorption.of(setup.temperature, setup.humidity),
        )

    @property
    def order(self) -> int:
        """The highest harmonic order of any pattern."""
        return max((pattern.order for pattern in self.patterns if pattern), default=0)

    @property
    def is_flat(self) -> bool:
        """Whether ``responses`` are all 1."""
        return self.sensitivities is None and not self.on_axis

    def wavenumbers(self, frequencies: Real) -> Real:
        return 2 * np.pi * frequencies / self.speed_of_sound

    def subset(self, chosen: ArrayLike) -> "Sources":
        """The sources with these indices."""
        indices = np.asarray(chosen)
        return replace(
            self,
            positions=self.positions[indices],
            frames=self.frames[indices],
            patterns=tuple(self.patterns[index] for index in indices),
            sensitivities=None if self.sensitivities is None else self.sensitivities[indices],
            on_axis=self.on_axis and tuple(self.on_axis[index] for index in indices),
        )

    def amplified(self, gain: float) -> "Sources":
        """With every sensitivity times ``gain``."""
        own = np.ones(len(self.positions)) if self.sensitivities is None else self.sensitivities
        return replace(self, sensitivities=gain * own)

    def free_field(self) -> "Sources":
        """With flat responses and no ground. A ground's mirror images follow the real sources."""
        flat = replace(self, sensitivities=None, on_axis=(), ground=None)
        if self.ground is None:
            return flat
        images = self.positions * _MIRROR + (0, 0, 2 * self.ground.z)
        return replace(
            flat,
            positions=np.concatenate([self.positions, images]),
            frames=np.concatenate([self.frames, self.frames * _MIRROR]),
            patterns=2 * self.patterns,
        )

    def combine(self, field: Complex, frequencies: Real) -> Complex:
        """Turn a ``field`` of ``free_field()`` into that of these sources. It is overwritten."""
        if self.ground:
            direct, reflected = np.split(field, 2, axis=2)
            field = reflected * self.ground.reflection
            field += direct
        if not self.is_flat:
            field *= self.responses(frequencies).astype(field.dtype)[:, np.newaxis]
        return field

    def responses(self, frequencies: Real) -> Complex:
        """Each source's response on its axis times its sensitivity, (frequencies, sources)."""
        result = np.ones((len(frequencies), len(self.positions)), complex)
        for response, members in _groups(self.on_axis):
            result[:, members] = np.exp(linear(GRID, response, frequencies))[:, np.newaxis]
        return result if self.sensitivities is None else result * self.sensitivities

    def attenuation(self, frequencies: Real) -> Real:
        """Of the air, in nepers per metre."""
        air = self.absorption
        return air.exponent(frequencies).real if air else np.zeros(len(frequencies))

    def far_field(self, directions: Real, frequencies: Real, dtype: Any = complex) -> Complex:
        """The patterns alone along unit vectors, (frequencies, directions, sources).

        It has one row in place of the frequencies if no pattern depends on them.
        """
        parts = []
        for pattern, members in _groups(self.patterns):
            local = np.einsum("sij,dj->dsi", self.frames[members], directions).reshape(-1, 3)
            gain = pattern.far_field(local, frequencies, self.speed_of_sound, dtype)
            parts.append((members, gain.reshape(len(gain), len(directions), -1)))
        rows = max((len(gain) for _, gain in parts), default=1)
        result = np.ones((rows, len(directions), len(self.positions)), dtype)
        for members, gain in parts:
            result[:, :, members] = gain
        return result

    def transfer(self, points: Real, frequencies: Real, dtype: Any = complex) -> Complex:
        """Pressure per unit drive, shaped (frequencies, points, sources).

        That is ``exp(-j k r) / (4 pi r)`` times the source's response, its pattern and the air's
        absorption, plus the same from its mirror image in the ground. It is zero under the ground.
        Frequencies must lie above 0.
        """
        images = self.free_field() if self.ground else self
        field = self.combine(images._direct(points, frequencies, dtype), frequencies)
        if self.ground:
            field[:, points[:, 2] < self.ground.z - _BURIED] = 0
        return field

    def _direct(self, points: Real, frequencies: Real, dtype: Any) -> Complex:
        offsets = points[:, np.newaxis] - self.positions
        distances = np.maximum(np.linalg.norm(offsets, axis=-1), _NEAREST)
        speeds = self.speed_of_sound + offsets @ self.wind / distances
        field = phasors(frequencies, distances / speeds, 1 / (4 * np.pi * distances), dtype)
        for pattern, members in _groups(self.patterns):
            local = np.einsum("sij,psj->psi", self.frames[members], offsets[:, members])
            local[distances[:, members] <= _NEAREST] = (_NEAREST, 0, 0)
            gain = pattern.gain(local.reshape(-1, 3), frequencies, self.speed_of_sound, dtype)
            field[:, :, members] *= gain.reshape(len(frequencies), *local.shape[:2])
        if self.absorption:
            gain = self.absorption.gain(distances.ravel(), frequencies, dtype)
            field *= gain.reshape(field.shape)
        return field


def _groups(values: tuple[Any, ...]) -> Iterator[tuple[Any, Any]]:
    """Each distinct object other than None, with its indices: a slice if they follow each other."""
    indices: dict[int, list[int]] = {}
    for index, value in enumerate(values):
        if value is not None:
            indices.setdefault(id(value), []).append(index)
    for found in indices.values():
        in_a_row = found[-1] - found[0] < len(found)
        yield values[found[0]], slice(found[0], found[-1] + 1) if in_a_row else found


def listening_places(setup: Setup) -> Real:
    """The middle of each bright zone, or of the array where their positions are unknown."""
    zones = map(control_points, bright_zones(setup))
    centres = [points.mean(axis=0) for points in zones if points is not None]
    return np.array(centres or [array_centre(setup)])


def listening_point(setup: Setup) -> Real:
    return np.asarray(listening_places(setup).mean(axis=0))
