"""Predicts what each change would gain, and keeps the best."""

from dataclasses import dataclass, replace

import numpy as np

from sfsrender.acoustics.field import FINE, FOR_DESIGN, QUICK, Detail
from sfsrender.acoustics.model import Model
from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress, no_progress
from sfsrender.evaluation.advice.changes import Change, moves, treatments
from sfsrender.evaluation.advice.estimate import Estimate, estimate, judged_zones
from sfsrender.evaluation.scoring.heard import Heard
from sfsrender.scene.options import whole_band

_STEP = "Trying changes"
_FREQUENCIES = 28  # about four to an octave; with fewer, a single comb could decide
_ROUGH_FREQUENCIES = 10  # at which every move is tried, to choose the one worth a prediction
_MOST_LOUDSPEAKERS = 128  # the time grows with their cube, and is then about ten seconds
_QUICK_SIZE = 72  # loudspeakers times zones
# An estimate is scored on the rays for which it was solved. With a design's few, it would flatter.
_DETAIL = replace(FOR_DESIGN, rays=FINE.rays)
_MOST = 3  # that are offered
_LEAST_GAIN_DB = 0.5  # under which a prediction is no surer than its own error
_UNEVEN_DB, _EVENNESS_ALLOWANCE_DB = -14.0, 1.0  # a change may cost evenness up to either


@dataclass(frozen=True, eq=False)
class Advice:
    """``gain_db`` is in the weighted contrast to the ``zones``, for a bank designed afterwards."""

    change: Change
    gain_db: float
    zones: list[str]


def can_advise(model: Model) -> bool:
    """Not without a quiet zone, with a measured zone, for a limited band or for a huge array."""
    setup = model.setup
    return (
        bool(judged_zones(model).any())
        and not model.has_measurements
        and whole_band(setup.design, setup.zones)
        and model.loudspeakers <= _MOST_LOUDSPEAKERS
    )


def is_quick(model: Model) -> bool:
    """Whether ``advise`` takes under about a second and a half."""
    return model.loudspeakers * len(model.setup.zones) <= _QUICK_SIZE


def advise(heard: Heard, progress: Progress = no_progress) -> list[Advice]:
    """The changes to the setup that would gain most, each taken alone, the best first."""
    if not can_advise(heard.model):
        return []
    setup = heard.model.stated_setup
    rough = _predicted(heard, list(moves(setup)), _ROUGH_FREQUENCIES, QUICK, progress)
    shortlist = [*treatments(setup), *(advice.change for advice in _best_first(rough)[:1])]
    found = _predicted(heard, shortlist, _FREQUENCIES, _DETAIL, progress)
    ranked = _best_first([advice for advice in found if advice.gain_db >= _LEAST_GAIN_DB])
    # A move costs little where a treatment costs much, so the best one is offered in any case.
    return [advice for rank, advice in enumerate(ranked) if rank < _MOST or advice.change.is_move]


def _predicted(
    heard: Heard, candidates: list[Change], count: int, detail: Detail, progress: Progress
) -> list[Advice]:
    """At ``count`` frequencies. Changes that would cost too much evenness are left out."""
    model, (frequencies, weights) = heard.model, _sampled_spectrum(heard, count)
    judged = np.flatnonzero(judged_zones(model).any(axis=0))
    zones = [model.setup.zones[index].name for index in judged]
    now, found = estimate(model, frequencies, weights, detail), []
    most_error = max(_UNEVEN_DB, now.amplitude_error + _EVENNESS_ALLOWANCE_DB)
    for done, change in enumerate(candidates):
        progress(_STEP, done / len(candidates))
        try:
            then = estimate(Model(change.setup), frequencies, weights, detail)
        except SfsrenderError:  # such as a zone that a corner would hide
            continue
        if then.amplitude_error <= most_error:
            found.append(Advice(change, _gain(heard, now, then), zones))
    return found


def _best_first(found: list[Advice]) -> list[Advice]:
    return sorted(found, key=lambda advice: -advice.gain_db)


def _gain(heard: Heard, now: Estimate, then: Estimate) -> float:
    """The estimates leave out ``contrast_db``, for which a design gives up just enough evenness."""
    gain = float(then.contrast - now.contrast)
    zones = [z for p in heard.summary["programmes"] for z in p["heard"]["array"]["zones"].values()]
    requests = [
        (zone["asked_contrast_db"], zone["contrast_with_errors_dba"])
        for zone in zones
        if zone["asked_contrast_db"] and zone["contrast_with_errors_dba"] is not None
    ]
    if not requests:
        return gain
    asked, reached = np.mean(requests, axis=0)
    without_request = then.contrast - max(now.contrast, reached)
    return float(max(without_request, min(gain, asked - reached)))


def _sampled_spectrum(heard: Heard, count: int) -> tuple[Real, Real]:
    """A few frequencies where the array plays, and the weighted power for which each stands."""
    low, high = heard.summary["listening"]["playing_band"]
    weights = heard.spectrum.weights(heard.frequencies, heard.weighting, 0)
    inside = np.flatnonzero(
        (heard.frequencies >= low) & (heard.frequencies <= high) & (weights > 0)
    )
    groups = np.array_split(inside, max(min(count, len(inside)), 1))
    middles = [group[len(group) // 2] for group in groups if len(group)]
    return heard.frequencies[middles], np.array([weights[g].sum() for g in groups if len(g)])
