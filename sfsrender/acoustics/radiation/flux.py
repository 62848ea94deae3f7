"""Sound intensity on a sphere round the sources, from their fields."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sfsrender.acoustics.radiation.directional_weight import DirectionalWeight
from sfsrender.acoustics.sources.array import Sources
from sfsrender.base.arrays import Complex, Real
from sfsrender.base.progress import Progress, no_progress
from sfsrender.dsp.harmonics import SphereGrid, sphere_grid, unit

STEP = "Computing the radiation"

_CHUNK = 1 << 19  # field values held at once
_DIFFERENCE = 1e-6  # of the radius, for the central difference
_MOST_NEAR_FIELD_ORDERS = 160  # bounds the grid where a source almost touches the sphere


@dataclass(frozen=True, eq=False)
class RadiationSphere:
    """A sphere that encloses ``sources``. With a ground, its centre lies on the ground."""

    sources: Sources
    centre: Real
    radius: float

    @property
    def bare(self) -> "RadiationSphere":
        """With flat responses and lossless air, whose effect ``with_responses`` puts back."""
        sources = replace(self.sources, sensitivities=None, on_axis=(), absorption=None)
        return replace(self, sources=sources)

    def with_responses(self, matrix: Complex, frequencies: Real) -> Complex:
        """Turn a power matrix of ``bare`` into this sphere's, in place.

        The air's loss is taken over one radius, about the mean path to the sphere.
        """
        sources = self.sources
        if sources.absorption or not sources.is_flat:
            loss = np.exp(-sources.attenuation(frequencies) * self.radius)
            gains = sources.responses(frequencies) * loss[:, np.newaxis]
            matrix *= gains.conj()[:, :, np.newaxis] * gains[:, np.newaxis]
        return matrix

    def grid(self, degree: int, axis: Any = (0, 0, 1), *, split: bool = False) -> SphereGrid:
        """As ``sphere_grid``. Over a ground it covers the upper half alone."""
        if self.sources.ground is None:
            return sphere_grid(degree, axis, split=split)
        directions, areas = sphere_grid(degree, split=True)
        return SphereGrid(directions[directions[:, 2] > 0], areas[directions[:, 2] > 0])

    def orders(self, frequencies: Real, tolerance: float) -> NDArray[np.int_]:
        """The harmonic order at which the power through the sphere has converged.

        Waves carry orders up to a little past ``k r``, r being the farthest source's distance
        from the centre. Near fields add terms that shrink as ``(r / R)^2n``.
        """
        reach = max(np.linalg.norm(self.sources.positions - self.centre, axis=1).max(), 1e-9)
        digits = -math.log10(tolerance)
        kr = self.sources.wavenumbers(frequencies) * reach
        waves = kr + digits ** (2 / 3) * np.cbrt(kr) + 2
        near = math.log(tolerance) / (2 * math.log(reach / self.radius))
        near = min(near, _MOST_NEAR_FIELD_ORDERS)
        return np.ceil(np.hypot(waves, near)).astype(int) + 2 * self.sources.order

    def fields(self, directions: Real, frequencies: Real) -> tuple[Complex, Complex]:
        """Pressure and outward velocity per unit drive, each (frequencies, directions, sources)."""
        sources, points = self.sources, self.centre + self.radius * directions
        k = sources.wavenumbers(frequencies)[:, np.newaxis, np.newaxis]
        impedance = sources.density * sources.speed_of_sound
        if not (any(sources.patterns) or sources.ground):
            offsets = points[:, np.newaxis] - sources.positions
            slant = np.einsum("dsx,dx->ds", unit(offsets), directions) / impedance
            pressure = sources.transfer(points, frequencies)
            return pressure, pressure * (slant - 1j / k * (slant / np.linalg.norm(offsets, axis=2)))
        step = _DIFFERENCE * self.radius
        outer = sources.transfer(points + step * directions, frequencies)
        inner = sources.transfer(points - step * directions, frequencies)
        return (outer + inner) / 2, (outer - inner) * (1j / (2 * step * k * impedance))

    def power_matrix(
        self,
        frequencies: Real,
        weight: Callable[[Real], NDArray[Any]],
        grid_for: Callable[[int], SphereGrid],
        tolerance: float = 1e-6,
        progress: Progress = no_progress,
    ) -> Complex:
        """A with ``d^H A d`` the outward intensity times ``weight``, integrated over the sphere.

        Shaped (frequencies, sources, sources). ``grid_for`` gives the quadrature grid for an
        integrand of some harmonic degree.
        """
        count = len(self.sources.positions)
        matrix = np.zeros((len(frequencies), count, count), complex)
        # Rounded up, so that frequencies share grids.
        degrees = 2 * 8 * -(-self.orders(frequencies, tolerance) // 8)
        work = degrees**2 / np.sum(degrees**2)
        for degree in np.unique(degrees):
            directions, areas = grid_for(int(degree))
            areas = areas * weight(directions) * self.radius**2 / 2
            directions, areas = directions[areas != 0], areas[areas != 0]
            group = np.flatnonzero(degrees == degree)
            for part in self._pieces(len(directions), len(group)):
                pressure, velocity = self.fields(directions[part], frequencies[group])
                matrix[group] += pressure.conj().mT @ (areas[part, np.newaxis] * velocity)
                done = work[degrees < degree].sum() + work[group].sum() * part.start / len(areas)
                progress(STEP, done)
        return (matrix + matrix.conj().mT) / 2

    def own_power(self, frequencies: Real, weight: DirectionalWeight) -> Real:
        """The weighted power of each source alone, (frequencies, sources)."""
        return np.asarray(sum(a @ i for a, i in self._own_flow(frequencies, weight, weight.order)))

    def own_inflow(self, frequencies: Real, weight: DirectionalWeight) -> Real:
        """The power of each source alone that flows back in through the quiet side, as above."""
        flow = self._own_flow(frequencies, weight.quiet_side, weight.order)
        return np.asarray(sum(areas @ np.maximum(-intensity, 0) for areas, intensity in flow))

    def _own_flow(
        self, frequencies: Real, weight: Callable[[Real], NDArray[Any]], order: int
    ) -> Iterator[tuple[Real, Real]]:
        """Pieces of the sphere: weighted areas, and each source's outward intensity on them.

        One source makes no interference pattern, so one small grid serves every frequency.
        """
        directions, areas = self.grid(2 * int(self.orders(np.zeros(1), 1e-3)[0]) + order)
        areas = areas * weight(directions) * self.radius**2
        for part in self._pieces(len(directions), len(frequencies)):
            pressure, velocity = self.fields(directions[part], frequencies)
            yield areas[part], (pressure.conj() * velocity).real / 2

    def _pieces(self, directions: int, frequencies: int) -> Iterator[slice]:
        size = max(_CHUNK // (frequencies * len(self.sources.positions)), 16)
        return (slice(start, start + size) for start in range(0, directions, size))
