"""The unweighted measures at each frequency, of a bank and of the best single loudspeaker."""

from dataclasses import dataclass

import numpy as np

from sfsrender.acoustics.baselines import best_single, matching_gain
from sfsrender.acoustics.model import Model
from sfsrender.base.arrays import Complex, Indices, Real, thinned
from sfsrender.base.progress import Progress
from sfsrender.evaluation.frequencies import Frequencies
from sfsrender.evaluation.scoring import robustness
from sfsrender.evaluation.scoring.points import ScoringPoints
from sfsrender.evaluation.scoring.quiet_side import QuietSide
from sfsrender.evaluation.scoring.scores import Scores, amplitude_error, unevenness


@dataclass(frozen=True, eq=False)
class SystemScores:
    """One programme as played by the array, or by the best single loudspeaker.

    Attributes:
        scores: At every frequency.
        under_errors: The band's mean scores under each kind of error.
    """

    scores: Scores
    under_errors: dict[str, Scores]


@dataclass(frozen=True, eq=False)
class Unweighted:
    """One programme. ``chosen`` holds the best single loudspeaker of each third octave."""

    array: SystemScores
    single: SystemScores
    chosen: Indices


def unweighted(
    scoring: ScoringPoints,
    quiet_side: QuietSide | None,
    frequencies: Frequencies,
    driving: Complex,
    seed: int,
    progress: Progress,
) -> list[Unweighted]:
    """For ``driving`` (every frequency, loudspeakers, inputs)."""
    model, every, inputs = scoring.model, frequencies.every, driving.shape[2]
    # Signals 0..inputs-1 are the array's programmes. The single loudspeaker's follow.
    wanted = np.tile(model.targets(every).transpose(1, 0, 2), (1, 2, 1))
    moments = scoring.moments(every, driving, each_alone=True, progress=progress)
    quiet, alone = quiet_side.power(every, driving, progress) if quiet_side else (None, None)
    chosen, single_driving, single_moments = _singles(model, frequencies, moments, wanted, alone)
    driving = np.concatenate([driving, single_driving], axis=2)
    mean, level = np.concatenate([moments[:, :, :inputs], single_moments], axis=2)
    error, effort = amplitude_error(mean, level, wanted), (np.abs(driving) ** 2).sum(axis=1)
    total = None
    if quiet_side and quiet is not None and alone is not None:
        quiet = np.hstack([quiet, np.einsum("kl,kln->kn", alone, single_driving.real**2)])
        total = quiet_side.total_power(every, driving) if model.weight.order else quiet
    scores = [
        Scores(
            level=level[:, n],
            target=wanted[:, n] ** 2,
            error=error[:, n],
            effort=effort[:, n],
            quiet_power=None if quiet is None else quiet[:, n],
            total_power=None if total is None else total[:, n],
        )
        for n in range(2 * inputs)
    ]

    few = thinned(len(frequencies.in_band), robustness.FREQUENCIES)
    simulation = robustness.ErrorSimulation(scoring, every[few], driving[few], wanted[few], seed)
    in_band = [s.map(lambda values: frequencies.split(values)[0]).mean() for s in scores]
    with_errors = simulation.run(in_band, progress)
    systems = [
        SystemScores(exact, {kind: found[n] for kind, found in with_errors.items()})
        for n, exact in enumerate(scores)
    ]
    return [Unweighted(systems[n], systems[inputs + n], chosen[n]) for n in range(inputs)]


def _singles(
    model: Model, frequencies: Frequencies, moments: Real, wanted: Real, powers: Real | None
) -> tuple[list[Indices], Complex, Real]:
    """For each programme the best loudspeakers, with their driving signals and their moments.

    ``powers`` holds each loudspeaker's watts through the quiet side, (frequencies, loudspeakers).
    """
    inputs = wanted.shape[1] // 2
    alone, rows = moments[:, :, inputs:], np.arange(moments.shape[1])
    chosen, matched = [], np.empty_like(moments[:, :, :inputs])
    driving = np.zeros((len(rows), model.loudspeakers, inputs), complex)
    for n in range(inputs):
        bright = wanted[0, n] > 0
        unit_level = alone[1][:, :, bright].mean(axis=2)
        if not bright.all() and not model.setup.radiation:
            unwanted = alone[1][:, :, ~bright].mean(axis=2)
        elif powers is not None:
            unwanted = powers
        else:
            unwanted = unit_level * unevenness(alone[0], alone[1], wanted[:, n])
        levels, costs = (frequencies.split(v)[1].mean(axis=1) for v in (unit_level, unwanted))
        thirds = frequencies.thirds
        chosen.append(best_single(thirds, levels, costs, model.usable(thirds)))
        speaker = chosen[n][frequencies.third_of]
        mean, level = alone[:, rows, speaker]
        gain = matching_gain(moments[1, :, n][:, bright].mean(axis=1), unit_level[rows, speaker])
        driving[rows, speaker, n] = gain
        matched[:, :, n] = gain[:, np.newaxis] * mean, gain[:, np.newaxis] ** 2 * level
    return chosen, driving, matched
