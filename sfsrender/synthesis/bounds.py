"""Limits asked for in decibels: radiation under the best single loudspeaker's, and a gain cap."""

import logging
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from sfsrender.base.arrays import Complex, Real, from_db, power_db
from sfsrender.base.progress import Progress
from sfsrender.synthesis.curves import band_means
from sfsrender.synthesis.fir import Realiser
from sfsrender.synthesis.problem import Problem, diagonal, quadratic
from sfsrender.synthesis.solve import follow, solve
from sfsrender.synthesis.task import Task

_log = logging.getLogger(__name__)

_ROUNDS = 12
_OCTAVES = 1 / 3
_MARGIN = 0.96  # aim this far inside the bound, for what the filters lose
_WEIGHT_RANGE = (1e-3, 1e4)  # round the default weight
_LOWEST_LEVEL = 0.25  # past this the penalty buys little, and the zone turns uneven
_LOSS_WORTH_TELLING = 10 ** (-1 / 10)


class Bounds:
    """Finds the penalties at which a programme meets its limits, and holds its filters to them."""

    def __init__(self, task: Task) -> None:
        setup = task.physics.model.setup
        self._task, self._plan = task, task.physics.plan
        self._reduction = setup.radiation.reduction_db if setup.radiation else None
        cap = setup.design.max_gain_db
        self.most_gain = np.inf if cap is None else from_db(cap)

    @property
    def active(self) -> bool:
        return self._reduction is not None or self.most_gain < np.inf

    def solve(self, progress: Progress) -> tuple[Problem, Complex]:
        """The final problem, and its solution."""
        task, base = self._task, self._task.problem()
        options = task.physics.model.setup.design
        weights = np.full(self._plan.bins, task.radiation_weight)
        efforts = np.zeros(task.speaker_energy.shape)
        if not self.active:
            problem = base.plus(self._penalty(weights, efforts))
            return problem, solve(problem, options, progress)
        # New weights can favour another minimum, so the search runs again half-way.
        for step in range(2 * _ROUNDS):
            progress("Finding the weights that meet the limits", step / (2 * _ROUNDS))
            problem = base.plus(self._penalty(weights, efforts))
            if step % _ROUNDS == 0:
                driving = solve(problem, replace(options, solver="auto"))
            else:
                driving = follow(problem, driving)
            weights, efforts = (
                self._new_weights(weights, driving),
                self._new_efforts(efforts, driving),
            )
        if options.solver == "admm":
            driving = solve(problem, options, progress)
        return problem, driving * self._make_up(driving)[:, np.newaxis]

    def hold(self, realiser: Realiser, spectrum: Complex, delay: int) -> Real:
        """Filters for ``spectrum``, turned down wherever cutting them to length broke a limit."""
        filters = realiser.filters(spectrum, delay)
        if not self.active:
            return filters
        # Any sharper a dip would not survive the cut.
        width = 2 * round(2 * len(realiser.frequencies) / self._plan.taps) + 1
        for _ in range(4):
            excess = self._excess(realiser, realiser.response(filters, delay))
            excess = uniform_filter1d(maximum_filter1d(excess, width), width)
            spectrum = spectrum / excess[:, np.newaxis]
            filters = realiser.filters(spectrum, delay)
        return filters / self._excess(realiser, realiser.response(filters, delay)).max()

    def report(self, driving: Complex) -> None:
        """Say what can be had, if the limits have cost the zones their level."""
        band = self._plan.in_band
        level = self._smooth(self._task.level(driving))[band]
        if not self.active or level.min() >= _LOSS_WORTH_TELLING:
            return
        short = np.flatnonzero(level < _LOSS_WORTH_TELLING)
        frequencies = self._plan.frequencies[band][short]
        advice = []
        if self._reduction is not None:
            reachable = self._reduction - power_db(self._over_bound(driving)[band].max())
            if reachable < self._reduction - 0.5:
                advice.append(f"a 'reduction_db' of about {max(reachable, 0):.1f} can be had")
        needed = power_db((np.abs(driving[band]).max(axis=1) ** 2 / level).max())
        if needed > power_db(self.most_gain**2) + 0.5:
            advice.append(f"a 'max_gain_db' of about {needed:.1f} is needed")
        if advice:
            listed = self._task.physics.model.setup.programmes
            name = f"'{listed[self._task.programme].name}'" if listed else "the sound"
            _log.warning(
                "The limits leave %s up to %.1f dB under its level between %.0f and %.0f Hz. "
                "At full level, %s.",
                name,
                -power_db(level.min()),
                frequencies[0],
                frequencies[-1],
                " and ".join(advice),
            )

    def _penalty(self, weights: Real, efforts: Real) -> Complex:
        penalty, radiation = diagonal(efforts, efforts.shape[1]), self._task.physics.radiation
        if radiation is not None:
            penalty += weights[:, np.newaxis, np.newaxis] * radiation
        return penalty

    def _smooth(self, values: Real) -> Real:
        """Band means over the controlled band. Bins below it take the lowest band's value."""
        band = self._plan.in_band
        means = band_means(self._plan.frequencies[band], values[band], _OCTAVES)
        return np.concatenate([np.repeat(means[:1], band.start, axis=0), means])

    @cached_property
    def _allowed(self) -> Real:
        """Quiet-side power allowed for each unit of energy in the bright zones, per bin."""
        task = self._task
        power = np.einsum("kll->kl", task.physics.quiet_side).real
        ratios = self._smooth(power) / self._smooth(task.speaker_energy)
        low, high = task.physics.model.speaker_bands.T
        frequencies = self._plan.frequencies[:, np.newaxis]
        usable = (low <= frequencies) & (frequencies <= high)
        usable |= ~usable.any(axis=1, keepdims=True)
        best = np.where(usable, ratios, np.inf).min(axis=1)
        return np.maximum(best, 1e-6 * ratios.mean(axis=1)) / from_db(self._reduction or 0) ** 2

    def _over_bound(self, driving: Complex) -> Real:
        """Quiet-side power over what is allowed at the level reached, per band."""
        power = quadratic(self._task.physics.quiet_side, driving)
        energy = quadratic(self._task.bright_gram, driving)
        return np.maximum(self._smooth(power) / self._smooth(self._allowed * energy + 1e-300), 1e-3)

    def _new_weights(self, weights: Real, driving: Complex) -> Real:
        if self._reduction is None:
            return weights
        room = self._smooth(self._task.level(driving)) / _LOWEST_LEVEL
        steps = np.minimum(self._over_bound(driving) / _MARGIN, room).clip(0.4, 2.5) ** 1.5
        low, high = np.multiply(_WEIGHT_RANGE, self._task.radiation_weight)
        return (weights * np.exp(self._smooth(np.log(steps)))).clip(low, high)

    def _new_efforts(self, efforts: Real, driving: Complex) -> Real:
        if self.most_gain == np.inf:
            return efforts
        floor = 0.01 * self._task.typical_energy
        gains = np.abs(driving) * self._make_up(driving, capped=False)[:, np.newaxis]
        steps = (gains / (_MARGIN * self.most_gain)).clip(0.3, 3) ** 1.5
        return ((efforts + floor) * steps - floor).clip(0, 1e6 * floor)

    def _make_up(self, driving: Complex, capped: bool = True) -> Real:
        """A penalty lowers the level too. This gain restores it, as far as the limits let it."""
        if self._reduction is None:
            return np.ones(len(driving))
        level = self._smooth(self._task.level(driving))
        gain = (
            np.maximum(level, _LOWEST_LEVEL / 2) * np.maximum(self._over_bound(driving), 1)
        ) ** -0.5
        if capped:
            gain = np.minimum(gain, self.most_gain / np.abs(driving).max(axis=1).clip(1e-300))
        return self._smooth(gain if capped else np.minimum(gain, 1))

    def _excess(self, realiser: Realiser, response: Complex) -> Real:
        """The factor, 1 or more, by which ``response`` is too loud at each frequency."""
        excess = np.maximum(np.abs(response).max(axis=1) / self.most_gain, 1)
        if self._reduction is not None:
            driving = realiser.at_bins(response)
            over = self._over_bound(driving) * np.minimum(
                self._smooth(self._task.level(driving)), 1
            )
            over = np.interp(realiser.frequencies, self._plan.frequencies, over, right=1)
            excess = np.maximum(excess, np.sqrt(over.clip(1)))
        return excess
