"""Changing filters in mid-stream: the past input that new filters start from, and the crossfade."""

import numpy as np
from numpy.typing import ArrayLike

from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Real, Samples
from sfsrender.base.errors import SfsrenderError

CROSSFADE_MS = 8.0
"""Long enough not to click, and short enough for over 50 changes a second."""
FADE_MS = 10.0
"""Of input that would otherwise begin or end with a step."""

_LEAST_HISTORY = 1 << 18  # frames: 5.5 s at 48 kHz, which is longer than most room filters


def check_match(bank: FilterBank, playing: FilterBank) -> None:
    """Refuse a bank that cannot take the place of ``playing``."""

    def shape(bank: FilterBank) -> str:
        return f"{bank.inputs} in, {bank.loudspeakers} out at {bank.sample_rate} Hz"

    if shape(bank) != shape(playing):
        raise SfsrenderError(
            f"This bank has {shape(bank)}, and the one in use has {shape(playing)}. "
            "Design both for the same array, inputs and rate."
        )


def to_frames(milliseconds: float, sample_rate: int) -> int:
    return max(1, round(milliseconds * sample_rate / 1000))


def smoothstep(steps: ArrayLike, length: int) -> Real:
    """A column that rises from 0 to 1 over ``length`` steps, with zero slope at both ends."""
    x = np.clip(np.asarray(steps) / length, 0, 1)[:, np.newaxis]
    return x * x * (3 - 2 * x)


def history_frames(taps: int, block: int) -> int:
    """How much input to keep, in whole blocks, when the first bank has this many taps."""
    return -(-max(2 * taps, _LEAST_HISTORY) // block) * block


class InputHistory:
    """The latest ``span`` frames of input, and ``margin`` more for a reader on another thread.

    Attributes:
        count: Frames appended so far.
    """

    def __init__(self, inputs: int, span: int, margin: int, fade: int) -> None:
        self._samples = np.zeros((span + margin, inputs), np.float32)
        self._span, self._fade = span, fade
        self.count = 0

    def append(self, frames: Samples) -> None:
        size, end = len(self._samples), self.count + len(frames)
        kept = frames[-size:]
        start = (end - len(kept)) % size
        first = min(len(kept), size - start)
        self._samples[start : start + first] = kept[:first]
        if first < len(kept):
            self._samples[: len(kept) - first] = kept[first:]
        self.count = end

    def between(self, start: int, end: int) -> Samples:
        return self._samples.take(np.arange(start, end) % len(self._samples), axis=0)

    def before(self, end: int, frames: int) -> Samples:
        """Up to ``frames`` frames. If the span cuts them short, they fade in."""
        needed = min(frames, end)
        past = self.between(end - min(needed, self._span), end)
        if needed > self._span:
            with np.errstate(invalid="ignore"):  # the engine silences NaN
                past[: self._fade] *= smoothstep(np.arange(self._fade), self._fade)
        return past
