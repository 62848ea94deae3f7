"""The power that driving signals send out through the radiation sphere."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev

from sfsrender.acoustics.directional_weight import DirectionalWeight
from sfsrender.acoustics.flux import RadiationSphere
from sfsrender.acoustics.harmonics import SphereGrid, sphere_grid, unit
from sfsrender.acoustics.radiation import uniform_matrix
from sfsrender.acoustics.sources import Sources
from sfsrender.base.arrays import Complex, Indices, Real
from sfsrender.base.progress import Progress, no_progress

_IDLE = 1e-6  # of the strongest loudspeaker's power
_SPARE_NODES = 9
_TOLERANCE = 1e-5
# The quadrature grid stops growing at this many field values in an octave. Past that, it samples
# the interference between loudspeakers without resolving it.
_WORK = 4e6
_DEGREES = (64, 192)


def radiated(
    sphere: RadiationSphere,
    weight: DirectionalWeight,
    frequencies: Real,
    driving: Complex,
    progress: Progress = no_progress,
) -> Real:
    """Watts through the quiet side and through the whole sphere, (2, frequencies, signals).

    ``driving`` is (frequencies, loudspeakers, signals).
    """
    result = np.zeros((2, len(frequencies), driving.shape[2]))
    groups = list(_octaves(sphere.sources, frequencies))
    for done, group in enumerate(groups):
        progress("Scoring the radiation", done / len(groups))
        active = active_loudspeakers(driving[group])
        part = replace(sphere, sources=sphere.sources.subset(active))
        drive = driving[group][:, active]
        nodes, shares = _interpolation(part.sources, frequencies[group])
        for side, matrices in enumerate(_matrices(part, weight, nodes)):
            for share, matrix in zip(shares, matrices, strict=True):
                used = np.flatnonzero(share)
                power = (drive[used].conj() * (matrix @ drive[used])).real.sum(axis=1)
                result[side, group[used]] += share[used, np.newaxis] * power
    return result


def active_loudspeakers(driving: Complex) -> Indices:
    """The loudspeakers that matter in ``driving`` (frequencies, loudspeakers, signals)."""
    power = np.abs(driving) ** 2
    playing = (power > _IDLE * power.max(axis=1, keepdims=True)).any(axis=(0, 2))
    return np.flatnonzero(playing) if playing.any() else np.array([0])


def quiet_grid(weight: DirectionalWeight, degree: int) -> SphereGrid:
    """A quadrature grid over the quiet side alone."""
    directions, areas = sphere_grid(degree, weight.axis, split=weight.order > 0)
    quiet = weight.quiet_side(directions)
    return SphereGrid(directions[quiet], areas[quiet])


def quiet_directions(weight: DirectionalWeight) -> Real:
    """Unit vectors (n, 3) that mark the quiet side: the lobes, or else the weight's peak."""
    if weight.lobes:
        return unit([lobe.direction for lobe in weight.lobes])
    candidates = np.vstack([weight.axis, sphere_grid(90).directions])
    return candidates[[weight(candidates).argmax()] if weight.order else []]


def each_alone(sphere: RadiationSphere, weight: DirectionalWeight, frequencies: Real) -> Real:
    """Watts through the quiet side from each loudspeaker at unit drive, (frequencies, count)."""
    directions, areas = quiet_grid(weight, _DEGREES[0])
    result = np.empty((len(frequencies), len(sphere.sources.positions)))
    for index, pattern in enumerate(sphere.sources.patterns):
        # A point source's intensity is the same at every frequency.
        at = frequencies if pattern else frequencies[-1:]
        alone = replace(sphere, sources=sphere.sources.subset([index]))
        unit_drive = np.ones((len(at), 1, 1), complex)
        result[:, index] = alone.intensity(directions, at, unit_drive)[..., 0] @ areas
    return result


def _width(sources: Sources) -> float:
    """The greatest distance between two sources."""
    return float(np.linalg.norm(sources.positions[:, None] - sources.positions, axis=2).max())


def _octaves(sources: Sources, frequencies: Real) -> Iterator[Indices]:
    """Indices by octave. Point sources need no such division below their first interference."""
    lowest = 0.0 if any(sources.patterns) else sources.speed_of_sound / max(_width(sources), 1.0)
    octaves = np.ceil(np.log2(np.maximum(frequencies, lowest) / 1000))
    return (np.flatnonzero(octaves == octave) for octave in np.unique(octaves))


def _interpolation(sources: Sources, frequencies: Real) -> tuple[Real, Real]:
    """Frequencies at which to find a power matrix, and each one's share in each of ``frequencies``.

    Frequency times the matrix is smooth: its entries turn no faster than ``exp(j k width)``.
    Chebyshev nodes therefore describe it, and often far fewer are needed than were asked for.
    """
    middle, half = (frequencies.max() + frequencies.min()) / 2, np.ptp(frequencies) / 2
    turns = 2 * np.pi * half * _width(sources) / sources.speed_of_sound
    count = math.ceil(1.15 * turns) + _SPARE_NODES + 2 * sources.order
    if count >= len(np.unique(frequencies)):
        return frequencies, np.eye(len(frequencies))
    places = chebyshev.chebpts1(count)
    wanted = chebyshev.chebvander((frequencies - middle) / half, count - 1)
    shares = np.linalg.solve(chebyshev.chebvander(places, count - 1).T, wanted.T)
    nodes = middle + half * places
    return nodes, shares * nodes[:, np.newaxis] / frequencies


def _matrices(
    sphere: RadiationSphere, weight: DirectionalWeight, frequencies: Real
) -> tuple[Complex, Complex]:
    """The power matrices of the quiet side and of the whole sphere."""
    sources = sphere.sources
    directive = any(sources.patterns)
    size = len(frequencies) * len(sources.positions) * (8 if directive else 1)
    most = int(np.clip(math.sqrt(2 * _WORK / size), *_DEGREES))
    if sources.wavenumbers(frequencies).min() * _width(sources) > 2 * most:
        most //= 2  # out of reach either way
    # A half sphere has a grid of its own. Any other rim cuts through cells, so they must be small.
    least = min(most, 128) if weight.order > 1 else 0
    if directive:
        # Every enclosing sphere passes the same power, and a wide one needs fewer harmonics.
        total = replace(sphere, radius=3 * sphere.radius).power_matrix(
            frequencies, DirectionalWeight(), lambda n: sphere_grid(min(n, most)), _TOLERANCE
        )
    else:
        total = uniform_matrix(sources, frequencies)
    if weight.order == 0:
        return total, total
    quiet = sphere.power_matrix(
        frequencies,
        DirectionalWeight(),
        lambda n: quiet_grid(weight, max(min(n, most), least)),
        _TOLERANCE,
    )
    return quiet, total
