"""A quadratic penalty on what each driving signal has above a threshold."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sfsrender.base.arrays import Complex
from sfsrender.synthesis.solvers.problem import EVERY_BIN, ErrorTerm, tiny


@dataclass(frozen=True, eq=False)
class GainError(ErrorTerm):
    """``matrix`` is a diagonal, (bins, loudspeakers), and ``target`` the threshold times it."""

    free_phase: ClassVar[bool] = True

    def nearest(self, values: Complex, bins: Any = EVERY_BIN) -> Complex:
        threshold = self.target[bins][..., np.newaxis]
        return values * (threshold / np.maximum(np.abs(values), threshold + tiny(values)))
