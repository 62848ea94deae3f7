"""The sound field as callers get it, and the levels of detail at which they can ask for it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sfsrender.base.arrays import Complex, Real, ease
from sfsrender.dsp.quadratic_forms import Gram, QuadraticForm


@dataclass(frozen=True)
class Detail:
    """How much work a field may take.

    Attributes:
        points: Samples of a bright zone. A quiet zone gets twice as many.
        points_per_loudspeaker: Or this many, so that the filters cannot fit the samples alone.
        exact: Whether a room whose surfaces are known exactly is worth the sum of all its images.
        modes: Whether a map is worth the standing waves of a room's late reflections.
    """

    points: int
    points_per_loudspeaker: int
    exact: bool
    modes: bool


QUICK = Detail(points=48, points_per_loudspeaker=2, exact=False, modes=False)
FINE = Detail(points=128, points_per_loudspeaker=4, exact=True, modes=True)


@dataclass(frozen=True, eq=False)
class Field:
    """The sound of each loudspeaker at unit drive, at points that lie together.

    For the drive d, the mean-square pressure is the mean of ``|coherent d|^2`` over the points,
    plus ``diffuse.power(d)``.

    Attributes:
        coherent: The pressure whose phase can be predicted, (frequencies, points, loudspeakers).
        diffuse: The power of the rest, as a mean over the points. None if there is no rest.
        direct: The part of ``coherent`` that varies smoothly enough to be made even over a zone.
            None if that is all of it.
    """

    coherent: Complex
    diffuse: QuadraticForm | None = None
    direct: Complex | None = None


FieldAt = Callable[[slice], Field]  # at some of a grid's bins; the caller may overwrite it


@dataclass(frozen=True, eq=False)
class ZoneSamples:
    """The rows by which a zone's field is sampled.

    Attributes:
        shares: Each row's share of a mean over the zone.
        points: Of the rows, where they are known.
        delays: Seconds of direct sound, (rows, loudspeakers).
        exact_delays: Whether those follow from the geometry. Otherwise they are estimates.
        first_sound: Seconds until a loudspeaker driven directly is first heard.
        arrival: Seconds until sound can have reached the middle of the zone.
        limit: Hertz above which the points are too far apart to follow the reflections, or None.
    """

    shares: Real
    points: Real | None
    delays: Real
    exact_delays: bool
    first_sound: float
    arrival: float
    limit: float | None


def joined(fields: Sequence[Field]) -> Field:
    """The points of all ``fields``, one after another."""
    if len(fields) == 1:
        return fields[0]
    coherent = np.concatenate([field.coherent for field in fields], axis=1)
    directs = [field.direct for field in fields if field.direct is not None]
    diffuse = [
        field.diffuse.matrices(slice(None)) * (field.coherent.shape[1] / coherent.shape[1])
        for field in fields
        if field.diffuse
    ]
    return Field(
        coherent,
        Gram(np.sum(diffuse, axis=0).astype(np.complex64)) if diffuse else None,
        np.concatenate(directs, axis=1) if directs else None,
    )


def resolved_share(limit: float | None, frequencies: Real) -> Real:
    """The share of the reflections' pressure that sampled points can follow.

    It is 1 up to ``limit``, and falls to 0 an octave above. The rest counts as diffuse power.
    """
    return 1 - ease(np.log2(np.maximum(frequencies / (limit or np.inf), 1)))
