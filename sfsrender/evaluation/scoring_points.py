"""The points at which zones are scored, and the sound that arrives there."""

from dataclasses import dataclass, replace

import numpy as np

from sfsrender.acoustics.model import Model
from sfsrender.acoustics.sources import Sources
from sfsrender.base.arrays import Complex, Real
from sfsrender.base.progress import Progress, no_progress
from sfsrender.scene.shapes import random_points
from sfsrender.scene.zones import Zone, control_points, point_count

_CHUNK = 1 << 21  # transfer values held at once
_PATHS = 24_000  # from loudspeakers to points; bounds the time taken
_ROOM_PATHS = 1_200  # each path in a room sums thousands of reflections
_FEWEST, _MOST = 32, 1000  # points in a zone


@dataclass(frozen=True, eq=False)
class ScoringPoints:
    """For each zone its scoring points, (n, 3), or None where its microphones serve."""

    model: Model
    points: tuple[Real | None, ...]

    @classmethod
    def of(cls, model: Model, rng: np.random.Generator) -> "ScoringPoints":
        zones = model.setup.zones
        paths = _ROOM_PATHS if model.room else _PATHS
        count = min(max(paths // (model.loudspeakers * len(zones)), _FEWEST), _MOST)
        return cls(model, tuple(_draw(zone, count, rng) for zone in zones))

    def fewer(self, count: int) -> "ScoringPoints":
        return replace(self, points=tuple(p if p is None else p[:count] for p in self.points))

    @property
    def counts(self) -> list[int]:
        pairs = zip(self.model.setup.zones, self.points, strict=True)
        return [point_count(zone) if points is None else len(points) for zone, points in pairs]

    def transfer(self, zone: int, frequencies: Real, moved: Sources | None = None) -> Complex:
        """(frequencies, points, loudspeakers), from the setup's loudspeakers or ``moved`` ones."""
        model, points = self.model, self.points[zone]
        if points is None:
            return model.zone_transfer(model.setup.zones[zone], frequencies)
        if moved is None:
            return model.transfer(points, frequencies)
        if model.room:
            return model.room.transfer(moved, points, frequencies) * model.source_scale
        return moved.transfer(points, frequencies) * model.source_scale

    def moments(
        self,
        frequencies: Real,
        driving: Complex,
        *,
        moved: Sources | None = None,
        each_alone: bool = False,
        progress: Progress = no_progress,
    ) -> Real:
        """The means of ``|p|`` and ``|p|^2`` for ``driving`` (frequencies, loudspeakers, signals).

        Shaped (2, frequencies, signals, zones). ``each_alone`` adds a signal for every
        loudspeaker by itself at unit drive.
        """
        _, loudspeakers, signals = driving.shape
        signals += loudspeakers * each_alone
        result = np.empty((2, len(frequencies), signals, len(self.points)))
        for zone, count in enumerate(self.counts):
            step = max(_CHUNK // (count * max(signals, loudspeakers)), 1)
            for start in range(0, len(frequencies), step):
                progress("Scoring the zones", (zone + start / len(frequencies)) / len(self.points))
                part = slice(start, start + step)
                transfer = self.transfer(zone, frequencies[part], moved)
                amplitude = np.abs(transfer @ driving[part])
                if each_alone:
                    amplitude = np.concatenate([amplitude, np.abs(transfer)], axis=2)
                result[:, part, :, zone] = amplitude.mean(axis=1), (amplitude**2).mean(axis=1)
        return result


def _draw(zone: Zone, count: int, rng: np.random.Generator) -> Real | None:
    if zone.responses:
        return None
    if zone.shape:
        return random_points(zone.shape, count, rng)
    listed = control_points(zone)
    assert listed is not None
    return rng.permutation(listed)[:count]
