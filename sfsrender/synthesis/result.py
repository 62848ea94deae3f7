"""What a design method hands back."""

from collections.abc import Sequence
from dataclasses import dataclass

from sfsrender.base.arrays import Complex, Real


@dataclass(frozen=True)
class InBandScores:
    """One programme's finished filters, at the control points and the bins of ``band``.

    Attributes:
        levels_db: By zone: against its wanted level, or for a quiet zone against the bright ones.
        errors_db: By bright zone: the mean squared amplitude error, against the wanted level.
        saving_db: Weighted radiation under that of the best single loudspeaker.
        feed: The loudspeakers, counted from 0, that play above the band.
    """

    band: tuple[float, float]
    levels_db: dict[str, float]
    errors_db: dict[str, float]
    saving_db: float | None
    feed: list[int]


@dataclass(frozen=True, eq=False)
class Result:
    """Filters (inputs, loudspeakers, taps), with the solver's result from which they were made.

    Attributes:
        delay: Samples from an input to the main peak of the loudspeaker signals.
        driving: (inputs, bins, loudspeakers), at ``frequencies``.
        cost: Of ``driving``, summed over the inputs.
        scores: For each input of a band-limited design.
        spatial_limits: By zone, the hertz above which the reflections count only by their power.
    """

    filters: Real
    delay: int
    frequencies: Real
    driving: Complex
    cost: float
    scores: Sequence[InBandScores] = ()
    spatial_limits: Sequence[tuple[str, float]] = ()
