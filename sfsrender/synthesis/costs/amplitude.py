"""Amplitude matching: ``|| |G d| - a ||^2``. The phase at each point is free."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from sfsrender.base.arrays import Complex
from sfsrender.synthesis.costs.goal import Goal, stack
from sfsrender.synthesis.problem import EVERY_BIN, Fit


class AmplitudeFit(Fit):
    free_phase: ClassVar[bool] = True

    def nearest(self, values: Complex, bins: Any = EVERY_BIN) -> Complex:
        return values * (self.target[bins][..., np.newaxis] / (np.abs(values) + 1e-150))


def fit(goals: Sequence[Goal]) -> Fit:
    return AmplitudeFit(
        stack(goals, [goal.transfer for goal in goals]),
        stack(goals, [goal.amplitudes() for goal in goals]),
    )
