"""Limits asked for in decibels: radiation under the best single loudspeaker's, and a gain cap."""

import logging
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from sfsrender.base.arrays import Complex, Real, from_db, power_db
from sfsrender.base.progress import Progress
from sfsrender.base.subjects import about
from sfsrender.dsp.bands import band_means
from sfsrender.synthesis import requests
from sfsrender.synthesis.band_limited.fir import FirDesigner
from sfsrender.synthesis.band_limited.programme import ProgrammeTerms
from sfsrender.synthesis.solvers.problem import Problem, quadratic
from sfsrender.synthesis.solvers.solver_choice import follow, solve

_log = logging.getLogger(__name__)

_ROUNDS = 30  # enough to cross the weights' range twice
_ROUND_ITERATIONS = 10  # each round starts from the last one's solution
_CAP_ITERATIONS = 300  # the cap's penalty is not preconditioned, so it converges slowly
_OCTAVES = 1 / 3  # the bands in which a bound is stated
_MARGIN = 0.96  # aim this far inside the bound, for what the filters lose
_WEIGHT_RANGE = (1e-3, 1e4)  # round the default weight
_LOWEST_LEVEL = 0.25  # past this the penalty gains little, and the zone turns uneven
_REPORTED_LOSS = 10 ** (-1 / 10)  # about the least that a listener notices


class Constraints:
    """Finds the penalties at which a programme meets its limits, and enforces those limits."""

    def __init__(self, terms: ProgrammeTerms) -> None:
        setup = terms.setup
        self._terms, self._settings = terms, terms.settings
        self._reduction = setup.radiation.reduction_db if setup.radiation else None
        self.most_gain = requests.stated_gain_limit(setup) or np.inf

    @property
    def active(self) -> bool:
        return self._reduction is not None or self.most_gain < np.inf

    def solve(self, progress: Progress) -> tuple[Problem, Complex]:
        """The final problem, and its solution."""
        terms, base = self._terms, self._terms.problem()
        options, cap = terms.setup.design, _MARGIN * self.most_gain
        weights = terms.radiation_weights
        if self._reduction is None:
            problem = self._with_radiation(base, weights)
            driving = solve(problem, options, progress)
        else:
            problem, driving = self._find_weights(base, weights, progress)
        if np.abs(driving).max() > cap:
            progress("Keeping to the gain cap", 0.0)
            driving = follow(problem, driving, cap, _CAP_ITERATIONS)
        return problem, driving * self._make_up_gain(driving)[:, np.newaxis]

    def violation(self, fir: FirDesigner, driving: Complex, response: Complex) -> float:
        """The most decibels that ``response`` has lost against the bound that ``driving`` met."""
        if self._reduction is None:
            return 0.0
        lost = self._over_bound(fir.at_bins(response)) / self._over_bound(driving).clip(1)
        return max(float(power_db(lost.max())), 0.0)

    def enforce(self, fir: FirDesigner, spectrum: Complex, delay: int) -> Real:
        """Filters for ``spectrum``, turned down wherever cutting them to length broke a limit."""
        filters = fir.filters(spectrum, delay)
        if not self.active:
            return filters
        # Any sharper a dip would not survive the cut.
        width = 2 * round(2 * len(fir.frequencies) / self._settings.taps) + 1
        for _ in range(4):
            excess = self._excess(fir, fir.response(filters, delay))
            excess = uniform_filter1d(maximum_filter1d(excess, width), width)
            spectrum = spectrum / excess[:, np.newaxis]
            filters = fir.filters(spectrum, delay)
        left = self._excess(fir, fir.response(filters, delay)).max()
        if left**-2 < _REPORTED_LOSS:
            _log.warning(
                "Filters of %d taps meet the limits only when turned down by %.1f dB at every "
                "frequency. Use more 'taps', or raise 'min_frequency'.",
                self._settings.taps,
                power_db(left**2),
                extra=about(key="taps"),
            )
        return filters / left

    def report(self, driving: Complex) -> None:
        """Say where the zones have lost their level, and what is achievable."""
        band = self._settings.in_band
        level = self._smooth(self._terms.level(driving))[band]
        if level.min() >= _REPORTED_LOSS:
            return
        advice, key = [], None
        if self._reduction is not None:
            reachable = self._reduction - power_db(self._over_bound(driving)[band].max())
            if reachable < self._reduction - 0.5:
                advice.append(f"a 'reduction_db' of about {max(reachable, 0):.1f} is achievable")
                key = "reduction_db"
        needed = power_db((np.abs(driving[band]).max(axis=1) ** 2 / level.clip(1e-300)).max())
        if needed > power_db(self.most_gain**2) + 0.5:
            advice.append(f"a 'max_gain_db' of about {needed:.1f} is needed")
            key = key or "max_gain_db"
        if advice:
            cause, fix = "limits", f"At full level, {' and '.join(advice)}."
        elif level.min() < _LOWEST_LEVEL:
            cause = "penalties"
            fix = (
                "Lower the 'weight' of the quiet zones or of [radiation], and check that some "
                "loudspeaker's 'band' covers that range."
            )
        else:
            return
        frequencies, loss = self._settings.frequencies[band], -power_db(level)
        _log.warning(
            "The %s leave %s up to %.1f dB under its level, most of all %s. %s",
            cause,
            requests.sound_name(self._terms.model, self._terms.programme),
            loss.max(),
            requests.worst_range(frequencies, loss, -power_db(_REPORTED_LOSS)),
            fix,
            extra=about(key=key),
        )

    def _with_radiation(self, base: Problem, weights: Real) -> Problem:
        radiation = self._terms.matrices.radiation
        return base if radiation is None else base.plus(weights[:, None, None] * radiation)

    def _find_weights(
        self, base: Problem, weights: Real, progress: Progress
    ) -> tuple[Problem, Complex]:
        """Raise each band's weight while it radiates too much, and lower it while too little."""
        options = self._terms.setup.design
        lowest, highest = np.outer(_WEIGHT_RANGE, weights)
        steps, change = requests.WeightSteps(len(weights)), np.zeros(len(weights))
        for step in range(_ROUNDS):
            progress("Finding the weights that meet the bound", step / _ROUNDS)
            weights = (weights * np.exp(self._smooth(change))).clip(lowest, highest)
            problem = self._with_radiation(base, weights)
            if step in (0, _ROUNDS // 3):  # new weights can favour another minimum
                driving = solve(problem, options)
            driving = follow(problem, driving, _MARGIN * self.most_gain, _ROUND_ITERATIONS)
            room = self._smooth(self._terms.level(driving)) / _LOWEST_LEVEL
            miss = np.log(np.minimum(self._over_bound(driving) / _MARGIN, room).clip(0.5, 2))
            change = steps.after(miss)
        return problem, driving

    def _smooth(self, values: Real) -> Real:
        """Band means over the controlled band. Bins below it take the lowest band's value."""
        band = self._settings.in_band
        means = band_means(self._settings.frequencies[band], values[band], _OCTAVES)
        return np.concatenate([np.repeat(means[:1], band.start, axis=0), means])

    @cached_property
    def _allowed(self) -> Real:
        """Quiet-side power allowed for each unit of energy in the bright zones, per bin."""
        terms = self._terms
        power = np.einsum("kll->kl", terms.matrices.quiet_side).real
        power = requests.reference_power(power, terms.model.own_inflow(self._settings.frequencies))
        power, energy = self._smooth(power), self._smooth(terms.speaker_energy)
        best = np.maximum(terms.of_best_single(power, energy), 1e-6 * (power / energy).mean(axis=1))
        return best / from_db(self._reduction or 0) ** 2

    def _over_bound(self, driving: Complex) -> Real:
        """Quiet-side power over what is allowed at the level reached, per band."""
        power = quadratic(self._terms.matrices.quiet_side, driving)
        energy = quadratic(self._terms.bright_gram, driving)
        return np.maximum(self._smooth(power) / self._smooth(self._allowed * energy + 1e-300), 1e-3)

    def _make_up_gain(self, driving: Complex) -> Real:
        """A penalty lowers the level too. This gain restores it, as far as the limits let it.

        With a weight from the user, the solution stays the minimum of the cost that they chose.
        """
        radiation = self._terms.setup.radiation
        if radiation is None or radiation.weight is not None:
            return np.ones(len(driving))
        level = self._smooth(self._terms.level(driving))
        gain = np.maximum(level, _LOWEST_LEVEL / 2) ** -0.5
        if self._reduction is not None:
            gain /= np.sqrt(np.maximum(self._over_bound(driving), 1))
        peaks = np.abs(driving).max(axis=1).clip(1e-300)
        return self._smooth(np.minimum(gain, np.maximum(self.most_gain / peaks, 1)))

    def _excess(self, fir: FirDesigner, response: Complex) -> Real:
        """The factor, 1 or more, by which ``response`` is too loud at each frequency."""
        excess = np.maximum(np.abs(response).max(axis=1) / self.most_gain, 1)
        if self._reduction is not None:
            driving = fir.at_bins(response)
            over = self._over_bound(driving) * np.minimum(
                self._smooth(self._terms.level(driving)), 1
            )
            over = np.interp(fir.frequencies, self._settings.frequencies, over, right=1)
            excess = np.maximum(excess, np.sqrt(over.clip(1)))
        return excess
