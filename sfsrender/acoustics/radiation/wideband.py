"""Radiated power over the whole audio band: quadrature at low frequencies, rays at high ones."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy.spatial.distance import pdist

from sfsrender.acoustics.radiation.directional_weight import DirectionalWeight
from sfsrender.acoustics.radiation.far_field import FarFieldMatrix
from sfsrender.acoustics.radiation.flux import STEP, RadiationSphere
from sfsrender.acoustics.radiation.matrix import quiet_side_matrix, radiation_matrix
from sfsrender.base.arrays import Complex, Indices, Real, ease
from sfsrender.base.progress import Progress, no_progress

# The range of k R over which rays take over. They are then within about 1% of the diagonal.
_CROSSOVER = (12.0, 18.0)
# The rim of a quiet side diffracts, so quadrature continues higher where the array makes it cheap.
_RIM_CROSSOVER = (36.0, 48.0)
_CHEAP = 32  # point sources; a directive source costs as much as four
# They size the quadrature grid in each interval from the top down, as near fields grow.
_TOLERANCES = (1e-3, 1e-5, 1e-7)
_RIM_DEGREE = 96  # the least, where the rim cuts through the grid's cells
_INTERVAL = 4.0  # the ratio of frequencies that one interpolating polynomial spans
_CABINET = 0.4  # metres across; a pattern that varies with frequency widens the array by this
_SPARE_NODES = 5  # beyond those that the fastest oscillation needs
_LOWEST = 10.0  # hertz, from which patterns are sampled where rays serve at every frequency
_CHUNK = 1 << 21  # matrix entries held at once


class WidebandRadiation:
    """The radiation matrix at any frequencies. It keeps its work for later calls.

    Args:
        top: The highest frequency that will be asked for.
        quiet_side: Count the unweighted power through the quiet side, not the weighted power.
    """

    def __init__(
        self,
        sphere: RadiationSphere,
        weight: DirectionalWeight,
        top: float,
        *,
        quiet_side: bool = False,
    ) -> None:
        self._actual, self._sphere = sphere, sphere.bare
        self._weight, self._top = weight, top
        # Then the rays are exact at every frequency.
        self._uniform = weight.order == 0 and sphere.sources.ground is None
        self._quiet_side = quiet_side
        hertz = sphere.sources.speed_of_sound / (2 * np.pi * sphere.radius)
        cheap = sum(4 if p else 1 for p in sphere.sources.free_field().patterns) <= _CHEAP
        self._crossover = [
            hertz * kr for kr in (_RIM_CROSSOVER if quiet_side and cheap else _CROSSOVER)
        ]
        self._far: FarFieldMatrix | None = None
        self._polynomials: dict[int, Complex] = {}

    def matrix(self, frequencies: Real, progress: Progress = no_progress) -> Complex:
        """As ``radiation_matrix`` or ``quiet_side_matrix``. Frequencies must lie above 0."""
        count = len(self._sphere.sources.positions)
        result = np.zeros((len(frequencies), count, count), complex)
        for indices, matrix in self._terms(frequencies, progress):
            result[indices] += matrix
        return result

    def power(
        self, frequencies: Real, driving: Complex, progress: Progress = no_progress
    ) -> tuple[Real, Real]:
        """Watts from ``driving`` (frequencies, sources, signals), and from each source alone.

        Shaped (frequencies, signals) and, for unit drive, (frequencies, sources).
        """
        together, alone = np.zeros(driving.shape[::2]), np.zeros(driving.shape[:2])
        for indices, matrix in self._terms(frequencies, progress):
            drive = driving[indices]
            together[indices] += (drive.conj() * (matrix @ drive)).real.sum(axis=1)
            alone[indices] += np.einsum("kll->kl", matrix).real
        return together, alone

    def _terms(self, frequencies: Real, progress: Progress) -> Iterator[tuple[Indices, Complex]]:
        """Indices of frequencies, with matrices that add up to the result there."""
        low, high = self._crossover
        far_share = ease((frequencies - low) / (high - low))
        if self._uniform:
            far_share[:] = 1 if self._quiet_side else self._weight.mean
        else:
            intervals = np.floor(np.log(high / frequencies) / math.log(_INTERVAL)).astype(int)
            for interval in np.unique(intervals[far_share < 1]):
                for part in self._pieces((intervals == interval) & (far_share < 1)):
                    progress(STEP, 0.0)
                    near = self._near(int(interval), frequencies[part])
                    near *= 1 - far_share[part, np.newaxis, np.newaxis]
                    yield part, self._actual.with_responses(near, frequencies[part])
        for part in self._pieces(far_share > 0):
            far = self._far_field(progress)(frequencies[part])
            if self._sphere.sources.ground:  # each image joins its source, in columns and in rows
                for _ in range(2):
                    far = self._sphere.sources.combine(far, frequencies[part]).conj().mT
            far *= far_share[part, np.newaxis, np.newaxis]
            yield part, self._actual.with_responses(far, frequencies[part])

    def _pieces(self, chosen: NDArray[np.bool_]) -> Iterator[Indices]:
        indices = np.flatnonzero(chosen)
        step = max(_CHUNK // len(self._sphere.sources.positions) ** 2, 1)
        return (indices[start : start + step] for start in range(0, len(indices), step))

    def _far_field(self, progress: Progress) -> FarFieldMatrix:
        if self._far is None:
            sphere = replace(self._sphere, sources=self._sphere.sources.free_field())
            low, weight = (_LOWEST, None) if self._uniform else (self._crossover[0], self._counted)
            self._far = FarFieldMatrix(sphere, weight, low, max(self._top, 2 * low), progress)
        return self._far

    def _counted(self, directions: Real) -> Real:
        """The weight at unit vectors from the centre. Nothing counts under a ground."""
        weights = (self._weight.quiet_side if self._quiet_side else self._weight)(directions)
        above = directions[:, 2] > 0 if self._sphere.sources.ground else True
        return np.asarray(weights * above, float)

    def _near(self, interval: int, frequencies: Real) -> Complex:
        """By quadrature, at Chebyshev nodes of the interval where that takes fewer frequencies.

        The entries turn no faster than ``exp(j k r)`` for the two sources farthest apart. A power
        of the frequency takes out the near field's rise towards 0 Hz.
        """
        sources = self._sphere.sources
        high = self._crossover[1] / _INTERVAL**interval
        middle, half = high * (1 + 1 / _INTERVAL) / 2, high * (1 - 1 / _INTERVAL) / 2
        width = pdist(sources.free_field().positions).max(initial=0)
        if len(sources.far_field(np.eye(3), np.array([middle, high]))) > 1:
            width += _CABINET
        turns = 2 * np.pi * half * width / sources.speed_of_sound
        count = math.ceil(1.15 * turns) + _SPARE_NODES + sources.order
        exponent = 3 if sources.order else 1
        if interval not in self._polynomials:
            if len(frequencies) <= count:
                return self._exact(interval, frequencies)
            places = chebyshev.chebpts1(count)
            nodes = middle + half * places
            values = (
                self._exact(interval, nodes).reshape(count, -1) * nodes[:, np.newaxis] ** exponent
            )
            self._polynomials[interval] = chebyshev.chebfit(places, values, count - 1)
        terms = chebyshev.chebvander((frequencies - middle) / half, count - 1)
        values = terms / frequencies[:, np.newaxis] ** exponent @ self._polynomials[interval]
        return values.reshape(len(frequencies), len(sources.positions), -1)

    def _exact(self, interval: int, frequencies: Real) -> Complex:
        sphere, weight = self._sphere, self._weight
        tolerance = _TOLERANCES[min(interval, len(_TOLERANCES) - 1)]
        if not self._quiet_side:
            return radiation_matrix(sphere, weight, frequencies, tolerance=tolerance)
        least = _RIM_DEGREE if weight.order > 1 or sphere.sources.ground else 0
        return quiet_side_matrix(sphere, weight, frequencies, tolerance, least)
