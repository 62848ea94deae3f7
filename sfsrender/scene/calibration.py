"""The ``[calibration]`` table."""

from dataclasses import dataclass

import numpy as np

from sfsrender.base.arrays import Real
from sfsrender.base.errors import counted
from sfsrender.scene import checks
from sfsrender.scene.checks import KeyProblem, Vector, key
from sfsrender.scene.measurements import Responses, ResponseStates, check_responses

FEWEST_PLACES = 3  # two give a loudspeaker's direction, and a third is needed to check it
MOST_MICROPHONES = 64  # the fit is repeated with microphones left out
_SAME_PLACE = 0.02  # metres; microphones that are closer tell no more than one


@dataclass(frozen=True, kw_only=True, eq=False)
class Calibration(checks.Checked):
    """Responses at a few known places, from which the installed array is learnt.

    Attributes:
        responses: With the position of every microphone. Each measurement of a list may have its
            own latency and gain.
        aim: The point that loudspeakers without a ``facing`` were turned towards. By default, the
            middle of the bright zones.
    """

    responses: Responses | ResponseStates = key(check_responses)
    aim: Vector | None = key(checks.point, None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.responses.positions is None:
            raise KeyProblem(
                "responses",
                "A calibration needs to know where its microphones stood. Add 'positions' to its "
                "'responses', with [x, y, z] for each microphone.",
            )
        if self.responses.microphones > MOST_MICROPHONES:
            raise KeyProblem(
                "responses",
                f"The calibration has {self.responses.microphones} microphones, and the limit is "
                f"{MOST_MICROPHONES}. Choose some with 'microphones'.",
            )
        if (places := count_places(self.positions)) < FEWEST_PLACES:
            raise KeyProblem(
                "responses",
                f"The calibration has microphones at {counted(places, 'place')}, which is too few "
                f"to locate a loudspeaker. It needs {FEWEST_PLACES}, and six are better.",
            )

    @property
    def positions(self) -> Real:
        """Of the microphones, (microphones, 3)."""
        assert self.responses.positions is not None
        return self.responses.positions


def count_places(positions: Real) -> int:
    """How many of the microphones stand apart from all that are listed before them."""
    distances = np.linalg.norm(positions[:, np.newaxis] - positions, axis=2)
    return int((~np.tril(distances < _SAME_PLACE, -1).any(axis=1)).sum())


def check_calibration(calibration: Calibration | None, loudspeakers: int) -> None:
    """That it belongs to a drawing of this many loudspeakers."""
    if calibration is None or calibration.responses.loudspeakers == loudspeakers:
        return
    if not loudspeakers:
        raise KeyProblem(
            "calibration",
            "A calibration corrects a drawing of the array. Add [[loudspeakers]] with their "
            "positions, to within a few centimetres.",
        )
    raise KeyProblem(
        "calibration",
        f"The calibration's responses come from {calibration.responses.loudspeakers} "
        f"loudspeakers, but the setup has {loudspeakers}. Check the file and the order of its "
        "axes. If the array has changed, calibrate it again.",
    )
