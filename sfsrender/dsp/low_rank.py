"""Transfer functions of neighbouring bins as a product of thin factors.

A zone tells apart far fewer fields than a large array has loudspeakers, and fewest in the bass.
Once the delay from the array to each point is taken out, neighbouring bins share those fields.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from sfsrender.base.arrays import Complex, Indices
from sfsrender.dsp.quadratic_forms import adjoint_times, times

_FIRST_GUESS = 16  # of the rank
_SPARE = 8  # columns beyond the rank, with which a random sample spans it (Halko and others, 2011)
_WORTHWHILE = 0.6  # of the rows or the loudspeakers, up to which the factors are smaller


@dataclass(frozen=True, eq=False)
class FactoredRows:
    """Stands for ``phases[k, :, None] * (basis @ coefficients[k])`` in each bin k.

    The basis is orthonormal, so the coefficients have the same Gram matrix as the rows.
    """

    phases: Complex
    basis: Complex
    coefficients: Complex

    def __getitem__(self, bins: Indices) -> Complex:
        return self.phases[bins, :, np.newaxis] * (self.basis @ self.coefficients[bins])

    def times(self, vectors: Complex) -> Complex:
        return self.phases * (times(self.coefficients, vectors) @ self.basis.T)

    def adjoint_times(self, vectors: Complex) -> Complex:
        projected = (vectors * self.phases.conj()) @ self.basis.conj()
        return adjoint_times(self.coefficients, projected)


class Factoriser:
    """Factors one block of bins after another, each from the rank of the last.

    Args:
        negligible: The power that may be lost from any combination of the loudspeakers, over that
            of one loudspeaker at the same drive.
    """

    def __init__(self, negligible: float) -> None:
        self._negligible, self._rank = negligible, _FIRST_GUESS
        self._rng = np.random.default_rng(0)

    def factored(self, rows: Complex, phases: Complex) -> FactoredRows | None:
        """``rows`` (bins, rows, loudspeakers) with their ``phases`` (bins, rows), if that pays."""
        ends = sorted({0, len(rows) // 2, len(rows) - 1})
        samples = rows[ends] * phases[ends, :, np.newaxis].conj()
        samples /= np.maximum(np.linalg.norm(samples, axis=1, keepdims=True), 1e-30)
        basis = self._basis(np.hstack(list(samples)), int(_WORTHWHILE * min(rows.shape[1:])))
        if basis is None:
            return None
        projections = basis.conj().T * phases.conj()[:, np.newaxis]
        return FactoredRows(phases, basis, projections @ rows)

    def _basis(self, columns: Complex, most: int) -> Complex | None:
        while self._rank <= most:
            size = self._rank + self._rank // 4 + _SPARE
            mixture = self._rng.standard_normal((columns.shape[1], size), np.float32)
            sample = linalg.qr(columns @ mixture, mode="economic", check_finite=False)[0]
            projected = sample.conj().T @ columns
            powers, vectors = np.linalg.eigh(projected @ projected.conj().T)
            rank = max(int(np.count_nonzero(powers > self._negligible)), 1)
            if rank <= size - _SPARE:
                self._rank = rank
                return sample @ vectors[:, -rank:]
            self._rank = size
        return None
