"""From bins to FIR filters. Every step treats all loudspeakers alike, since the cancellation
outside the zone depends on the relations between them.
"""

from collections.abc import Callable

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.interpolate import make_interp_spline

from sfsrender.base.arrays import Complex, Real, ease
from sfsrender.synthesis.band_edges import high_pass
from sfsrender.synthesis.band_limited.feed import AboveBandFeed, crossover_width
from sfsrender.synthesis.band_limited.settings import BandSettings
from sfsrender.synthesis.protection import band_taper, keeps_band, within_bands, without_dc
from sfsrender.synthesis.solvers.problem import Problem, align_phases, quadratic

_DELAY_STEP = 2 ** (1 / 4)  # between the delays that are tried
_DELAY_ALLOWANCE = 0.02  # of the cost, that a shorter delay may add
_VIOLATION_ALLOWANCE_DB = 0.15  # that a shorter delay may lose against a bound
_DELAY_FLOOR = 3e-5  # of the wanted energy: an error this small always passes


def compact(driving: Complex) -> Complex:
    """Use a free phase to centre the filters on time 0, as real as possible at the low end."""
    driving = align_phases(driving[..., np.newaxis])[..., 0]
    lowest = driving[: max(len(driving) // 16, 1)]
    driving = driving * np.exp(-0.5j * np.angle(np.sum(lowest**2)))
    return driving * (-1 if driving[: len(lowest)].real.sum() < 0 else 1)


class FirDesigner:
    """Makes the filters of one design. Responses are (time, loudspeakers), with time 0 first."""

    def __init__(self, settings: BandSettings, bands: Real) -> None:
        self._settings, self._bands = settings, bands
        self._warned: set[int] = set()
        span = max(2 * settings.taps, settings.sample_rate / settings.frequencies[0])
        self._size = 2 * next_fast_len(int(min(span, 16 * settings.taps)))
        self.frequencies = rfftfreq(self._size, 1 / settings.sample_rate)
        self._nearest = np.rint(settings.frequencies / self.frequencies[1]).astype(int)

    def spectrum(self, driving: Complex, above: AboveBandFeed) -> Complex:
        """The ideal filters at ``frequencies``: the bins joined, high-passed and handed over."""
        settings = self._settings
        edge = int(np.searchsorted(self.frequencies, settings.high, side="right"))
        if settings.bins > 1:
            spline = make_interp_spline(settings.frequencies, driving, k=min(settings.bins - 1, 3))
            below = spline(np.maximum(self.frequencies[:edge], settings.frequencies[0]))
        else:
            below = np.repeat(driving, edge, axis=0)
        spectrum = np.concatenate([below, above.at(self.frequencies[edge:])])
        return spectrum * self._band_edges()

    def _band_edges(self) -> Complex:
        """The high-pass that all share, and a taper outside any loudspeaker's narrower band."""
        low, bands, own = self._settings.low, self._bands, self.taper(self.frequencies)
        if low == 0:
            return own
        seconds = self._settings.taps / self._settings.sample_rate
        shared = high_pass(low, seconds, keeps_band(low, bands[:, 0])).analogue(self.frequencies)
        return shared[:, np.newaxis] * own

    def taper(self, frequencies: Real) -> Real:
        """It has no phase, which keeps the relations between loudspeakers within their bands."""
        bands = self._bands
        return band_taper(frequencies, np.where(bands <= (self._settings.low, 0), 0, bands))

    def filters(self, spectrum: Complex, delay: int) -> Real:
        """Causal taps, (taps, loudspeakers), in which time 0 falls at sample ``delay``."""
        filters = self._cut(irfft(spectrum, self._size, axis=0), delay)
        return within_bands(filters, self._bands, self._settings.sample_rate, self._warned)

    def response(self, filters: Real, delay: int) -> Complex:
        """What ``filters`` do at ``frequencies``, with their delay taken out."""
        padded = np.zeros((self._size, filters.shape[1]))
        padded[np.arange(len(filters)) - delay] = filters
        return rfft(padded, axis=0)

    def at_bins(self, spectrum: Complex) -> Complex:
        """A spectrum at the design bins."""
        edge = self._nearest[-1] + 4
        return make_interp_spline(self.frequencies[:edge], spectrum[:edge])(
            self._settings.frequencies
        )

    def shortest_delay(
        self,
        problem: Problem,
        driving: Complex,
        spectrum: Complex,
        feed: AboveBandFeed,
        violation: Callable[[Complex], float],
    ) -> int:
        """The fewest samples of delay at which the filters do almost as well as at any.

        ``violation`` gives the decibels by which a response misses a limit.
        """
        settings, band = self._settings, self._settings.in_band
        longest = settings.taps // 2
        # A feed that leads the array must clear the window's rise, the first half of the delay.
        lead = max(-feed.delays.min(), 0)
        ringing = lead + max(1 / crossover_width(settings.high), lead)
        delays = [min(max(round(ringing * settings.sample_rate), 16), longest)]
        while delays[-1] < longest:
            delays.append(min(round(delays[-1] * _DELAY_STEP) + 1, longest))
        octaves = 1 / settings.frequencies[band]
        ideal = irfft(spectrum, self._size, axis=0)
        errors, violations = [], []
        for delay in delays:
            response = self.response(self._cut(ideal, delay), delay)
            error = response[self._nearest] - spectrum[self._nearest]
            errors.append(quadratic(problem.normal, error)[band] @ octaves)
            violations.append(violation(response))
        cost = problem.bin_costs(driving[..., np.newaxis])[band, 0] @ octaves
        wanted = (np.abs(problem.error.target[band]) ** 2).sum(axis=1) @ octaves
        allowed = min(errors) + _DELAY_ALLOWANCE * cost + _DELAY_FLOOR * wanted
        close = np.flatnonzero(np.less_equal(errors, allowed))
        least = min(violations[step] for step in close)
        return next(
            delays[step] for step in close if violations[step] <= least + _VIOLATION_ALLOWANCE_DB
        )

    def _cut(self, ideal: Real, delay: int) -> Real:
        taps = self._settings.taps
        time = np.arange(taps)
        window = ease((time + 1) / (delay / 2 + 1)) * ease((taps - time) / ((taps - delay) / 4))
        filters = ideal[time - delay] * window[:, np.newaxis]
        return without_dc(filters) if self._settings.low else filters
