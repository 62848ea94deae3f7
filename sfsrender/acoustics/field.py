"""The sound field as callers get it, and the levels of detail at which they can ask for it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from sfsrender.base.arrays import Complex, Indices, Real, ease
from sfsrender.dsp.quadratic_forms import Gram, QuadraticForm

TRACED_REFLECTIONS = 4  # of each of the ``Paths``, whose places are told


@dataclass(frozen=True, kw_only=True)
class Detail:
    """How much work a field may take.

    Attributes:
        points: Samples of a bright zone. A quiet zone gets twice as many.
        oversampling: A design takes at least so many points and rays for each degree of freedom.
        exact: Whether a room whose surfaces are known exactly is worth the sum of all its images.
        images: Of a room, that are listed one by one. The later ones are sampled.
        coherent_images: The most of those whose phases count.
        horizon: Seconds after the direct sound, from which a reflection counts by power alone.
        rays: Sampled from all the images, to stand for their power.
        origins: Loudspeakers from which rays are traced to corners and panels, for all the others.
        cell: Metres within which a zone can move and keep those rays, or 0.
        nodes: Along each axis of the grid on which a map's reflections are computed.
        mapped_images: That are computed at each node. The others add a uniform level.
        modes: Whether a map is worth a room's standing waves.
    """

    points: int
    oversampling: int
    exact: bool
    images: int
    coherent_images: int
    horizon: float
    rays: int
    origins: int
    cell: float
    nodes: int
    mapped_images: int
    modes: bool


# For drafts, following and maps that keep up with a drag.
QUICK = Detail(
    points=48,
    oversampling=2,
    exact=False,
    images=500,
    coherent_images=30,
    horizon=0.003,
    rays=96,
    origins=2,
    cell=0.4,
    nodes=10,
    mapped_images=8,
    modes=False,
)
# For scores and maps.
FINE = Detail(
    points=128,
    oversampling=4,
    exact=True,
    images=2500,
    coherent_images=300,
    horizon=0.1,
    rays=768,
    origins=5,
    cell=0.0,
    nodes=20,
    mapped_images=20,
    modes=True,
)
# A design has ten times the frequencies, and its filters are too short to cancel later sound.
FOR_DESIGN = replace(FINE, horizon=0.03, rays=320)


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


@dataclass(frozen=True, eq=False)
class Paths:
    """The ways by which sound reaches some points. Their powers add up to the mean there.

    Attributes:
        transfer: (frequencies, paths, loudspeakers).
        seconds: That each takes.
        orders: How often each is reflected: 0 for the direct sound, and infinity for very often.
        surfaces: The indices of the first few that it meets, (paths, reflections), or -1.
        places: Where it meets them, (paths, reflections, 3).
    """

    transfer: Complex
    seconds: Real
    orders: Real
    surfaces: Indices
    places: Real

    @classmethod
    def joined(cls, parts: Sequence["Paths"]) -> "Paths":
        transfer = np.concatenate([part.transfer for part in parts], axis=1)
        others = ([getattr(part, item.name) for part in parts] for item in fields(cls)[1:])
        return cls(transfer, *map(np.concatenate, others))

    def powers(self, driving: Complex) -> Real:
        """That each brings for ``driving`` (frequencies, loudspeakers): (frequencies, paths)."""
        return np.abs(self.transfer @ driving[..., np.newaxis].astype(np.complex64))[..., 0] ** 2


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
