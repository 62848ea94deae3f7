"""Acoustics written out the long way, sharing no code with the package."""

import numpy as np
from scipy import special

C, RHO = 343.0, 1.2


def point_source(position):
    def field(points, k):
        r = np.linalg.norm(points - position, axis=-1)
        return np.exp(-1j * k * r) / (4 * np.pi * r)

    return field


def sphere_nodes(count, half=False):
    """Gauss nodes along x, over the whole sphere or its x > 0 half."""
    x, weights = np.polynomial.legendre.leggauss(count)
    if half:
        x, weights = (x + 1) / 2, weights / 2
    angle = np.arange(2 * count) * np.pi / count
    x, angle = np.meshgrid(x, angle, indexing="ij")
    ring = np.sqrt(1 - x**2)
    directions = np.stack([x, ring * np.cos(angle), ring * np.sin(angle)], axis=-1)
    return directions.reshape(-1, 3), np.repeat(weights, 2 * count) * np.pi / count


def power_matrix(fields, frequency, radius, weight=None, centre=0.0, count=70, half=False):
    """Quadrature of outward intensity, with the velocity from a five-point difference."""
    k = 2 * np.pi * frequency / C
    directions, areas = sphere_nodes(count, half)

    def at(r):
        return np.column_stack([field(centre + r * directions, k) for field in fields])

    h = 2e-4 * radius
    slope = (8 * (at(radius + h) - at(radius - h)) - at(radius + 2 * h) + at(radius - 2 * h)) / 12
    velocity = 1j * slope / h / (RHO * C * k)
    areas = areas * radius**2 * (weight(directions) if weight else 1)
    matrix = at(radius).conj().T @ (areas[:, None] * velocity) / 2
    return (matrix + matrix.conj().T) / 2


def cylinder_points(count, seed=0, radius=0.2, height=0.1):
    u, angle, z = np.random.default_rng(seed).random((3, count))
    r = radius * np.sqrt(u)
    return np.column_stack(
        [r * np.cos(2 * np.pi * angle), r * np.sin(2 * np.pi * angle), height * (z - 0.5)]
    )


def response(bank, frequencies, programme=0):
    """The filters' Fourier transform, (frequencies, loudspeakers)."""
    time = np.arange(bank.taps) / bank.sample_rate
    return np.exp(-2j * np.pi * np.outer(frequencies, time)) @ bank.filters[programme].T


def pressure(bank, positions, points, frequencies, programme=0):
    """From point sources in a free field, (frequencies, points)."""
    r = np.linalg.norm(np.asarray(points)[:, None] - positions, axis=2)
    return np.array(
        [
            np.exp(-2j * np.pi * f * r / C) / (4 * np.pi * r) @ d
            for f, d in zip(frequencies, response(bank, frequencies, programme), strict=True)
        ]
    )


def db(power):
    return 10 * np.log10(power)


def piston(diameter, k, cosines):
    """A baffled piston's far field, ``2 J1(x) / x``."""
    x = np.maximum(k * diameter / 2 * np.sqrt(np.maximum(1 - cosines**2, 0)), 1e-9)
    return 2 * special.j1(x) / x


def on_rigid_sphere(k, radius, distance, cosines):
    """Pressure from a point source: the incident series, plus what stops the radial velocity."""
    n = np.arange(int(k * radius) + 40)[:, None]

    def hankel(x, derivative=False):
        return special.spherical_jn(n, x, derivative) - 1j * special.spherical_yn(n, x, derivative)

    x = k * radius
    scattered = -special.spherical_jn(n, x, True) / hankel(x, True) * hankel(x)
    terms = (special.spherical_jn(n, x) + scattered) * hankel(k * distance)
    return (
        -1j * k / (4 * np.pi) * np.sum((2 * n + 1) * terms * special.eval_legendre(n, cosines), 0)
    )
