"""The spectrum of what is played, and the weighting of the meter that measures it."""

import os
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import PathLike
from sfsrender.dsp.frequency_weighting import a_weighting, c_weighting

_NAMED = ("pink", "speech")
CURVES = {"A": a_weighting, "C": c_weighting}
LOWEST = {"A": 100.0, "C": 20.0}  # hertz; the C weighting serves subwoofers, so it starts lower
HIGHEST = 16_000.0
_STEPS = 176  # from 100 Hz to 16 kHz, evenly in the logarithm: eight to a third octave
# Octave levels in dB of male speech (IEC 60268-16:2020) from 125 Hz to 8 kHz, and one more octave
# at each end: a steep fall under the voice's fundamental, and the treble's slope continued.
_SPEECH_OCTAVES = 1000 * 2.0 ** np.arange(-4, 5)
_SPEECH_LEVELS = (-20.5, -2.5, 0.5, 0, -6, -12, -18, -24, -30)
_SEGMENT_SECONDS = 0.5  # of a file's spectral analysis, which then resolves the lowest steps


def log_frequencies(top: float, density: int = 1) -> Real:
    """From 20 Hz to 16 kHz or just under ``top``, with ``density`` times the usual number."""
    step = np.log(HIGHEST / LOWEST["A"]) / (_STEPS * density)
    first = np.ceil(np.log(LOWEST["C"] / LOWEST["A"]) / step)
    frequencies = LOWEST["A"] * np.exp(step * np.arange(first, _STEPS * density + 1))
    return frequencies[frequencies < top]


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Power in each octave, at any scale.

    Attributes:
        name: "pink", "speech", or the name of a file.
        frequencies, cumulative: For a file, each input's power below each frequency.
    """

    name: str
    frequencies: Real | None = None
    cumulative: Real | None = None

    @classmethod
    def of(cls, given: "PathLike | Spectrum", bank: FilterBank) -> "Spectrum":
        """``given`` is "pink", "speech", or an audio file whose channels feed ``bank``."""
        if isinstance(given, Spectrum):
            return given
        check_spectrum(given)
        if isinstance(given, str) and given.lower() in _NAMED:
            return cls(given.lower())
        return cls(f"'{Path(given).name}'", *_analyse(given, bank))

    def shares(self, frequencies: Real, weighting: str, programme: int) -> Real:
        """Of the input's power, at ``log_frequencies`` in the weighting's range. They add to 1."""
        if self.frequencies is not None and self.cumulative is not None:
            half_step = np.sqrt(frequencies[1] / frequencies[0])
            edges = np.r_[frequencies / half_step, frequencies[-1] * half_step]
            power = np.diff(np.interp(edges, self.frequencies, self.cumulative[programme]))
        elif self.name == "speech":
            octaves = np.log(frequencies), np.log(_SPEECH_OCTAVES)
            power = 10 ** (np.interp(*octaves, _SPEECH_LEVELS) / 10)
        else:
            power = np.ones(len(frequencies))
        power = power * (frequencies >= LOWEST[weighting])
        return power / (power.sum() or 1)

    def weights(self, frequencies: Real, weighting: str, programme: int) -> Real:
        """``shares`` as a meter with the ``weighting`` counts them."""
        return self.shares(frequencies, weighting, programme) * CURVES[weighting](frequencies)


def check_spectrum(given: object) -> None:
    """Refuse what is neither the name of a spectrum nor a file."""
    named = isinstance(given, str) and given.lower() in _NAMED
    if not (named or (isinstance(given, str | os.PathLike) and os.path.exists(given))):
        raise SfsrenderError(
            f"There is no spectrum or file '{given}'. Give pink, speech or an audio file."
        )


def _analyse(path: PathLike, bank: FilterBank) -> tuple[Real, Real]:
    """Welch's method in constant memory: frequencies, and each input's power below them."""
    from sfsrender.audiofile.source import AudioSource

    with AudioSource(path, bank) as source:
        hop = 1 << int(np.log2(_SEGMENT_SECONDS * source.sample_rate))
        # The squares of these windows add to 1, so every sample counts alike.
        window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))[:, np.newaxis]
        power, pending = np.zeros((hop + 1, bank.inputs)), np.zeros((hop, bank.inputs))
        for chunk in chain(source.own_rate_chunks(), [np.zeros((2 * hop, bank.inputs))]):
            pending = np.concatenate([pending, chunk])
            while len(pending) >= 2 * hop:
                power += np.abs(np.fft.rfft(pending[: 2 * hop] * window, axis=0)) ** 2
                pending = pending[hop:]
        edges = (np.arange(hop + 1) + 0.5) * source.sample_rate / (2 * hop)
    silent = np.flatnonzero(~power.any(axis=0))
    if silent.size:
        which = f" in channel {silent[0] + 1}" if power.any() else ""
        raise SfsrenderError(f"{path} is silent{which}, so it has no spectrum. Use another file.")
    return edges, np.cumsum(power, axis=0).T
