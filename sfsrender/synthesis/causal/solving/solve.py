"""Solves one programme: rounds of the solver, with the level and the constraints set in between."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sfsrender.base.arrays import Complex, Real, Samples
from sfsrender.base.progress import Progress, advancing
from sfsrender.dsp.bands import band_means
from sfsrender.synthesis.band_edges import equaliser
from sfsrender.synthesis.causal.problem.cost import ExpectedCost, Weights
from sfsrender.synthesis.causal.problem.targets import pre_echo_errors
from sfsrender.synthesis.causal.solving.constraints import Constraint
from sfsrender.synthesis.causal.solving.levels import Levels
from sfsrender.synthesis.costs.gain_limit import GainError
from sfsrender.synthesis.protection import fade_out
from sfsrender.synthesis.solvers.conjugate_gradients import CausalProblem, minimise
from sfsrender.synthesis.solvers.problem import ErrorTerm

_ADAPTING_SHARE = 0.2  # of the iterations, for a round after which the weights may change
_TOLERANCE, _ROOM_TOLERANCE = 3e-4, 1e-5  # of the cost, that a step must gain
_MOST_ROOM_ITERATIONS = 600  # past which even a small problem gains nothing
_FFT_WORK = 60  # multiplications in each step, for each bin and loudspeaker
_OUT_OF_BAND_WEIGHT = 0.03  # the edges remove that sound, but the taps must stay determined
MOST_IMBALANCE = 2.0  # between the make-up gains of two bright zones
_MOST_MAKE_UP = 100.0  # that counts for a bin's importance


@dataclass(frozen=True, eq=False)
class Solution:
    """``taps`` (time, loudspeakers), and the ``gain`` at each bin of the equaliser after them."""

    taps: Samples
    gain: Real
    levels: Levels
    cost: float
    constraints: Sequence[Constraint]


@dataclass(frozen=True, eq=False)
class Solved:
    """A ``solution``, with what another design needs to go on from it. That takes much memory."""

    solution: Solution
    problem: CausalProblem
    weights: Weights


def solve(
    cost: ExpectedCost,
    weights: Weights,
    errors_for: Callable[[Real], list[ErrorTerm]],
    constraints: Sequence[Constraint],
    playable: NDArray[np.bool_],
    tap_penalty: Real | None,
    right: Complex,
    lookahead: float,
    progress: Progress,
) -> Solved:
    """Penalties lower the level. A common gain makes that up later; here the zones are balanced.

    Args:
        errors_for: Gives the bright zones' errors for their targets times (bins, bright zones).
        playable: The bins in which some loudspeaker can give the level.
        right: The right side of the normal equations, with the targets' own phases.
        tap_penalty: As in ``CausalProblem``.
    """
    grid, resolution = cost.settings.grid, cost.settings.resolution
    iterations, tolerance = _stopping_rule(cost)
    report = advancing(progress, "Solving", iterations / 2 + len(cost.settings.spans))
    normal = cost.normal(weights, report)
    levels = Levels(cost, normal.solve(right), playable)  # each bin's own solution
    balance, changed, last = np.ones((len(right), len(cost.bright))), True, False
    for number in range(resolution.rounds):
        if changed:
            # Where the level has to be made up, so will the errors be.
            make_up = levels.smooth(levels.make_up, 1)
            importance = _importance(cost) * make_up.clip(1, _MOST_MAKE_UP)
            shaping = _whitening(cost, importance * cost.strength(weights))
            taps = grid.taps(levels.driving / shaping)
            others = pre_echo_errors(cost, lookahead, importance) + gain_errors(weights)
        if number == 0:
            taps = fade_out(taps.astype(float), grid.length / 4).astype(np.float32)
        last = last or number == resolution.rounds - 1
        errors = errors_for(balance) + others
        problem = CausalProblem(grid, importance, errors, normal, shaping, tap_penalty)
        count = iterations if last else max(_ADAPTING_SHARE * iterations, 2)
        taps = minimise(problem, taps, int(count), tolerance, report)
        levels = Levels(cost, problem.driving(taps), playable)
        if number == resolution.rounds - 1:
            break
        adapted = [constraint.adapt(weights, levels, normal) for constraint in constraints]
        changed = any(adapted)
        if last and not changed:
            break
        last = not changed
        if changed:
            normal = cost.normal(weights, report)
        balance *= levels.imbalance
        balance = balance.clip(1 / MOST_IMBALANCE, MOST_IMBALANCE)
    total = replace(problem, weights=_importance(cost)).cost(levels.driving) / len(right)
    gain = np.abs(shaping[:, 0]) * levels.make_up
    return Solved(Solution(taps, gain, levels, total, constraints), problem, weights)


def _whitening(cost: ExpectedCost, strength: Real) -> Complex:
    """The filter after the taps that makes a cost of this ``strength`` alike in every bin."""
    gain = band_means(cost.settings.frequencies, strength, 1 / 2) ** -0.5
    return equaliser(gain / np.exp(cost.octave_weights @ np.log(gain))).astype(np.complex64)


def gain_errors(weights: Weights) -> list[ErrorTerm]:
    if not weights.excess.any():
        return []
    roots = np.sqrt(weights.excess, dtype=np.float32)
    return [GainError(roots, roots * weights.threshold.astype(np.float32))]


def _stopping_rule(cost: ExpectedCost) -> tuple[int, float]:
    """The most iterations and the tolerance. Causality slows the solver most in a room."""
    settings, (bins, speakers) = cost.settings, cost.speaker_energy.shape
    resolution = settings.resolution
    if not (settings.reverberant and resolution.extra_work):
        return resolution.iterations, _TOLERANCE
    rows = sum(cost.transfers[z].rows.shape[1] for z in cost.bright)
    affordable = resolution.extra_work / (bins * speakers * (2 * (rows + speakers) + _FFT_WORK))
    return int(np.clip(affordable, resolution.iterations, _MOST_ROOM_ITERATIONS)), _ROOM_TOLERANCE


def _importance(cost: ExpectedCost) -> Real:
    """How much each bin counts when causality forces a compromise: every octave alike."""
    settings, frequencies = cost.settings, cost.settings.frequencies
    passed = np.maximum(np.abs(settings.edge_response(frequencies)) ** 2, _OUT_OF_BAND_WEIGHT)
    # The taps cannot tell apart frequencies closer than this, so lower ones count no more.
    knee = max(settings.low, 4 * settings.grid.sample_rate / settings.grid.length)
    weights = (
        passed * np.maximum(cost.controlled, _OUT_OF_BAND_WEIGHT) / np.hypot(frequencies, knee)
    )
    return weights / weights.mean()
