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
from sfsrender.synthesis.band_limited.constraints import Constraints
from sfsrender.synthesis.band_limited.feed import AboveBandSamples, design_feed, silence
from sfsrender.synthesis.band_limited.fir import FirDesigner, compact
from sfsrender.synthesis.band_limited.programme import BinMatrices, ProgrammeTerms
from sfsrender.synthesis.band_limited.scores import InBandScores, in_band_scores
from sfsrender.synthesis.band_limited.settings import band_settings


@dataclass(frozen=True, eq=False)
class Design:
    """A bank, with the solver's result from which it was made.

    Attributes:
        driving: (inputs, bins, loudspeakers), at ``frequencies``.
        cost: Of ``driving``, summed over the inputs.
        scores: For each input.
    """

    bank: FilterBank
    frequencies: Real
    driving: Complex
    cost: float
    scores: list[InBandScores]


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
    settings = band_settings(model)
    matrices = BinMatrices(model, settings, progress)
    fir = FirDesigner(settings)
    feeding = setup.design.above_band != "silence" and settings.high < model.known_up_to
    samples = AboveBandSamples(matrices) if feeding else None
    solutions = [
        _solve_programme(
            ProgrammeTerms(setup, model, settings, matrices.transfers, matrices, index),
            fir,
            samples,
            progress,
        )
        for index in range(len(programmes(setup)))
    ]
    # One delay for all, so that the programmes stay in time with each other.
    delay = max(solved.delay for solved in solutions)
    filters, scores = [], []
    for solved in solutions:
        taps = solved.constraints.enforce(fir, solved.spectrum, delay)
        response = fir.at_bins(fir.response(taps, delay))
        filters.append(taps.T)
        scores.append(in_band_scores(solved.terms, response, solved.feed))
    bank = FilterBank(np.array(filters), setup.sample_rate, delay=delay, setup=setup_record(setup))
    driving = np.array([solved.driving for solved in solutions])
    return Design(
        bank, settings.frequencies, driving, sum(solved.cost for solved in solutions), scores
    )


class _Solution(NamedTuple):
    """One programme, solved but not yet cut to length."""

    terms: ProgrammeTerms
    constraints: Constraints
    driving: Complex
    cost: float
    spectrum: Complex
    feed: list[int]
    delay: int


def _solve_programme(
    terms: ProgrammeTerms, fir: FirDesigner, samples: AboveBandSamples | None, progress: Progress
) -> _Solution:
    constraints = Constraints(terms)
    problem, solution = constraints.solve(progress)
    constraints.report(solution)
    progress("Making the filters", 0.0)
    driving = compact(solution) if problem.error.free_phase else solution
    if samples:
        feed = design_feed(terms, samples, driving, constraints.most_gain)
    else:
        feed = silence(terms.settings.high, driving)
    spectrum = fir.spectrum(driving, feed)
    delay = fir.shortest_delay(
        problem, driving, spectrum, feed, partial(constraints.violation, fir, driving)
    )
    fed = np.flatnonzero(feed.gains.any(axis=0)).tolist()
    return _Solution(terms, constraints, solution, problem.cost(solution), spectrum, fed, delay)
