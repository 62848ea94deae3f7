"""Spherical harmonics, and quadrature on the sphere."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import roots_legendre, sph_legendre_p_all

from sfsrender.base.arrays import Real

GOLDEN_RATIO = (1 + 5**0.5) / 2


class SphereGrid(NamedTuple):
    directions: Real  # unit vectors, (n, 3)
    areas: Real  # solid angles, (n,), adding up to 4 pi


def unit(vectors: ArrayLike) -> Real:
    """Vectors (..., 3) scaled to length 1. A zero vector becomes +x."""
    vectors = np.asarray(vectors, dtype=float)
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(length > 0, vectors / np.where(length > 0, length, 1), (1.0, 0.0, 0.0))


def frame(front: ArrayLike) -> Real:
    """Rows front, left and up of something that faces ``front`` and stands as upright as it can."""
    front = unit(front)
    left = np.cross((0.0, 0.0, 1.0), front)
    left = unit(left) if np.linalg.norm(left) > 1e-9 else np.array([0.0, 1.0, 0.0])
    return np.array([front, left, np.cross(front, left)])


def degrees(order: int) -> NDArray[np.int_]:
    """The degree n of each coefficient in ACN order."""
    return np.repeat(np.arange(order + 1), 2 * np.arange(order + 1) + 1)


def real_harmonics(order: int, directions: Real) -> Real:
    """Real harmonics (ACN, SN3D) at unit vectors (n, 3), shaped (n, (order + 1)^2).

    The first four are 1, y, z and x.
    """
    n = degrees(order)
    m = np.arange(len(n)) - n * (n + 1)
    zenith = np.arccos(np.clip(directions[:, 2], -1, 1))
    azimuth = np.arctan2(directions[:, 1], directions[:, 0])
    legendre = sph_legendre_p_all(order, order, zenith)[0][n, np.abs(m)].T
    turns = np.arange(-order, order + 1)
    angles = np.outer(azimuth, np.abs(turns))
    around = np.where(turns < 0, np.sin(angles), np.cos(angles))[:, m + order]
    return legendre * around * (-1.0) ** m * np.sqrt(4 * np.pi * (2 - (m == 0)) / (2 * n + 1))


def sphere_grid(degree: int, axis: ArrayLike = (0, 0, 1), *, split: bool = False) -> SphereGrid:
    """A Gauss grid that integrates harmonics up to ``degree`` exactly.

    With ``split`` it does so over each of the two halves round ``axis`` as well.
    """
    height, weight = roots_legendre(degree // 2 + 1)
    if split:
        height, weight = np.r_[height - 1, height + 1] / 2, np.r_[weight, weight] / 2
    azimuth = 2 * np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1)
    ring = np.sqrt(1 - height**2)[:, np.newaxis]
    local = np.broadcast_arrays(height[:, None], ring * np.cos(azimuth), ring * np.sin(azimuth))
    directions = np.stack(local, axis=-1).reshape(-1, 3) @ frame(axis)
    return SphereGrid(directions, np.repeat(weight, len(azimuth)) * 2 * np.pi / len(azimuth))


def spiral(count: int) -> Real:
    """``count`` unit vectors that cover the sphere evenly, from the top down (Fibonacci's)."""
    steps = np.arange(count) + 0.5
    z, azimuth = 1 - 2 * steps / count, 2 * np.pi * GOLDEN_RATIO * steps
    ring = np.sqrt(1 - z**2)
    return np.column_stack([ring * np.cos(azimuth), ring * np.sin(azimuth), z])
