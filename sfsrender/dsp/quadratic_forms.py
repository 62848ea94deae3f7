"""A power ``d^H M d`` for each frequency bin, in whichever form of M takes least memory."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

from sfsrender.base.arrays import Complex, Indices, Real

_CHUNK = 1 << 18  # matrix entries handled at once, which bounds the temporary copies
LOW_RANK = 0.5  # rows for each loudspeaker, up to which the rows are cheaper than the matrix
_SINGLE_INVERSE_FROM = 33  # rows; NumPy inverts in double precision, which only small ones afford

# An array (bins, rows, columns), or what stands for one and has ``times`` and ``adjoint_times``.
Rows = Any


def times(matrices: Rows, vectors: Complex) -> Complex:
    """(bins, rows, columns), or diagonals (bins, columns), times (bins, columns)."""
    if not isinstance(matrices, np.ndarray):
        return matrices.times(vectors)
    if matrices.ndim == 2:
        return matrices * vectors
    return (matrices @ vectors[..., np.newaxis])[..., 0]


def adjoint_times(matrices: Rows, vectors: Complex) -> Complex:
    """As ``times`` for the conjugate transposes, without copying them."""
    if not isinstance(matrices, np.ndarray):
        return matrices.adjoint_times(vectors)
    if matrices.ndim == 2:
        return matrices.conj() * vectors
    return (vectors.conj()[:, np.newaxis] @ matrices)[:, 0].conj()


def inverses(matrices: Complex) -> Complex:
    """Of Hermitian ``matrices`` (bins, size, size) that are well within single precision."""
    if matrices.shape[1] < _SINGLE_INVERSE_FROM:
        return np.linalg.inv(matrices)
    result = np.empty(matrices.shape, np.complex64)
    for matrix, inverse in zip(matrices, result, strict=True):
        factor, indefinite = lapack.cpotrf(matrix, lower=True)
        if indefinite:
            inverse[:] = np.linalg.inv(matrix)
            continue
        lower = lapack.cpotri(factor, lower=True, overwrite_c=True)[0]
        np.add(lower, lower.conj().T, out=inverse)
        inverse.flat[:: len(inverse) + 1] = lower.diagonal()
    return result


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
        if count <= LOW_RANK * size:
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

    def powers(self, signals: Complex) -> Real:
        """The same for several ``signals`` (bins, loudspeakers, signals)."""
        product = self.values @ signals.astype(self.values.dtype)
        return np.vecdot((product if self.factored else signals).mT, product.mT).real

    def filtered(self, gains: Complex) -> "Gram":
        """For a drive that first passes through ``gains`` (bins, loudspeakers)."""
        columns = gains[:, np.newaxis]
        factors = columns if self.factored else columns * columns.conj().mT
        return Gram(self.values * factors, self.factored)


@dataclass(frozen=True, eq=False)
class Diagonal:
    """As ``Gram``, for loudspeakers whose powers simply add. Shaped (bins, loudspeakers)."""

    diagonal: Real

    def matrices(self, bins: slice | Indices) -> Real:
        return self.diagonal[bins, :, np.newaxis] * np.eye(self.diagonal.shape[1], dtype=np.float32)

    def power(self, driving: Complex) -> Real:
        return np.vecdot(self.diagonal, np.abs(driving) ** 2)

    def powers(self, signals: Complex) -> Real:
        return np.einsum("kl,kls->ks", self.diagonal, np.abs(signals) ** 2)

    def filtered(self, gains: Complex) -> "Diagonal":
        return Diagonal(self.diagonal * np.abs(gains) ** 2)


QuadraticForm = Gram | Diagonal
