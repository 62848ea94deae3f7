"""A coarse grid under a map, for the reflections that are too costly to compute at every point."""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from sfsrender.base.arrays import Real
from sfsrender.scene.enclosure import Enclosure

_NODES_PER_WAVE = 3.5  # up to which a cubic spline follows a wave
_INSIDE = 1e-6  # metres from the walls


class PlaneGrid:
    """Its ``nodes`` (side * side, 3) cover the part of ``points`` within a room's bounds."""

    def __init__(self, enclosure: Enclosure, points: Real, side: int) -> None:
        inner = enclosure.low + _INSIDE, enclosure.high - _INSIDE
        low, high = points.min(axis=0).clip(*inner), points.max(axis=0).clip(*inner)
        self._axes = np.argsort(high - low)[1:]
        self._corner, self._spans = low[self._axes], np.maximum((high - low)[self._axes], _INSIDE)
        self._steps = steps = np.linspace(0, 1, side)
        self.nodes = np.tile((low + high) / 2, (side**2, 1))
        shares = np.stack(np.meshgrid(steps, steps, indexing="ij"), axis=-1).reshape(-1, 2)
        self.nodes[:, self._axes] = self._corner + shares * self._spans

    def resolves(self, wavenumbers: Real) -> NDArray[np.bool_]:
        """Which waves ``cubic`` can follow."""
        return wavenumbers * _NODES_PER_WAVE * self._spans.max() * self._steps[1] < 2 * np.pi

    def cubic(self, points: Real) -> Real:
        """The weights (points, nodes) that interpolate a pressure."""
        return self._weights(points, 3)

    def linear(self, points: Real) -> Real:
        """Those that interpolate a power. None is negative."""
        return self._weights(points, 1)

    def _weights(self, points: Real, degree: int) -> Real:
        spline = make_interp_spline(self._steps, np.eye(len(self._steps)), degree)
        first, second = spline(((points[:, self._axes] - self._corner) / self._spans).T.clip(0, 1))
        return (first[:, :, np.newaxis] * second[:, np.newaxis]).reshape(len(points), -1)
