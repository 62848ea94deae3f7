"""The convolver behind files, the sound card and the Python interface."""

import logging
import threading
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Samples
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.memory import require_memory
from sfsrender.convolution import change
from sfsrender.convolution.core import HOW_TO_BUILD, core
from sfsrender.convolution.native_engine import NativeEngine
from sfsrender.convolution.parallel import ParallelEngine

if TYPE_CHECKING:
    from sfsrender.convolution.fftw_engine import FftwEngine

_log = logging.getLogger(__name__)

MAX_BLOCK = 1 << 20


@dataclass
class _Incoming:
    """An engine that is being faded in, and the frames of its crossfade so far."""

    engine: "NativeEngine | FftwEngine"
    step: int = 0


class Convolver:
    """Streams audio through a filter bank, with no added delay.

    ``out[n, loudspeaker] = sum over input, k of filters[input, loudspeaker, k] x[n - k, input]``

    Args:
        bank: The filters. The audio must be at its sample rate.
        block_size: The number of frames that ``process`` will usually get. Any number gives the
            right result, but whole blocks are the cheapest, and a power of two is best.

    Example:
        >>> convolver = Convolver(bank, block_size=256)
        >>> convolver.process(np.zeros((256, bank.inputs))).shape == (256, bank.loudspeakers)
        True
    """

    def __init__(self, bank: FilterBank, block_size: int = 256) -> None:
        self._engine = make_engine(bank, block_size)
        self._incoming: list[_Incoming] = []
        self._bank, self._inputs, self._outputs = bank, bank.inputs, bank.loudspeakers
        self._block_size = block = int(block_size)
        self._crossfade = change.to_frames(change.CROSSFADE_MS, bank.sample_rate)
        span = change.history_frames(bank.taps, block)
        fade = change.to_frames(change.FADE_MS, bank.sample_rate)
        self._history = change.InputHistory(bank.inputs, span, block, fade)
        self._warned = False
        self._lock = threading.Lock()  # the core runs without the GIL

    @property
    def bank(self) -> FilterBank:
        """Setting this crossfades, over the next 8 ms, to a bank with the same counts and rate.

        After that the output is what the new filters would give had they always been in use.
        """
        return self._bank

    @bank.setter
    def bank(self, bank: FilterBank) -> None:
        _require_bank(bank)
        change.check_match(bank, self._bank)
        engine = make_engine(bank, self._block_size)
        with self._lock:
            now, partial = self._history.count, self._history.count % self._block_size
            engine.prime(self._history.before(now - partial, engine.memory))
            unheard = np.empty((partial, self._outputs), np.float32)
            engine.run(self._history.between(now - partial, now), unheard)
            self._bank = bank
            self._incoming = [*(other for other in self._incoming if other.step), _Incoming(engine)]
            if not now:  # nothing has been heard that could be faded out
                self._engine = self._incoming.pop().engine

    @property
    def block_size(self) -> int:
        return self._block_size

    @property
    def engine(self) -> str:
        """What does the work, for display: "native (avx2)", say, or "pyfftw"."""
        return self._engine.name

    def process(self, block: ArrayLike) -> Samples:
        """The next frames of output, (frames, loudspeakers), as a new float32 array.

        ``block`` is (frames, inputs), or (frames,) for a bank with one input, with full scale
        at 1. NaN and infinite samples count as silence, and the first of them is logged. To get
        the tail after the last input, process ``bank.taps - 1`` frames of zeros.
        """
        source = self._as_frames(block)
        output = np.empty((len(source), self._outputs), np.float32)
        with self._lock:
            self._engine.run(source, output)
            self._history.append(source)
            faulty = self._engine.silenced
            if self._incoming:
                self._mix_in(source, output)
        if faulty and not self._warned:
            self._warned = True
            _log.warning("The input holds NaN or infinite samples. They count as silence.")
        return output

    def reset(self) -> None:
        """Forget all past input."""
        with self._lock:
            if self._incoming:
                self._engine, self._incoming = self._incoming[-1].engine, []
            self._engine.reset()
            self._history.count = 0

    def _mix_in(self, source: Samples, output: Samples) -> None:
        """Crossfades may overlap: each goes from the mix of all earlier ones to its own engine."""
        other = np.empty_like(output)
        for incoming in self._incoming:
            incoming.engine.run(source, other)
            count = min(len(source), self._crossfade - incoming.step)
            share = change.smoothstep(incoming.step + 1 + np.arange(count), self._crossfade)
            output[:count] = (1 - share) * output[:count] + share * other[:count]
            output[count:] = other[count:]
            incoming.step += count
        while self._incoming and self._incoming[0].step == self._crossfade:
            self._engine = self._incoming.pop(0).engine

    def _as_frames(self, block: ArrayLike) -> Samples:
        try:
            frames = np.asarray(block)
        except ValueError:  # ragged
            frames = np.asarray(None)
        if frames.dtype.kind not in "fiub":
            raise SfsrenderError("A block must be an array of real numbers, with full scale at 1.")
        if frames.dtype.kind in "iu" and frames.itemsize < 8:  # it would come out far too loud
            raise SfsrenderError(
                f"The block holds {frames.dtype} samples. Give floats, with full scale at 1."
            )
        if frames.ndim == 1 and self._inputs == 1:
            frames = frames[:, np.newaxis]
        if frames.ndim != 2 or frames.shape[1] != self._inputs:
            turned = frames.ndim == 2 and len(frames) == self._inputs
            raise SfsrenderError(
                f"This bank takes blocks shaped (frames, {self._inputs}), not {frames.shape}. "
                + ("Transpose the block." if turned else "Give one column for each input.")
            )
        if frames.dtype != np.float32 or not frames.flags.aligned:
            with np.errstate(over="ignore", invalid="ignore"):
                return frames.astype(np.float32, order="C")
        return np.ascontiguousarray(frames)


def make_engine(bank: FilterBank, block_size: int) -> "NativeEngine | FftwEngine":
    """The best engine for one core that this installation has."""
    _check_engine(bank, block_size)
    if core is not None:
        return NativeEngine(bank.filters, int(block_size))
    from sfsrender.convolution.fftw_engine import FftwEngine

    _announce_fallback()
    return FftwEngine(bank.filters, int(block_size))


def make_parallel_engine(
    bank: FilterBank, block_size: int, cores: int
) -> "NativeEngine | FftwEngine | ParallelEngine":
    """An engine for up to ``cores`` cores. Without the native core it uses one."""
    if core is None or min(cores, bank.loudspeakers) == 1:
        return make_engine(bank, block_size)
    _check_engine(bank, block_size)
    return ParallelEngine(bank.filters, int(block_size), cores)


def _require_bank(bank: object) -> None:
    if not isinstance(bank, FilterBank):
        raise SfsrenderError(
            f"A convolver needs a FilterBank, not a {type(bank).__name__}. "
            "Use FilterBank.load(path) or FilterBank(filters, sample_rate)."
        )


def _check_engine(bank: FilterBank, block_size: int) -> None:
    _require_bank(bank)
    whole = isinstance(block_size, Integral) and not isinstance(block_size, bool)
    if not whole or not 1 <= block_size <= MAX_BLOCK:
        raise SfsrenderError(
            f"The block size is {block_size!r}. Use a whole number of frames from 1 to {MAX_BLOCK}."
        )
    size = 16 * bank.inputs * bank.loudspeakers * (bank.taps + 2 * int(block_size))
    require_memory(size, "The convolver", "Use shorter filters or smaller blocks.")


@cache
def _announce_fallback() -> None:
    _log.warning("The native core is not built, so the slower pyfftw engine runs. %s", HOW_TO_BUILD)
