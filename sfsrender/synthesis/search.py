"""The solver "auto": many starts, followed across frequency, spliced, and polished.

With the phase free there are many local minima, and which is best changes with frequency.
"""

import numpy as np

from sfsrender.base.arrays import Complex, Indices
from sfsrender.base.progress import Progress, no_progress
from sfsrender.synthesis.polish import converge, momentum, relax
from sfsrender.synthesis.problem import Problem, Tridiagonal, diagonal, inner

_ANCHORS = 6
_STARTS = 24
_KEPT = 2  # at each anchor
_ANCHOR_ITERATIONS = 40
_SWEEP_ITERATIONS = 6
_RELAX_ITERATIONS = 12
_FINALISTS = 3
# A jump between two rivals is later spread over several bins, which costs a fraction as much.
_JUMP_DISCOUNTS = (1.0, 0.3, 0.1, 0.03)
_TOLERANCE = 1e-11
_MOST_ITERATIONS = 250


def search(problem: Problem, seed: int, progress: Progress = no_progress) -> Complex:
    """Driving signals (bins, loudspeakers). The same seed gives the same result."""
    system = Tridiagonal(problem.normal, problem.smoothness)
    bins = len(problem.penalty)
    anchors = np.unique((np.arange(1, _ANCHORS + 1) * bins - 1) // _ANCHORS)
    progress("Solving", 0.0)
    starts = _best_starts(problem, anchors, np.random.default_rng(seed))
    progress("Solving", 0.1)
    rivals = _sweep(problem, np.repeat(anchors, starts.shape[2]), np.hstack(list(starts)))
    rivals = np.dstack([rivals, *problem.fit.guesses(problem.normal)])
    progress("Solving", 0.3)
    rivals = relax(problem, system, rivals, _RELAX_ITERATIONS)
    progress("Solving", 0.5)
    rivals = np.dstack([_cheapest(problem, rivals, 2), _splices(problem, rivals)])
    rivals = _cheapest(problem, relax(problem, system, rivals, _RELAX_ITERATIONS), _FINALISTS)
    progress("Solving", 0.6)
    rivals = relax(problem, system, rivals, 2 * _RELAX_ITERATIONS)
    progress("Solving", 0.7)
    best = converge(problem, system, _cheapest(problem, rivals, 1), _TOLERANCE, _MOST_ITERATIONS)
    progress("Solving", 1.0)
    return best[..., 0]


def _cheapest(problem: Problem, rivals: Complex, count: int) -> Complex:
    return np.ascontiguousarray(rivals[..., np.argsort(problem.costs(rivals))[:count]])


def _best_starts(problem: Problem, anchors: Indices, rng: np.random.Generator) -> Complex:
    """The best distinct minima at each anchor bin alone, (anchors, loudspeakers, kept)."""
    fit = problem.fit
    matrix = fit.matrix[anchors]
    inverse = np.linalg.solve(problem.normal[anchors], matrix.conj().mT)
    shape = (len(anchors), matrix.shape[2], _STARTS)
    driving = ahead = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    for iteration in range(_ANCHOR_ITERATIONS):
        previous, driving = driving, inverse @ fit.nearest(matrix @ ahead, anchors)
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
    """Follow each of ``starts`` (loudspeakers, rivals) up and down from its anchor bin."""
    fit, alpha = problem.fit, problem.smoothness
    bins, size, _ = problem.normal.shape
    inverse = np.linalg.inv(problem.normal + diagonal(np.full((bins, 1), alpha), size))
    rivals = np.zeros((bins, *starts.shape), complex)
    rivals[anchors, :, np.arange(len(anchors))] = starts.T
    upward = [(k, k - 1, anchors < k) for k in range(anchors.min() + 1, bins)]
    downward = [(k, k + 1, anchors > k) for k in range(anchors.max() - 1, -1, -1)]
    for k, solved, moving in upward + downward:
        driving = ahead = rivals[solved][:, moving]
        tie, matrix = alpha * driving, fit.matrix[k]
        adjoint = matrix.conj().T
        for iteration in range(_SWEEP_ITERATIONS):
            right = adjoint @ fit.nearest(matrix @ ahead, k) + tie
            previous, driving = driving, inverse[k] @ right
            ahead = driving + momentum(iteration) * (driving - previous)
        rivals[k][:, moving] = driving
    return rivals


def _splices(problem: Problem, rivals: Complex) -> Complex:
    """The cheapest paths that may change from one rival to another at any bin (Viterbi)."""
    bins, _, count = rivals.shape
    costs = problem.bin_costs(rivals)
    energy = inner(rivals, rivals).real
    overlap = np.abs(rivals[:-1].conj().mT @ rivals[1:])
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
    return np.take_along_axis(rivals, np.unique(paths, axis=1)[:, np.newaxis], axis=2)
