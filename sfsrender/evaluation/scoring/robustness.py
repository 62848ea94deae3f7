"""Scores under errors of gain, phase, position and temperature, by seeded Monte Carlo trials."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sfsrender.acoustics.field import QUICK
from sfsrender.acoustics.sources.array import Sources
from sfsrender.base.arrays import Complex, Real
from sfsrender.base.progress import Progress
from sfsrender.evaluation.scoring.points import ScoringPoints
from sfsrender.evaluation.scoring.scores import Scores, amplitude_error

FREQUENCIES = 24  # this and the counts below settle the mean change to a few tenths of a dB
_KELVIN = 293.15  # 20 degrees Celsius
_POINTS, _FEWEST_POINTS = 100, 12  # in each zone
_GAIN_PAIRS = 30  # trials of gain and phase, which reuse the transfer functions
_POWER_MOVES = 48  # loudspeakers moved in all the trials of radiated power, in at most two pairs
_PATHS = 40_000  # from loudspeakers to points, past which fewer positions are tried
_DETAIL = replace(QUICK, exact=True, rays=192, cell=0.0)  # of a room; only the change is used
_DEGREE = 28  # of the quadrature grid for the radiated power


@dataclass(frozen=True)
class Errors:
    """Standard deviations for each loudspeaker, and a change of temperature either way."""

    gain_db: float = 0.0
    phase_degrees: float = 0.0
    position_mm: float = 0.0  # along each axis
    temperature_kelvin: float = 0.0


ALL = Errors(gain_db=1.0, phase_degrees=5.0, position_mm=5.0, temperature_kelvin=10.0)
KINDS = {
    "gain": Errors(gain_db=ALL.gain_db),
    "phase": Errors(phase_degrees=ALL.phase_degrees),
    "position": Errors(position_mm=ALL.position_mm),
    "temperature": Errors(temperature_kelvin=ALL.temperature_kelvin),
    "all": ALL,
}


class ErrorSimulation:
    """Scores ``driving`` (frequencies, loudspeakers, signals) under errors.

    ``wanted`` holds the amplitudes, (frequencies, signals, zones). Trials use fewer frequencies,
    points and directions than the headline figures, so only the change that they find is used.
    Errors come in opposite pairs, which cancels most of the sampling noise.
    """

    def __init__(
        self, scoring: ScoringPoints, frequencies: Real, driving: Complex, wanted: Real, seed: int
    ) -> None:
        self._model = model = scoring.model
        scoring = replace(scoring, detail=_DETAIL)
        self._scoring = scoring.fewer(max(_POINTS // model.point_cost(), _FEWEST_POINTS))
        self._frequencies, self._driving, self._wanted = frequencies, driving, wanted
        self._seed = seed
        paths = model.loudspeakers * sum(self._scoring.counts)
        self._position_pairs = 3 if model.point_cost() > 1 or paths > _PATHS else 15
        self._unmoved = self._matrix(model.sources, frequencies)

    def run(self, headline: list[Scores], progress: Progress) -> dict[str, list[Scores]]:
        """For each kind of error, what becomes of each signal's ``headline`` scores."""
        kinds = {"none": Errors(), **KINDS}
        if self._model.has_measurements:  # a measurement cannot be moved
            del kinds["position"]
            kinds["all"] = replace(ALL, position_mm=0.0)
        found = {}
        for done, (kind, errors) in enumerate(kinds.items()):
            progress("Trying errors", done / len(kinds))
            found[kind] = self._mean(errors)
        exact = found.pop("none")
        return {
            kind: [_changed(s, exact[n], rows[n]) for n, s in enumerate(headline)]
            for kind, rows in found.items()
        }

    def _mean(self, errors: Errors) -> Real:
        """Each signal's levels, errors and quiet-side power in one row, averaged over trials."""
        rng, model = np.random.default_rng(self._seed), self._model
        count, pairs = model.loudspeakers, self._position_pairs if errors.position_mm else 1
        # Fresh draws at each frequency leave the band's mean as it is, and steady it.
        nepers, radians = _normal(rng, (2, len(self._frequencies), count, _GAIN_PAIRS))
        logs = nepers * errors.gain_db * np.log(10) / 20
        logs = logs + 1j * radians * np.radians(errors.phase_degrees)
        moves = _normal(rng, (count, 3 * pairs)).reshape(count, pairs, 3).transpose(1, 0, 2)
        in_zones, powers = [], []
        for pair, shifts in enumerate(moves * errors.position_mm / 1000):
            for sign in (1, -1) if errors.position_mm or errors.temperature_kelvin else (1,):
                moved = model.sources
                if moved:
                    moved = replace(moved, positions=moved.positions + sign * shifts)
                # Faster sound has the wavelengths of a lower frequency.
                warmer = sign * errors.temperature_kelvin
                frequencies = self._frequencies / np.sqrt(1 + warmer / _KELVIN)
                in_zones.append(self._in_zones(moved, frequencies, logs[..., pair::pairs]))
                # Power is summed over every direction, so it needs fewer trials to settle.
                if pair < min(math.ceil(_POWER_MOVES / count), 2):
                    still = not (errors.position_mm or errors.temperature_kelvin)
                    matrix = self._unmoved if still else self._matrix(moved, frequencies)
                    powers.append(self._power(matrix, logs))
        return np.column_stack([np.mean(in_zones, axis=0), np.mean(powers, axis=0)])

    def _disturbed(self, logs: Complex) -> Complex:
        """The signals under the gains ``exp(+-logs)``, (frequencies, loudspeakers, all of them)."""
        gains = np.exp(np.dstack([logs, -logs]) if logs.any() else logs[..., :1])
        driving = self._driving[:, :, np.newaxis] * gains[..., np.newaxis]
        return driving.reshape(*self._driving.shape[:2], -1)

    def _in_zones(self, moved: Sources | None, frequencies: Real, logs: Complex) -> Real:
        model = self._model.with_sources(moved) if moved else self._model
        moments = replace(self._scoring, model=model).moments(frequencies, self._disturbed(logs))
        count, signals, zones = self._wanted.shape
        mean, level = moments.reshape(2, count, -1, signals, zones).mean(axis=2)
        return np.dstack([level, amplitude_error(mean, level, self._wanted)]).mean(axis=0)

    def _matrix(self, moved: Sources | None, frequencies: Real) -> Complex | None:
        """Of the power through the quiet side."""
        model = self._model
        if not (model.surface and moved):
            return None
        sphere, weight = replace(model.surface, sources=moved), model.weight
        grid = sphere.grid(_DEGREE + weight.order, weight.axis, split=weight.order > 0)
        return sphere.power_matrix(frequencies, weight.quiet_side, lambda _: grid, tolerance=0.5)

    def _power(self, matrix: Complex | None, logs: Complex) -> Real:
        signals = self._driving.shape[2]
        if matrix is None:
            return np.zeros(signals)
        driving = self._disturbed(logs)
        watts = (driving.conj() * (matrix @ driving)).real.sum(axis=1)
        return watts.reshape(-1, signals).mean(axis=0)


def _normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Real:
    """Gaussian draws, scaled so that each row's mean square is exactly 1."""
    draws = rng.normal(size=shape)
    return draws / np.sqrt((draws**2).mean(axis=-1, keepdims=True))


def _changed(scores: Scores, before: Real, after: Real) -> Scores:
    """``scores``, with a rise from ``before`` to ``after`` added, and a fall made a factor."""
    quiet_power = scores.quiet_power
    values = np.r_[scores.level, scores.error, 0 if quiet_power is None else quiet_power]
    fallen = values * after / np.where(before > 0, before, 1)
    values = np.where(after >= before, values + after - before, fallen)
    level, error = values[:-1].reshape(2, -1)
    quiet_power = None if quiet_power is None else values[-1]
    return replace(scores, level=level, error=error, quiet_power=quiet_power, total_power=None)
