"""One Hermitian matrix for each bin, kept whole or, where it has few rows, as those rows.

All of it is in single precision, since the speed of memory limits every product.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from sfsrender.base.arrays import Complex, Indices, Real

_CHUNK = 1 << 18  # matrix entries handled at once, which bounds the temporary copies
_LOW_RANK = 0.5  # rows for each loudspeaker, up to which the rows are cheaper than the matrix


def times(matrices: Complex, vectors: Complex) -> Complex:
    """(bins, rows, columns), or diagonals (bins, columns), times (bins, columns)."""
    if matrices.ndim == 2:
        return matrices * vectors
    return (matrices @ vectors[..., np.newaxis])[..., 0]


def adjoint_times(matrices: Complex, vectors: Complex) -> Complex:
    """As ``times`` for the conjugate transposes, without copying them."""
    if matrices.ndim == 2:
        return matrices.conj() * vectors
    return (vectors.conj()[:, np.newaxis] @ matrices)[:, 0].conj()


def bin_chunks(bins: int, entries_per_bin: int) -> list[slice]:
    step = max(_CHUNK // entries_per_bin, 32)
    return [slice(start, start + step) for start in range(0, bins, step)]


@dataclass(frozen=True, eq=False)
class Gram:
    """``M^H M`` for each bin. ``values`` is M if ``factored``, and else the product."""

    values: Complex
    factored: bool = False

    @classmethod
    def of(cls, rows: Complex) -> "Gram":
        bins, count, size = rows.shape
        if count <= _LOW_RANK * size:
            return cls(rows, factored=True)
        product = np.empty((bins, size, size), rows.dtype)
        for part in bin_chunks(bins, count * size):
            np.matmul(rows[part].conj().mT, rows[part], out=product[part])
        return cls(product)

    @cached_property
    def diagonal(self) -> Real:
        """(bins, loudspeakers)."""
        if self.factored:
            return np.asarray((np.abs(self.values) ** 2).sum(axis=1), float)
        return np.einsum("kll->kl", self.values).real.astype(float)

    def matrices(self, bins: slice | Indices) -> Complex:
        part = self.values[bins]
        return part.conj().mT @ part if self.factored else part

    def power(self, driving: Complex) -> Real:
        """``d^H M^H M d`` for each bin."""
        product = times(self.values, driving)
        return np.vecdot(product if self.factored else driving, product).real.astype(float)


class NormalMatrices(Protocol):
    """Positive definite matrices and their damped inverses, to apply to (bins, loudspeakers)."""

    def times(self, driving: Complex) -> Complex: ...

    def solve(self, right: Complex) -> Complex: ...

    def inverse_diagonal(self) -> Real: ...


def normal_matrices(
    terms: Sequence[tuple[Real, Gram]], diagonal: Real, damping: Real
) -> NormalMatrices:
    """The sum of Gram matrices, each with a weight for each bin, plus a positive diagonal.

    ``damping`` (bins, 1) adds to the diagonal in ``solve`` alone.
    """
    rows = sum(gram.values.shape[1] for _, gram in terms)
    low_rank = all(gram.factored for _, gram in terms) and rows <= _LOW_RANK * diagonal.shape[1]
    return (_LowRank if low_rank else _Dense)(terms, diagonal, damping)


class _Dense:
    def __init__(self, terms: Sequence[tuple[Real, Gram]], diagonal: Real, damping: Real) -> None:
        bins, size = diagonal.shape
        self._matrices = np.zeros((bins, size, size), np.complex64)
        self._inverses = np.empty_like(self._matrices)
        np.einsum("kll->kl", self._matrices)[:] = diagonal
        for part in bin_chunks(bins, size * size):
            for weights, gram in terms:
                scale = weights[part, np.newaxis, np.newaxis].astype(np.float32)
                self._matrices[part] += scale * gram.matrices(part)
            damped = self._matrices[part] + damping[part, np.newaxis] * np.eye(size)
            self._inverses[part] = np.linalg.inv(damped)

    def times(self, driving: Complex) -> Complex:
        return times(self._matrices, driving)

    def solve(self, right: Complex) -> Complex:
        return times(self._inverses, right)

    def inverse_diagonal(self) -> Real:
        return Gram(self._inverses).diagonal


class _LowRank:
    """``D + U^H U``. By Woodbury's identity its inverse is ``1/D - V^H V``."""

    def __init__(self, terms: Sequence[tuple[Real, Gram]], diagonal: Real, damping: Real) -> None:
        parts = [np.sqrt(w, dtype=np.float32)[:, None, None] * gram.values for w, gram in terms]
        self._rows = np.concatenate(parts, axis=1)
        self._diagonal = diagonal.astype(np.float32)
        self._damped = (diagonal + damping).astype(np.float32)
        self._correction = np.empty_like(self._rows)
        for part in bin_chunks(len(diagonal), self._rows[0].size):
            scaled = self._rows[part] / self._damped[part, np.newaxis].astype(float)
            inner = scaled @ self._rows[part].conj().mT + np.eye(self._rows.shape[1])
            self._correction[part] = np.linalg.inv(np.linalg.cholesky(inner)) @ scaled

    def times(self, driving: Complex) -> Complex:
        return self._diagonal * driving + adjoint_times(self._rows, times(self._rows, driving))

    def solve(self, right: Complex) -> Complex:
        correction = adjoint_times(self._correction, times(self._correction, right))
        return right / self._damped - correction

    def inverse_diagonal(self) -> Real:
        return 1 / self._damped - Gram(self._correction, factored=True).diagonal
