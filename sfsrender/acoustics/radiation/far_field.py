"""The radiation matrix where the sphere is many wavelengths wide, at a cost that does not grow.

From midway between two sources, rays leave in all directions u, each with the weight w(u) of the
place at which it crosses the sphere. With patterns D, and r the vector from source j to source i,

    A_ij = integral of w(u) conj(D_i(u)) D_j(u) exp(-j k r.u) du / (32 pi^2 rho c).

Only the exponential varies quickly. Its expansion in Legendre polynomials and spherical Bessel
functions leaves integrals that a small grid resolves. For w = 1 the result holds at every
frequency, since every enclosing sphere passes the same power.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from sfsrender.acoustics.radiation.flux import STEP, RadiationSphere
from sfsrender.acoustics.sources.array import Sources
from sfsrender.acoustics.sources.multipoles import MultipolePattern
from sfsrender.base.arrays import Complex, Real
from sfsrender.base.progress import Progress, no_progress
from sfsrender.dsp.harmonics import SphereGrid, sphere_grid, unit

Weight = Callable[[Real], NDArray[Any]]

_TERMS = 24  # of the expansion; it blurs the weight by about 180 degrees over this number
_DEGREES = (64, 96, 144, 216)  # of the grids to try; narrow beams need the finer ones
_SETTLED = 0.005  # the change in a source's power from one grid to the next that is accepted
_GRID_AXIS = (0.37, 0.59, 0.72)  # oblique, so that no ring of the grid follows a quiet side's rim
_NODES_PER_OCTAVE = 6  # at which patterns that vary with frequency are sampled
_CHUNK = 1 << 15  # values in one step of a recurrence, which then stays in the cache


class FarFieldMatrix:
    """A for flat sources in a free field, from ``low`` to ``high`` hertz. No ``weight`` is 1."""

    def __init__(
        self,
        sphere: RadiationSphere,
        weight: Weight | None,
        low: float,
        high: float,
        progress: Progress = no_progress,
    ) -> None:
        self._sources = sources = sphere.sources
        self._rows, self._columns = np.triu_indices(len(sources.positions))
        between = sources.positions[self._rows] - sources.positions[self._columns]
        self._distances, axes = np.linalg.norm(between, axis=1), unit(between)

        count = math.ceil(_NODES_PER_OCTAVE * math.log2(high / low)) + 2
        nodes = low * 2 ** (np.arange(count) / _NODES_PER_OCTAVE)
        fixed = len(sources.far_field(np.eye(3), nodes)) == 1
        self._shares = None if fixed else CubicSpline(np.log(nodes), np.eye(count))
        if (
            weight is None
            and all(p is None or isinstance(p, MultipolePattern) for p in sources.patterns)
            and fixed
        ):
            # The integrand is a polynomial.
            terms, (directions, areas) = 2 * sources.order + 1, sphere_grid(4 * sources.order)
        else:
            terms, (directions, areas) = _TERMS, _grid(sources, high)
        # Both are shaped (sources, directions, ...).
        patterns = np.ascontiguousarray(
            sources.far_field(directions, nodes, np.complex64).T, np.complex64
        )
        areas = areas / (32 * np.pi**2 * sources.density * sources.speed_of_sound)
        offsets = (sources.positions - sphere.centre) / sphere.radius

        moments = np.empty((len(axes), terms, patterns.shape[2]), np.complex64)
        for part in _pieces(len(axes), len(areas)):
            progress(STEP, part.start / len(axes))
            i, j = self._rows[part], self._columns[part]
            legendre = _legendre(terms, (axes[part] @ directions.T).astype(np.float32))
            integrand = patterns[i].conj() * patterns[j]
            weights = areas
            if weight:
                exits = _exits((offsets[i] + offsets[j]) / 2, directions)
                weights = areas * weight(exits).reshape(len(i), -1)
            integrand *= weights.astype(np.float32)[..., np.newaxis]
            moments[part] = (legendre.swapaxes(0, 1) @ integrand.view(np.float32)).view("F")
        n = np.arange(terms)
        factors = ((2 * n + 1) * (-1j) ** n).astype(np.complex64)
        self._moments = np.ascontiguousarray(moments.T * factors[:, np.newaxis])

    def __call__(self, frequencies: Real) -> Complex:
        """Watts per squared drive, (frequencies, sources, sources)."""
        count, (nodes, terms, pairs) = len(self._sources.positions), self._moments.shape
        matrix = np.empty((len(frequencies), count, count), complex)
        for part in _pieces(len(frequencies), pairs):
            moments = self._moments
            if self._shares:
                shares = self._shares(np.log(frequencies[part])).astype(np.float32)
                moments = (shares @ moments.reshape(nodes, -1).view(np.float32)).view("F")
                moments = moments.reshape(-1, terms, pairs)
            kr = np.outer(self._sources.wavenumbers(frequencies[part]), self._distances)
            entries = np.zeros(kr.shape, complex if terms < _TERMS else np.complex64)
            for n, bessel in enumerate(_spherical_bessel(terms, kr)):
                entries += moments[:, n] * bessel.astype(entries.real.dtype, copy=False)
            matrix[part, self._columns, self._rows] = entries.conj()
            matrix[part, self._rows, self._columns] = entries
        return matrix


def _grid(sources: Sources, frequency: float) -> SphereGrid:
    """The coarsest grid that resolves the sources' patterns at ``frequency``."""

    def power(grid: SphereGrid) -> Real:
        return (
            grid.areas
            @ np.abs(sources.far_field(grid.directions, np.array([frequency]), np.complex64)[0])
            ** 2
        )

    grid = sphere_grid(_DEGREES[0], _GRID_AXIS)
    found = power(sphere_grid(_DEGREES[0] - _TERMS, _GRID_AXIS))
    for degree in _DEGREES[1:]:
        coarser, found = found, power(grid)
        if np.allclose(coarser, found, rtol=_SETTLED, atol=0):
            break
        grid = sphere_grid(degree, _GRID_AXIS)
    return grid


def _exits(origins: Real, directions: Real) -> Real:
    """Where rays from ``origins`` leave the unit sphere, (origins * directions, 3)."""
    along = origins @ directions.T
    lengths = np.sqrt(along**2 + 1 - (origins**2).sum(axis=1, keepdims=True)) - along
    return (origins.T[..., np.newaxis] + lengths * directions.T[:, np.newaxis]).reshape(3, -1).T


def _legendre(terms: int, x: NDArray[np.float32]) -> NDArray[np.float32]:
    """P_n(x) for n below ``terms``, along a new first axis."""
    values = np.ones((terms, *x.shape), np.float32)
    for n in range(1, terms):
        np.multiply(x, values[n - 1], out=values[n])
        values[n] *= (2 * n - 1) / n
        values[n] -= (n - 1) / n * values[max(n - 2, 0)]
    return values


def _spherical_bessel(terms: int, x: Real) -> Iterator[Real]:
    """j_n(x) for n below ``terms``.

    The upward recurrence is unstable once n passes x. Each value is therefore set to zero from
    the order at which it has fallen to about 1e-7, while the error is still smaller.
    """
    x = np.maximum(x, 1e-12)
    last, inverse = x + 5.5 * np.cbrt(x) + 0.99, 1 / x
    before, current = np.cos(x) * inverse, np.sin(x) * inverse
    for n in range(terms):
        yield current
        before, current = current, (2 * n + 1) * inverse * current - before
        current *= last >= n + 1


def _pieces(count: int, size: int) -> Iterator[slice]:
    step = max(_CHUNK // size, 1)
    return (slice(start, start + step) for start in range(0, count, step))
