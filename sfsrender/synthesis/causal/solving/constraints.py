"""Requests in decibels. Each adapts its own weights, round by round, until it is met."""

import logging
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from sfsrender.acoustics.baselines import best_single
from sfsrender.base.arrays import Real, gain_db, power_db
from sfsrender.base.subjects import about
from sfsrender.dsp.blocks import AnyGram
from sfsrender.dsp.frequency_weighting import a_weighting
from sfsrender.synthesis.causal.problem.cost import ExpectedCost, Weights
from sfsrender.synthesis.causal.solving.levels import Levels
from sfsrender.synthesis.requests import WeightSteps, worst_range
from sfsrender.synthesis.solvers.normal_matrices import NormalMatrices

_log = logging.getLogger(__name__)

_UNEVEN_DB = -12.0  # an amplitude error past which a bright zone no longer counts as even
_EVENNESS_ALLOWANCE_DB = 2.0  # that a request may cost a zone which is not even to begin with
_MARGIN_DB = 0.3  # aimed for beyond a request, since a zone's samples only estimate its mean
_SETTLED_DB = 0.15  # half the margin, so a settled request is met
_SHORTFALL_DB = 0.5  # that is worth a warning
_HEARD = (100.0, 16000.0)  # hertz, the band of the pink noise by which contrast is stated


class Constraint(Protocol):
    def adapt(self, weights: Weights, levels: Levels, normal: NormalMatrices) -> bool:
        """Move ``weights`` towards meeting the request. False if they need no change."""

    def warn(self, levels: Levels, sound: str) -> None:
        """Say what the final solution misses. ``sound`` names the programme."""


class GainLimit:
    """The most gain for each loudspeaker. One that would exceed it hands work to the others."""

    _THRESHOLD, _AIM = 0.8, 0.95  # of the limit: where the penalty begins, and where it should hold
    _SETTLED_DB = 0.1  # of level that turning the filters down would still cost
    _STEP = 4.0  # times Newton's, since only the part above the threshold is penalised
    _HEAVIEST = 30.0  # times a loudspeaker's energy; the solver slows down past that

    def __init__(self, cost: ExpectedCost, limits: Real, stated: bool) -> None:
        self.limits, self._stated = limits, stated
        settings = self._settings = cost.settings
        self._edges = np.abs(settings.edge_response(settings.frequencies)).clip(1e-9)[:, np.newaxis]
        self._cost = cost
        self._losses: list[float] = []
        self._width = 2 * (settings.grid.size // settings.grid.length) + 1  # the taps' resolution

    def excess(self, levels: Levels) -> Real:
        """Each gain at full level over its limit, (bins, loudspeakers)."""
        return np.abs(levels.driving) * levels.make_up[:, np.newaxis] * self._edges / self.limits

    def _loss(self, levels: Levels) -> Real:
        """Decibels of level in each band, were the solution just turned down to the limits."""
        return -power_db(levels.smooth(self.excess(levels).max(axis=1).clip(1) ** -2.0))

    def adapt(self, weights: Weights, levels: Levels, normal: NormalMatrices) -> bool:
        loss = float(self._loss(levels).max())
        settled = loss < (self._SETTLED_DB if self._stated else _SHORTFALL_DB)
        self._losses.append(float(self._cost.octave_weights @ self._loss(levels)))
        stalled = len(self._losses) > 6 and self._losses[-1] > 0.97 * self._losses[-3]
        if settled or stalled:
            return False
        excess = self.excess(levels)
        widened = uniform_filter1d(maximum_filter1d(excess, self._width, 0), self._width, 0)
        # For one loudspeaker alone, this is Newton's step.
        step = (widened / self._AIM - 1).clip(0, 3) / normal.inverse_diagonal().clip(1e-30)
        unloaded = self._cost.strength(weights) - weights.excess.mean(axis=1)
        heaviest = self._HEAVIEST * np.maximum(unloaded, 1e-30)[:, np.newaxis]
        weights.excess = np.minimum(weights.excess + self._STEP * step, heaviest)
        gains = np.abs(levels.driving)
        threshold = self._THRESHOLD * self.limits / (levels.make_up[:, np.newaxis] * self._edges)
        # Where the level is out of reach, what is left to gain is an even share of the work.
        weights.threshold = np.clip(
            threshold, gains.mean(axis=1, keepdims=True) / 2, 10 * gains.max()
        )
        return True

    def warn(self, levels: Levels, sound: str) -> None:
        band = _judged(self._cost)
        excess = self.excess(levels)[band]
        loss = self._loss(levels)[band]
        if loss.max(initial=0) <= 1:
            return
        needed = gain_db((excess * self.limits).max())
        _log.warning(
            "%s leaves %s up to %.1f dB under its level, most of all %s. At full level, a "
            "'max_gain_db' of about %.1f is needed.",
            "'max_gain_db'" if self._stated else "The default limit on gain",
            sound,
            loss.max(),
            worst_range(self._settings.frequencies[band], loss, 1),
            needed,
            extra=about(key="max_gain_db"),
        )


class Contrast:
    """``contrast_db`` of one quiet zone.

    Its weight grows in proportion to the A curve, which buys the most contrast for the evenness.
    """

    _SLOPE = 0.35  # decibels of contrast for each decibel of weight, roughly
    _LEAST_SLOPE = 0.02  # under which more weight no longer pays
    _SLOWING, _QUICKENING = 0.6, 1.2  # of the steps, after one that overshot or did not
    _MOST_STEP_DB = 6.0  # that the solver can follow in one round
    _MOST_WEIGHT_DB = 36.0  # past which single precision loses the bright zones

    def __init__(self, cost: ExpectedCost, zone: int, name: str, wanted_db: float) -> None:
        self._cost, self._zone, self._name, self._wanted = cost, zone, name, wanted_db
        settings, frequencies = cost.settings, cost.settings.frequencies
        heard = (frequencies >= _HEARD[0]) & (frequencies <= _HEARD[1])
        heard = heard if heard[settings.in_band].any() else np.ones_like(heard)
        edges = np.abs(settings.edge_response(frequencies)) ** 2
        self._spectrum = a_weighting(frequencies) * edges * heard / frequencies
        self._shape = a_weighting(frequencies) / a_weighting(frequencies[settings.in_band]).max()
        self._weight_db, self._miss, self._step = 0.0, 0.0, 1 / self._SLOPE
        self._most_error: float | None = None
        self._before, self._most_weight_db = (0.0, 0.0), self._MOST_WEIGHT_DB

    def _least_gain(self) -> float:
        """The contrast that the last step should have bought, in dB."""
        return self._LEAST_SLOPE * (self._weight_db - self._before[0])

    def _powers(self, levels: Levels, errors: bool = True) -> tuple[Real, Real]:
        """A-weighted pink noise in the bright zones and in the quiet one, for each bin."""
        cost, spectrum = self._cost, self._spectrum * levels.make_up**2
        powers = [
            cost.expected_power(z, levels.driving)
            if errors
            else cost.metered(z).power(levels.driving)
            for z in (*cost.bright, self._zone)
        ]
        return spectrum * np.mean(powers[:-1], axis=0), spectrum * powers[-1]

    def reached(self, levels: Levels, errors: bool = True) -> float:
        bright, quiet = self._powers(levels, errors)
        return float(10 * np.log10((bright.sum() + 1e-300) / (quiet.sum() + 1e-300)))

    def adapt(self, weights: Weights, levels: Levels, normal: NormalMatrices) -> bool:
        error = float(power_db(self._cost.octave_weights @ levels.amplitude_errors))
        if self._most_error is None:
            self._most_error = max(_UNEVEN_DB, error + _EVENNESS_ALLOWANCE_DB)
        reached = self.reached(levels)
        # Once the loudspeakers' errors set the leak, more weight only costs evenness and gain.
        if self._weight_db > self._before[0] and reached < self._before[1] + self._least_gain():
            self._most_weight_db = self._before[0] if reached < self._before[1] else self._weight_db
        self._before = self._weight_db, reached
        miss = min(self._wanted + _MARGIN_DB - reached, self._most_error - error)
        if miss * self._miss < 0:
            self._step *= self._SLOWING
        elif self._miss:
            self._step *= self._QUICKENING
        step = np.clip(self._step * miss, -self._MOST_STEP_DB, self._MOST_STEP_DB)
        weight_db = float(np.clip(self._weight_db + step, 0, self._most_weight_db))
        if abs(miss) < _SETTLED_DB or weight_db == self._weight_db:
            return False
        self._weight_db, self._miss = weight_db, miss
        factor = 1 + (10 ** (weight_db / 10) - 1) * self._shape.clip(max=1)
        weights.zones[:, self._zone] = self._cost.zone_weights[self._zone] * factor
        return True

    def warn(self, levels: Levels, sound: str) -> None:
        reached, exact = self.reached(levels), self.reached(levels, errors=False)
        if reached >= self._wanted - _MARGIN_DB:
            return
        leak = np.cumsum(self._powers(levels)[1])
        settings = self._cost.settings
        middle = min(settings.frequencies[np.searchsorted(leak, leak[-1] / 2)], settings.high)
        advice = f"Half of the leak lies below {middle:.0f} Hz."
        if exact > reached + 2:
            advice += f" With a 'tolerance' of zero these filters would give {exact:.1f} dBA."
        _log.warning(
            "The zone '%s' asks for a 'contrast_db' of %g, and %.1f dBA is achievable with %s "
            "kept even. %s",
            self._name,
            self._wanted,
            reached,
            sound,
            advice,
            extra=about(zone=self._name, key="contrast_db"),
        )


class Reduction:
    """``reduction_db``: power to the quiet side under the best single loudspeaker's, band by band.

    Args:
        quiet_side: Its quadratic form is that power.
        alone: The power of each loudspeaker at unit drive, (bins, loudspeakers).
    """

    _MOST_MISS_DB = 3.0  # that one step answers, so that the solver can follow
    _RANGE = (1e-3, 1e3)  # round the default weight

    def __init__(
        self,
        cost: ExpectedCost,
        quiet_side: AnyGram,
        alone: Real,
        usable: NDArray[np.bool_],
        wanted_db: float,
    ) -> None:
        self._cost, self._quiet_side, self._wanted = cost, quiet_side, wanted_db
        frequencies, energy = cost.settings.frequencies, cost.speaker_energy
        best = np.arange(len(energy)), best_single(frequencies, energy, alone, usable)
        self._single = np.maximum(alone[best], 1e-6 * alone.mean(axis=1)), energy[best]
        self._steps = WeightSteps(len(energy))
        self._start: tuple[Real, Real] | None = None

    def reached(self, levels: Levels) -> Real:
        """Decibels in each band."""
        power = levels.smooth(self._quiet_side.power(levels.driving) * levels.make_up**2)
        level = levels.powers @ self._cost.zone_weights[self._cost.bright] * levels.make_up**2
        alone, energy = map(levels.smooth, self._single)
        single = alone / energy * levels.smooth(level)
        return -power_db(np.maximum(power / single, 1e-7))

    def adapt(self, weights: Weights, levels: Levels, normal: NormalMatrices) -> bool:
        errors = power_db(levels.amplitude_errors)
        if self._start is None:
            self._start = weights.radiation, np.maximum(_UNEVEN_DB, errors + _EVENNESS_ALLOWANCE_DB)
        default, most_errors = self._start
        miss = np.minimum(self._wanted + _MARGIN_DB - self.reached(levels), most_errors - errors)
        step = self._steps.after(miss.clip(-self._MOST_MISS_DB, self._MOST_MISS_DB))
        factor = 10 ** (levels.smooth(step) / 10)
        before, weights.radiation = (
            weights.radiation,
            (weights.radiation * factor).clip(*np.outer(self._RANGE, default)),
        )
        return bool(np.abs(power_db(weights.radiation / before)).max() > _SETTLED_DB)

    def warn(self, levels: Levels, sound: str) -> None:
        frequencies = self._cost.settings.frequencies
        judged = _judged(self._cost) & (self._cost.controlled == 1)
        shortfall = (self._wanted - self.reached(levels))[judged]
        if shortfall.max(initial=0) > _SHORTFALL_DB:
            _log.warning(
                "The 'reduction_db' of %g is missed for %s, most of all %s, where about %.1f is "
                "achievable at an even level.",
                self._wanted,
                sound,
                worst_range(frequencies[judged], shortfall, _SHORTFALL_DB),
                max(self._wanted - shortfall.max(), 0),
                extra=about(key="reduction_db"),
            )


def _judged(cost: ExpectedCost) -> NDArray[np.bool_]:
    """The bins in which a shortfall is worth a warning."""
    return (cost.octave_weights > 0) & (cost.settings.frequencies <= _HEARD[1])
