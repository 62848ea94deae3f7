"""Choosing the solver, and solving for transfer functions that come from elsewhere."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from sfsrender.base.arrays import Complex
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress, no_progress
from sfsrender.scene import checks
from sfsrender.scene.options import DesignOptions
from sfsrender.synthesis.costs.amplitude import AmplitudeError
from sfsrender.synthesis.costs.contrast import EnergyError
from sfsrender.synthesis.solvers.admm import admm
from sfsrender.synthesis.solvers.lbfgs import lbfgs
from sfsrender.synthesis.solvers.multistart import multistart
from sfsrender.synthesis.solvers.problem import BlockTridiagonal, ErrorTerm, Problem, diagonal

_METHODS = ("amplitude-matching", "pressure-matching", "contrast-control")


def solve(problem: Problem, options: DesignOptions, progress: Progress = no_progress) -> Complex:
    """Driving signals, (bins, loudspeakers). With the phase fixed, the solution is exact."""
    if not problem.error.free_phase:
        right = problem.error.adjoint_times(problem.error.target[..., np.newaxis])
        return BlockTridiagonal(problem.normal, problem.smoothness).solve(right)[..., 0]
    if options.solver == "admm":
        return admm(problem, options.iterations, options.seed, progress)
    return multistart(problem, options.seed, progress)


def follow(problem: Problem, driving: Complex, cap: float, iterations: int) -> Complex:
    """From the solution of a similar problem to that of this one, with no drive above ``cap``."""
    if not problem.error.free_phase and cap == np.inf:
        return solve(problem, DesignOptions())
    system = BlockTridiagonal(problem.normal, problem.smoothness)
    return lbfgs(problem, system, driving[..., np.newaxis], 1e-8, iterations, cap)[..., 0]


def solve_driving(
    transfer: ArrayLike,
    target: ArrayLike,
    *,
    method: str = "amplitude-matching",
    penalty: ArrayLike | None = None,
    regularisation: float = 1e-3,
    smoothness: float = 0.0,
    solver: str = "auto",
    seed: int = 0,
) -> Complex:
    """Driving signals, (bins, loudspeakers), for your own transfer functions.

    Args:
        transfer: (bins, points, loudspeakers).
        target: (points,) or (bins, points): amplitudes, or complex pressures for pressure
            matching. Points at 0 are quiet.
        method: "amplitude-matching", "pressure-matching" or "contrast-control".
        penalty: Positive semi-definite matrices P, (bins, loudspeakers, loudspeakers), that add
            ``d^H P d`` to the cost, such as a radiation matrix times its weight. A number
            is that multiple of the identity, and one for each loudspeaker a diagonal.
        regularisation: Penalty on effort, relative to each bin's largest squared singular value.
        smoothness: Multiplies ``sum_k |d_(k+1) - d_k|^2``, with no scaling for the bin spacing.
    """
    method = checks.checked("method", checks.choice(*_METHODS), method)
    options = DesignOptions(
        solver=solver, seed=seed, regularisation=regularisation, smoothness=smoothness
    )
    matrix = checks.checked(
        "transfer", checks.array("bins, points, loudspeakers", complex), transfer
    )
    bins, points, size = matrix.shape
    wanted = _spread("target", target, (bins, points))
    extra = _penalty_matrices(0 if penalty is None else penalty, bins, size)
    if not matrix.any():
        raise SfsrenderError("'transfer' is all zero. Check how it was computed.")
    if method == "pressure-matching":
        error = ErrorTerm(matrix, wanted)
    elif method == "amplitude-matching":
        error = AmplitudeError(matrix, np.abs(wanted))
    else:
        bright = wanted.any(axis=0)
        order = np.argsort(~bright, kind="stable")
        sizes = [count for count in (bright.sum(), (~bright).sum()) if count]
        error = EnergyError(matrix[:, order], np.abs(wanted[:, order]), sizes)
    with threadpool_limits(1):
        effort = diagonal(regularisation * error.strongest[:, np.newaxis], size)
        try:
            return solve(
                Problem(error, effort + (extra + extra.conj().mT) / 2, smoothness), options
            )
        except np.linalg.LinAlgError:
            raise SfsrenderError(
                "'penalty' has negative eigenvalues, so the cost has no minimum. Clip them to 0."
            ) from None


def _penalty_matrices(penalty: ArrayLike, bins: int, size: int) -> Complex:
    """Broadcasting would fill a matrix with a number, where the identity's multiple is meant."""
    try:
        shape = np.shape(penalty)
    except ValueError:
        shape = (size, size)  # ragged, which the check below names
    if len(shape) < 2 or shape[-2:] == (1, 1):
        values = np.reshape(penalty, (-1, 1)) if len(shape) > 1 else penalty
        return diagonal(_spread("penalty", values, (bins, size)), size)
    if shape[-2:] != (size, size):
        raise SfsrenderError(
            f"'penalty' has the shape {shape}. Give a number, or {size} by {size} matrices."
        )
    return _spread("penalty", penalty, (bins, size, size))


def _spread(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Any:
    try:
        spread = np.broadcast_to(np.asarray(value, dtype=complex), shape)
    except (TypeError, ValueError):
        raise SfsrenderError(
            f"'{name}' must be numbers that fit the shape {shape}, which follows from that of "
            "'transfer'. Correct it, or put the axes of 'transfer' in the order (bins, points, "
            "loudspeakers)."
        ) from None
    if not np.isfinite(spread).all():
        raise SfsrenderError(f"'{name}' holds NaN or infinity. Remove them.")
    return spread
