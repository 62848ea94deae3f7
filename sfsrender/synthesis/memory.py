"""The memory that each designer needs. A design that would not fit is refused before it starts."""

from collections.abc import Sequence

from sfsrender.acoustics.model import Model
from sfsrender.base import limits
from sfsrender.scene.setup import programmes
from sfsrender.scene.zones import point_count

_SINGLE, _DOUBLE = 8, 16  # bytes of a complex number
_SOLVER_VECTORS = 40  # that a solver holds at once, for each loudspeaker or each control point


def check_causal(model: Model, bins: int, rows: Sequence[int], taps: int) -> None:
    """``rows`` holds each zone's number of transfer functions from one loudspeaker."""
    speakers, inputs, points = model.loudspeakers, len(programmes(model.setup)), sum(rows)
    # In columns of one entry for each loudspeaker. A matrix of few rows is kept as those rows.
    zone_matrices = sum(min(2 * count, speakers) for count in rows)
    normal_matrices = min(6 * points, 3 * speakers)  # with their inverses and a working copy
    radiation_matrices = 4 * speakers if model.setup.radiation else 0
    columns = zone_matrices + normal_matrices + radiation_matrices + points + _SOLVER_VECTORS
    solving = _SINGLE * bins * (speakers * columns + 8 * points)
    finishing = (160 + 8 * inputs) * taps * speakers  # bytes a tap, with its padded spectra
    limits.require_memory(
        solving + finishing,
        f"A design of {speakers} loudspeakers, {points} points and {taps} taps",
        "Use fewer 'taps', loudspeakers or points.",
    )


def check_band_limited(model: Model, bins: int, taps: int) -> None:
    speakers, inputs = model.loudspeakers, len(programmes(model.setup))
    points = sum(map(point_count, model.setup.zones))
    transfers = points * (2 * speakers + _SOLVER_VECTORS)  # as computed, and with the weights
    matrices = (10 + inputs) * speakers**2  # radiation, normal matrices and their factors
    limits.require_memory(
        _DOUBLE * bins * (transfers + matrices),
        f"A design of {bins} bins, {points} control points and {speakers} loudspeakers",
        "Use fewer 'bins' or a wider 'spacing'.",
    )
    limits.require_memory(
        (400 + 80 * inputs) * taps * speakers,  # bytes a tap, with its padded spectra
        f"A design of {inputs * speakers} filters of {taps} taps",
        "Use fewer 'taps'.",
    )
