"""Matrices for many bins, kept in blocks of neighbouring bins.

Each block takes the form that is smallest for it, and can wait on disk while the others are used.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from sfsrender.base.arrays import Complex, Indices, Real
from sfsrender.base.memory import Store
from sfsrender.dsp.quadratic_forms import Gram, adjoint_times, times

T = TypeVar("T")


class Blocks(Generic[T]):
    """One value for each of the ``spans`` of bins. They are appended in that order."""

    def __init__(self, spans: Sequence[slice], store: Store, values: Iterable[T] = ()) -> None:
        self.spans, self.store, self._shelf = spans, store, store.shelf()
        self._values = [self._shelf.keep(value) for value in values]

    def __getitem__(self, index: int) -> T:
        return self._values[index]()

    def append(self, value: T) -> None:
        self._values.append(self._shelf.keep(value))

    def each(self, function: Callable[..., NDArray[Any]], *arrays: NDArray[Any]) -> NDArray[Any]:
        """``function`` of each value and of its bins of ``arrays``, joined over the bins."""
        parts = (
            function(self[index], *(array[span] for array in arrays))
            for index, span in enumerate(self.spans)
        )
        return np.concatenate(list(parts))

    def at(self, function: Callable[[T, Indices], NDArray[Any]], bins: Any) -> NDArray[Any]:
        """``function`` of a value and of some of its bins, joined over rising ``bins``."""
        chosen, parts = np.arange(self.spans[-1].stop)[bins], []
        for index, span in enumerate(self.spans):
            if (own := chosen[(chosen >= span.start) & (chosen < span.stop)]).size:
                parts.append(function(self[index], own - span.start))
        return np.concatenate(parts)


@dataclass(frozen=True, eq=False)
class BlockRows:
    """Stands for an array of ``shape`` (bins, rows, loudspeakers), times ``scale``."""

    blocks: Blocks[Any]
    shape: tuple[int, int, int]
    scale: float = 1.0

    def __mul__(self, factor: float) -> "BlockRows":
        return replace(self, scale=self.scale * factor)

    def __getitem__(self, bins: Any) -> Complex:
        return self.blocks.at(lambda rows, own: rows[own], bins) * self.scale

    def times(self, vectors: Complex) -> Complex:
        return self.blocks.each(times, vectors * self.scale)

    def adjoint_times(self, vectors: Complex) -> Complex:
        return self.blocks.each(adjoint_times, vectors) * self.scale


class BlockGram:
    """As ``Gram``. Its blocks are appended in the order of their ``spans``."""

    def __init__(self, spans: Sequence[slice], store: Store, loudspeakers: int) -> None:
        self.blocks = Blocks[Gram](spans, store)
        self.diagonal: Real = np.empty((spans[-1].stop, loudspeakers))
        self._unfilled = iter(spans)

    def append(self, gram: Gram) -> None:
        self.diagonal[next(self._unfilled)] = gram.diagonal
        self.blocks.append(gram)

    def matrices(self, bins: slice | Indices) -> Complex:
        return self.blocks.at(Gram.matrices, bins)

    def power(self, driving: Complex) -> Real:
        return self.blocks.each(Gram.power, driving)


AnyGram = Gram | BlockGram
