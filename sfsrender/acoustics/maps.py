"""Levels over a plane, and the intensity far from the array."""

import numpy as np

from sfsrender.acoustics.field import FINE, Detail
from sfsrender.acoustics.model import Model
from sfsrender.acoustics.surroundings import MAP_STEP, Plane
from sfsrender.base.arrays import Complex, Real
from sfsrender.base.progress import Progress, no_progress
from sfsrender.dsp.delays import phasors

_CHUNK = 1 << 19  # transfer values held at once
_LEVEL = 1e-6  # the downward slope of a direction that still counts as level with the ground


def mean_squares(
    model: Model,
    frequencies: Real,
    driving: Complex,
    points: Real,
    with_errors: int = 0,
    detail: Detail = FINE,
    progress: Progress = no_progress,
) -> Real:
    """``|p|^2`` for ``driving`` (frequencies, loudspeakers, signals), at points on a plane.

    Shaped (frequencies, points, signals). At the first ``with_errors`` frequencies it is the
    expected value under the setup's errors of gain, phase and position.
    """
    plane = Plane(points, frequencies, driving.astype(np.complex64), with_errors, detail, progress)
    levels_at = model.surroundings.on_plane(model.placed_sources, plane)
    moments = model.error_moments(frequencies[:with_errors])
    coherent, incoherent = (factor[:, np.newaxis, np.newaxis] for factor in moments)
    result = np.empty((len(frequencies), len(points), driving.shape[2]))
    step = max(_CHUNK * model.surroundings.plane_cost(detail) // driving[:, :, 0].size, 1)
    for start in range(0, len(points), step):
        progress(MAP_STEP, start / len(points))
        together, separate = levels_at(points[start : start + step])
        together[:with_errors] = coherent * together[:with_errors] + incoherent * separate
        result[:, start : start + step] = together
    return result


def far_intensity(model: Model, frequencies: Real, driving: Complex, directions: Real) -> Real:
    """Watts per steradian along unit vectors, (frequencies, directions, signals)."""
    sources = model.placed_sources
    free = sources.free_field()
    advances = directions @ free.positions.T / free.speed_of_sound
    field = phasors(frequencies, -advances) * free.far_field(directions, frequencies)
    pressure = sources.combine(field, frequencies) @ driving
    if sources.ground:
        pressure[:, directions[:, 2] < -_LEVEL] = 0
    return np.abs(pressure) ** 2 / (32 * np.pi**2 * sources.density * sources.speed_of_sound)
