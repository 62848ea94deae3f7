"""The points at which zones are scored, and the sound that arrives there."""

from dataclasses import dataclass, replace

import numpy as np

from sfsrender.acoustics.field import FINE, Detail, Field
from sfsrender.acoustics.model import Model
from sfsrender.base.arrays import Complex, Real
from sfsrender.base.progress import Progress, no_progress
from sfsrender.scene.shapes import Shape, contains, half_size, random_points
from sfsrender.scene.zones import Zone, point_count

_CHUNK = 1 << 20  # transfer values held at once
_PATHS = 24_000  # from loudspeakers to points; bounds the time taken
_RAYLEIGH_MEAN = np.pi**0.5 / 2  # of |p| in a diffuse field, over its RMS value
_FEWEST, _MOST, _MOST_EVEN = 32, 1000, 400  # points in a zone
# Steps of an additive recurrence that fills a cube evenly: the inverse powers of x^4 = x + 1.
_STEPS = 1.2207440846057595 ** -np.arange(1.0, 4.0)


@dataclass(frozen=True, eq=False)
class ScoringPoints:
    """For each zone its scoring points, (n, 3), or None where the model fixes them."""

    model: Model
    points: tuple[Real | None, ...]
    detail: Detail = FINE

    @classmethod
    def of(
        cls, model: Model, rng: np.random.Generator, *, even: bool = False, detail: Detail = FINE
    ) -> "ScoringPoints":
        """Shapes get random points, or if ``even`` fewer quasi-random ones, which are as good."""
        zones = model.setup.zones
        paths = _PATHS // model.point_cost(detail)
        count = max(paths // (model.loudspeakers * len(zones)), _FEWEST)
        count, fill = (
            (min(count, _MOST_EVEN), _spread) if even else (min(count, _MOST), random_points)
        )

        def points(zone: Zone) -> Real | None:
            if zone.shape:
                return fill(zone.shape, count, rng)
            return rng.permutation(np.array(zone.points))[:count] if zone.points else None

        return cls(model, tuple(map(points, zones)), detail)

    def fewer(self, count: int) -> "ScoringPoints":
        return replace(self, points=tuple(p if p is None else p[:count] for p in self.points))

    @property
    def counts(self) -> list[int]:
        zones = self.model.setup.zones
        return [point_count(zones[n]) if p is None else len(p) for n, p in enumerate(self.points)]

    def moments(
        self,
        frequencies: Real,
        driving: Complex,
        *,
        each_alone: bool = False,
        progress: Progress = no_progress,
    ) -> Real:
        """The means of ``|p|`` and ``|p|^2`` for ``driving`` (frequencies, loudspeakers, signals).

        Shaped (2, frequencies, signals, zones). ``each_alone`` adds a signal for every
        loudspeaker by itself at unit drive.
        """
        _, loudspeakers, signals = driving.shape
        signals += loudspeakers * each_alone
        sums = np.zeros((2, len(frequencies), signals, len(self.points)))
        for zone, count in enumerate(self.counts):
            pieces = self._pieces(zone, len(frequencies), max(signals, loudspeakers))
            for done, (part, points) in enumerate(pieces):
                progress("Scoring the zones", (zone + done / len(pieces)) / len(self.points))
                field = self._field(zone, points, frequencies[part])
                share = field.coherent.shape[1] / count
                sums[:, part, :, zone] += share * _moments(field, driving[part], each_alone)
        return sums

    def _pieces(self, zone: int, frequencies: int, width: int) -> list[tuple[slice, Real | None]]:
        """Frequencies and points to take at once.

        An exact room's time follows its points alone, so those take all frequencies. Other rooms
        have a matrix of diffuse power for each frequency, however few the points.
        """
        model, points = self.model, self.points[zone]
        if points is None or model.echo_span(self.detail):
            rows = self.counts[zone] + (model.loudspeakers if model.enclosure else 0)
            step = max(4 * _CHUNK // (rows * width), 1)
            return [(slice(n, n + step), points) for n in range(0, frequencies, step)]
        step = max(_CHUNK * min(model.point_cost(self.detail), 4) // (frequencies * width), 1)
        return [(slice(None), points[n : n + step]) for n in range(0, len(points), step)]

    def _field(self, zone: int, points: Real | None, frequencies: Real) -> Field:
        if points is None:
            return self.model.zone_field(self.model.setup.zones[zone], frequencies, self.detail)
        return self.model.field(points, frequencies, self.detail)


def _moments(field: Field, driving: Complex, each_alone: bool) -> Real:
    """The means of ``|p|`` and ``|p|^2`` over the points, (2, frequencies, signals)."""
    amplitude = np.abs(field.coherent @ driving.astype(field.coherent.dtype))
    if each_alone:
        amplitude = np.concatenate([amplitude, np.abs(field.coherent)], axis=2)
    amplitude = amplitude.astype(float)
    power = amplitude**2
    if field.diffuse:
        diffuse = field.diffuse.powers(driving)
        if each_alone:
            diffuse = np.hstack([diffuse, field.diffuse.diagonal])
        total = power + diffuse.clip(1e-300)[:, np.newaxis]
        # The mean of Rice's distribution, to within 1%. It is exact for either part alone.
        amplitude = np.sqrt(total) * (_RAYLEIGH_MEAN + (1 - _RAYLEIGH_MEAN) * (power / total) ** 2)
        power = total
    return np.array([amplitude.mean(axis=1), power.mean(axis=1)])


def _spread(shape: Shape, count: int, rng: np.random.Generator) -> Real:
    """Quasi-random points from a random start. Their means settle faster than random ones'."""
    cube = (rng.random(3) + np.outer(np.arange(3 * count), _STEPS)) % 1  # a ball takes over half
    points = shape.centre + (2 * cube - 1) * half_size(shape)
    return points[contains(shape, points)][:count]
