"""A playlist for each input of a bank, each started, stopped and levelled by itself."""

import threading
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from sfsrender.bank import FilterBank
from sfsrender.base.arrays import from_db
from sfsrender.base.files import PathLike
from sfsrender.playback.chain import Chain
from sfsrender.playback.playlist import Playlist
from sfsrender.playback.reader import Reader


def mono_playlist(
    tracks: Sequence[PathLike | ArrayLike], bank: FilterBank, loop: bool, skip_damaged: bool = False
) -> Playlist:
    """A playlist for one input of ``bank``. Tracks with several channels are mixed."""
    one_input = FilterBank(np.ones((1, 1, 1), np.float32), bank.sample_rate)
    return Playlist(tracks, one_input, loop, skip_damaged)


class Programmes:
    """Indices are the bank's inputs, from 0. No change clicks, and any thread may make one."""

    def __init__(self, chain: Chain, sample_rate: int) -> None:
        self._chain, self._rate = chain, sample_rate
        self._readers: dict[int, Reader] = {}
        self._gains: dict[int, float] = {}
        self._earlier_invalid = 0
        self._lock = threading.RLock()

    def start(self, index: int, playlist: Playlist) -> None:
        """Play a `mono_playlist` in place of whatever this input plays."""
        with self._lock:
            previous = self._readers.get(index)
            self._earlier_invalid += previous.playlist.invalid if previous else 0
            ring = self._chain.programme(index)
            self._readers[index] = Reader(ring, playlist, self._rate, previous)

    def stop(self, index: int) -> None:
        with self._lock:
            if reader := self._readers.get(index):
                reader.stop()

    def gain(self, index: int) -> float:
        """In dB, before the player's own."""
        return self._gains.get(index, 0.0)

    def set_gain(self, index: int, decibels: float) -> None:
        with self._lock:
            self._gains[index] = decibels
            self._chain.programme(index).set_gain(from_db(decibels))

    def is_playing(self, index: int) -> bool:
        reader = self._readers.get(index)
        return reader is not None and not (reader.stopped or reader.ended())

    @property
    def readers(self) -> list[Reader]:
        """The latest of each input that has been started."""
        with self._lock:
            return list(self._readers.values())

    @property
    def invalid(self) -> int:
        """As a playlist counts them."""
        return self._earlier_invalid + sum(reader.playlist.invalid for reader in self.readers)

    def move_to(self, chain: Chain, sample_rate: int) -> None:
        """Go on in another chain, from the start of each current track."""
        with self._lock:
            self._chain, self._rate = chain, sample_rate
            for index, decibels in self._gains.items():
                self.set_gain(index, decibels)
            for index, reader in self._readers.items():
                self._earlier_invalid += reader.playlist.invalid
                self._readers[index] = reader.moved_to(chain.programme(index), sample_rate)
