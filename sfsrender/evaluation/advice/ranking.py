"""Predicts what each change would gain, and keeps the best."""

from dataclasses import dataclass

import numpy as np

from sfsrender.acoustics.model import Model
from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress, no_progress
from sfsrender.evaluation.advice.changes import MOVE, Change, changes
from sfsrender.evaluation.advice.estimate import Estimate, estimate, judged_zones
from sfsrender.evaluation.scoring.heard import Heard
from sfsrender.scene.options import whole_band

_STEP = "Trying changes"
_FREQUENCIES = 28  # about four to an octave; with fewer, a single comb could decide
_MOST = 3  # that are offered
_LEAST_GAIN_DB = 0.5  # under which a prediction is no surer than its own error
_UNEVEN_DB, _EVENNESS_ALLOWANCE_DB = -14.0, 1.0  # a change may cost evenness up to either


@dataclass(frozen=True, eq=False)
class Advice:
    """``gain_db`` is in the weighted contrast to the ``zones``, for a bank designed afterwards."""

    change: Change
    gain_db: float
    zones: list[str]


def advise(heard: Heard, progress: Progress = no_progress) -> list[Advice]:
    """The changes to the setup that would gain most, each taken alone, the best first.

    There are none without a quiet zone, with a measured zone, or for a limited band.
    """
    model, setup = heard.model, heard.model.stated_setup
    judged = np.flatnonzero(judged_zones(model).any(axis=0))
    if model.has_measurements or not judged.size or not whole_band(setup.design, setup.zones):
        return []
    zones = [model.setup.zones[index].name for index in judged]
    frequencies, weights = _sampled_spectrum(heard)
    now = estimate(model, frequencies, weights)
    most_error = max(_UNEVEN_DB, now.amplitude_error + _EVENNESS_ALLOWANCE_DB)
    found, candidates = [], changes(setup)
    for done, change in enumerate(candidates):
        progress(_STEP, done / len(candidates))
        try:
            then = estimate(Model(change.setup), frequencies, weights)
        except SfsrenderError:  # such as a reverberation time that no longer fits
            continue
        gain = _gain(heard, now, then)
        if gain >= _LEAST_GAIN_DB and then.amplitude_error <= most_error:
            found.append(Advice(change, gain, zones))
    best_of_kind: dict[str, Advice] = {}
    for advice in sorted(found, key=lambda advice: -advice.gain_db):
        best_of_kind.setdefault(advice.change.kind, advice)
    # A move costs little where a treatment costs much, so the best one is offered in any case.
    ranked = enumerate(best_of_kind.values())
    return [advice for rank, advice in ranked if rank < _MOST or advice.change.kind == MOVE]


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


def _sampled_spectrum(heard: Heard) -> tuple[Real, Real]:
    """A few frequencies where the array plays, and the weighted power for which each stands."""
    low, high = heard.summary["listening"]["playing_band"]
    weights = heard.spectrum.weights(heard.frequencies, heard.weighting, 0)
    inside = np.flatnonzero(
        (heard.frequencies >= low) & (heard.frequencies <= high) & (weights > 0)
    )
    groups = np.array_split(inside, max(min(_FREQUENCIES, len(inside)), 1))
    middles = [group[len(group) // 2] for group in groups if len(group)]
    return heard.frequencies[middles], np.array([weights[g].sum() for g in groups if len(g)])
