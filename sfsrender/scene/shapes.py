"""The shapes of zones. Lengths are in metres."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sfsrender.base import limits
from sfsrender.base.arrays import Real
from sfsrender.scene import checks
from sfsrender.scene.checks import KeyProblem, Vector, key

_EDGE = 1e-9  # keeps points on the boundary inside
_COARSE_POINTS = 4000  # about, in a shape too large for the usual spacing
_radius = checks.number(1e-3, checks.FARTHEST)


def _size(value: Any) -> tuple[float, ...]:
    size = checks.point(value)
    if min(size) < 0:
        raise checks.must_be("three lengths of 0 or more", value)
    return size


@dataclass(frozen=True, kw_only=True)
class Cylinder(checks.Checked):
    """An upright cylinder. A height of 0 makes it a disc."""

    centre: Vector = key(checks.point, (0.0, 0.0, 0.0))
    radius: float = key(_radius)
    height: float = key(checks.number(0, checks.FARTHEST))


@dataclass(frozen=True, kw_only=True)
class Sphere(checks.Checked):
    """A ball."""

    centre: Vector = key(checks.point, (0.0, 0.0, 0.0))
    radius: float = key(_radius)


@dataclass(frozen=True, kw_only=True)
class Box(checks.Checked):
    """A box with edges of length ``size`` along x, y and z."""

    centre: Vector = key(checks.point, (0.0, 0.0, 0.0))
    size: Vector = key(_size)


Shape = Cylinder | Sphere | Box
SHAPES: dict[str, type[Shape]] = {"cylinder": Cylinder, "sphere": Sphere, "box": Box}


def half_size(shape: Shape) -> Real:
    """Half the edges of the bounding box, shape (3,)."""
    if isinstance(shape, Box):
        return np.array(shape.size) / 2
    half_height = shape.height / 2 if isinstance(shape, Cylinder) else shape.radius
    return np.array([shape.radius, shape.radius, half_height])


def contains(shape: Shape, points: Real) -> NDArray[np.bool_]:
    """Which of ``points`` (n, 3) lie in the shape or on its boundary."""
    offsets = points - shape.centre
    inside = np.asarray((np.abs(offsets) <= half_size(shape) + _EDGE).all(axis=1))
    if isinstance(shape, Box):
        return inside
    radial = offsets[:, :2] if isinstance(shape, Cylinder) else offsets
    return inside & (np.linalg.norm(radial, axis=1) <= shape.radius + _EDGE)


def grid_points(shape: Shape, spacing: float) -> Real:
    """The points of a cubic grid through the centre that lie in the shape, (n, 3)."""
    steps = [int((half + _EDGE) / spacing) for half in half_size(shape)]
    count = math.prod(2 * step + 1 for step in steps)
    if count <= 4 * limits.CONTROL_POINTS:  # a ball fills over a quarter of its box
        axes = [np.arange(-step, step + 1) * spacing for step in steps]
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3) + shape.centre
        points = points[contains(shape, points)]
        count = len(points)
        if count <= limits.CONTROL_POINTS:
            return points
    raise KeyProblem(
        "spacing",
        f"A 'spacing' of {spacing:g} m gives about {count:.2g} control points, and the limit is "
        f"{limits.CONTROL_POINTS}. Use a wider spacing or a smaller zone; lengths are in metres.",
    )


def fitting_spacing(shape: Shape, preferred: float) -> float:
    """``preferred``, or a much wider spacing if that would give too many points."""
    try:
        grid_points(shape, preferred)
    except KeyProblem:
        while np.prod(2 * (half_size(shape) // preferred) + 1) > _COARSE_POINTS:
            preferred *= 2
    return preferred


def random_points(shape: Shape, count: int, rng: np.random.Generator) -> Real:
    """``count`` points spread uniformly through the shape, (count, 3)."""
    points = np.empty((0, 3))
    while len(points) < count:
        drawn = shape.centre + rng.uniform(-1, 1, (2 * count, 3)) * half_size(shape)
        points = np.concatenate([points, drawn[contains(shape, drawn)]])
    return points[:count]


def quadrature(shape: Shape, count: int) -> tuple[Real, Real]:
    """Gauss nodes relative to the centre, ``count`` along each axis, and weights that add to 1."""
    line, line_weights = np.polynomial.legendre.leggauss(count)
    if isinstance(shape, Box):
        x, y, z = np.meshgrid(line, line, line, indexing="ij")
        weights = np.einsum("i,j,k->ijk", line_weights, line_weights, line_weights)
    else:
        turn = np.arange(2 * count) * np.pi / count
        radius, angle, z = np.meshgrid((line + 1) / 2, turn, line, indexing="ij")
        weights = radius * np.outer(line_weights, line_weights)[:, np.newaxis]
        if isinstance(shape, Sphere):
            radius, z, weights = radius * np.sqrt(1 - z**2), radius * z, radius * weights
        x, y = radius * np.cos(angle), radius * np.sin(angle)
    nodes = np.column_stack([x.ravel(), y.ravel(), z.ravel()]) * half_size(shape)
    return nodes, weights.ravel() / weights.sum()
