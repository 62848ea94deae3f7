"""The delays and the taps that come nearest to the unconstrained design, behind given biquads."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.fft import rfft
from scipy.signal import fftconvolve

from sfsrender.acoustics.model import Model
from sfsrender.base.arrays import Complex, Indices, Real, from_db, gain_db
from sfsrender.dsp.delays import phasors
from sfsrender.dsp.processor_parts import Channel
from sfsrender.synthesis.band_edges import equaliser
from sfsrender.synthesis.outside_gain import OutsideGain
from sfsrender.synthesis.processor.basis import Basis
from sfsrender.synthesis.processor.cost import Cost, mean_diagonal, smoothed_power
from sfsrender.synthesis.processor.crossover import Crossover
from sfsrender.synthesis.processor.solver import Taps, TapSolver
from sfsrender.synthesis.protection import roll_off_shortfall, without_dc
from sfsrender.synthesis.requests import stated_gain_limit

_LEAST_ROUNDS, _MOST_ROUNDS = 5, 20  # for the level to settle, and for the bands to be kept
# Penalties on a loudspeaker's drive, as shares of what it gives the bright zones.
_INSIDE_BAND, _OUTSIDE_BAND = 1e-3, 1e-2
_WHERE_CUT_OFF = 1e-7  # on the taps themselves, for the bins that the biquads remove
_PENALTY_STEP, _MOST_PENALTY_STEP = 4.0, 30.0  # factors, in one round
_NEARLY_AN_OCTAVE = 1.9  # outside a band, from where its roll-off is judged
_MAKE_UP_STEP, _MOST_MAKE_UP = 0.7, 2.0  # an exponent that does not overshoot, and a factor
_LEAST_LEVEL = 1e-2  # of the highest; where the ideal design is far quieter, errors matter less
_LEAST_EDGE = 1e-4  # a minimum-phase response has no zeros
_CENTRING = 0.25  # exponent of a sine window: of equally good spans, the central one is taken
_MOST_ZONES = 4  # whose times of flight are tried as the delays
_GAIN_STEPS = 10  # to the decibel, in which processors set a gain


class Fit:
    """For the band from ``low`` to ``high`` hertz, with a crossover for each loudspeaker.

    Attributes:
        channels: The parts.
        filters: Their whole response, (taps, loudspeakers).
        unsafe: The loudspeakers, from 0, that could not be kept to their bands.
    """

    def __init__(
        self,
        model: Model,
        basis: Basis,
        cost: Cost,
        crossovers: Sequence[Crossover],
        low: float,
        high: float,
    ) -> None:
        self._model, self._basis, self._cost, self._crossovers = model, basis, cost, crossovers
        self._frequencies = frequencies = basis.grid.frequencies
        self._in_band = (frequencies >= low) & (frequencies <= high)
        self._in_band[np.abs(frequencies - (low + high) / 2).argmin()] = True
        self._inside = model.usable(frequencies) & self._in_band[:, np.newaxis]
        level = np.interp(frequencies, frequencies[self._in_band], cost.level[self._in_band])
        level = np.maximum(level, _LEAST_LEVEL * level.max())
        self._weights = 1 / (level * frequencies.clip(low, high))  # each octave counts alike
        self._unit = float(mean_diagonal(cost.bright)[self._in_band].mean())

        biquads = np.column_stack([each.response(frequencies) for each in crossovers])
        self._turn = _edge_phase(np.abs(biquads).max(axis=1), np.sqrt(cost.level / level))
        self._sections = biquads * basis.response[:, np.newaxis] * model.working
        self._penalty = np.where(self._inside, _INSIDE_BAND, _OUTSIDE_BAND)
        high_passes = [each.response(frequencies, high_pass_only=True) for each in crossovers]
        self._edge = np.abs(high_passes).max(axis=0)
        # What the biquads and the spline leave for the taps to do, were there enough of them.
        self._rest = cost.ideal * self._turn * np.exp(-1j * np.angle(self._sections))
        self._place(min(self._candidate_starts(), key=self._trial_cost))
        self._solve()

    def _candidate_starts(self) -> list[Indices]:
        """Where each loudspeaker's taps might begin: at its ideal sound, or by time of flight."""
        basis, grid, model = self._basis, self._basis.grid, self._model
        lead = grid.size // 4
        energy = np.roll(grid.signal(self._rest), lead, axis=0) ** 2
        window = np.sin(np.pi * (np.arange(grid.length) + 0.5) / grid.length) ** _CENTRING
        held = fftconvolve(energy, window[:, np.newaxis], "valid", axes=0)
        earliest = lead - math.ceil(len(basis.spline) / basis.step)  # sooner would only add latency
        held = held[max(earliest, 0) :]
        own, common = (
            (each.argmax(axis=0) + max(earliest, 0) - lead) * basis.step
            for each in (held, held.sum(axis=1))
        )
        candidates = [np.where(energy.any(axis=0), own, common), np.full(len(own), common)]
        for zone in model.setup.zones[:_MOST_ZONES]:
            flight = model.arrivals(zone) * basis.sample_rate
            candidates.append(common + np.rint(flight.mean() - flight).astype(int))
        return candidates

    def _place(self, starts: Indices) -> None:
        """Let the taps begin at these samples of the ideal design's time."""
        self._starts, self._delays = starts, starts - starts.min()
        self._fixed = self._sections * self._delayed(self._delays)

    def _delayed(self, samples: Indices) -> Complex:
        return phasors(self._frequencies, samples / self._basis.sample_rate)

    def _pull(self, make_up: Real) -> Complex:
        earlier = self._delayed(-self._starts.min(keepdims=True))
        pull = self._cost.pull * self._turn * earlier * self._fixed.conj()
        return pull * (self._weights * make_up)[:, np.newaxis]

    def _first_taps(self) -> Taps:
        return self._basis.grid.taps(self._rest * self._delayed(-self._starts))

    def _trial_cost(self, starts: Indices) -> float:
        self._place(starts)
        solver = TapSolver(self._basis.grid, self._matrix())
        pull = self._pull(self._edge * self._in_band)
        return solver.cost(pull, solver.solve(pull, self._first_taps(), quick=True))

    def _solve(self) -> None:
        frequencies, cost = self._frequencies, self._cost
        wanted = smoothed_power(frequencies, cost.bright, cost.ideal * self._edge[:, np.newaxis])
        make_up, taps = self._edge * self._in_band, self._first_taps()
        for done in range(1, _MOST_ROUNDS + 1):
            taps = TapSolver(self._basis.grid, self._matrix()).solve(self._pull(make_up), taps)
            driving = self._basis.grid.spectrum(taps) * self._fixed
            shortfall = np.sqrt(wanted / smoothed_power(frequencies, cost.bright, driving))
            make_up = np.minimum(make_up * shortfall**_MAKE_UP_STEP, _MOST_MAKE_UP)
            self._build(self._basis.firs(taps))
            raised = self._violations(np.abs(driving))
            if done >= _LEAST_ROUNDS and raised.max() <= 1 and not self.unsafe.size:
                break
            self._penalty *= raised
        if limit := stated_gain_limit(self._model.setup):
            peak = np.abs(rfft(self.filters, 8 * len(self.filters), axis=0)).max()
            self._build(self._basis.firs(taps) * limit / max(peak, limit))

    def _matrix(self) -> Complex:
        cost, identity = self._cost, np.eye(self._model.loudspeakers)
        matrix = cost.bright * self._in_band[:, np.newaxis, np.newaxis] + cost.unwanted
        matrix = matrix + self._unit * self._penalty[:, :, np.newaxis] * identity
        weighted = self._fixed * np.sqrt(self._weights)[:, np.newaxis]
        matrix *= weighted.conj()[:, :, np.newaxis] * weighted[:, np.newaxis]
        matrix += _WHERE_CUT_OFF * self._unit * self._weights[self._in_band].mean() * identity
        return matrix

    def _build(self, firs: Real) -> None:
        listed = list(zip(firs, self._delays.tolist(), self._crossovers, strict=True))
        self.channels = [_channel(*each) for each in listed]
        length = max(delay + len(fir) + crossover.ringing for fir, delay, crossover in listed)
        self.filters = np.column_stack([channel.response(length) for channel in self.channels])

    def _violations(self, gains: Real) -> Real:
        """Factors by which to raise the penalties, for ``gains`` (bins, loudspeakers)."""
        bands, rate = self._model.speaker_bands, self._basis.sample_rate
        shortfall = np.zeros((2, len(bands)))
        for band in np.unique(bands, axis=0):
            members = (bands == band).all(axis=1)
            shortfall[:, members] = roll_off_shortfall(self.filters[:, members], band, rate)
        excess = OutsideGain(len(self.filters), bands, rate).excess(self.filters)
        self.unsafe = np.flatnonzero((shortfall.max(axis=0) > 1) | (excess > 1))

        raised, frequencies = np.ones_like(gains), self._frequencies[:, np.newaxis]
        below = frequencies * _NEARLY_AN_OCTAVE <= bands[:, 0]
        above = frequencies >= bands[:, 1] * _NEARLY_AN_OCTAVE
        for region, factors in zip((below, above), shortfall, strict=True):
            steps = np.minimum(_PENALTY_STEP * factors**2, _MOST_PENALTY_STEP)
            raised *= np.where(region & (factors > 1), steps, 1)
        too_high = (gains > (gains * self._inside).max(axis=0)) & (excess > 1)
        too_high |= gains > (stated_gain_limit(self._model.setup) or np.inf)
        return raised * np.where(too_high, _PENALTY_STEP, 1)


def _edge_phase(own: Real, ideal: Real) -> Complex:
    """Turns the phase of the ideal band edges, given by their gains, into that of our own."""
    ratio = equaliser(own.clip(_LEAST_EDGE)) / equaliser(ideal.clip(_LEAST_EDGE))
    return ratio / np.abs(ratio)


def _channel(fir: Real, delay: int, crossover: Crossover) -> Channel:
    """The FIR's highest gain is at most 1, so that nothing clips inside the processor."""
    if not len(crossover.high_pass):
        fir = without_dc(fir[:, np.newaxis])[:, 0]
    peak = np.abs(rfft(fir, 8 * len(fir))).max()
    decibels = math.ceil(_GAIN_STEPS * gain_db(peak)) / _GAIN_STEPS if peak else 0.0
    taps = (fir / from_db(decibels)).astype(np.float32)
    return Channel(decibels, delay, np.delete(crossover.sections, 3, axis=1), taps)
