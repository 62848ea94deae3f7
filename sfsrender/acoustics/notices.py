"""What the user should know of a model's measurements, before trusting a design or a score."""

import logging
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from sfsrender.acoustics.calibration.findings import log_findings
from sfsrender.acoustics.measured.normalised import TIMING_ADVICE, equalised_levels, has_lost_timing
from sfsrender.acoustics.model import Model
from sfsrender.base.arrays import Real
from sfsrender.base.subjects import about
from sfsrender.scene.measurements import Responses
from sfsrender.scene.setup import Setup, positions

_log = logging.getLogger(__name__)

_SAME = 0.03  # of a response; a microphone that moves by a millimetre changes its treble more


def warn_of_measurements(model: Model) -> None:
    setup = model.setup
    if findings := model.findings:
        log_findings(findings)
    for responses in setup.calibration.responses.states if setup.calibration else ():
        _warn_if_levels_are_lost([responses], "calibration")
    zones = [zone.responses.states for zone in setup.zones if zone.responses]
    for session in zip_longest(*zones):
        measurements = [responses for responses in session if responses is not None]
        _warn_if_levels_are_lost(measurements, "responses")
        if has_lost_timing(measurements, positions(setup), setup.speed_of_sound):
            _log.warning(
                "In the responses every loudspeaker arrives at the same sample, so the delays "
                "between them are lost, and the filters and figures will be wrong. %s",
                TIMING_ADVICE,
                extra=about(key="responses"),
            )
    _warn_of_single_microphones(setup)


def _warn_if_levels_are_lost(measurements: Sequence[Responses], key: str) -> None:
    if what := equalised_levels(measurements):
        _log.warning(
            "The responses seem to be normalised: %s has exactly the same level. The differences "
            "in level are then lost, and the filters and figures will be wrong. Export them again "
            "without normalising, or with one gain for all.",
            what,
            extra=about(key=key),
        )


def _warn_of_single_microphones(setup: Setup) -> None:
    lone = [
        zone.name
        for zone in setup.zones
        if zone.responses and all(_is_one_point(state.samples) for state in zone.responses.states)
    ]
    if lone:
        names = ", ".join(f"'{name}'" for name in lone)
        _log.warning(
            "The %s measured with one microphone, so the figures hold at that point alone. A few "
            "centimetres away the contrast may be lower by 15 dB or more. Unless the point is an "
            "ear that stays there, measure at six or more points in each zone.",
            f"zone {names} was" if len(lone) == 1 else f"zones {names} were each",
            extra=about(zone=lone[0], key="responses"),
        )


def _is_one_point(samples: Real) -> bool:
    """One microphone, or several rows that only repeat it."""
    return all(
        np.linalg.norm(row - samples[0]) <= _SAME * np.linalg.norm(row) for row in samples[1:]
    )
