"""A setup in, a filter bank out."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from sfsrender.acoustics.model import Model
from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Complex, Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress, no_progress
from sfsrender.scene.record import setup_record
from sfsrender.scene.setup import Setup, programmes
from sfsrender.synthesis.bounds import Bounds
from sfsrender.synthesis.feed import Probes, plan_feed, silence
from sfsrender.synthesis.fir import Realiser, compact
from sfsrender.synthesis.outcome import Outcome, outcome_of
from sfsrender.synthesis.plan import plan_design
from sfsrender.synthesis.task import Physics, Task


@dataclass(frozen=True, eq=False)
class Design:
    """A bank, with the solver's result from which it was made.

    Attributes:
        driving: (inputs, bins, loudspeakers), at ``frequencies``.
        cost: Of ``driving``, summed over the inputs.
        outcomes: For each input.
    """

    bank: FilterBank
    frequencies: Real
    driving: Complex
    cost: float
    outcomes: list[Outcome]


def design(setup: Setup, *, progress: Progress | None = None) -> FilterBank:
    """Design the filters for a setup. The same setup gives the same bank.

    ``progress`` is called with the name of a step and the fraction of it that is done.
    """
    return design_in_full(setup, progress or no_progress).bank


def design_in_full(setup: Setup, progress: Progress = no_progress) -> Design:
    if not isinstance(setup, Setup):
        raise SfsrenderError("'design' takes a Setup. For a file, call load_setup(path) first.")
    # The matrices are small, so threads gain nothing, and their number would change the rounding.
    with threadpool_limits(1):
        return _design(Model(setup), progress)


def _design(model: Model, progress: Progress) -> Design:
    setup = model.setup
    plan = plan_design(model)
    physics = Physics(model, plan, progress)
    realiser = Realiser(plan)
    feeding = setup.design.above_band == "feed" and plan.high < model.known_up_to
    probes = Probes(physics) if feeding else None
    drafts = [
        _draft(Task(physics, index), realiser, probes, progress)
        for index in range(len(programmes(setup)))
    ]
    # One delay for all, so that the programmes stay in time with each other.
    delay = max(draft.delay for draft in drafts)
    filters, outcomes = [], []
    for draft in drafts:
        taps = draft.bounds.hold(realiser, draft.spectrum, delay)
        response = realiser.at_bins(realiser.response(taps, delay))
        filters.append(taps.T)
        outcomes.append(outcome_of(draft.task, response, draft.feed))
    bank = FilterBank(np.array(filters), setup.sample_rate, delay=delay, setup=setup_record(setup))
    driving = np.array([draft.driving for draft in drafts])
    return Design(bank, plan.frequencies, driving, sum(draft.cost for draft in drafts), outcomes)


class _Draft(NamedTuple):
    """One programme, solved but not yet cut to length."""

    task: Task
    bounds: Bounds
    driving: Complex
    cost: float
    spectrum: Complex
    feed: list[int]
    delay: int


def _draft(task: Task, realiser: Realiser, probes: Probes | None, progress: Progress) -> _Draft:
    bounds = Bounds(task)
    problem, solution = bounds.solve(progress)
    bounds.report(solution)
    progress("Making the filters", 0.0)
    driving = compact(solution) if problem.fit.free_phase else solution
    if probes:
        feed = plan_feed(task, probes, driving, bounds.most_gain)
    else:
        feed = silence(task.physics.plan.high, driving)
    spectrum = realiser.spectrum(driving, feed)
    delay = realiser.shortest_delay(
        problem, driving, spectrum, feed, partial(bounds.fault, realiser, driving)
    )
    fed = np.flatnonzero(feed.gains.any(axis=0)).tolist()
    return _Draft(task, bounds, solution, problem.cost(solution), spectrum, fed, delay)
