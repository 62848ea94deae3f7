"""A benchmark case, and the interface of the convolvers that are timed on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Samples, power_db

Settings = dict[str, Any]

_AGREEMENT_DB = -100.0
_CHECKED = 4  # loudspeakers whose output is compared with a reference
# Inputs, outputs, taps and block size.
_STANDARD = ((1, 24, 4096, 256), (1, 24, 4096, 64), (1, 24, 65536, 128), (2, 64, 16384, 128))


class Unavailable(Exception):
    """A peer cannot run here, or cannot run this case. The message says what would help."""


@dataclass(frozen=True)
class Case:
    bank: FilterBank
    block: int

    @property
    def name(self) -> str:
        bank = self.bank
        return f"{bank.inputs} -> {bank.loudspeakers}, {bank.taps} taps, block {self.block}"

    @property
    def period(self) -> float:
        """Seconds of audio in a block."""
        return self.block / self.bank.sample_rate

    @cached_property
    def signal(self) -> Samples:
        """Noise in whole blocks, long enough to reach every tap. Timed runs go round it."""
        blocks = 2 * self.bank.taps // self.block + 8
        return noise(blocks * self.block, self.bank.inputs)


class TimedConvolver(Protocol):
    """A convolver, set up for one case."""

    def settings(self) -> Sequence[Settings]:
        """Ways to run it at this latency, its default first. The fastest is the one that counts."""

    def output(self, settings: Settings) -> Samples:
        """Its output for the case's signal, (frames, outputs)."""

    def seconds(self, settings: Settings, blocks: int) -> float:
        """CPU time for this many blocks, in all its threads and processes, once under way."""


def noise(*shape: int) -> Samples:
    return np.random.default_rng(shape).random(shape, np.float32) - np.float32(0.5)


def dense_bank(inputs: int, outputs: int, taps: int) -> FilterBank:
    """Noise filters, in which nobody finds a partition to skip, scaled so that nothing clips."""
    return FilterBank(noise(inputs, outputs, taps) / np.sqrt(inputs * taps), 48000)


def chosen_cases(bank: FilterBank | None, block: int | None) -> list[Case]:
    """The user's bank, or else the standard cases. ``block`` picks among those, if it can."""
    if bank is not None:
        return [Case(bank, 256 if block is None else block)]
    if block is None:
        return [Case(dense_bank(*shape), size) for *shape, size in _STANDARD]
    shapes = [shape for *shape, size in _STANDARD if size == block] or [list(_STANDARD[0][:3])]
    return [Case(dense_bank(*shape), block) for shape in shapes]


def error_db(output: Samples, signal: Samples, bank: FilterBank) -> float:
    """The largest error in the last frames of ``signal``'s convolution, relative to their peak.

    The reference is one transform in float64, for loudspeakers spread over the array.
    """
    size = 1 << (len(signal) + bank.taps).bit_length()
    spectra, worst = np.fft.rfft(signal.T.astype(float), size), 0.0
    for channel in np.linspace(0, bank.loudspeakers - 1, _CHECKED).astype(int):
        filters = np.fft.rfft(bank.filters[:, channel].astype(float), size)
        expected = np.fft.irfft((spectra * filters).sum(axis=0))[: len(signal)][-len(output) :]
        worst = max(worst, np.abs(output[:, channel] - expected).max() / np.abs(expected).max())
    return float(power_db(worst**2))


def require_agreement(result: Samples, ours: Samples) -> float:
    """The energy of the difference in dB relative to ours, if that is small enough."""
    if result.shape != ours.shape:
        raise Unavailable(f"its output is shaped {result.shape}, and ours {ours.shape}")
    error, energy = (np.square(x, dtype=float).sum() for x in (result - ours, ours))
    difference = float(power_db(error / max(energy, 1e-300)))
    if not difference <= _AGREEMENT_DB:
        raise Unavailable(f"its output differs from ours by {difference:.0f} dB")
    return difference
