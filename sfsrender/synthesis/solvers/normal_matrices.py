"""The cost's matrix for each bin and its inverse, kept whole or, with few rows, as those rows.

All of it is in single precision, since the speed of memory limits every product.
"""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from sfsrender.base.arrays import Complex, Real
from sfsrender.dsp.blocks import AnyGram, BlockGram, Blocks
from sfsrender.dsp.quadratic_forms import LOW_RANK, Gram, adjoint_times, bin_chunks, inverses, times


class NormalMatrices(Protocol):
    """Positive definite matrices and their damped inverses, to apply to (bins, loudspeakers)."""

    def times(self, driving: Complex) -> Complex: ...

    def solve(self, right: Complex) -> Complex: ...

    def inverse_diagonal(self) -> Real: ...


def normal_matrices(
    terms: Sequence[tuple[Real, AnyGram]],
    diagonal: Real,
    damping: Real,
    on_block: Callable[[], None] = lambda: None,
) -> NormalMatrices:
    """The sum of Gram matrices, each with a weight for each bin, plus a positive diagonal.

    ``damping`` (bins, 1) adds to the diagonal in ``solve`` alone. The Gram matrices are either all
    whole, or all in the same blocks.
    """
    whole = [(weights, gram) for weights, gram in terms if isinstance(gram, Gram)]
    split = [(weights, gram.blocks) for weights, gram in terms if isinstance(gram, BlockGram)]
    if not split:
        return _smallest(whole, diagonal, damping)
    assert not whole
    blocks = Blocks[NormalMatrices](split[0][1].spans, split[0][1].store)
    for index, span in enumerate(blocks.spans):
        on_block()
        own = [(weights[span], grams[index]) for weights, grams in split]
        blocks.append(_smallest(own, diagonal[span], damping[span]))
    return _InBlocks(blocks)


def _smallest(terms: Sequence[tuple[Real, Gram]], diagonal: Real, damping: Real) -> NormalMatrices:
    rows = sum(gram.values.shape[1] for _, gram in terms)
    low_rank = all(gram.factored for _, gram in terms) and rows <= LOW_RANK * diagonal.shape[1]
    return (_LowRank if low_rank else _Dense)(terms, diagonal, damping)


class _InBlocks:
    def __init__(self, blocks: Blocks[NormalMatrices]) -> None:
        self._blocks = blocks

    def times(self, driving: Complex) -> Complex:
        return self._blocks.each(lambda normal, part: normal.times(part), driving)

    def solve(self, right: Complex) -> Complex:
        return self._blocks.each(lambda normal, part: normal.solve(part), right)

    def inverse_diagonal(self) -> Real:
        return self._blocks.each(lambda normal: normal.inverse_diagonal())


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
            self._inverses[part] = inverses(damped)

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
