"""The field throughout a zone, estimated from its control points by kernel interpolation.

A field with no source in the zone is a sum of terms ``j_0(k |r - r_i|)``, one for each point.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import solve
from scipy.spatial.distance import cdist

from sfsrender.base.arrays import Complex, Real
from sfsrender.scene import shapes
from sfsrender.scene.zones import control_points
from sfsrender.synthesis.costs.zone_target import ZoneTarget, stack
from sfsrender.synthesis.solvers.problem import ErrorTerm

_RIDGE = 1e-6
_MOST_NODES = 24  # along each axis


class Interior:
    """A zone's control points and volume, relative to its centre."""

    def __init__(self, target: ZoneTarget) -> None:
        points = control_points(target.zone)
        assert points is not None  # the settings have checked
        low, high = points.min(axis=0), points.max(axis=0)
        self._shape = target.zone.shape or shapes.Box(centre=(low + high) / 2, size=high - low)
        self.points = points - self._shape.centre
        self.radius = float(np.linalg.norm(self.points, axis=1).max())

    def nodes(self, k: float) -> tuple[Real, Real]:
        """Quadrature nodes (n, 3), and the roots of weights that add up to the point count."""
        count = min(math.ceil(k * self.radius) + 4, _MOST_NODES)
        nodes, weights = shapes.quadrature(self._shape, count)
        return nodes, np.sqrt(weights * len(self.points))[:, np.newaxis]

    def kernel(self, k: float, places: Real) -> Real:
        return np.sinc(k / np.pi * cdist(places, self.points))


Rows = Callable[[ZoneTarget, Interior, float], Real]
"""For a wavenumber, the matrix that turns the kernel's coefficients into a method's errors."""


def interior_error(targets: Sequence[ZoneTarget], rows: Rows) -> ErrorTerm:
    parts = [_reduced(target, rows) for target in targets]
    joined = stack(targets, parts)
    return ErrorTerm(np.ascontiguousarray(joined[..., :-1]), joined[..., -1])


def _reduced(target: ZoneTarget, rows: Rows) -> Complex:
    """Loudspeakers and target side by side, as a triangle with the same inner products."""
    interior, pressures = Interior(target), target.pressures()
    size = target.transfer.shape[2] + 1
    result = np.zeros((len(target.wavenumbers), size, size), complex)
    for index, k in enumerate(target.wavenumbers):
        fields = np.column_stack([target.transfer[index], pressures[index]])
        gram = interior.kernel(k, interior.points) + _RIDGE * np.eye(len(fields))
        # Real and imaginary parts go through the real matrices side by side.
        errors = rows(target, interior, k) @ solve(gram, fields.view(float), assume_a="pos")
        triangle = np.linalg.qr(np.ascontiguousarray(errors).view(complex), mode="r")
        result[index, : len(triangle)] = triangle
    return result
