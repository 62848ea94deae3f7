"""A series of designs for zones that move, each begun from the one before.

Successive filters must agree in phase and delay at the listener, or a crossfade between them would
comb. So a bright zone's target is a wavefront that depends smoothly on where the zone is, times
the phases that the last design gave it relative to that wavefront, and delayed to meet the last
design's sound at the new place. A few more iterations with the phases free then continue the
amplitude matching from one place to the next.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sfsrender.acoustics.model import Model
from sfsrender.acoustics.sampling import travel_times
from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Complex, Real
from sfsrender.base.progress import no_progress
from sfsrender.base.subjects import about
from sfsrender.base.threads import one_thread
from sfsrender.dsp.delays import phasors
from sfsrender.dsp.quadratic_forms import times
from sfsrender.scene.movement import zone_centre
from sfsrender.scene.options import FREE_PHASE
from sfsrender.scene.setup import programmes
from sfsrender.scene.zones import Ear, Zone
from sfsrender.synthesis.causal.fir import CausalFir
from sfsrender.synthesis.causal.problem import targets
from sfsrender.synthesis.causal.problem.acoustics import Acoustics
from sfsrender.synthesis.causal.problem.cost import ExpectedCost
from sfsrender.synthesis.causal.problem.zones import ZoneTransfer
from sfsrender.synthesis.causal.programme import ProgrammeProblem
from sfsrender.synthesis.causal.resolution import DRAFT, FULL
from sfsrender.synthesis.causal.settings import CausalSettings, causal_settings
from sfsrender.synthesis.causal.solving.levels import Levels
from sfsrender.synthesis.causal.solving.solve import MOST_IMBALANCE, gain_errors
from sfsrender.synthesis.solvers.conjugate_gradients import minimise

_log = logging.getLogger(__name__)

# The first design sets the weights for all the others, so it gets the rounds of a full one.
FOLLOWING = replace(DRAFT, iterations=20, rounds=FULL.rounds)
_ITERATIONS = 2  # with the phases held, after a step; with fewer the latency drifts
_JUMP_ITERATIONS = 8  # the same, from filters for some other place
_FREE_ITERATIONS = 3  # few enough that the phases change little
_KEPT = 0.97  # of the last design's phases; the rest are the first's, so that none drifts away
_SHIFTS = np.linspace(-250e-6, 250e-6, 251)  # seconds by which one step may move a target
_SHIFT_KEPT = 0.99  # of the sum of the earlier ones, so that the latency returns
_SHIFT_KNEE = 2000.0  # hertz; above it every octave counts alike in choosing a shift
_TINY = 1e-20  # gives silence a phase


class Redesigner:
    """Designs for ``model`` with its zones moved.

    All its banks have one length and one latency, and the weights that meet the setup's requests
    where the zones are in ``model``.

    Args:
        extremes: The same scene with its zones at the limits of their movement.
    """

    def __init__(self, model: Model, extremes: Sequence[Model]) -> None:
        if model.setup.design.processor:
            _log.warning(
                "Filters that follow a listener play on this computer, so they do not keep to the "
                "limits in 'processor'. Remove it from [design], or use 'sfsrender design' for a "
                "bank that the processor can play.",
                extra=about(key="processor"),
            )
        with one_thread():
            self._settings = settings = _common_settings([model, *extremes])
            self._acoustics = Acoustics(model, settings, no_progress)
            self._fir = CausalFir(settings, model.speaker_bands)
            self._series = [
                _Series(model, ProgrammeProblem(model, settings, self._acoustics, index))
                for index in range(len(programmes(model.setup)))
            ]

    def restart(self, model: Model) -> FilterBank:
        """The bank for any place. It does not depend on the designs before it."""
        for series in self._series:
            series.forget()
        return self._design(model, near=False)

    def step(self, model: Model) -> FilterBank:
        """The bank for a place near the last one."""
        return self._design(model, near=True)

    def _design(self, model: Model, *, near: bool) -> FilterBank:
        with one_thread():
            acoustics = Acoustics(model, self._settings, no_progress)
            acoustics.radiation = self._acoustics.radiation  # it does not depend on the zones
            filters = []
            for index, series in enumerate(self._series):
                problem = ProgrammeProblem(model, self._settings, acoustics, index)
                gain = series.advance(model, problem, near)
                filters.append(self._fir.filters(series.taps, gain, problem.gain_limits).T)
        taps = np.array(filters, np.float32) * model.working[:, np.newaxis]
        delay = int(np.einsum("ilt,ilt->t", taps, taps).argmax())
        return FilterBank(taps, self._settings.sample_rate, delay=delay)


class _Series:
    """One programme's solutions.

    Attributes:
        taps: The latest, as in ``Solution``.
    """

    def __init__(self, model: Model, problem: ProgrammeProblem) -> None:
        cost = problem.cost
        self._settings, self._feed, self._method = (
            cost.settings,
            cost.feed,
            model.setup.design.method,
        )
        self._first = problem.solve(cost.settings.lookahead, no_progress)
        self._first_lags = [_mean_lag(model, model.setup.zones[z]) for z in cost.bright]
        # An ear's phase is stated, as a wave's is.
        self._carried = [
            not (problem.wave or isinstance(model.setup.zones[z], Ear)) for z in cost.bright
        ]
        frequencies, band = cost.settings.frequencies, cost.settings.in_band
        weights = 1 / np.hypot(frequencies[band, np.newaxis], _SHIFT_KNEE)
        self._correlator = (weights * phasors(frequencies[band], -_SHIFTS)).astype(np.complex64)
        self._shifts = np.zeros(len(cost.bright))
        wavefronts = self._wavefronts(model, problem, None)
        self._first_phases = self._phases_of(cost, self._first.solution.levels.driving, wavefronts)
        self.forget()

    def forget(self) -> None:
        self.taps, self._phases = self._first.solution.taps, self._first_phases
        self._balance = np.ones((len(self._settings.frequencies), len(self._phases)))
        self._shifts = np.zeros(len(self._phases))

    def advance(self, model: Model, problem: ProgrammeProblem, near: bool) -> Real:
        """Solve for new ``taps``, and return the gain at each bin that must follow them."""
        first, cost = self._first, replace(problem.cost, feed=self._feed)
        last = first.problem.driving(self.taps) if near else None
        wavefronts = self._wavefronts(model, problem, last)
        pre_echo = targets.pre_echo_errors(cost, self._settings.lookahead, first.problem.weights)
        held, free = (pre_echo + gain_errors(first.weights) for _ in range(2))
        for n, z in enumerate(cost.bright):
            zone, scale = model.setup.zones[z], float(cost.zone_weights[z]) ** 0.5
            gains = (scale * self._balance[:, n, np.newaxis]).astype(np.float32)
            rows, target = cost.transfers[z].rows * scale, wavefronts[n] * self._phases[n] * gains
            held += targets.error_terms(self._method, zone, rows, target, True)
            free += targets.error_terms(self._method, zone, rows, target, bool(problem.wave))
        moved, taps = replace(first.problem, normal=cost.normal(first.weights)), self.taps
        iterations = _ITERATIONS if near else _JUMP_ITERATIONS
        stages = [(held, iterations), (free, _FREE_ITERATIONS)]
        if self._method not in FREE_PHASE or not any(self._carried):  # the two are the same
            stages = [(held, iterations + _FREE_ITERATIONS)]
        for errors, count in stages:
            taps = minimise(replace(moved, errors=errors), taps, count, 0.0, lambda: None)
        levels = Levels(cost, moved.driving(taps), first.solution.levels.playable)
        if not np.isfinite(levels.make_up).all():
            raise FloatingPointError("The solver gave no finite result.")

        self.taps = taps
        if self._method in FREE_PHASE:
            found = self._phases_of(cost, levels.driving, wavefronts)
            pairs = zip(found, self._first_phases, strict=True)
            self._phases = [self._unit(_KEPT * new + (1 - _KEPT) * old) for new, old in pairs]
        if len(cost.bright) > 1:
            self._balance *= levels.imbalance
            self._balance = self._balance.clip(1 / MOST_IMBALANCE, MOST_IMBALANCE)
        return np.asarray(np.abs(moved.shaping[:, 0]) * levels.make_up)

    def _wavefronts(
        self, model: Model, problem: ProgrammeProblem, last: Complex | None
    ) -> list[Complex]:
        """Those of delay-and-sum, shifted in time to meet the sound of the ``last`` driving.

        That sound may cross a zone from another direction, as it does beside a wide array. Then it
        reaches a place a step away earlier or later than the wavefront does.
        """
        cost, zones, lookahead = problem.cost, model.setup.zones, self._settings.lookahead
        fields = problem.target_fields(lambda z: _mean_wavefront(cost.transfers[z], zones[z]))
        latest = lookahead / 2 if model.setup.design.latency_ms is None else 0.0

        def delayed(field: Complex, seconds: float) -> Complex:
            delay = np.array([lookahead + min(max(seconds, -lookahead / 2), latest)])
            return field * phasors(self._settings.frequencies, delay, dtype=np.complex64)

        for n, z in enumerate(cost.bright):
            lag = _mean_lag(model, zones[z]) - self._first_lags[n]
            if last is not None and self._carried[n]:
                target = delayed(fields[n], lag + self._shifts[n]) * self._phases[n]
                shift = self._best_shift(target, times(cost.transfers[z].rows, last))
                shift += _SHIFT_KEPT * self._shifts[n]
                self._shifts[n] = np.clip(shift, -lookahead / 2 - lag, latest - lag)
            fields[n] = delayed(fields[n], lag + self._shifts[n])
        return fields

    def _best_shift(self, target: Complex, sound: Complex) -> float:
        """The delay in seconds with which ``target`` is most like ``sound``, both (bins, rows)."""
        products = (sound * target.conj())[self._settings.in_band]
        coherence = products.sum(axis=1) / (np.abs(products).sum(axis=1) + _TINY)
        return float(_SHIFTS[(coherence @ self._correlator).real.argmax()])

    def _phases_of(
        self, cost: ExpectedCost, driving: Complex, wavefronts: list[Complex]
    ) -> list[Complex]:
        """Of the sound in each bright zone, relative to its wavefront, (bins, rows)."""
        return [
            self._unit(times(cost.transfers[z].rows, driving) * wavefront.conj())
            if carried
            else np.ones((1, 1), np.complex64)
            for z, wavefront, carried in zip(cost.bright, wavefronts, self._carried, strict=True)
        ]

    def _unit(self, values: Complex) -> Complex:
        """With magnitude 1: at each point, or for contrast control in the mean."""
        sizes = np.abs(values)
        if self._method == "contrast-control":
            sizes = np.sqrt(np.mean(sizes**2, axis=1, keepdims=True))
        return values * (1 / (sizes + np.float32(_TINY)))


def _common_settings(models: Sequence[Model]) -> CausalSettings:
    """The longest that any of the models needs, within the latency that each allows."""
    each = [causal_settings(model, FOLLOWING, warn=model is models[0]) for model in models]
    longest = max(each, key=lambda settings: (settings.grid.length, settings.grid.size))
    if models[0].setup.design.latency_ms is None:
        return longest
    return replace(longest, lookahead=min(settings.lookahead for settings in each))


def _mean_wavefront(transfer: ZoneTransfer, zone: Zone) -> Real:
    """Seconds at each row, relative to the middle of the zone or to the ear in its stated pose."""
    seconds = transfer.sampled.delays @ _shares(transfer.sampled.delays.mean(axis=0))
    return np.asarray(seconds - (seconds[0] if zone.head else seconds.mean()))


def _mean_lag(model: Model, zone: Zone) -> float:
    """Seconds by which the array's mean sound follows its first, at the middle of a zone."""
    seconds = travel_times(model, zone_centre(zone)[np.newaxis])[0]
    return float(seconds @ _shares(seconds) - seconds.min())


def _shares(seconds: Real) -> Real:
    """Each loudspeaker's share of the energy, from its travel time."""
    energy = np.maximum(seconds, 1e-6) ** -2.0
    return np.asarray(energy / energy.sum())
