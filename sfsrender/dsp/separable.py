"""Factors that depend on both the frequency and the path, as one small matrix product.

A special function of 6 million values takes most of a second. The product takes a hundredth.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sfsrender.base.arrays import Complex, Real

_SPARE_NODES = 5  # with the cube-root term, keeps the error under 1e-6


def product(spectra: Complex, weights: Real, dtype: Any) -> Complex:
    """``spectra`` (frequencies, terms) times ``weights`` (terms, paths), as ``dtype``."""
    kind = dtype if np.iscomplexobj(spectra) else np.finfo(dtype).dtype
    return spectra.astype(kind, copy=False) @ weights.astype(kind, copy=False)


def interpolated(
    function: Callable[[Real], Complex], values: Real, rate: float, dtype: Any
) -> Complex:
    """``function(values)``, shaped (frequencies, values), by Chebyshev interpolation.

    The function may change as fast as ``exp(j rate value)``. Double precision is computed directly.
    """
    if np.finfo(dtype).bits > 32 or not values.size:
        return function(values)
    middle, half = (values.max() + values.min()) / 2, max(np.ptp(values) / 2, 1e-12)
    count = math.ceil(rate * half + 4 * np.cbrt(rate * half)) + _SPARE_NODES
    if 2 * count > len(values):
        return function(values)
    orders = np.arange(count)
    nodes = np.pi * (orders + 0.5) / count
    transform = np.cos(np.outer(nodes, orders)) * np.where(orders, 2, 1) / count
    coefficients = function(middle + half * np.cos(nodes)) @ transform
    polynomials = np.polynomial.chebyshev.chebvander((values - middle) / half, count - 1)
    return product(coefficients, polynomials.T, dtype)


def linear(known: Real, table: Complex, wanted: Real) -> Complex:
    """``table`` (known, ...) at ``wanted``, in straight lines, and level beyond the ends."""
    place = np.interp(wanted, known, np.arange(len(known)))
    below = place.astype(np.intp)
    share = (place - below).reshape(-1, *[1] * (table.ndim - 1))
    return table[below] * (1 - share) + table[np.minimum(below + 1, len(known) - 1)] * share
