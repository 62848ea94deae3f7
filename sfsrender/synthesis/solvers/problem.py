"""The one problem that every method poses."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import ztbtrs

from sfsrender.base.arrays import Complex, Real

EVERY_BIN = slice(None)
_RIDGE = 1e-11  # keeps the system definite when two loudspeakers act alike


@dataclass(frozen=True, eq=False)
class ErrorTerm:
    """The error in the zones: the squared distance from ``matrix @ d`` to what is wanted.

    Here that is exactly ``target``. A method that leaves the phase free overrides ``nearest``.

    Attributes:
        matrix: (bins, rows, loudspeakers).
        target: (bins, rows).
    """

    matrix: Complex
    target: Any
    free_phase: ClassVar[bool] = False

    def nearest(self, values: Complex, bins: Any = EVERY_BIN) -> Complex:
        """The acceptable values closest to ``values`` (bins, rows, candidates)."""
        return np.broadcast_to(self.target[bins][..., np.newaxis], values.shape)

    def starts(self, normal: Complex) -> list[Complex]:
        """Good starts that the method knows of, each (bins, loudspeakers)."""
        return []

    def adjoint_times(self, values: Complex, bins: Any = EVERY_BIN) -> Complex:
        """``matrix^H @ values``, without copying the matrix."""
        return (self.matrix[bins].mT @ values.conj()).conj()

    @cached_property
    def gram(self) -> Complex:
        return gram_matrices(self.matrix)

    @cached_property
    def strongest(self) -> Real:
        """The largest squared singular value in each bin."""
        return np.linalg.eigvalsh(self.gram)[:, -1]


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise ``error + sum_k d_k^H penalty_k d_k + smoothness sum_k |d_(k+1) - d_k|^2``.

    ``penalty`` (bins, loudspeakers, loudspeakers) holds the radiation term and all that limits
    effort. ``smoothness`` is alpha, already scaled to the bin spacing.
    """

    error: ErrorTerm
    penalty: Complex
    smoothness: float

    def plus(self, penalty: Complex) -> "Problem":
        return replace(self, penalty=self.penalty + penalty)

    @cached_property
    def normal(self) -> Complex:
        """``matrix^H matrix + penalty`` for each bin."""
        normal = self.error.gram + self.penalty
        size = np.einsum("kll->k", self.error.gram).real
        return normal + diagonal(_RIDGE * (size + 1e-3 * size.mean())[:, None], normal.shape[1])

    def bin_costs(self, driving: Complex, bins: Any = EVERY_BIN) -> Real:
        """Each bin's cost without the smoothness term, (bins, candidates)."""
        values = self.error.matrix[bins] @ driving
        values -= self.error.nearest(values, bins)
        return inner(values, values).real + inner(driving, self.penalty[bins] @ driving).real

    def costs(self, driving: Complex) -> Real:
        """The whole cost of each candidate in ``driving`` (bins, loudspeakers, candidates)."""
        steps = np.diff(driving, axis=0)
        return self.bin_costs(driving).sum(0) + self.smoothness * inner(steps, steps).real.sum(0)

    def cost(self, driving: Complex) -> float:
        return float(self.costs(driving[..., np.newaxis])[0])


class BlockTridiagonal:
    """A block-tridiagonal system over bins, factored once as ``U^H U``.

    Its diagonal blocks are ``blocks + coupling * neighbours * I`` and those beside them
    ``-coupling * I``. That is a band matrix, so the work is linear in the number of bins.
    """

    def __init__(self, blocks: Complex, coupling: float) -> None:
        bins, size, _ = blocks.shape
        band = np.zeros((size + 1, bins, size), complex)
        for offset in range(size):
            band[size - offset, :, offset:] = np.diagonal(blocks, offset, axis1=1, axis2=2)
        band[size, 1:] += coupling
        band[size, :-1] += coupling
        band[0, 1:] = -coupling
        self._factor = cholesky_banded(band.reshape(size + 1, -1), check_finite=False)

    def solve(self, right: Complex) -> Complex:
        """For ``right`` shaped (bins, size, columns)."""
        return self.backward(self.forward(right))

    def forward(self, right: Complex) -> Complex:
        """``U^-H right``."""
        return self._substitute(right, "C")

    def backward(self, right: Complex) -> Complex:
        """``U^-1 right``."""
        return self._substitute(right, "N")

    def _substitute(self, right: Complex, transpose: str) -> Complex:
        solution, _ = ztbtrs(self._factor, right.reshape(-1, right.shape[2]), trans=transpose)
        return np.ascontiguousarray(solution).reshape(right.shape)


def tiny(values: Complex) -> float:
    """What keeps a division by the size of ``values`` finite, in their precision."""
    return 1e-20 if values.dtype == np.complex64 else 1e-150


def inner(left: Complex, right: Complex) -> Complex:
    """``left^H right`` along the axis before the last."""
    return np.vecdot(left.mT, right.mT)


def quadratic(matrices: Complex, driving: Complex) -> Real:
    """``d^H M d`` for each bin of ``driving`` (bins, loudspeakers)."""
    return np.vecdot(driving, (matrices @ driving[..., np.newaxis])[..., 0]).real


def gram_matrices(matrix: Complex) -> Complex:
    """``M^H M`` for each bin, one at a time to spare a copy of the whole."""
    return np.array([block.conj().T @ block for block in matrix])


def diagonal(values: Real, size: int) -> Complex:
    """Diagonal matrices from ``values`` shaped (bins, size) or (bins, 1)."""
    return values[:, :, np.newaxis] * np.eye(size, dtype=complex)


def align_phases(driving: Complex) -> Complex:
    """Turn each bin as a whole to lie closest to the bin before.

    Levels and radiation stay as they are, and the filters become as compact as such turns allow.
    """
    turns = np.angle(inner(driving[:-1], driving[1:]))
    phases = np.concatenate([np.zeros((1, driving.shape[2])), np.cumsum(turns, axis=0)])
    return driving * np.exp(-1j * phases)[:, np.newaxis]
