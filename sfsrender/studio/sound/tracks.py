"""What the studio plays: the demo music or a file of the folder, as one programme or as all."""

from collections.abc import Callable, Generator
from functools import lru_cache
from pathlib import Path

import numpy as np

from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Real, Samples
from sfsrender.demo.music import music
from sfsrender.playback.playlist import Playlist

demo_music = lru_cache(2)(music)  # it takes most of a second to make


def looped(file: Path | None, bank: FilterBank, only: int | None) -> Playlist:
    """The ``file``, or the demo music. It is mixed to mono if it feeds ``only`` one input."""
    track = file or demo_music(bank.sample_rate)
    return Playlist([track], bank, loop=True) if only is None else _OneInput(track, bank, only)


class _OneInput(Playlist):
    def __init__(self, track: Path | Real, bank: FilterBank, only: int) -> None:
        super().__init__([track], FilterBank(bank.filters[:1], bank.sample_rate), loop=True)
        self._routing = np.eye(bank.inputs, dtype=np.float32)[[only]]

    def chunks(self, rate: int, mark: Callable[[int, int], None]) -> Generator[Samples, None, None]:
        for chunk in super().chunks(rate, mark):
            yield chunk * self._routing
