"""Amplitude matching: ``|| |G d| - a ||^2``. The phase at each point is free."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from sfsrender.base.arrays import Complex
from sfsrender.synthesis.costs.zone_target import ZoneTarget, stack
from sfsrender.synthesis.solvers.problem import EVERY_BIN, ErrorTerm, tiny


class AmplitudeError(ErrorTerm):
    free_phase: ClassVar[bool] = True

    def nearest(self, values: Complex, bins: Any = EVERY_BIN) -> Complex:
        return values * (self.target[bins][..., np.newaxis] / (np.abs(values) + tiny(values)))


def error_term(targets: Sequence[ZoneTarget]) -> ErrorTerm:
    return AmplitudeError(
        stack(targets, [target.transfer for target in targets]),
        stack(targets, [target.amplitudes() for target in targets]),
    )
