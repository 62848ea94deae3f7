"""Convolving a whole file, in constant memory."""

import logging
import math
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import cycle
from numbers import Real
from typing import Literal

import numpy as np

from sfsrender.audiofile.sink import AudioSink, Write
from sfsrender.audiofile.source import PIPE, AudioSource
from sfsrender.audiofile.wav_writer import PAGE, page_aligned
from sfsrender.bank import FilterBank, bank_files
from sfsrender.base.arrays import Samples, from_db
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import PathLike, check_output
from sfsrender.base.progress import Progress, no_progress
from sfsrender.convolution.convolver import make_parallel_engine
from sfsrender.convolution.headroom import auto_gain
from sfsrender.convolution.parallel import available_cores
from sfsrender.convolution.schedule import Schedule, ScheduledEngine

_log = logging.getLogger(__name__)

_MAX_GAIN_DB = 200
_FULL_SCALE = 1 + 1e-5  # a full-scale input may come out a rounding error over
_BATCH_SAMPLES = 2 << 20  # of output, written at once
_BATCH_FRAMES = 1 << 16
_BUFFERS = 3
# Partitions for each loudspeaker, over all inputs, past which convolving is slower than writing.
_PARTITIONS_PER_CORE = 8


@dataclass(frozen=True, kw_only=True)
class Rendered:
    """What a render wrote.

    Attributes:
        frames: The length, tail included.
        channels: One for each loudspeaker.
        sample_rate: The bank's, in hertz.
        peak: The largest magnitude on any channel, before any clipping. Full scale is 1.
        gain_db: The gain that was applied, normalisation included.
        clipped: How many samples passed full scale in an integer file.
    """

    frames: int
    channels: int
    sample_rate: int
    peak: float
    gain_db: float
    clipped: int


def render_file(
    input: PathLike,
    bank: FilterBank | PathLike,
    output: PathLike,
    *,
    gain_db: float | Literal["auto"] = 0.0,
    normalize: bool = False,
    subtype: str | None = None,
    progress: Progress = no_progress,
) -> Rendered:
    """Write the full convolution of an audio file with a bank, one channel per loudspeaker.

    Args:
        input: Any file that soundfile reads, or "-" for standard input.
        bank: The filters, or the path of their WAV file.
        output: Its ending chooses the format, and "-" is WAV on standard output. An earlier file
            is replaced only once the new one is complete.
        gain_db: Applied to all channels, after any normalisation. "auto" is the highest gain at
            which ordinary music through this bank stays within full scale.
        normalize: Bring the peak to full scale, which takes a first pass over the input.
        subtype: "FLOAT" (the default, except for FLAC), "DOUBLE", "PCM_16", "PCM_24" or "PCM_32".
        progress: Called with what is being done, and the fraction of it that is finished.
    """
    _check_gain(gain_db, normalize)
    used = ["/dev/stdin" if input == PIPE else input]
    if not isinstance(bank, FilterBank):
        used += bank_files(bank)
        bank = FilterBank.load(bank)
    if output != PIPE:
        check_output(output, used)
    sink = AudioSink(output, bank.sample_rate, bank.loudspeakers, subtype)
    with AudioSource(input, bank, repeatable=normalize) as source:
        return render_source(
            source, bank, sink, gain_db=gain_db, normalize=normalize, progress=progress
        )


def render_source(
    source: AudioSource,
    bank: FilterBank,
    sink: AudioSink,
    *,
    gain_db: float | Literal["auto"] = 0.0,
    normalize: bool = False,
    schedule: Schedule | None = None,
    progress: Progress = no_progress,
) -> Rendered:
    """`render_file`, from an open source, which must be repeatable for ``normalize``.

    With a ``schedule``, ``bank`` only sets the length of the tail and the automatic gain.
    """
    _check_gain(gain_db, normalize)
    convolver = _BatchConvolver(source, bank, schedule, progress)
    with sink.open(convolver.expected_frames) as write:
        gain = np.float32(auto_gain(bank) if gain_db == "auto" else from_db(gain_db))
        if normalize:
            peaks = map(_peak, convolver.batches("Finding the peak"))
            gain = _gain_to_reach(gain, max(peaks, default=0))
        frames, peak, clipped = _write_all(convolver.batches("Rendering"), gain, write, sink)
    rendered = Rendered(
        frames=frames,
        channels=bank.loudspeakers,
        sample_rate=bank.sample_rate,
        peak=peak,
        gain_db=20 * math.log10(gain),
        clipped=clipped,
    )
    _report_level(rendered, normalize)
    return rendered


def _check_gain(gain_db: object, normalize: bool) -> None:
    if isinstance(gain_db, str) and gain_db == "auto":
        if normalize:
            raise SfsrenderError("Automatic gain and normalising both set the level. Choose one.")
    elif not isinstance(gain_db, Real) or not abs(float(gain_db)) <= _MAX_GAIN_DB:
        raise SfsrenderError(
            f"The gain is {gain_db!r}. Give decibels from -{_MAX_GAIN_DB} to {_MAX_GAIN_DB}, "
            "or auto."
        )


class _BatchConvolver:
    """Convolves a source in large batches, as often as asked."""

    def __init__(
        self, source: AudioSource, bank: FilterBank, schedule: Schedule | None, progress: Progress
    ) -> None:
        self._source, self._progress, self._tail = source, progress, bank.taps - 1
        self.expected_frames = source.frames and source.frames + self._tail
        # Whole pages of any sample size, and whole blocks: both are powers of two.
        most = 1 << (_BATCH_SAMPLES // max(bank.inputs, bank.loudspeakers)).bit_length() - 1
        frames = min(max(most, PAGE), _BATCH_FRAMES)
        block = min(max(1024, 1 << self._tail.bit_length()), PAGE)
        cores = math.ceil(bank.inputs * math.ceil(bank.taps / block) / _PARTITIONS_PER_CORE)
        self._engine = (
            ScheduledEngine(bank, schedule)
            if schedule
            else make_parallel_engine(bank, block, min(cores, available_cores()))
        )
        self._input = np.empty((frames, bank.inputs), np.float32)
        self._outputs = [page_aligned((frames, bank.loudspeakers), "f4") for _ in range(_BUFFERS)]

    def batches(self, step: str) -> Iterator[Samples]:
        """The output. Each array is overwritten once ``_BUFFERS - 1`` more have been taken."""
        self._engine.reset()
        self._progress(step, 0.0)
        done = 0
        for frames, buffer in zip(_refill(self._input, self._with_tail()), cycle(self._outputs)):
            self._engine.run(frames, buffer[: len(frames)])
            yield buffer[: len(frames)]
            done += len(frames)
            self._progress(step, min(done / (self.expected_frames or math.inf), 1.0))
        self._progress(step, 1.0)

    def _with_tail(self) -> Iterator[Samples]:
        tail = 0  # the convolution of nothing is nothing
        for chunk in self._source.chunks():
            tail = self._tail
            yield chunk
        yield np.broadcast_to(np.float32(0), (tail, self._input.shape[1]))


def _refill(buffer: Samples, chunks: Iterable[Samples]) -> Iterator[Samples]:
    """Yield ``buffer`` each time that it is full, and at last the part that is."""
    filled = 0
    for chunk in chunks:
        while count := min(len(chunk), len(buffer) - filled):
            buffer[filled : filled + count] = chunk[:count]
            chunk, filled = chunk[count:], (filled + count) % len(buffer)
            if not filled:
                yield buffer
    if filled:
        yield buffer[:filled]


def _write_all(
    batches: Iterable[Samples], gain: np.float32, write: Write, sink: AudioSink
) -> tuple[int, float, int]:
    """Write on another thread while convolving. Returns frames, peak and clipped samples."""
    frames, peak, clipped = 0, 0.0, 0
    writes: deque[Future[None]] = deque()
    with ThreadPoolExecutor(1, "sfsrender-write") as writer:
        for batch in batches:
            if gain != 1:
                with np.errstate(over="ignore"):
                    batch *= gain
            loudest = _peak(batch)
            frames, peak = frames + len(batch), max(peak, loudest)
            if "PCM" in sink.subtype and loudest > _FULL_SCALE:
                clipped += int(np.count_nonzero(np.abs(batch) > _FULL_SCALE))
            if sink.is_pipe:  # its reader may stall, and only this thread can be interrupted
                write(batch)
            else:
                writes.append(writer.submit(write, batch))
            if len(writes) == _BUFFERS:
                writes.popleft().result()
        for pending in writes:
            pending.result()
    return frames, peak, clipped


def _peak(batch: Samples) -> float:
    peak = max(float(batch.max()), -float(batch.min()))
    if not math.isfinite(peak):
        raise SfsrenderError("The output overflows 32-bit floats. Check the scale of the filters.")
    return peak


def _gain_to_reach(target: np.float32, peak: float) -> np.float32:
    if peak < 1e-20:  # silence stays silence
        return target
    gain = np.float32(max(float(target) / peak, 1e-37))
    return np.nextafter(gain, np.float32(0)) if gain * np.float32(peak) > target else gain


def _report_level(rendered: Rendered, normalized: bool) -> None:
    if rendered.peak <= _FULL_SCALE:
        return
    excess = 20 * math.log10(rendered.peak)
    fits = 0.0 if normalized else math.floor(10 * (rendered.gain_db - excess)) / 10
    harm = (
        f"so {rendered.clipped} of the samples clipped"
        if rendered.clipped
        else "which a float file holds, but a sound card would clip"
    )
    _log.warning("The peak is %+.2f dBFS, %s. A gain of %.1f dB fits.", excess, harm, fits)
