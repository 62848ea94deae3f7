"""Weighted pressure matching: the interpolated error, squared and integrated over the zone."""

from collections.abc import Sequence

from sfsrender.base.arrays import Real
from sfsrender.synthesis.costs.goal import Goal
from sfsrender.synthesis.costs.interior import Interior, interior_fit
from sfsrender.synthesis.problem import Fit


def fit(goals: Sequence[Goal]) -> Fit:
    return interior_fit(goals, _rows)


def _rows(goal: Goal, interior: Interior, k: float) -> Real:
    nodes, roots = interior.nodes(k)
    return roots * interior.kernel(k, nodes)
