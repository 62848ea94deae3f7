"""Pressure matching: ``|| G d - p ||^2`` at the control points."""

from collections.abc import Sequence

from sfsrender.synthesis.costs.goal import Goal, stack
from sfsrender.synthesis.problem import Fit


def fit(goals: Sequence[Goal]) -> Fit:
    return Fit(
        stack(goals, [goal.transfer for goal in goals]),
        stack(goals, [goal.pressures() for goal in goals]),
    )
