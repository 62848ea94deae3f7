"""The ``[speech]`` table."""

from dataclasses import dataclass
from typing import Any

from sfsrender.scene import checks
from sfsrender.scene.checks import key

_QUIETEST, _LOUDEST = -20.0, 120.0  # dB SPL


def _octave_levels(value: Any) -> tuple[float, ...]:
    expected = (
        f"seven levels from {_QUIETEST:g} to {_LOUDEST:g} dB SPL, "
        "for the octaves from 125 Hz to 8 kHz"
    )
    levels = checks.numbers(value, expected, 7, _LOUDEST)
    if min(levels) < _QUIETEST:
        raise checks.must_be(expected, value)
    return levels


@dataclass(frozen=True, kw_only=True)
class Speech(checks.Checked):
    """The levels at which the intelligibility of speech is judged. It does not change the design.

    Attributes:
        level_dba: Of each programme in its bright zones. 60 is a conversation at 1 m.
        noise_dba: The background noise in every zone, taken to fall by 5 dB an octave.
        noise: Or its levels in dB SPL, in the octaves from 125 Hz to 8 kHz. With neither, the
            zones are silent.
    """

    level_dba: float = key(checks.number(0, _LOUDEST, "dB(A)"), 60.0)
    noise_dba: float | None = key(checks.number(_QUIETEST, _LOUDEST, "dB(A)"), None)
    noise: tuple[float, ...] | None = key(_octave_levels, None)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.at_most_one({"noise_dba": self.noise_dba, "noise": self.noise})
