"""What the user should know of a model's measurements, before trusting a design or a score."""

import logging

import numpy as np

from sfsrender.acoustics.calibration.findings import log_findings
from sfsrender.acoustics.model import Model
from sfsrender.base.arrays import Real
from sfsrender.base.subjects import about

_log = logging.getLogger(__name__)

_SAME = 0.03  # of a response; a microphone that moves by a millimetre changes its treble more


def warn_of_measurements(model: Model) -> None:
    if findings := model.findings:
        log_findings(findings)
    lone = [
        zone.name
        for zone in model.setup.zones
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
