"""Measured data that a setup can hold."""

from dataclasses import dataclass

from sfsrender.base import limits
from sfsrender.base.arrays import Complex, Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene import checks
from sfsrender.scene.checks import key


@dataclass(frozen=True, kw_only=True, eq=False)
class Responses(checks.Checked):
    """Impulse responses from every loudspeaker to the microphones of one zone.

    Attributes:
        samples: Shaped (microphones, loudspeakers, samples). Any scale and any latency will do,
            if all zones share them.
        sample_rate: Hertz.
        positions: Of the microphones, (microphones, 3) in metres, if known.
    """

    samples: Real = key(checks.array("microphones, loudspeakers, samples"))
    sample_rate: float = key(checks.number(100, limits.SAMPLE_RATES[1]))
    positions: Real | None = key(checks.array("microphones, 3"), None)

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
