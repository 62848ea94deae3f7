"""Descent to the nearest minimum."""

import numpy as np
from scipy.optimize import minimize

from sfsrender.base.arrays import Complex, Real
from sfsrender.synthesis.problem import Problem, Tridiagonal, align_phases, inner

_CAP_STIFFNESS = 20.0  # times one loudspeaker's energy; a drive then overshoots by about 1%


def relax(problem: Problem, system: Tridiagonal, rivals: Complex, iterations: int) -> Complex:
    """Improve all ``rivals`` at once: hold the phases, solve, repeat, with momentum."""
    fit = problem.fit
    rivals = ahead = align_phases(rivals)
    for iteration in range(iterations):
        previous, rivals = rivals, system.solve(fit.gather(fit.nearest(fit.matrix @ ahead)))
        ahead = rivals + momentum(iteration) * (rivals - previous)
    return align_phases(rivals)


def momentum(iteration: int) -> float:
    return (iteration + 1) / (iteration + 4)


def converge(
    problem: Problem,
    system: Tridiagonal,
    start: Complex,
    tolerance: float,
    most: int,
    cap: float = np.inf,
) -> Complex:
    """L-BFGS from ``start`` (bins, loudspeakers, 1), until a step gains under ``tolerance``.

    It runs in the coordinates that make ``system`` the identity. With the phase free,
    neighbouring bins are compared at their best common phase, which removes the slowest
    direction: a gradual twist along the bins. A stiff spring holds each drive to ``cap``.
    """
    fit, alpha = problem.fit, problem.smoothness
    stiffness = _CAP_STIFFNESS * np.einsum("kll->k", fit.gram).real.mean() / start.shape[1]
    scale = problem.costs(start)[0] + 1e-9 * float(np.sum(np.abs(fit.target) ** 2))
    if scale == 0:
        return start

    def driving_at(x: Real) -> Complex:
        return start + system.backward(x.view(complex).reshape(start.shape) * np.sqrt(scale))

    def cost_and_slope(x: Real) -> tuple[float, Real]:
        driving = driving_at(x)
        error = fit.matrix @ driving
        error -= fit.nearest(error)
        slope = problem.penalty @ driving
        turns = np.exp(1j * fit.free_phase * np.angle(inner(driving[:-1], driving[1:])))[:, None]
        steps = driving[1:] - turns * driving[:-1]
        cost = np.vdot(error, error) + np.vdot(driving, slope) + alpha * np.vdot(steps, steps)
        if cap < np.inf:
            excess = driving * (1 - cap / np.maximum(np.abs(driving), cap))
            cost += stiffness * np.vdot(excess, excess)
            slope += stiffness * excess
        slope += fit.gather(error)
        slope[1:] += alpha * steps
        slope[:-1] -= alpha * turns.conj() * steps
        return cost.real / scale, 2 / np.sqrt(scale) * system.forward(slope).ravel().view(float)

    options = {"maxiter": most, "ftol": tolerance, "gtol": 0, "maxcor": 6}
    result = minimize(
        cost_and_slope, np.zeros(2 * start.size), jac=True, method="L-BFGS-B", options=options
    )
    return align_phases(driving_at(result.x)) if fit.free_phase else driving_at(result.x)
