"""The points at which a zone is sampled.

A zone's error is a mean over it, and a low-discrepancy sample estimates that mean equally well at
every frequency. A grid would need ever more points, and its regular spacing would alias.
"""

from functools import lru_cache

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from sfsrender.acoustics.model import Model
from sfsrender.base.arrays import Real
from sfsrender.scene import shapes
from sfsrender.scene.zones import Zone, control_points, point_count

_MOST_LISTED = 2048  # of a zone's listed points; a mean gains nothing from more
_TIMED_POINTS = 64


def sample_points(zone: Zone, count: int, skipped: int = 0) -> Real:
    """``count`` points throughout a shape, or the listed points of any other modelled zone."""
    if zone.shape is None:
        points = control_points(zone)
        assert points is not None
        if len(points) > _MOST_LISTED:
            points = np.random.default_rng(0).choice(points, _MOST_LISTED, replace=False)
        return points
    points = zone.shape.centre + _halton(4 * (skipped + count)) * shapes.half_size(zone.shape)
    return np.asarray(points[shapes.contains(zone.shape, points)][skipped : skipped + count])


def row_count(model: Model, zone: Zone, count: int) -> int:
    """How many transfer functions from each loudspeaker describe the zone."""
    if zone.shape:
        return count
    listed = point_count(zone)
    if zone.responses and listed > 1:  # few microphones gain rows for the space between them
        return max(len(model.air_states) * listed, 3 * model.loudspeakers)
    return len(model.air_states) * min(listed, _MOST_LISTED)


def arrival_times(model: Model, zone: Zone) -> Real:
    """Seconds of direct sound to some points of a zone, (points, loudspeakers)."""
    if zone.responses:
        return model.arrivals(zone)[np.newaxis]
    return travel_times(model, sample_points(zone, _TIMED_POINTS))


def travel_times(model: Model, points: Real) -> Real:
    assert model.sources
    return np.asarray(cdist(points, model.sources.positions) / model.sources.speed_of_sound)


@lru_cache(maxsize=8)
def _halton(count: int) -> Real:
    """In the cube from -1 to 1. A ball fills over half of it."""
    return np.asarray(2 * qmc.Halton(3, scramble=False).random(count + 1)[1:] - 1)
