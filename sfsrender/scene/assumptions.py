"""What a setup's ``[design]`` table means for its acoustics. Designs and scores share it."""

from dataclasses import dataclass, replace

from sfsrender.scene.options import whole_band
from sfsrender.scene.setup import Setup
from sfsrender.scene.tolerance import Tolerance


@dataclass(frozen=True)
class Assumptions:
    """The band that is to be covered, and the errors to expect.

    Attributes:
        min_frequency, max_frequency: Hertz, or None for where the loudspeakers work.
        whole_band: Whether the array is controlled at every frequency at which it plays.
        tolerance: A room's surfaces have none in a limited band, which takes the room as drawn.
    """

    min_frequency: float | None
    max_frequency: float | None
    whole_band: bool
    tolerance: Tolerance

    @classmethod
    def of(cls, setup: Setup) -> "Assumptions":
        options, whole = setup.design, whole_band(setup.design, setup.zones)
        tolerance = options.tolerance or Tolerance()
        if not (setup.room and whole):
            tolerance = replace(tolerance, surface_mm=0.0)
        return cls(
            min_frequency=options.min_frequency,
            max_frequency=options.max_frequency,
            whole_band=whole,
            tolerance=tolerance,
        )
