"""Keeps each filter's highest gain inside its loudspeaker's band.

A band's edge is flat up to the band's end, so a filter that is still rising there peaks outside.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from sfsrender.base.arrays import Real, ease, from_db
from sfsrender.synthesis.band_edges import minimum_phase

MOST_EXCESS_DB = 0.9  # outside over inside: 1 dB, less what can hide between two bins
_AIM_DB = 0.6  # near the limit, so that a series of banks changes little when it is first reached
_PASSES = 6  # of each kind; cutting a filter to length undoes a part of each
_DEEPER_DB = 0.5  # that each further pass aims lower
_MINOR_DB = 30.0  # under the loudest filter, where a filter does little for the cancellation
_MOSTLY_OUTSIDE = 0.01  # of its energy; a filter that keeps less had next to nothing in its band
_OVERSAMPLING = 6
_BINS_TO_EDGE = 64  # at least, between 0 Hz and the lowest edge of a band
_LARGEST_FFT = 1 << 23
_WIDEST_TILT = 4.0  # ratio of frequencies; the middle of a wider band is left as it is
_FADE = 1 / 8  # of the filters, over which a correction ends


class OutsideGain:
    """For filters (taps, loudspeakers) of one length, whose ``bands`` are (loudspeakers, 2)."""

    def __init__(self, taps: int, bands: Real, sample_rate: float) -> None:
        lowest = bands[bands > 0].min(initial=sample_rate)
        size = max(_OVERSAMPLING * taps, min(_BINS_TO_EDGE * sample_rate / lowest, _LARGEST_FFT))
        self._size = 2 * next_fast_len(int(size / 2), real=True)
        frequencies = rfftfreq(self._size, 1 / sample_rate)
        low, high = bands.T[..., np.newaxis]
        self._inside = (frequencies >= low) & (frequencies <= high)
        self._limited = np.flatnonzero(~self._inside.all(axis=1))
        self._edge_bins = np.minimum(bands / frequencies[1], len(frequencies) - 1.001)
        self._fade = ease(np.arange(taps, 0, -1) / (_FADE * taps))

    def excess(self, filters: Real) -> Real:
        """The factor by which each filter's peak outside its band passes what is allowed."""
        excess = np.zeros(filters.shape[1])
        if self._limited.size:
            ratios = self._ratios(self._spectra(filters, self._limited), self._limited)
            excess[self._limited] = ratios.max(axis=1) / from_db(MOST_EXCESS_DB)
        return excess

    def limited(self, filters: Real) -> Real:
        """``filters``, turned down outside their bands. Very short ones may keep an excess."""
        failing = np.flatnonzero(self.excess(filters) > 1)
        if not failing.size:
            return filters
        filters = filters.copy()
        # Where no loudspeaker should play, one attenuation for all keeps their cancellation.
        unused = ~self._inside.any(axis=0)
        energies = np.sum(filters**2, axis=0)
        minor = energies < energies.max() / from_db(_MINOR_DB) ** 2
        major = failing[~minor[failing]]
        for step in range(_PASSES if major.size else 0):
            ratios = self._ratios(self._spectra(filters, major), major).max(axis=0) * unused
            if ratios.max() <= from_db(MOST_EXCESS_DB):
                break
            spectra = self._spectra(filters, np.arange(filters.shape[1]))
            filters += self._change(spectra, minimum_phase(_attenuation(ratios, step)))
        # Elsewhere the others are at work. With no phase, an attenuation leaves the band as it is,
        # but it needs time before the sound. Failing that, one of minimum phase has to do.
        for step in range(2 * _PASSES):
            failing = np.flatnonzero(self.excess(filters) > 1)
            if not failing.size:
                break
            spectra = self._spectra(filters, failing)
            gains = _attenuation(self._ratios(spectra, failing), step % _PASSES)
            factors = gains if step < _PASSES else minimum_phase(gains.T).T
            filters[:, failing] += self._change(spectra, factors)
        useless = np.sum(filters**2, axis=0) < _MOSTLY_OUTSIDE * energies
        if failing.size:
            useless |= minor & (self.excess(filters) > 1)
        filters[:, useless] = 0
        return filters

    def tilted(self, filters: Real, edge_db: float) -> Real:
        """``filters`` of one band, all turned down alike towards each edge past which one peaks.

        Filters that are too short for a steep edge can still follow this curve: a parabola in
        decibels over octaves, with no phase, from 0 within the band to ``edge_db`` at its edge.
        """
        everyone = np.arange(filters.shape[1])
        spectra, (low, high) = self._spectra(filters, everyone), self._edge_bins[0]
        span = np.log(high / max(low, high / _WIDEST_TILT**2)) / 2
        bins = np.maximum(np.arange(spectra.shape[1]), 1e-9)
        below = np.maximum(1 - np.log(bins / low) / span, 0) if low else 0
        place = np.maximum(1 + np.log(bins / high) / span, 0) - below  # -1 and 1 at the edges
        too_loud = place[self._ratios(spectra, everyone).max(axis=0) > from_db(_AIM_DB)]
        place[~np.isin(np.sign(place), np.sign(too_loud))] = 0
        return filters + self._change(spectra, 10 ** (-edge_db * place**2 / 20))

    def energy_inside(self, filters: Real, chosen: NDArray[np.intp]) -> float:
        """Of the ``chosen`` filters within their bands, on an arbitrary scale."""
        return float(np.sum(np.abs(self._spectra(filters, chosen)[self._inside[chosen]]) ** 2))

    def _spectra(self, filters: Real, chosen: NDArray[np.intp]) -> NDArray[np.complex64]:
        """(chosen, bins)."""
        return rfft(filters.T[chosen].astype(np.float32), self._size)

    def _ratios(self, spectra: NDArray[np.complex64], chosen: NDArray[np.intp]) -> Real:
        """The gains outside each band over the highest inside it, and 0 inside."""
        gains, inside = np.abs(spectra), self._inside[chosen]
        below, part = np.divmod(self._edge_bins[chosen], 1)
        lower, upper = (np.take_along_axis(gains, below.astype(int) + n, 1) for n in (0, 1))
        at_edges = (lower + part * (upper - lower)).max(axis=1).astype(np.float32)
        peaks = np.maximum(gains.max(axis=1, where=inside, initial=1e-30), at_edges)
        return np.where(inside, 0, gains) / peaks[:, np.newaxis]

    def _change(self, spectra: NDArray[np.complex64], factors: NDArray[np.inexact]) -> Real:
        """What multiplying by ``factors`` adds to the filters, (taps, filters)."""
        change = irfft(spectra * (factors - 1).astype(np.complex64), self._size)
        return (change[:, : len(self._fade)] * self._fade).T


def _attenuation(ratios: Real, step: int) -> Real:
    return 1 / np.maximum(ratios / from_db(_AIM_DB - step * _DEEPER_DB), 1)
