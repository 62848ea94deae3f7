"""The convolver behind files, the sound card and the Python interface."""

import logging
import threading
from functools import cache
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sfsrender.bank import FilterBank
from sfsrender.base import limits
from sfsrender.base.arrays import Samples
from sfsrender.base.errors import SfsrenderError
from sfsrender.convolution.core import HOW_TO_BUILD, core
from sfsrender.convolution.native_engine import NativeEngine

if TYPE_CHECKING:
    from sfsrender.convolution.fftw_engine import FftwEngine

_log = logging.getLogger(__name__)

MAX_BLOCK = 1 << 20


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
        self._inputs, self._outputs = bank.inputs, bank.loudspeakers
        self._block_size = int(block_size)
        self._warned = False
        self._lock = threading.Lock()  # the core runs without the GIL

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
            faulty = self._engine.silenced
        if faulty and not self._warned:
            self._warned = True
            _log.warning("The input holds NaN or infinite samples. They count as silence.")
        return output

    def reset(self) -> None:
        """Forget all past input."""
        with self._lock:
            self._engine.reset()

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
    """The best engine that this installation has."""
    if not isinstance(bank, FilterBank):
        raise SfsrenderError(
            f"A convolver needs a FilterBank, not a {type(bank).__name__}. "
            "Use FilterBank.load(path) or FilterBank(filters, sample_rate)."
        )
    whole = isinstance(block_size, Integral) and not isinstance(block_size, bool)
    if not whole or not 1 <= block_size <= MAX_BLOCK:
        raise SfsrenderError(
            f"The block size is {block_size!r}. Use a whole number of frames from 1 to {MAX_BLOCK}."
        )
    size = 16 * bank.inputs * bank.loudspeakers * (bank.taps + 2 * int(block_size))
    limits.require_memory(size, "The convolver", "Use shorter filters or smaller blocks.")
    if core is not None:
        return NativeEngine(bank.filters, int(block_size))
    from sfsrender.convolution.fftw_engine import FftwEngine

    _announce_fallback()
    return FftwEngine(bank.filters, int(block_size))


@cache
def _announce_fallback() -> None:
    _log.warning("The native core is not built, so the slower pyfftw engine runs. %s", HOW_TO_BUILD)
