"""The biquads that keep each loudspeaker to its band."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, sosfreqz

from sfsrender.base.arrays import Complex, Real, from_db

_MOST_SECTIONS = 4  # at one edge; a steeper one only rings longer
_EDGE_LOSS_DB = 1.5  # at the end of a band, which buys steepness just outside it
_HIGHEST_EDGE = 0.35  # of the sample rate; a band that ends higher needs no low-pass
_HIGHEST_CORNER = 0.49  # likewise
_DECAY_DB = 100.0  # after which the ringing is cut off


@dataclass(frozen=True, eq=False)
class Crossover:
    """Butterworth sections in SciPy's form, each with a passband gain of 1."""

    high_pass: Real
    low_pass: Real
    sample_rate: int

    @classmethod
    def of(
        cls, band: Real, protective: bool, count: int, low_passes: int, sample_rate: int
    ) -> "Crossover":
        """Of ``count`` sections, ``low_passes`` are set aside if the band has an upper end.

        A high-pass that is not ``protective`` only has to stop DC, and takes one.
        """
        low, high = band
        limited = high < _HIGHEST_EDGE * sample_rate
        spare = count - low_passes if limited else count
        below = min(spare, _MOST_SECTIONS if protective else 1)
        above = min(count - below, _MOST_SECTIONS) if limited else 0
        return cls(
            _butterworth("highpass", low, below, sample_rate),
            _butterworth("lowpass", high, above, sample_rate),
            sample_rate,
        )

    @property
    def sections(self) -> Real:
        return np.vstack([self.high_pass, self.low_pass])

    @property
    def ringing(self) -> int:
        """Samples until the slowest pole has decayed."""
        radii = [np.abs(np.roots(section[3:])).max() for section in self.sections]
        return int(np.ceil(-np.log(from_db(_DECAY_DB)) / np.log(max(radii)))) if radii else 0

    def response(self, frequencies: Real, *, high_pass_only: bool = False) -> Complex:
        sections = self.high_pass if high_pass_only else self.sections
        if not len(sections):
            return np.ones(len(frequencies), complex)
        return sosfreqz(sections, frequencies, fs=self.sample_rate)[1]


def low_pass_counts(count: int) -> list[int]:
    """The shares of ``count`` sections to try. A short FIR can do least in the bass."""
    return list(dict.fromkeys([(count + 1) // 4, count // 2, 0]))


def _butterworth(kind: str, edge: float, count: int, sample_rate: int) -> Real:
    if not count:
        return np.zeros((0, 6))
    shift = (from_db(_EDGE_LOSS_DB) ** 2 - 1) ** (1 / (4 * count))
    corner = edge * shift if kind == "highpass" else edge / shift
    corner = min(corner, _HIGHEST_CORNER * sample_rate)
    sections = butter(2 * count, corner, kind, output="sos", fs=sample_rate)
    # SciPy puts all the gain in the first section, which a fixed-point processor cannot hold.
    passband = np.array([1, -1 if kind == "highpass" else 1, 1])
    gains = (sections[:, :3] @ passband) / (sections[:, 3:] @ passband)
    sections[:, :3] /= gains[:, np.newaxis]
    return sections
