"""What a design gives on measurements that it has not seen, estimated by leaving some out."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from sfsrender.acoustics.model import Model
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.logs import without_warnings
from sfsrender.base.progress import Progress
from sfsrender.evaluation.scoring.heard import Heard, as_heard
from sfsrender.evaluation.scoring.scores import Summary
from sfsrender.scene.measurements import Responses
from sfsrender.scene.setup import Setup

_log = logging.getLogger(__name__)

_ONE_IN = 4  # microphones is left out, so the rest still cover the zone
_KEPT = ("contrast_", "amplitude_error_")  # the measures that the estimate gives


def held_out(setup: Setup, heard: Heard, progress: Progress) -> list[Summary | None]:
    """For each programme, the figures of a bank designed without a part of the measurements.

    They are scored on that part: the last state of the room or else every fourth microphone.
    """
    nothing: list[Summary | None] = [None] * heard.bank.inputs
    if (split := _split(setup)) is None:
        return nothing
    left_out, kept, rest = split
    from sfsrender.synthesis.designer import design  # slow to load, and seldom needed

    def labelled(step: str, fraction: float) -> None:
        progress(f"Designing again on part of the measurements: {step.lower()}", fraction)

    try:
        with without_warnings("sfsrender.synthesis"):
            bank = design(replace(kept, sample_rate=heard.bank.sample_rate), progress=labelled)
        options: Any = {"spectrum": heard.spectrum, "weighting": heard.weighting}
        scored = as_heard(Model(rest), bank, progress=labelled, **options)
    except SfsrenderError as error:
        _log.warning("There is no estimate for other measurements: %s", error)
        return nothing
    figures = [programme["heard"]["array"] for programme in scored.summary["programmes"]]
    return [
        {"left_out": left_out} | {k: v for k, v in array.items() if k.startswith(_KEPT)}
        for array in figures
    ]


def _split(setup: Setup) -> tuple[str, Setup, Setup] | None:
    """What is left out, a setup to design on, and one to score on."""
    measured = {zone.name: zone.responses.states for zone in setup.zones if zone.responses}
    parts: dict[str, tuple[Any, Any]]
    if min(map(len, measured.values())) > 1:
        left_out, parts = "state", {name: (s[:-1], s[-1]) for name, s in measured.items()}
    elif min(state.microphones for states in measured.values() for state in states) >= _ONE_IN:
        left_out, parts = "microphones", {}
        for name, states in measured.items():
            kept, rest = ([_microphones(s, left) for s in states] for left in (False, True))
            parts[name] = kept, rest
    else:
        return None

    def setup_with(part: int) -> Setup:
        zones = [
            replace(z, responses=parts[z.name][part]) if z.responses else z for z in setup.zones
        ]
        return replace(setup, zones=tuple(zones))

    return left_out, setup_with(0), setup_with(1)


def _microphones(responses: Responses, left_out: bool) -> Responses:
    chosen = (np.arange(responses.microphones) % _ONE_IN == 1) == left_out
    positions = None if responses.positions is None else responses.positions[chosen]
    return replace(responses, samples=responses.samples[chosen], positions=positions)
