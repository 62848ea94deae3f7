"""Chooses loudspeakers among candidates: by adding the best, and by exchanging one for another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sfsrender.base.arrays import Indices, Real
from sfsrender.planning.cost import Case, Solution
from sfsrender.planning.sites import FIXED

_LEAST_GAIN = 0.01  # keeps the cost finite where no loudspeaker that was chosen so far can play
_FIRST_ROUNDS, _ROUNDS = 12, 3  # that update the target's phases: afresh, and after a change
_LEAST_IMPROVEMENT = 1e-3  # of the cost, for an exchange to count: 0.004 dB
_TRIALS = 3  # exchanges that are tried in full before the choice counts as final
_PER_STEP = 24  # a larger array changes one more loudspeaker at each step for every so many


@dataclass(frozen=True, eq=False)
class Choice:
    """The indices of some candidates, with their solution of each case."""

    chosen: Indices
    solutions: list[Solution]

    @property
    def cost(self) -> float:
        return float(sum(_costs(solution.gain) for solution in self.solutions))


def _costs(gains: Real) -> Real:
    """For ``gains`` (frequencies, ...)."""
    return np.mean((1 + _LEAST_GAIN) / (gains + _LEAST_GAIN), axis=0) - 1


class Search:
    """Among candidates of these ``groups``, of which the ``clashes`` exclude each other."""

    def __init__(self, cases: Sequence[Case], groups: Indices, clashes: NDArray[np.bool_]) -> None:
        self._cases, self._groups = cases, groups
        self._clashes = clashes | np.eye(len(groups), dtype=bool)

    def choice(self, chosen: Indices, near: Choice | None = None) -> Choice:
        """The phases start from those of a choice that is ``near`` this one, if there is any."""
        if near is None:
            return Choice(chosen, [case.solve(chosen, _FIRST_ROUNDS) for case in self._cases])
        pairs = zip(self._cases, near.solutions, strict=True)
        return Choice(chosen, [case.solve(chosen, _ROUNDS, old.target) for case, old in pairs])

    def grown(
        self, chosen: Indices, counts: Indices, watch: Callable[[Indices], None] | None = None
    ) -> Choice | None:
        """With the best candidates added until each group has its count. None if they run out."""
        current = self.choice(chosen) if chosen.size else None
        while (allowed := self._addable(chosen, counts)).any():
            costs = self._costs_of_adding(current) if current else self._costs_alone()
            for _ in range(1 + len(chosen) // _PER_STEP):
                if allowed.any():
                    chosen = np.append(chosen, np.where(allowed, costs, np.inf).argmin())
                    allowed = self._addable(chosen, counts)
            current = self.choice(chosen, current)
            if watch:
                watch(chosen)
        return current if (self._counts(chosen, len(counts)) == counts).all() else None

    def nearest(self, chosen: Indices, counts: Indices, distances: Real) -> Indices:
        """With the candidates of least ``distances`` added, up to each group's count."""
        while (allowed := self._addable(chosen, counts)).any():
            chosen = np.append(chosen, np.where(allowed, distances, np.inf).argmin())
        return chosen

    def shrunk(self, current: Choice, counts: Indices) -> Choice:
        """Without the loudspeakers that are missed least, until each group has its count."""
        while (spare := self._counts(current.chosen, len(counts)) - counts).max() > 0:
            costs = sum(_costs(self._gains_without(s)) for s in current.solutions)
            groups = self._groups[current.chosen]
            group = int(spare.argmax())
            dropped = np.argsort(np.where(groups == group, costs, np.inf))
            dropped = dropped[: min(spare[group], 1 + len(groups) // _PER_STEP)]
            current = self.choice(np.delete(current.chosen, dropped), current)
        return current

    def improved(self, current: Choice, most_steps: int) -> Choice:
        """After exchanges of a loudspeaker for another candidate, while they lower the cost."""
        for _ in range(most_steps):
            costs = self._costs_of_exchanging(current)
            current = self.choice(current.chosen, current)  # so that the trials have no head start
            for trial in range(_TRIALS):
                together = 1 + len(current.chosen) // _PER_STEP if trial == 0 else 1
                chosen = self._exchanged(current.chosen, costs, together, skipped=trial)
                found = self.choice(chosen, current)
                if found.cost < (1 - _LEAST_IMPROVEMENT) * current.cost:
                    current = found
                    break
            else:
                break
        return current

    def _counts(self, chosen: Indices, groups: int) -> Indices:
        return np.bincount(self._groups[chosen] - FIXED, minlength=groups + 1)[1:]

    def _addable(self, chosen: Indices, counts: Indices) -> NDArray[np.bool_]:
        wanting = np.flatnonzero(self._counts(chosen, len(counts)) < counts)
        return np.isin(self._groups, wanting) & ~self._clashes[chosen].any(axis=0)

    def _costs_alone(self) -> Real:
        costs = np.zeros(len(self._groups))
        for case in self._cases:
            matched = np.einsum("kp,kpc->kc", np.abs(case.target), np.abs(case.rows))
            costs += _costs(matched**2 / np.einsum("kcc->kc", case.normal).real)
        return costs

    def _costs_of_adding(self, current: Choice) -> Real:
        costs = np.zeros(len(self._groups))
        for case, solution in zip(self._cases, current.solutions, strict=True):
            _, wanted, novelty = case.residuals(current.chosen, solution)
            costs += _costs(solution.gain[:, np.newaxis] + np.abs(wanted) ** 2 / novelty)
        return costs

    @staticmethod
    def _gains_without(solution: Solution) -> Real:
        """With each of the chosen left out in turn, (frequencies, chosen)."""
        lost = np.abs(solution.driving) ** 2 / np.einsum("kll->kl", solution.inverse).real
        return (solution.gain[:, np.newaxis] - lost).clip(0)

    def _costs_of_exchanging(self, current: Choice) -> Real:
        """(chosen, candidates), with the phases held. Infinite for what is not allowed."""
        chosen = current.chosen
        costs = np.zeros((len(chosen), len(self._groups)))
        for case, solution in zip(self._cases, current.solutions, strict=True):
            imitation, wanted, novelty = case.residuals(chosen, solution)
            share = 1 / np.einsum("kll->kl", solution.inverse).real[..., np.newaxis]
            wanted = wanted[:, None] + imitation.conj() * (solution.driving[..., None] * share)
            novelty = novelty[:, np.newaxis] + np.abs(imitation) ** 2 * share
            without = self._gains_without(solution)[..., np.newaxis]
            costs += _costs(without + np.abs(wanted) ** 2 / novelty)
        clashes, groups = self._clashes[chosen], self._groups[chosen, np.newaxis]
        allowed = (clashes.sum(axis=0) == clashes) & (groups == self._groups) & (groups != FIXED)
        allowed[:, chosen] = False
        return np.where(allowed, costs, np.inf)

    def _exchanged(self, chosen: Indices, costs: Real, together: int, skipped: int) -> Indices:
        """With the best exchanges made, past those of the ``skipped`` best loudspeakers."""
        chosen = chosen.copy()
        for leaving in np.argsort(costs.min(axis=1), kind="stable")[skipped : skipped + together]:
            blocked = self._clashes[np.delete(chosen, leaving)].any(axis=0)
            options = np.where(blocked, np.inf, costs[leaving])
            if np.isfinite(options.min()):
                chosen[leaving] = options.argmin()
        return chosen
