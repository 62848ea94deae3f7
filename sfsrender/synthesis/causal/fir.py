"""From the solved taps to the bank's filters.

Each step has minimum phase, so none delays the sound. Apart from each loudspeaker's own band
edges, which the solver has allowed for, all channels are treated alike.
"""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from sfsrender.base.arrays import Complex, Real, Samples, ease
from sfsrender.synthesis.band_edges import minimum_phase
from sfsrender.synthesis.causal.settings import CausalSettings
from sfsrender.synthesis.protection import fade_out, roll_off_shortfall, within_bands, without_dc

_LIMITING_PASSES = 3  # each dip is blunted a little when the filters are cut to length
_BETWEEN_BINS = 0.8  # of a limit; a peak between two bins of the FFT can hide under this
_OVERSHOOT, _MOST_STEEPENING = 1.2, 10.0  # factors on the attenuation of one pass
_DIP_BINS = 9  # its least width, which is about four times the filters' resolution


class CausalFir:
    """Makes the filters of one design, (taps, loudspeakers).

    Args:
        bands: Each loudspeaker's, (loudspeakers, 2).
    """

    def __init__(self, settings: CausalSettings, bands: Real) -> None:
        self._settings, self._bands = settings, bands
        self._warned: set[int] = set()
        self._size = 2 * next_fast_len(settings.taps, real=True)
        self._frequencies = rfftfreq(self._size, 1 / settings.sample_rate)
        self._edges = settings.edge_response(self._frequencies)[:, np.newaxis]
        if any(settings.own_edges):
            self._edges = self._edges * settings.own_edge_responses(self._frequencies)

    def filters(self, solved: Samples, make_up: Real, limits: Real) -> Real:
        """With ``make_up`` gain at the solver's bins, and none above the loudspeakers' limits."""
        settings = self._settings
        spaced = np.zeros((self._size, solved.shape[1]), np.float32)
        spaced[: len(solved) * settings.decimation : settings.decimation] = solved
        spectrum = rfft(spaced, axis=0) * self._edges
        gain = np.exp(np.interp(self._frequencies, settings.frequencies, np.log(make_up)))
        filters = self._cut(spectrum, gain)
        for _ in range(_LIMITING_PASSES):
            excess = maximum_filter1d(self._excess(filters, limits), _DIP_BINS)
            excess = uniform_filter1d(excess, _DIP_BINS) * self._steepening(filters)
            if excess.max() < 1 + 1e-6:
                break
            gain /= excess
            filters = self._cut(spectrum, gain)
        filters = within_bands(filters, self._bands, settings.sample_rate, self._warned)
        if self._excess(filters, limits * _BETWEEN_BINS).max() > 1:
            filters /= self._excess(filters, limits, 4 * self._size).max()
        return filters

    def _steepening(self, filters: Real) -> Real:
        """The attenuation that the ends of the whole array's band still lack, at each frequency."""
        band = np.array([self._bands[:, 0].min(), self._bands[:, 1].max()])
        shortfall = roll_off_shortfall(filters, band, self._settings.sample_rate).max(axis=1)
        ratios = (band[:, np.newaxis] / np.maximum(self._frequencies, 1e-9)) ** [[1], [-1]]
        outside = ease(np.log2(ratios.clip(1)))
        needed = np.where(shortfall > 1, np.minimum(_OVERSHOOT * shortfall, _MOST_STEEPENING), 1)
        return np.prod(needed[:, np.newaxis] ** outside, axis=0)

    def _cut(self, spectrum: Complex, gain: Real) -> Real:
        taps = self._settings.taps
        equalised = (spectrum * minimum_phase(gain)[:, np.newaxis]).astype(np.complex64)
        filters = fade_out(irfft(equalised, axis=0)[:taps], taps / 4)
        return without_dc(filters) if self._settings.low else filters

    def _excess(self, filters: Real, limits: Real, size: int | None = None) -> Real:
        """The factor, 1 or more, by which the filters are too loud at each frequency."""
        gains = np.abs(rfft(filters.astype(np.float32), size or self._size, axis=0))
        return np.maximum((gains / limits).max(axis=1), 1)
