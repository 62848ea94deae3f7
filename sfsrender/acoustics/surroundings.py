"""What the loudspeakers play into. The open air adds nothing; rooms derive from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from sfsrender.acoustics.field import (
    FINE,
    TRACED_REFLECTIONS,
    Detail,
    Field,
    FieldAt,
    Paths,
    joined,
)
from sfsrender.acoustics.sources.array import Sources
from sfsrender.base.arrays import Complex, Real
from sfsrender.base.progress import Progress
from sfsrender.scene.enclosure import Enclosure

MAP_STEP = "Mapping the field"

# For points on a plane: |p|^2 of the driving signals, and the sum of each loudspeaker's own.
# Both are shaped (frequencies, points, signals).
PlaneLevels = Callable[[Real], tuple[Real, Real]]


@dataclass(frozen=True, eq=False)
class Plane:
    """A request for a map.

    Attributes:
        points: All that will be asked for, (points, 3). They lie on a plane along two axes.
        driving: (frequencies, loudspeakers, signals).
        separate: At how many of the first frequencies the loudspeakers' own levels are needed.
    """

    points: Real
    frequencies: Real
    driving: Complex
    separate: int
    detail: Detail
    progress: Progress

    def levels(self, transfer: Complex, pressure: Complex) -> tuple[Real, Real]:
        """As ``PlaneLevels``, from the ``transfer`` to some points and the ``pressure`` there."""
        first = slice(self.separate)
        own = np.abs(transfer[first]) ** 2 @ np.abs(self.driving[first]) ** 2
        return np.abs(pressure) ** 2, own


class Surroundings:
    """The open air: a free field, or a ground, whose reflection belongs to the ``Sources``.

    Attributes:
        enclosure: The room, if one is drawn.
        duration: Seconds that the reflections last.
    """

    enclosure: Enclosure | None = None
    duration = 0.0

    @property
    def reflects(self) -> bool:
        return self.duration > 0

    def with_tolerance(self, share: float) -> "Surroundings":
        """With that share of the surfaces' tolerance."""
        return self

    def reverberation_times(self) -> Real | None:
        """Seconds in each of the ``OCTAVES``, in a room that is drawn."""
        return None

    def transfer(self, sources: Sources, points: Real, frequencies: Real, dtype: Any) -> Complex:
        """The whole sound, with every surface as it is drawn."""
        return self.direct(sources, points, frequencies, dtype)

    def direct(self, sources: Sources, points: Real, frequencies: Real, dtype: Any) -> Complex:
        """The sound that meets no wall."""
        field = sources.transfer(points, frequencies, dtype)
        if (visible := self.visible(sources, points)) is not None:
            field *= visible
        return field

    def visible(self, sources: Sources, points: Real) -> Any:
        """Which sources each point can see, (points, sources). None if it sees them all."""
        return None

    def field(self, sources: Sources, points: Real, frequencies: Real, detail: Detail) -> Field:
        """At points that lie together, such as those of a zone, in single precision."""
        return Field(self.transfer(sources, points, frequencies, np.complex64))

    def coherent(self, sources: Sources, points: Real, frequencies: Real) -> Complex:
        """That part of the ``field`` alone, which can be much quicker."""
        return self.field(sources, points, frequencies, FINE).coherent

    def paths(self, sources: Sources, points: Real, frequencies: Real, detail: Detail) -> Paths:
        """To points that lie together. The direct sound has a path to each."""
        count = len(points)
        return Paths(
            transfer=self.direct(sources, points, frequencies, np.complex64) / count**0.5,
            seconds=cdist(points, sources.positions).mean(axis=1) / sources.speed_of_sound,
            orders=np.zeros(count),
            surfaces=np.full((count, TRACED_REFLECTIONS), -1),
            places=np.zeros((count, TRACED_REFLECTIONS, 3)),
        )

    def throughout(
        self, samples: Sequence[tuple[Sources, Real]], frequencies: Real, detail: Detail
    ) -> tuple[FieldAt, float | None]:
        """The field that holds between a zone's points too, and the ``limit`` of ``ZoneSamples``.

        ``samples`` holds some of the points for each state of the air.
        """

        def at(bins: slice) -> Field:
            return joined([self.field(*sample, frequencies[bins], detail) for sample in samples])

        return at, None

    def on_plane(self, sources: Sources, plane: Plane) -> PlaneLevels:
        def levels(points: Real) -> tuple[Real, Real]:
            transfer = self.direct(sources, points, plane.frequencies, np.complex64)
            return plane.levels(transfer, transfer @ plane.driving)

        return levels

    def fitted_duration(self, detail: Detail) -> float:
        """Seconds of reflections that ``throughout`` holds in full, for filters to undo."""
        return 0.0

    def echo_span(self, detail: Detail) -> float:
        """Seconds of reflections whose predictable part ``throughout`` holds."""
        return 0.0

    def sample_count(self, wanted: int, loudspeakers: int, detail: Detail) -> int:
        """How many of the ``wanted`` samples of a zone can be afforded."""
        return wanted

    def point_cost(self, detail: Detail) -> int:
        """The work that one more point of a ``field`` takes, over that in the open air."""
        return 1

    def plane_cost(self, detail: Detail) -> int:
        """The same for one more point of a map."""
        return 1
