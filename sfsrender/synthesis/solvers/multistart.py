"""The solver "auto": many starts, followed across frequency, spliced, and refined by L-BFGS.

With the phase free there are many local minima, and which is best changes with frequency.
"""

import numpy as np

from sfsrender.base.arrays import Complex, Indices
from sfsrender.base.progress import Progress, no_progress
from sfsrender.synthesis.solvers.lbfgs import lbfgs, majorise_minimise, momentum
from sfsrender.synthesis.solvers.problem import BlockTridiagonal, Problem, diagonal, inner

# These counts keep the solver under half of ADMM's time, and never above its cost.
_ANCHORS, _STARTS = 6, 24  # bins that are solved alone, and random starts at each
_KEPT, _FINALISTS = 2, 3  # candidates kept at each anchor, and for the last steps
_ANCHOR_ITERATIONS, _SWEEP_ITERATIONS, _RELAX_ITERATIONS = 40, 6, 12
# A jump between two candidates is later spread over several bins, which costs a fraction as much.
_JUMP_DISCOUNTS = (1.0, 0.3, 0.1, 0.03)
_TOLERANCE = 1e-11  # of the cost; tight enough that the taps agree between machines
_MOST_ITERATIONS = 250


def multistart(problem: Problem, seed: int, progress: Progress = no_progress) -> Complex:
    """Driving signals (bins, loudspeakers). The same seed gives the same result."""
    system = BlockTridiagonal(problem.normal, problem.smoothness)
    bins = len(problem.penalty)
    anchors = np.unique((np.arange(1, _ANCHORS + 1) * bins - 1) // _ANCHORS)
    progress("Solving", 0.0)
    starts = _best_starts(problem, anchors, np.random.default_rng(seed))
    progress("Solving", 0.1)
    candidates = _sweep(problem, np.repeat(anchors, starts.shape[2]), np.hstack(list(starts)))
    candidates = np.dstack([candidates, *problem.error.starts(problem.normal)])
    progress("Solving", 0.3)
    candidates = majorise_minimise(problem, system, candidates, _RELAX_ITERATIONS)
    progress("Solving", 0.5)
    candidates = np.dstack([_cheapest(problem, candidates, 2), _splices(problem, candidates)])
    candidates = _cheapest(
        problem, majorise_minimise(problem, system, candidates, _RELAX_ITERATIONS), _FINALISTS
    )
    progress("Solving", 0.6)
    candidates = majorise_minimise(problem, system, candidates, 2 * _RELAX_ITERATIONS)
    progress("Solving", 0.7)
    best = lbfgs(problem, system, _cheapest(problem, candidates, 1), _TOLERANCE, _MOST_ITERATIONS)
    progress("Solving", 1.0)
    return best[..., 0]


def _cheapest(problem: Problem, candidates: Complex, count: int) -> Complex:
    return np.ascontiguousarray(candidates[..., np.argsort(problem.costs(candidates))[:count]])


def _best_starts(problem: Problem, anchors: Indices, rng: np.random.Generator) -> Complex:
    """The best distinct minima at each anchor bin alone, (anchors, loudspeakers, kept)."""
    error = problem.error
    matrix = error.matrix[anchors]
    inverse = np.linalg.solve(problem.normal[anchors], matrix.conj().mT)
    shape = (len(anchors), matrix.shape[2], _STARTS)
    driving = ahead = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    for iteration in range(_ANCHOR_ITERATIONS):
        previous, driving = driving, inverse @ error.nearest(matrix @ ahead, anchors)
        ahead = driving + momentum(iteration) * (driving - previous) if iteration else driving
    costs = problem.bin_costs(driving, anchors)
    kept = []
    for candidates, cost, values in zip(driving, costs, matrix @ driving, strict=True):
        values = values / np.maximum(np.linalg.norm(values, axis=0), 1e-300)
        alike = np.abs(values.conj().T @ values) > 0.9
        chosen = []
        for _ in range(_KEPT):
            chosen.append(cost.argmin())
            cost = cost + alike[chosen[-1]] * cost.max()
        kept.append(candidates[:, chosen])
    return np.array(kept)


def _sweep(problem: Problem, anchors: Indices, starts: Complex) -> Complex:
    """Follow each of ``starts`` (loudspeakers, candidates) up and down from its anchor bin."""
    error, alpha = problem.error, problem.smoothness
    bins, size, _ = problem.normal.shape
    inverse = np.linalg.inv(problem.normal + diagonal(np.full((bins, 1), alpha), size))
    candidates = np.zeros((bins, *starts.shape), complex)
    candidates[anchors, :, np.arange(len(anchors))] = starts.T
    upward = [(k, k - 1, anchors < k) for k in range(anchors.min() + 1, bins)]
    downward = [(k, k + 1, anchors > k) for k in range(anchors.max() - 1, -1, -1)]
    for k, solved, moving in upward + downward:
        driving = ahead = candidates[solved][:, moving]
        tie, matrix = alpha * driving, error.matrix[k]
        adjoint = matrix.conj().T
        for iteration in range(_SWEEP_ITERATIONS):
            right = adjoint @ error.nearest(matrix @ ahead, k) + tie
            previous, driving = driving, inverse[k] @ right
            ahead = driving + momentum(iteration) * (driving - previous)
        candidates[k][:, moving] = driving
    return candidates


def _splices(problem: Problem, candidates: Complex) -> Complex:
    """The cheapest paths that may change from one candidate to another at any bin (Viterbi)."""
    bins, _, count = candidates.shape
    costs = problem.bin_costs(candidates)
    energy = inner(candidates, candidates).real
    overlap = np.abs(candidates[:-1].conj().mT @ candidates[1:])
    jumps = problem.smoothness * (energy[:-1, :, None] + energy[1:, None, :] - 2 * overlap)
    stays = np.einsum("kii->ki", jumps)[:, np.newaxis, :]
    discounts = np.array(_JUMP_DISCOUNTS)[:, np.newaxis, np.newaxis]
    totals = np.tile(costs[0], (len(discounts), 1))
    came_from = np.zeros((bins, len(discounts), count), int)
    for k in range(1, bins):
        extra = np.maximum(jumps[k - 1] - stays[k - 1], 0)
        options = totals[:, :, np.newaxis] + stays[k - 1] + discounts * extra
        came_from[k], totals = options.argmin(axis=1), options.min(axis=1) + costs[k]
    paths = np.empty((bins, len(discounts)), int)
    paths[-1] = totals.argmin(axis=1)
    for k in range(bins - 1, 0, -1):
        paths[k - 1] = came_from[k, np.arange(len(discounts)), paths[k]]
    return np.take_along_axis(candidates, np.unique(paths, axis=1)[:, np.newaxis], axis=2)
