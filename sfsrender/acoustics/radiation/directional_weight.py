"""The directional weight w, which says how much each direction's radiation counts."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.dsp.harmonics import SphereGrid, real_harmonics, sphere_grid, unit
from sfsrender.scene.radiation import QuietDirection, Radiation


@dataclass(frozen=True)
class DirectionalWeight:
    """A sum of lobes, or of harmonics. Either way a polynomial on the sphere, of ``order``."""

    lobes: tuple[QuietDirection, ...] = ()
    coefficients: tuple[float, ...] = (1.0,)

    @classmethod
    def of(cls, radiation: Radiation | None) -> "DirectionalWeight":
        if radiation is None:
            return cls()
        if radiation.quiet_direction:
            return cls((QuietDirection(direction=radiation.quiet_direction),))
        weight = cls(radiation.quiet, radiation.coefficients or (1.0,))
        values = weight(weight._grid.directions)
        if values.min() < -0.01 * values.max():
            raise SfsrenderError(
                f"The 'coefficients' in [radiation] give a weight of {values.min():.3g} in some "
                "directions, which would reward radiation. Raise the first coefficient."
            )
        return weight

    @property
    def order(self) -> int:
        if self.lobes:
            return max(math.ceil(_power(lobe)) for lobe in self.lobes)
        return math.isqrt(int(np.flatnonzero(self.coefficients)[-1]))

    def __call__(self, directions: Real) -> Real:
        """w at unit vectors (n, 3)."""
        if not self.lobes:
            used = np.array(self.coefficients[: (self.order + 1) ** 2])
            pieces = np.array_split(directions, len(directions) // 2048 + 1)
            return np.concatenate([real_harmonics(self.order, piece) @ used for piece in pieces])
        total = np.zeros(len(directions))
        for lobe in self.lobes:
            cardioid = (1 + directions @ unit(lobe.direction)) / 2
            # A blend of two whole powers gives any width and is still a polynomial.
            whole, part = divmod(_power(lobe), 1)
            total += 2 * lobe.strength * cardioid ** int(whole) * (1 - part + part * cardioid)
        return total

    @cached_property
    def _grid(self) -> SphereGrid:
        return sphere_grid(2 * self.order + 16)

    @cached_property
    def mean(self) -> float:
        return float(self(self._grid.directions) @ self._grid.areas / (4 * np.pi))

    @cached_property
    def axis(self) -> Real:
        """The direction of the weight's centroid."""
        directions, areas = self._grid
        return unit(((self(directions) * areas) @ directions / self.mean).round(12))

    @cached_property
    def quiet_directions(self) -> Real:
        """Unit vectors (n, 3) that mark the quiet side: the lobes, or else the weight's peak."""
        if self.lobes:
            return unit([lobe.direction for lobe in self.lobes])
        candidates = np.vstack([self.axis, sphere_grid(90).directions])
        return candidates[[self(candidates).argmax()] if self.order else []]

    def quiet_side(self, directions: Real) -> NDArray[np.bool_]:
        """Where w is at least its mean: the half round one quiet direction; all of it for w = 1."""
        return self(directions) >= self.mean * (1 - 1e-12)


def _power(lobe: QuietDirection) -> float:
    """The power of a cardioid that falls to half at the lobe's edge."""
    return round(math.log(0.5) / (2 * math.log(math.cos(math.radians(lobe.width / 4)))), 9)
