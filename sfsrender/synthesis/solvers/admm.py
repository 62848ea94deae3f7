"""The paper's solver: ADMM with a differential-norm penalty."""

import numpy as np

from sfsrender.base.arrays import Complex
from sfsrender.base.progress import Progress, no_progress
from sfsrender.synthesis.solvers.problem import BlockTridiagonal, Problem, diagonal

_XI = 1.0  # the penalty parameter
_START_REGULARISATION = 1e-3
_START_JITTER = 0.01


def admm(problem: Problem, iterations: int, seed: int, progress: Progress = no_progress) -> Complex:
    """Driving signals (bins, loudspeakers), starting from zero-phase pressure matching.

    Each iteration, with the multiplier lambda:

        h = G d + lambda / xi
        z = (xi h + 2 a exp(j arg h)) / (xi + 2)
        T d = G^H (z - lambda / xi)
        lambda += xi (G d - z)
    """
    error = problem.error
    blocks = problem.normal + (2 / _XI - 1) * problem.penalty
    system = BlockTridiagonal(blocks, 2 * problem.smoothness / _XI)
    ridge = _START_REGULARISATION * np.maximum(error.strongest, 1e-12 * error.strongest.max())
    start = error.gram + diagonal(ridge[:, np.newaxis], error.gram.shape[1])
    driving = np.linalg.solve(start, error.adjoint_times(error.target[..., np.newaxis] + 0j))
    # On a symmetric array the start is symmetric too, and only rounding would break the tie.
    driving *= 1 + _START_JITTER * np.random.default_rng(seed).normal(size=driving.shape[1:])
    values = error.matrix @ driving
    multiplier = np.zeros_like(values)  # lambda / xi
    for iteration in range(iterations):
        shifted = values + multiplier
        wanted = (_XI * shifted + 2 * error.nearest(shifted)) * (1 / (_XI + 2))
        driving = system.solve(error.adjoint_times(wanted - multiplier))
        values = error.matrix @ driving
        multiplier += values - wanted
        progress("Solving", (iteration + 1) / iterations)
    return driving[..., 0]
