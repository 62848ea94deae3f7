"""The sound that reaches a zone well before its main peak."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from sfsrender.base.arrays import Complex
from sfsrender.synthesis.solvers.problem import EVERY_BIN, ErrorTerm


@dataclass(frozen=True, eq=False)
class PreEchoError(ErrorTerm):
    """``early`` gives the part of some spectra (bins, rows) that comes too early."""

    early: Callable[[Complex], Complex]
    free_phase: ClassVar[bool] = True

    def nearest(self, values: Complex, bins: Any = EVERY_BIN) -> Complex:
        return values - self.early(values[..., 0])[..., None]
