"""Tracks, one after another, as one unbroken signal."""

import copy
import itertools
import logging
import os
import time
import weakref
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from operator import attrgetter

import numpy as np
import soxr
from numpy.typing import ArrayLike

from sfsrender.audiofile.samples import silence_faults
from sfsrender.audiofile.source import AudioSource
from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Samples
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import PathLike, require_file
from sfsrender.playback.chain import HEADROOM
from sfsrender.playback.gapless import Segment, join

_log = logging.getLogger(__name__)

_SHORT_LOOP = 30.0  # seconds of sound for which a short loop repeats without being read again
_RETRY = 1.0  # seconds between tries at a loop in which no file can be read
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
    repeatable, interrupted = True, False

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
        self._files = ExitStack()
        weakref.finalize(self, self._files.close)
        self._tracks, self._bank, self._loop = list(tracks), bank, loop
        self.sources: dict[int, AudioSource | _ArraySource] = {}
        self.files: set[int] = set()  # as opposed to pipes and arrays
        self.names = [str(t) if isinstance(t, str | os.PathLike) else "array" for t in tracks]
        self.durations: list[float | None] = [None] * len(tracks)

    @property
    def interrupted(self) -> bool:
        """Whether a file was rewritten during its last reading."""
        return any(source.interrupted for source in self.sources.values())

    def open(self, index: int) -> AudioSource | _ArraySource:
        if index not in self.sources:
            track = self._tracks[index]
            if isinstance(track, str | os.PathLike):
                opened = AudioSource(track, self._bank, repeatable=self._loop)
                self.sources[index] = self._files.enter_context(opened)
                if os.path.isfile(track):
                    self.files.add(index)
            else:
                self.sources[index] = _ArraySource(track, self._bank)
        source = self.sources[index]
        self.names[index] = source.name
        self.durations[index] = source.frames and source.frames / self._bank.sample_rate
        return source


class Playlist:
    """Checks every track at once. Indices count from 0.

    Args:
        skip_damaged: Warn of a track that cannot be played, and try it again at its next turn.

    Attributes:
        first: The track to begin with.
        durations: Of each track, in seconds, where known.
        invalid: Samples read so far that were NaN or beyond the headroom.
        skipped: The tracks that failed at their last turn.
    """

    def __init__(
        self,
        tracks: Sequence[PathLike | ArrayLike],
        bank: FilterBank,
        loop: bool = False,
        skip_damaged: bool = False,
    ) -> None:
        if not tracks:
            raise SfsrenderError("There is nothing to play. Give at least one file or array.")
        self._tracks, self._loop, self._inputs = _Tracks(tracks, bank, loop), loop, bank.inputs
        self._skip_damaged, self._bank_rate = skip_damaged, bank.sample_rate
        self.names, self.durations = self._tracks.names, self._tracks.durations
        self.first = self.invalid = 0
        self.skipped: set[int] = set()
        self._with_outliers: set[int] = set()
        for index in range(len(tracks)):
            with self._skipping(index):
                self._tracks.open(index)

    @property
    def repeatable(self) -> bool:
        return all(source.repeatable for source in list(self._tracks.sources.values()))

    def starting_at(self, index: int) -> "Playlist":
        if not self.repeatable:
            raise SfsrenderError("A pipe cannot be read again. Play files to choose among them.")
        return self.remainder(index)

    def remainder(self, index: int) -> "Playlist":
        """The same tracks from ``index`` on. Past the last one, that is silence."""
        playlist = copy.copy(self)
        playlist.first, playlist.invalid = index, 0
        playlist._loop = self._loop and index < len(self.names)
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
            return
        rate = None
        while True:
            seconds, kept = 0.0, []
            for segment in self._once(order):
                seconds, rate = seconds + len(segment.samples) / segment.rate, segment.rate
                if seconds < _SHORT_LOOP / 2:
                    kept.append(segment)
                yield segment
            if 0 < seconds < _SHORT_LOOP / 2 and not self._tracks.interrupted:
                for _ in range(int(_SHORT_LOOP / seconds) - 1):
                    yield from kept
            elif not seconds and self._skip_damaged:
                time.sleep(_RETRY)
                # With this, the reader gets to see whether it has been cancelled.
                yield Segment(np.zeros((0, self._inputs), np.float32), rate or self._bank_rate)
            elif not seconds:
                if rate is None:
                    return
                raise SfsrenderError("No file of the loop can be read any more. Check the files.")

    def _once(self, order: list[int]) -> Iterator[Segment]:
        for index in order:
            with self._skipping(index):
                yield from self._track(index)

    def _track(self, index: int) -> Iterator[Segment]:
        source, counted, empty = self._tracks.open(index), 0, True
        if index in self._tracks.files and not (self._loop or self._skip_damaged):
            require_file(source.name, "audio")  # it has no later turn
        for chunk in source.own_rate_chunks():
            outliers = _silence_outliers(chunk, source.name)  # before a resampler spreads them
            if outliers and index not in self._with_outliers:
                self._with_outliers.add(index)
                _log.warning("%s holds samples far above full scale, silenced.", source.name)
            self.invalid += outliers + max(source.silenced - counted, 0)
            counted = source.silenced
            yield Segment(chunk, source.sample_rate, index if empty else None)
            empty = False
        if empty:  # the source has said why
            self.skipped.add(index)
        elif index in self.skipped:
            self.skipped.discard(index)
            _log.info("%s plays again.", source.name)

    @contextmanager
    def _skipping(self, index: int) -> Iterator[None]:
        try:
            yield
        except (SfsrenderError, OSError) as error:
            if not self._skip_damaged:
                raise
            if index not in self.skipped:
                self.skipped.add(index)
                _log.warning("Skipping %s. %s", self.names[index], error)
