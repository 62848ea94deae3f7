"""Designs each programme's filters within the latency that is asked for."""

import math
from collections.abc import Sequence

import numpy as np

from sfsrender.acoustics.model import Model
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress
from sfsrender.dsp.delays import phasors
from sfsrender.dsp.latency import timing
from sfsrender.dsp.quadratic_forms import times
from sfsrender.scene.setup import programmes
from sfsrender.synthesis.band_edges import equaliser
from sfsrender.synthesis.causal.fir import CausalFir
from sfsrender.synthesis.causal.problem.acoustics import Acoustics
from sfsrender.synthesis.causal.problem.cost import ExpectedCost
from sfsrender.synthesis.causal.programme import ProgrammeProblem
from sfsrender.synthesis.causal.resolution import Resolution
from sfsrender.synthesis.causal.settings import CausalSettings, causal_settings
from sfsrender.synthesis.causal.solving.solve import Solution
from sfsrender.synthesis.requests import sound_name
from sfsrender.synthesis.result import Result

_ATTEMPTS = 3  # at a shorter lookahead, before one with none
_OVERCORRECTION = 1.25  # of the latency's excess, since the peak follows the target only in part


def causal_design(model: Model, resolution: Resolution, progress: Progress) -> Result:
    setup, settings = model.setup, causal_settings(model, resolution)
    acoustics, listed = Acoustics(model, settings, progress), programmes(setup)
    problems = [ProgrammeProblem(model, settings, acoustics, index) for index in range(len(listed))]
    solutions = _within_latency(settings, problems, setup.design.latency_ms, progress)
    fir, filters = CausalFir(settings, model.speaker_bands), []
    for index, (problem, solution) in enumerate(zip(problems, solutions, strict=True)):
        progress("Making the filters", index / len(problems))
        if resolution.verified:
            for constraint in solution.constraints:
                constraint.warn(solution.levels, sound_name(model, index))
        filters.append(fir.filters(solution.taps, solution.gain, problem.gain_limits).T)
    edges = settings.own_edge_responses(settings.frequencies)
    limits = {
        zone.name: transfer.sampled.limit
        for zone, transfer in zip(setup.zones, problems[0].cost.transfers, strict=True)
        if transfer.sampled.limit
    }
    return Result(
        filters=np.array(filters),
        delay=int(np.sum(np.square(filters), axis=(0, 1)).argmax()),
        frequencies=settings.frequencies,
        driving=np.array(
            [s.levels.driving * s.levels.make_up[:, np.newaxis] * edges for s in solutions]
        ),
        cost=sum(solution.cost for solution in solutions),
        spatial_limits=list(limits.items()),
    )


def _within_latency(
    settings: CausalSettings,
    problems: Sequence[ProgrammeProblem],
    stated_ms: float | None,
    progress: Progress,
) -> list[Solution]:
    """With the phase free the peak can come after the target's, so the lookahead may shrink.

    All programmes share one lookahead, which keeps them in time with each other.
    """
    lookahead, step = settings.lookahead, 1 / settings.grid.sample_rate
    for attempt in range(_ATTEMPTS + 1):
        solutions = [problem.solve(lookahead, progress).solution for problem in problems]
        if not settings.resolution.verified:
            break
        latency = (
            max(_latency(p.cost, s) for p, s in zip(problems, solutions, strict=True)) + step / 2
        )
        if latency <= settings.latency:
            break
        if stated_ms is None and (attempt or lookahead < 2 * (latency - settings.latency)):
            break  # the default gives way to what the scene needs
        if lookahead == 0:
            raise SfsrenderError(
                f"A 'latency_ms' of {stated_ms:g} cannot be met: the sound needs longer to build "
                f"up in the bright zones. The least is {math.ceil(1e4 * latency) / 10:g}."
            ).about(key="latency_ms")
        if attempt < _ATTEMPTS - 1:
            lookahead = max(lookahead - _OVERCORRECTION * (latency - settings.latency) - step, 0)
        else:
            lookahead = 0.0
    return solutions


def _latency(cost: ExpectedCost, solution: Solution) -> float:
    """Seconds, in the bright zone where it is longest."""
    settings, levels = cost.settings, solution.levels
    grid, frequencies = settings.grid, settings.frequencies
    common = settings.edge_response(frequencies)[:, np.newaxis] * equaliser(levels.make_up)
    # This keeps a peak at the first sound from wrapping round.
    early = grid.size // 16 / grid.sample_rate
    latencies = []
    for transfer in (cost.transfers[z] for z in cost.bright):
        advance = phasors(frequencies, np.array([early - transfer.sampled.first_sound]))
        factor = (common * advance).astype(np.complex64)
        responses = grid.signal(times(transfer.rows, levels.driving) * factor)
        latencies.append(timing(responses.T, grid.sample_rate, early).latency_ms / 1000)
    return max(latencies)
