"""Minimises the cost over the taps of causal filters.

With the target's phases held, the cost is quadratic in the taps and its matrix is block Toeplitz,
so products with it are FFTs. The inverse in each bin, which ignores causality, is the
preconditioner. The phases are renewed at every step.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sfsrender.base.arrays import Complex, Real, Samples
from sfsrender.dsp.quadratic_forms import adjoint_times, times
from sfsrender.dsp.tap_grid import TapGrid
from sfsrender.synthesis.solvers.normal_matrices import NormalMatrices
from sfsrender.synthesis.solvers.problem import ErrorTerm

_LONGEST_STEP = 4.0  # times the step that is exact for held phases
_PATIENCE = 3  # steps over which progress is judged, since single steps vary


@dataclass(frozen=True, eq=False)
class CausalProblem:
    """Minimise ``sum_k weights_k (errors_k + d_k^H P_k d_k)`` over the taps.

    Attributes:
        errors: One for each bright zone.
        normal: P plus the Gram matrices of the errors.
        shaping: A minimum-phase filter after the taps, (bins, 1), so that d is its product with
            their spectrum. One that whitens the weighted matrices speeds up the solver.
        tap_penalty: Adds ``sum_n tap_penalty_n |h_n|^2``.
    """

    grid: TapGrid
    weights: Real
    errors: Sequence[ErrorTerm]
    normal: NormalMatrices
    shaping: Complex
    tap_penalty: Real | None = None

    def driving(self, taps: Samples) -> Complex:
        return self.grid.spectrum(taps) * self.shaping

    def nearest(self, pressures: Sequence[Complex]) -> list[Complex]:
        pairs = zip(self.errors, pressures, strict=True)
        return [error.nearest(values[..., np.newaxis])[..., 0] for error, values in pairs]

    def pressures(self, driving: Complex) -> list[Complex]:
        return [times(error.matrix, driving) for error in self.errors]

    def right_side(self, targets: Sequence[Complex]) -> Complex:
        pairs = zip(self.errors, targets, strict=True)
        return np.asarray(sum(adjoint_times(error.matrix, target) for error, target in pairs))

    def inner(self, left: Complex, right: Complex) -> float:
        return float(self.weights @ np.vecdot(left, right).real)

    def cost(self, driving: Complex) -> float:
        """Without the penalty on the taps."""
        targets = self.nearest(self.pressures(driving))
        quadratic = self.inner(driving, self.normal.times(driving) - 2 * self.right_side(targets))
        return quadratic + sum(self.inner(target, target) for target in targets)


def minimise(
    problem: CausalProblem,
    start: Samples,
    iterations: int,
    tolerance: float,
    on_step: Callable[[], None],
) -> Samples:
    """Taps (time, loudspeakers), once a step gains less than ``tolerance`` of the cost."""
    grid, normal = problem.grid, problem.normal
    weights = problem.weights[:, np.newaxis].astype(np.float32)
    to_taps = weights * problem.shaping.conj() * np.float32(grid.size / 2)
    whitened = 1 / (weights * np.abs(problem.shaping) ** 2)
    penalty = np.zeros(1) if problem.tap_penalty is None else problem.tap_penalty
    penalty = penalty[:, np.newaxis].astype(np.float32)
    free = any(error.free_phase for error in problem.errors)
    taps = start.copy()
    driving = problem.driving(taps)
    cost = problem.cost(driving) + float(np.vdot(taps, penalty * taps))
    product, pressures = normal.times(driving), problem.pressures(driving)
    direction: Any = np.zeros_like(taps)
    gradient: Any = direction
    norm, gains = np.inf, []
    for iteration in range(iterations):
        on_step()
        if free or not iteration:
            targets = problem.nearest(pressures)
            right = problem.right_side(targets)
        before = gradient
        gradient = grid.taps(to_taps * (product - right)) + penalty * taps
        descent = grid.taps(normal.solve(grid.spectrum(gradient)) * whitened)
        previous, norm = norm, float(np.vdot(gradient, descent))
        if not norm > 0:
            break
        # Polak and Ribiere's rule, which restarts by itself when the phases have moved far.
        direction = max(norm - float(np.vdot(before, descent)), 0) / previous * direction - descent
        if np.vdot(gradient, direction) >= 0:
            direction = -descent
        slope = float(np.vdot(gradient, direction))
        change = problem.driving(direction)
        product_change = normal.times(change)
        curvature = problem.inner(change, product_change) + np.vdot(direction, penalty * direction)
        if not curvature > 0:
            break
        step = -slope / float(curvature)
        if free:
            changes = problem.pressures(change)
            moved = problem.nearest([p + step * c for p, c in zip(pressures, changes, strict=True)])
            # The phases follow the step, which leaves some slope there. Go on to where it ends.
            left = sum(map(problem.inner, changes, map(np.subtract, targets, moved)))
            step /= float(np.clip(1 - left / slope, 1 / _LONGEST_STEP, 1))
            for values, values_change in zip(pressures, changes, strict=True):
                values += step * values_change
        taps += step * direction
        product += step * product_change
        gains.append(-step * slope)
        cost -= gains[-1]
        if iteration >= _PATIENCE and np.mean(gains[-_PATIENCE:]) < tolerance * cost:
            break
    return taps
