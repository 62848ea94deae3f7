"""The radiation matrix A, for which ``d^H A d`` is the weighted power that leaves the array."""

from collections import deque
from typing import Any

import numpy as np

from sfsrender.acoustics.radiation.directional_weight import DirectionalWeight
from sfsrender.acoustics.radiation.flux import RadiationSphere
from sfsrender.acoustics.sources.array import Sources
from sfsrender.base.arrays import Complex, Real
from sfsrender.base.progress import Progress, no_progress
from sfsrender.dsp.harmonics import sphere_grid, unit

_TOLERANCE = 1e-7  # relative; superdirective drives depend on the smallest eigenvalues
_SIDE_TOLERANCE = 1e-4  # the quiet side's power is only reported and compared with a limit
# Past either, the expansion costs more than quadrature of the field.
_MOST_WEIGHT_ORDER = 4
_MOST_FIELD_ORDER = 256
# Above this degree, which only high frequencies on large arrays reach, the quiet side's grid stops
# growing. It then samples the interference between loudspeakers without resolving it.
_MOST_SIDE_DEGREE = 192


def radiation_matrix(
    sphere: RadiationSphere,
    weight: DirectionalWeight,
    frequencies: Real,
    progress: Progress = no_progress,
    tolerance: float = _TOLERANCE,
) -> Complex:
    """A in watts per squared drive, (frequencies, loudspeakers, loudspeakers), Hermitian.

    For a directional weight it is indefinite at low frequencies, where energy flows back in
    through part of the sphere. Pass it through ``clip_negative`` before minimising.
    """
    bare = sphere.bare
    simple = not (any(bare.sources.patterns) or bare.sources.ground)
    field_order = bare.orders(frequencies, tolerance).max()
    if simple and weight.order == 0:
        matrix = weight.mean * uniform_matrix(bare.sources, frequencies)
    elif simple and weight.order <= _MOST_WEIGHT_ORDER and field_order <= _MOST_FIELD_ORDER:
        matrix = expanded_matrix(bare, weight, frequencies, tolerance)
    else:
        matrix = bare.power_matrix(
            frequencies,
            weight,
            lambda degree: bare.grid(min(degree, 2 * _MOST_FIELD_ORDER) + weight.order),
            tolerance,
            progress,
        )
    return sphere.with_responses(matrix, frequencies)


def quiet_side_matrix(
    sphere: RadiationSphere,
    weight: DirectionalWeight,
    frequencies: Real,
    tolerance: float = _SIDE_TOLERANCE,
    least_degree: int = 0,
) -> Complex:
    """As ``radiation_matrix``, for the unweighted power through the quiet side of the sphere."""
    if weight.order == 0:
        return radiation_matrix(sphere, DirectionalWeight(), frequencies)
    matrix = sphere.bare.power_matrix(
        frequencies,
        weight.quiet_side,
        lambda degree: sphere.grid(
            min(max(degree, least_degree), _MOST_SIDE_DEGREE), weight.axis, split=True
        ),
        tolerance,
    )
    return sphere.with_responses(matrix, frequencies)


def clip_negative(matrices: Complex) -> Complex:
    """Hermitian ``matrices`` with their negative eigenvalues set to zero."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.maximum(values, 0)[:, np.newaxis]) @ vectors.conj().mT


def uniform_matrix(sources: Sources, frequencies: Real) -> Complex:
    """For point sources and w = 1: ``sin(k r) / (k r) / (8 pi rho c)``, r between two sources."""
    distances = np.linalg.norm(sources.positions[:, np.newaxis] - sources.positions, axis=2)
    kr = np.multiply.outer(sources.wavenumbers(frequencies), distances)
    return np.sinc(kr / np.pi) / (8 * np.pi * sources.density * sources.speed_of_sound) + 0j


def expanded_matrix(
    sphere: RadiationSphere,
    weight: DirectionalWeight,
    frequencies: Real,
    tolerance: float = _TOLERANCE,
) -> Complex:
    """For point sources and any weight, through the spherical-harmonic expansion.

    On the sphere a source at distance r from the centre gives

        p = -j k sum_n j_n(k r) h_n(k R) (2n + 1) P_n(cos angle) / (4 pi),

    the addition theorem having summed the harmonics of each degree n. The weight couples degrees
    that differ by its order at most, and the couplings do not depend on frequency.
    """
    sources = sphere.sources
    offsets = sources.positions - sphere.centre
    orders = sphere.orders(frequencies, tolerance) + weight.order
    k = sources.wavenumbers(frequencies)
    distances = np.maximum(np.linalg.norm(offsets, axis=1), 1e-9 * sphere.radius)
    pressure, slope = _radial_terms(orders.max(), np.outer(k, distances), k * sphere.radius)

    directions, areas = sphere_grid(2 * orders.max() + weight.order)
    areas = areas * weight(directions)
    cosines = unit(offsets) @ directions.T
    matrix = np.zeros((len(k), len(offsets), len(offsets)), complex)
    recent: deque[Real] = deque(maxlen=weight.order + 1)
    before, legendre = np.zeros_like(cosines), np.ones_like(cosines)
    for n in range(orders.max() + 1):
        recent.appendleft(legendre)
        live = np.flatnonzero(orders >= n)
        weighted = legendre * areas
        for gap, other in enumerate(recent):
            m = n - gap
            coupling = (2 * n + 1) * (2 * m + 1) * (weighted @ other.T)
            # The Hermitian part is taken below, which lets the pair (n, m) stand for (m, n) too.
            turn = 1j * (slope[m, live] - slope[n, live].conj()) * (1 if gap else 0.5)
            left = pressure[n, live].conj() * turn
            matrix[live] += left[:, :, np.newaxis] * coupling * pressure[m, live, np.newaxis]
        before, legendre = legendre, ((2 * n + 1) * cosines * legendre - n * before) / (n + 1)
    scale = (k * sphere.radius / (4 * np.pi)) ** 2 / (2 * sources.density * sources.speed_of_sound)
    return (matrix + matrix.conj().mT) * (scale[:, np.newaxis, np.newaxis] / 2)


def _radial_terms(order: int, inner: Real, outer: Real) -> tuple[Complex, Complex]:
    """``j_n(inner) h_n(outer)`` and ``h_n'(outer) / h_n(outer)``, with n along a new first axis.

    At small arguments h_n overflows long before the product does, so only ratios of successive
    orders are formed. The Wronskian turns them into ``j_n h_n`` at one argument.
    """
    outer = outer[:, np.newaxis]
    bessel_ratios = np.empty((order + 1, *inner.shape))  # j_(n+1) / j_n, stable downwards
    ratio = np.zeros_like(inner)
    for n in range(order + 40, -1, -1):
        below = (2 * n + 3) / inner - ratio
        ratio = 1 / np.where(below == 0, 1e-100, below)
        if n <= order:
            bessel_ratios[n] = ratio
    products = np.empty(bessel_ratios.shape, complex)
    slopes = np.empty((order + 1, *outer.shape), complex)
    at_inner: Any = 1 / inner + 1j  # h_(n+1) / h_n, stable upwards
    at_outer: Any = 1 / outer + 1j
    carried = inner / outer * np.exp(-1j * (outer - inner))  # h_n(outer) / h_n(inner)
    for n in range(order + 1):
        products[n] = -1j * carried / (inner**2 * (bessel_ratios[n] - at_inner))
        slopes[n] = n / outer - at_outer
        carried = carried * at_outer / at_inner
        at_inner = (2 * n + 3) / inner - 1 / at_inner
        at_outer = (2 * n + 3) / outer - 1 / at_outer
    return products, slopes
