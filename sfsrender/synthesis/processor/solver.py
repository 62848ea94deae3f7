"""Least squares over the taps of short filters, for a cost that is given in each bin."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse.linalg import LinearOperator, cg

from sfsrender.base.arrays import Complex
from sfsrender.dsp.quadratic_forms import times
from sfsrender.dsp.tap_grid import TapGrid

Taps = NDArray[Any]  # of either precision

_MOST_DIRECT = 1500  # unknowns; factorising them takes a tenth of a second
_DIRECT_PASSES, _ITERATIVE_PASSES = 100, 4  # over the free phase, which converges slowly
_ITERATIONS = 25  # of conjugate gradients in each pass


class TapSolver:
    """Minimises the sum over the bins of ``x^H matrix x - 2 |pull^H x|``.

    x is the spectrum of real taps, shaped (grid.length, loudspeakers).
    """

    def __init__(self, grid: TapGrid, matrix: Complex) -> None:
        self._grid, self._matrix = grid, matrix
        self._shape = length, size = grid.length, matrix.shape[1]
        self._direct = length * size <= _MOST_DIRECT
        if self._direct:
            lags = np.subtract.outer(np.arange(length), np.arange(length))
            blocks = grid.signal(matrix.astype(complex))[lags]
            normal = blocks.transpose(0, 2, 1, 3).reshape(length * size, -1)
            # Against the rounding of matrices that were summed in single precision.
            normal += 1e-6 * np.diag(normal.diagonal())
            self._factors = cho_factor(normal)
        else:
            self._matrix = matrix.astype(np.complex64)
            self._inverse = np.linalg.inv(matrix).astype(np.complex64)

    def solve(self, pull: Complex, taps: Taps, *, quick: bool = False) -> Taps:
        """Better taps. A ``quick`` result is only good enough to compare costs."""
        passes = _DIRECT_PASSES if self._direct else 1 if quick else _ITERATIVE_PASSES
        for _ in range(passes):
            phase = np.angle(np.vecdot(pull, self._grid.spectrum(taps)))
            right = self._grid.taps(pull * np.exp(1j * phase)[:, np.newaxis])
            taps = self._least_squares(right.ravel(), taps.ravel()).reshape(self._shape)
        return taps

    def cost(self, pull: Complex, taps: Taps) -> float:
        spectrum = self._grid.spectrum(taps)
        power = np.vecdot(spectrum, times(self._matrix, spectrum)).real
        return float(np.sum(power - 2 * np.abs(np.vecdot(pull, spectrum))))

    def _least_squares(self, right: Taps, start: Taps) -> Taps:
        if self._direct:
            return cho_solve(self._factors, right, check_finite=False)
        normal, inverse = self._operator(self._matrix), self._operator(self._inverse)
        return cg(normal, right, start, maxiter=_ITERATIONS, M=inverse)[0]

    def _operator(self, matrices: Complex) -> LinearOperator:
        def apply(taps: Taps) -> Taps:
            spectrum = self._grid.spectrum(taps.reshape(self._shape).astype(np.float32))
            return self._grid.taps(times(matrices, spectrum)).ravel().astype(float)

        unknowns = self._shape[0] * self._shape[1]
        return LinearOperator((unknowns, unknowns), apply, dtype=float)
