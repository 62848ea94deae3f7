"""Convolving through filters that change at stated frames."""

from collections.abc import Callable, Iterator

from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Samples
from sfsrender.convolution.convolver import Convolver

Schedule = Callable[[], Iterator[tuple[int, FilterBank]]]
"""Gives rising frames, each with the bank from there on. Every call begins again."""

_BLOCK = 256  # frames; a new bank costs least with short blocks


class ScheduledEngine:
    """Starts with ``bank``, and crossfades as a `Convolver` does. Call ``reset`` first."""

    def __init__(self, bank: FilterBank, schedule: Schedule) -> None:
        self._bank, self._schedule = bank, schedule

    def reset(self) -> None:
        self._convolver, self._changes = Convolver(self._bank, _BLOCK), self._schedule()
        self._frame, self._next = 0, next(self._changes, None)

    def run(self, source: Samples, output: Samples) -> None:
        done = 0
        while done < len(source):
            while self._next and self._next[0] <= self._frame:
                if self._next[1] is not self._convolver.bank:
                    self._convolver.bank = self._next[1]
                self._next = next(self._changes, None)
            part = source[done:][: self._next[0] - self._frame if self._next else None]
            output[done : done + len(part)] = self._convolver.process(part)
            done, self._frame = done + len(part), self._frame + len(part)
