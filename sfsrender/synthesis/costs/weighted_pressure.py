"""Weighted pressure matching: the interpolated error, squared and integrated over the zone."""

from collections.abc import Sequence

from sfsrender.base.arrays import Real
from sfsrender.synthesis.costs.interior import Interior, interior_error
from sfsrender.synthesis.costs.zone_target import ZoneTarget
from sfsrender.synthesis.solvers.problem import ErrorTerm


def error_term(targets: Sequence[ZoneTarget]) -> ErrorTerm:
    return interior_error(targets, _rows)


def _rows(target: ZoneTarget, interior: Interior, k: float) -> Real:
    nodes, roots = interior.nodes(k)
    return roots * interior.kernel(k, nodes)
