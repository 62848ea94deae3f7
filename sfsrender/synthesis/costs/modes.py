"""Mode matching: the error in the coefficients of spherical waves round the zone's centre.

The plain form counts every coefficient alike. The weighted form counts them as they add to the
squared error over the zone. The coefficients are estimated from the control points, so that
directive and measured loudspeakers are covered too.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import spherical_jn

from sfsrender.base import limits
from sfsrender.base.arrays import Real
from sfsrender.dsp.harmonics import degrees, real_harmonics, unit
from sfsrender.synthesis.costs.interior import Interior, interior_error
from sfsrender.synthesis.costs.zone_target import ZoneTarget
from sfsrender.synthesis.solvers.problem import ErrorTerm


def plain_error(targets: Sequence[ZoneTarget]) -> ErrorTerm:
    return interior_error(targets, _plain_rows)


def weighted_error(targets: Sequence[ZoneTarget]) -> ErrorTerm:
    return interior_error(targets, _weighted_rows)


def _waves(order: int, k: float, places: Real) -> Real:
    """``j_n(k r) Y_nm``, (modes, places), scaled so that their products add up to the kernel."""
    n = degrees(order)
    radial = spherical_jn(np.arange(order + 1)[:, np.newaxis], k * np.linalg.norm(places, axis=1))
    return np.sqrt(2 * n + 1)[:, np.newaxis] * radial[n] * real_harmonics(order, unit(places)).T


def _plain_rows(target: ZoneTarget, interior: Interior, k: float) -> Real:
    reach = k * interior.radius if target.order is None else target.order
    order = min(math.ceil(reach), limits.HARMONIC_ORDER)
    # Each order fades in with frequency; a step would make the filters ring.
    shares = np.clip(reach + 1.0 - degrees(order), 0, 1)
    shares *= len(interior.points)  # so that a uniform error counts as at the control points
    return np.sqrt(shares)[:, np.newaxis] * _waves(order, k, interior.points)


def _weighted_rows(target: ZoneTarget, interior: Interior, k: float) -> Real:
    order = target.order
    if order is None:
        order = min(math.ceil(k * interior.radius) + 4, limits.HARMONIC_ORDER)
    nodes, roots = interior.nodes(k)
    return roots * _waves(order, k, nodes).T @ _waves(order, k, interior.points)
