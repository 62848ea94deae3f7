"""Acoustic contrast control: ``(||G d|| - ||a||)^2`` for each zone.

Only a zone's total energy counts. With one bright zone the minimum lies along the classic
solution, the generalised eigenvector with the most bright energy for its dark energy and penalty.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sfsrender.base.arrays import Complex
from sfsrender.synthesis.costs.zone_target import ZoneTarget, stack
from sfsrender.synthesis.solvers.problem import EVERY_BIN, ErrorTerm, gram_matrices, tiny


@dataclass(frozen=True, eq=False)
class EnergyError(ErrorTerm):
    sizes: Sequence[int]  # the rows of each zone
    free_phase: ClassVar[bool] = True

    def nearest(self, values: Complex, bins: Any = EVERY_BIN) -> Complex:
        starts = np.cumsum([0, *self.sizes[:-1]])
        wanted = np.add.reduceat(self.target[bins][..., np.newaxis] ** 2, starts, axis=-2)
        found = np.add.reduceat(np.abs(values) ** 2, starts, axis=-2)
        scale = np.sqrt(wanted) / (np.sqrt(found) + tiny(values))
        return values * np.repeat(scale, self.sizes, axis=-2)

    def starts(self, normal: Complex) -> list[Complex]:
        """The eigenvector itself. Iteration nears it only slowly when the contrast is high."""
        bright = gram_matrices(self.matrix[:, self.target.any(axis=0)])
        whiten = np.linalg.inv(np.linalg.cholesky(normal)).conj().mT
        shares, vectors = np.linalg.eigh(whiten.conj().mT @ bright @ whiten)
        size = np.linalg.norm(self.target, axis=1) * np.sqrt(shares[:, -1].clip(0))
        return [(whiten @ vectors)[..., -1] * size[:, np.newaxis]]


def error_term(targets: Sequence[ZoneTarget]) -> ErrorTerm:
    return EnergyError(
        stack(targets, [target.transfer for target in targets]),
        stack(targets, [target.amplitudes() for target in targets]),
        [target.transfer.shape[1] for target in targets],
    )
