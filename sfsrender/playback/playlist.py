"""Tracks, one after another, as one unbroken signal."""

import copy
import itertools
import logging
import os
import weakref
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack
from operator import attrgetter

import numpy as np
import soxr
from numpy.typing import ArrayLike

from sfsrender.audiofile.samples import silence_faults
from sfsrender.audiofile.source import AudioSource
from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Samples
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import PathLike
from sfsrender.playback.chain import HEADROOM
from sfsrender.playback.gapless import Segment, join

_log = logging.getLogger(__name__)

_SHORT_LOOP = 30.0  # seconds up to which a loop is decoded only once
_CHUNK = 1 << 15  # frames of an array at a time
_MAX_OUTLIERS = 8  # samples beyond the headroom that one chunk may hold without being refused


def _silence_outliers(samples: Samples, name: str) -> int:
    """Zero the samples beyond the headroom in place, and count them. Many are refused."""
    beyond = np.abs(samples) > HEADROOM
    count = int(np.count_nonzero(beyond))
    if count > _MAX_OUTLIERS:
        raise SfsrenderError(
            f"Samples in {name} reach {np.abs(samples).max():.6g}, where full scale is 1, and "
            "would play as a burst. It is damaged, or holds integer values: scale it down."
        )
    samples[beyond] = 0
    return count


class _ArraySource:
    """An array, read as an `AudioSource` is."""

    name = "array"
    repeatable = True

    def __init__(self, samples: ArrayLike, bank: FilterBank) -> None:
        try:
            array = np.asarray(samples)
        except ValueError:  # ragged
            array = np.asarray(None)
        shaped = array.ndim == 1 or array.shape[1:] in ((1,), (bank.inputs,))
        if array.dtype.kind != "f" or not shaped:
            raise SfsrenderError(
                f"A track is a path, or an array of floats shaped (frames, {bank.inputs}) with "
                f"full scale at 1. This one has the type {array.dtype} and the shape {array.shape}."
            )
        self._samples = np.empty((len(array), bank.inputs), np.float32)
        with np.errstate(over="ignore"):
            self._samples[:] = array[:, np.newaxis] if array.ndim == 1 else array
        self.silenced = silence_faults(self._samples) + _silence_outliers(
            self._samples, "the array"
        )
        self.sample_rate, self.frames = bank.sample_rate, len(array)

    def own_rate_chunks(self) -> Iterator[Samples]:
        return (self._samples[start : start + _CHUNK] for start in range(0, self.frames, _CHUNK))


class _Tracks:
    """Open sources. They close when no playlist is left, since a stalled reader may outlive all."""

    def __init__(self, tracks: Sequence[PathLike | ArrayLike], bank: FilterBank, loop: bool):
        files = ExitStack()
        weakref.finalize(self, files.close)
        self.sources = [
            files.enter_context(AudioSource(track, bank, repeatable=loop))
            if isinstance(track, str | os.PathLike)
            else _ArraySource(track, bank)
            for track in tracks
        ]


class Playlist:
    """Checks every track at once. Indices count from 0.

    Attributes:
        first: The track to begin with.
        durations: Of each track, in seconds, where known.
        invalid: Samples read so far that were NaN or beyond the headroom.
    """

    def __init__(
        self, tracks: Sequence[PathLike | ArrayLike], bank: FilterBank, loop: bool = False
    ) -> None:
        if not tracks:
            raise SfsrenderError("There is nothing to play. Give at least one file or array.")
        self._tracks, self._loop, self._inputs = _Tracks(tracks, bank, loop), loop, bank.inputs
        self.first = self.invalid = 0
        self._damaged: set[int] = set()
        self.names = [source.name for source in self._tracks.sources]
        self.durations = [
            None if source.frames is None else source.frames / bank.sample_rate
            for source in self._tracks.sources
        ]

    def starting_at(self, index: int) -> "Playlist":
        if not all(source.repeatable for source in self._tracks.sources):
            raise SfsrenderError("A pipe cannot be read again. Play files to choose among them.")
        playlist = copy.copy(self)
        playlist.first, playlist.invalid = index, 0
        return playlist

    def chunks(self, rate: int, mark: Callable[[int, int], None]) -> Generator[Samples, None, None]:
        """Frames at ``rate``. ``mark(frame, index)`` is told where each track begins."""
        done = 0
        # Neighbours of one rate share a resampler, which would otherwise ring at each join.
        for own_rate, segments in itertools.groupby(join(self._segments()), attrgetter("rate")):
            resampler = (
                None if own_rate == rate else soxr.ResampleStream(own_rate, rate, self._inputs)
            )
            frames = 0
            for segment in segments:
                if segment.starts is not None:
                    mark(done + round(frames * rate / own_rate), segment.starts)
                frames += len(segment.samples)
                yield resampler.resample_chunk(segment.samples) if resampler else segment.samples
            if resampler:
                yield resampler.resample_chunk(np.zeros((0, self._inputs), np.float32), last=True)
            done += round(frames * rate / own_rate)

    def _segments(self) -> Iterator[Segment]:
        order = [*range(self.first, len(self.names)), *range(self.first if self._loop else 0)]
        if not self._loop:
            yield from self._once(order)
        elif None not in self.durations and sum(filter(None, self.durations)) <= _SHORT_LOOP:
            yield from itertools.cycle(self._once(order))
        else:
            while first := next(rest := self._once(order), None):
                yield first
                yield from rest

    def _once(self, order: list[int]) -> Iterator[Segment]:
        for index in order:
            source, counted = self._tracks.sources[index], 0
            for number, chunk in enumerate(source.own_rate_chunks()):
                outliers = _silence_outliers(chunk, source.name)  # before a resampler spreads them
                if outliers and index not in self._damaged:
                    self._damaged.add(index)
                    _log.warning("%s holds samples far above full scale, silenced.", source.name)
                self.invalid += outliers + max(source.silenced - counted, 0)
                counted = source.silenced
                yield Segment(chunk, source.sample_rate, None if number else index)
