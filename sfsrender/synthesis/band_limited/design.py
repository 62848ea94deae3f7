"""Solves each programme at the bins, and makes its filters."""

from functools import partial
from typing import NamedTuple

import numpy as np

from sfsrender.acoustics.model import Model
from sfsrender.base.arrays import Complex
from sfsrender.base.progress import Progress
from sfsrender.scene.setup import programmes
from sfsrender.synthesis.band_limited.constraints import Constraints
from sfsrender.synthesis.band_limited.feed import AboveBandSamples, design_feed, silence
from sfsrender.synthesis.band_limited.fir import FirDesigner, compact
from sfsrender.synthesis.band_limited.programme import BinAcoustics, ProgrammeTerms
from sfsrender.synthesis.band_limited.scores import in_band_scores
from sfsrender.synthesis.band_limited.settings import band_settings
from sfsrender.synthesis.diagnostics import warn_if_gain_is_unusable
from sfsrender.synthesis.result import Result


def band_limited_design(model: Model, progress: Progress) -> Result:
    setup = model.setup
    settings = band_settings(model)
    matrices = BinAcoustics(model, settings, progress)
    fir = FirDesigner(settings, model.speaker_bands)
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
    terms = [solved.terms for solved in solutions]
    needed = max(t.wanted_energy.max() / t.typical_energy for t in terms) ** 0.5
    warn_if_gain_is_unusable(np.array(filters), needed)
    driving = np.array([solved.driving for solved in solutions])
    cost = sum(solved.cost for solved in solutions)
    return Result(np.array(filters), delay, settings.frequencies, driving, cost, scores)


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
    levels = terms.level(driving)
    driving = driving * terms.taper_make_up(driving, fir.taper(terms.settings.frequencies))
    if samples:
        feed = design_feed(terms, samples, driving, levels, constraints.most_gain)
    else:
        feed = silence(terms.settings.high, driving)
    spectrum = fir.spectrum(driving, feed)
    delay = fir.shortest_delay(
        problem, driving, spectrum, feed, partial(constraints.violation, fir, driving)
    )
    fed = np.flatnonzero(feed.gains.any(axis=0)).tolist()
    return _Solution(terms, constraints, solution, problem.cost(solution), spectrum, fed, delay)
