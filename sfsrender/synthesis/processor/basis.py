"""The taps that are solved for, and the FIR that they stand for."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len
from scipy.signal import upfirdn

from sfsrender.base.arrays import Complex, Real
from sfsrender.dsp.spectra import spectra
from sfsrender.dsp.tap_grid import TapGrid

_OVERSAMPLING = 8  # of the band's top; the spline's images then lie under -65 dB
_SPLINE_ORDER = 4  # cubic
_BINS_TO_EDGE = 16  # between 0 Hz and the band, to follow the high-pass
_PADDING = 3  # times the taps, for the delays between loudspeakers
_LARGEST_FINE_GRID = 4096  # beyond it, the bins are only as close as the taps need


@dataclass(frozen=True, eq=False)
class Basis:
    """A band that ends low needs only every ``step``-th tap, with a spline between them."""

    taps: int
    step: int
    spline: Real
    grid: TapGrid
    sample_rate: int

    @classmethod
    def of(cls, taps: int, low: float, high: float, sample_rate: int) -> "Basis":
        step = max(min(int(sample_rate / (_OVERSAMPLING * high)), taps // (2 * _SPLINE_ORDER)), 1)
        spline = np.ones(1)
        for _ in range(_SPLINE_ORDER):
            spline = np.convolve(spline, np.full(step, 1 / step))
        length, rate = (taps - len(spline)) // step + 1, sample_rate / step
        size = max(_PADDING * length, min(_BINS_TO_EDGE * rate / low, _LARGEST_FINE_GRID))
        grid = TapGrid(length, 2 * next_fast_len(int(size / 2), real=True), rate)
        return cls(taps, step, spline, grid, sample_rate)

    @property
    def response(self) -> Complex:
        """Of the spline, at the grid's bins."""
        spline = self.spline[np.newaxis, np.newaxis]
        return spectra(spline, self.sample_rate, self.grid.frequencies).ravel()

    def firs(self, solved: Real) -> Real:
        """(loudspeakers, taps), from ``solved`` (grid.length, loudspeakers)."""
        firs = upfirdn(self.spline, solved, self.step, axis=0).T
        return np.pad(firs, [(0, 0), (0, self.taps - firs.shape[1])])
