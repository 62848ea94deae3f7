"""Descent to the nearest minimum: majorise-minimise steps, and L-BFGS."""

import numpy as np
from scipy.optimize import minimize

from sfsrender.base.arrays import Complex, Real
from sfsrender.synthesis.solvers.problem import BlockTridiagonal, Problem, align_phases, inner

_CAP_PENALTY = 20.0  # times one loudspeaker's energy; a drive then overshoots by about 1%


def majorise_minimise(
    problem: Problem, system: BlockTridiagonal, candidates: Complex, iterations: int
) -> Complex:
    """Improve all ``candidates`` at once: hold the phases, solve, repeat, with momentum."""
    error = problem.error
    candidates = ahead = align_phases(candidates)
    for iteration in range(iterations):
        right = error.adjoint_times(error.nearest(error.matrix @ ahead))
        previous, candidates = candidates, system.solve(right)
        ahead = candidates + momentum(iteration) * (candidates - previous)
    return align_phases(candidates)


def momentum(iteration: int) -> float:
    return (iteration + 1) / (iteration + 4)


def lbfgs(
    problem: Problem,
    system: BlockTridiagonal,
    start: Complex,
    tolerance: float,
    most: int,
    cap: float = np.inf,
) -> Complex:
    """L-BFGS from ``start`` (bins, loudspeakers, 1), until a step gains under ``tolerance``.

    It runs in the coordinates that make ``system`` the identity. With the phase free,
    neighbouring bins are compared at their best common phase, which removes the slowest
    direction: a gradual twist along the bins. A quadratic penalty limits each driving signal to
    ``cap``.
    """
    error, alpha = problem.error, problem.smoothness
    cap_weight = _CAP_PENALTY * np.einsum("kll->k", error.gram).real.mean() / start.shape[1]
    scale = problem.costs(start)[0] + 1e-9 * float(np.sum(np.abs(error.target) ** 2))
    if scale == 0:
        return start

    def driving_at(x: Real) -> Complex:
        return start + system.backward(x.view(complex).reshape(start.shape) * np.sqrt(scale))

    def cost_and_slope(x: Real) -> tuple[float, Real]:
        driving = driving_at(x)
        residual = error.matrix @ driving
        residual -= error.nearest(residual)
        slope = problem.penalty @ driving
        turns = np.exp(1j * error.free_phase * np.angle(inner(driving[:-1], driving[1:])))[:, None]
        steps = driving[1:] - turns * driving[:-1]
        cost = np.vdot(residual, residual) + np.vdot(driving, slope) + alpha * np.vdot(steps, steps)
        if cap < np.inf:
            excess = driving * (1 - cap / np.maximum(np.abs(driving), cap))
            cost += cap_weight * np.vdot(excess, excess)
            slope += cap_weight * excess
        slope += error.adjoint_times(residual)
        slope[1:] += alpha * steps
        slope[:-1] -= alpha * turns.conj() * steps
        return cost.real / scale, 2 / np.sqrt(scale) * system.forward(slope).ravel().view(float)

    options = {"maxiter": most, "ftol": tolerance, "gtol": 0, "maxcor": 6}
    result = minimize(
        cost_and_slope, np.zeros(2 * start.size), jac=True, method="L-BFGS-B", options=options
    )
    return align_phases(driving_at(result.x)) if error.free_phase else driving_at(result.x)
