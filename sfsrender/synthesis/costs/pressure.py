"""Pressure matching: ``|| G d - p ||^2`` at the control points."""

from collections.abc import Sequence

from sfsrender.synthesis.costs.zone_target import ZoneTarget, stack
from sfsrender.synthesis.solvers.problem import ErrorTerm


def error_term(targets: Sequence[ZoneTarget]) -> ErrorTerm:
    return ErrorTerm(
        stack(targets, [target.transfer for target in targets]),
        stack(targets, [target.pressures() for target in targets]),
    )
