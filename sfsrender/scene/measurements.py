"""Measured data that a setup can hold."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sfsrender.base import limits
from sfsrender.base.arrays import Complex, Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene import checks
from sfsrender.scene.checks import key

MOST_STATES = 32
TEMPERATURES = (-40, 60)  # degrees Celsius


@dataclass(frozen=True, kw_only=True, eq=False)
class Responses(checks.Checked):
    """Impulse responses from every loudspeaker to the microphones of one zone.

    Attributes:
        samples: Shaped (microphones, loudspeakers, samples). Any scale and any latency will do,
            if all zones share them.
        sample_rate: Hertz.
        positions: Of the microphones, (microphones, 3) in metres, if known.
        temperature: Of the air during the measurement, in degrees Celsius, if known.
        start_time: Of the first sample, in seconds, where that differs between the zones.
        full_scale_spl: The dB SPL of a sine that brings the microphones' input to full scale, if
            known. The samples are then the input per unit of output.
    """

    samples: Real = key(checks.array("microphones, loudspeakers, samples"))
    sample_rate: float = key(checks.number(100, limits.SAMPLE_RATES[1]))
    positions: Real | None = key(checks.array("microphones, 3"), None)
    temperature: float | None = key(checks.number(*TEMPERATURES), None)
    start_time: float | None = key(checks.number(-1e4, 1e4), None)
    full_scale_spl: float | None = key(checks.number(0, 200, "dB SPL"), None)

    def __post_init__(self) -> None:
        super().__post_init__()
        microphones, loudspeakers, length = self.samples.shape
        if microphones > limits.CONTROL_POINTS or loudspeakers > limits.LOUDSPEAKERS:
            raise SfsrenderError(
                f"The responses have {microphones} microphones, {loudspeakers} loudspeakers and "
                f"{length} samples; the limits are {limits.CONTROL_POINTS} microphones and "
                f"{limits.LOUDSPEAKERS} loudspeakers. Check the order of the axes."
            )
        if not self.samples.any():
            raise SfsrenderError("The responses are all zero. Check the file or measure again.")
        if self.positions is not None and self.positions.shape != (microphones, 3):
            raise SfsrenderError(f"Give [x, y, z] for each of the {microphones} microphones.")

    @property
    def microphones(self) -> int:
        return self.samples.shape[0]

    @property
    def loudspeakers(self) -> int:
        return self.samples.shape[1]

    @property
    def has_level(self) -> bool:
        """Whether the samples can be turned into pascals."""
        return self.full_scale_spl is not None

    @property
    def states(self) -> tuple["Responses", ...]:
        return (self,)


class ResponseStates(tuple[Responses, ...]):
    """Several measurements of one zone. The attributes describe them together."""

    @property
    def microphones(self) -> int:
        return sum(state.microphones for state in self)

    @property
    def loudspeakers(self) -> int:
        return self[0].loudspeakers

    @property
    def states(self) -> tuple[Responses, ...]:
        return self

    @property
    def has_level(self) -> bool:
        """Later measurements are brought to the level of the first."""
        return self[0].has_level

    @property
    def sample_rate(self) -> float:
        return min(state.sample_rate for state in self)

    @property
    def positions(self) -> Real | None:
        known = [state.positions for state in self if state.positions is not None]
        return np.concatenate(known) if len(known) == len(self) else None


def check_responses(value: Any) -> Responses | ResponseStates:
    """The check of a zone's ``responses``: one measurement, or a list of them."""
    if not isinstance(value, list | tuple):
        return checks.instance(Responses)(value)
    states = checks.list_of(checks.instance(Responses), "measurements", MOST_STATES)(value)
    for number, state in enumerate(states, 1):
        if state.loudspeakers != states[0].loudspeakers:
            raise checks.KeyProblem(
                "responses",
                f"Measurement {number} of the zone has {state.loudspeakers} loudspeakers, and the "
                f"first has {states[0].loudspeakers}. Check its files and the order of its axes.",
            )
    return states[0] if len(states) == 1 else ResponseStates(states)


@dataclass(frozen=True, kw_only=True, eq=False)
class MeasuredDirectivity(checks.Checked):
    """A loudspeaker's pressure in many directions, with its front along +x and its top along +z.

    Attributes:
        frequencies: Hertz, rising.
        directions: Unit vectors, (directions, 3).
        values: Complex pressure at any scale, (frequencies, directions).
    """

    frequencies: Real = key(checks.array("frequencies"))
    directions: Real = key(checks.array("directions, 3"))
    values: Complex = key(checks.array("frequencies, directions", complex))

    def __post_init__(self) -> None:
        super().__post_init__()
        shape = (len(self.frequencies), len(self.directions))
        rising = (self.frequencies[1:] > self.frequencies[:-1]).all()
        if self.values.shape != shape or self.directions.shape[1] != 3 or not rising:
            raise SfsrenderError(
                "A measured directivity needs one value per direction and rising frequency."
            )
        if not self.values.any():
            raise SfsrenderError("The measured directivity is all zero. Check the file.")
