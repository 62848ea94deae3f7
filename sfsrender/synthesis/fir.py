"""From bins to FIR filters. Every step treats all loudspeakers alike, since the cancellation
outside the zone depends on the relations between them.
"""

from collections.abc import Callable

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.interpolate import make_interp_spline

from sfsrender.base.arrays import Complex, Real, ease
from sfsrender.synthesis.feed import Feed, crossover_width
from sfsrender.synthesis.plan import Plan
from sfsrender.synthesis.problem import Problem, align_phases, quadratic

_DELAY_STEP = 2 ** (1 / 4)
_DELAY_ALLOWANCE = 0.02  # of the cost, that a shorter delay may add
_FAULT_ALLOWANCE_DB = 0.15
_DELAY_FLOOR = 3e-5  # of the wanted energy: an error this small always passes


def compact(driving: Complex) -> Complex:
    """Use a free phase to gather the filters round time 0, as real as can be at the low end."""
    driving = align_phases(driving[..., np.newaxis])[..., 0]
    lowest = driving[: max(len(driving) // 16, 1)]
    driving = driving * np.exp(-0.5j * np.angle(np.sum(lowest**2)))
    return driving * (-1 if driving[: len(lowest)].real.sum() < 0 else 1)


class Realiser:
    """Makes the filters of one plan. Responses are (time, loudspeakers), with time 0 first."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        span = max(2 * plan.taps, plan.sample_rate / plan.frequencies[0])
        self._size = 2 * next_fast_len(int(min(span, 16 * plan.taps)))
        self.frequencies = rfftfreq(self._size, 1 / plan.sample_rate)
        self._nearest = np.rint(plan.frequencies / self.frequencies[1]).astype(int)

    def spectrum(self, driving: Complex, above: Feed) -> Complex:
        """The ideal filters at ``frequencies``: the bins joined, high-passed and handed over."""
        plan = self._plan
        edge = int(np.searchsorted(self.frequencies, plan.high, side="right"))
        if plan.bins > 1:
            spline = make_interp_spline(plan.frequencies, driving, k=min(plan.bins - 1, 3))
            below = spline(np.maximum(self.frequencies[:edge], plan.frequencies[0]))
        else:
            below = np.repeat(driving, edge, axis=0)
        spectrum = np.concatenate([below, above.at(self.frequencies[edge:])])
        return spectrum * self.high_pass(self.frequencies)[:, np.newaxis]

    def high_pass(self, frequencies: Real) -> Complex:
        """A Butterworth response, flat at the band's low edge if the filters are long enough.

        It has minimum phase, so it rings after the sound and needs no delay. Its order is the
        highest whose ringing fits in the filters.
        """
        plan = self._plan
        if plan.low == 0:
            return np.ones(len(frequencies), complex)
        resolution = plan.sample_rate / plan.taps
        if plan.low >= 7 * resolution:
            order, corner = 8, 0.78 * plan.low
        elif plan.low >= 4 * resolution:
            order, corner = 4, 0.6 * plan.low
        else:
            order, corner = 2, max(0.4 * plan.low, 0.8 * resolution)
        poles = corner * np.exp(1j * np.pi * (0.5 + (np.arange(order) + 0.5) / order))
        s = 1j * frequencies[:, np.newaxis]
        return np.prod(s / (s - poles), axis=1)

    def filters(self, spectrum: Complex, delay: int) -> Real:
        """Causal taps, (taps, loudspeakers), in which time 0 falls at sample ``delay``."""
        return self._cut(irfft(spectrum, self._size, axis=0), delay)

    def response(self, filters: Real, delay: int) -> Complex:
        """What ``filters`` do at ``frequencies``, with their delay taken out."""
        padded = np.zeros((self._size, filters.shape[1]))
        padded[np.arange(len(filters)) - delay] = filters
        return rfft(padded, axis=0)

    def at_bins(self, spectrum: Complex) -> Complex:
        """A spectrum at the design bins."""
        edge = self._nearest[-1] + 4
        return make_interp_spline(self.frequencies[:edge], spectrum[:edge])(self._plan.frequencies)

    def shortest_delay(
        self,
        problem: Problem,
        driving: Complex,
        spectrum: Complex,
        feed: Feed,
        fault: Callable[[Complex], float],
    ) -> int:
        """The fewest samples of delay at which the filters do almost as well as at any.

        ``fault`` gives the decibels by which a response misses a limit.
        """
        plan, band = self._plan, self._plan.in_band
        longest = plan.taps // 2
        # A feed that leads the array must clear the window's rise, the first half of the delay.
        lead = max(-feed.delays.min(), 0)
        ringing = lead + max(1 / crossover_width(plan.high), lead)
        ladder = [min(max(round(ringing * plan.sample_rate), 16), longest)]
        while ladder[-1] < longest:
            ladder.append(min(round(ladder[-1] * _DELAY_STEP) + 1, longest))
        octaves = 1 / plan.frequencies[band]
        ideal = irfft(spectrum, self._size, axis=0)
        errors, faults = [], []
        for delay in ladder:
            response = self.response(self._cut(ideal, delay), delay)
            error = response[self._nearest] - spectrum[self._nearest]
            errors.append(quadratic(problem.normal, error)[band] @ octaves)
            faults.append(fault(response))
        cost = problem.bin_costs(driving[..., np.newaxis])[band, 0] @ octaves
        wanted = (np.abs(problem.fit.target[band]) ** 2).sum(axis=1) @ octaves
        allowed = min(errors) + _DELAY_ALLOWANCE * cost + _DELAY_FLOOR * wanted
        close = np.flatnonzero(np.less_equal(errors, allowed))
        least = min(faults[step] for step in close)
        return next(ladder[step] for step in close if faults[step] <= least + _FAULT_ALLOWANCE_DB)

    def _cut(self, ideal: Real, delay: int) -> Real:
        taps = self._plan.taps
        time = np.arange(taps)
        window = ease((time + 1) / (delay / 2 + 1)) * ease((taps - time) / ((taps - delay) / 4))
        filters = ideal[time - delay] * window[:, np.newaxis]
        if self._plan.low:  # cutting has left a trace of gain at 0 Hz
            spread = np.sin(np.pi * (time + 0.5) / taps)
            filters -= np.outer(spread / spread.sum(), filters.sum(axis=0))
        return filters
