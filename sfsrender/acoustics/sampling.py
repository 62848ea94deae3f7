"""A zone's field as a design needs it: at points that stand for the whole zone.

A zone's error is a mean over it, and a low-discrepancy sample estimates that mean equally well at
every frequency. A grid would need ever more points, and its regular spacing would alias.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from sfsrender.acoustics.field import Detail, Field, FieldAt, ZoneSamples, joined
from sfsrender.acoustics.measured.throughout import ROWS_PER_LOUDSPEAKER, between_microphones
from sfsrender.acoustics.model import Model
from sfsrender.base.arrays import Real
from sfsrender.dsp.quadratic_forms import Diagonal
from sfsrender.dsp.tap_grid import TapGrid
from sfsrender.scene import shapes
from sfsrender.scene.zones import Ear, Zone, control_points, point_count

_MOST_LISTED = 2048  # of a zone's listed points; a mean gains nothing from more
_TIMED_POINTS = 64  # enough to find the earliest and the latest arrival
# Of the surfaces' tolerance, in a bright zone. When a comb moves, a band falls by more decibels
# than it rises, so its mean power lies above the middle of its swing. This share finds that middle.
_LEVELLING_TOLERANCE = 0.45
_FEW_LOUDSPEAKERS = 32  # for which the least number of points is enough anyway
_HIGHEST_HEARD = 16_000.0  # hertz
_DISTINCT_POWER = 0.002  # of one loudspeaker's: a tenth of what everyday errors add to any field
_DISTINCT_STATES = 3  # of the air; the others' fields lie between theirs
_STATED_POSE_SHARE = 0.5  # of an ear's mean; the head's movements share the rest


def sampled_field(
    model: Model, zone: Zone, grid: TapGrid, top: float, detail: Detail, bright: bool
) -> tuple[ZoneSamples, FieldAt]:
    """At the bins of ``grid``, in every state of the air. Nothing plays above ``top`` hertz.

    A shape has other points as a quiet zone than as a bright one, so those can check these.
    """
    if zone.responses:
        return _measured(model, zone, grid, top)
    states, frequencies = model.air_states, grid.frequencies
    if bright and zone.shape:  # its reflections count mostly for its level, which fewer rays give
        detail = replace(detail, rays=detail.rays // 2)
    points = _design_points(model, zone, detail, bright)
    # A shape's points are shared out among the states of the air. Listed ones are repeated.
    groups = [points[n :: len(states)] if zone.shape else points for n in range(len(states))]
    delays = np.concatenate(list(map(travel_times, states, groups)))
    shares, limit = np.full(len(delays), 1 / len(delays)), None
    if isinstance(zone, Ear):
        shares = np.r_[_STATED_POSE_SHARE, shares[1:] * (1 - _STATED_POSE_SHARE) / shares[1:].sum()]
        field_at: FieldAt = partial(_at_ear, states, zone, frequencies, detail)
    else:
        samples = [(s.placed_sources, group) for s, group in zip(states, groups, strict=True)]
        surroundings = model.surroundings
        if bright and zone.shape:
            surroundings = surroundings.with_tolerance(_LEVELLING_TOLERANCE)
        field_at, limit = surroundings.throughout(samples, frequencies, detail)
    sampled = ZoneSamples(
        shares=shares,
        points=np.concatenate(groups),
        delays=delays,
        exact_delays=True,
        first_sound=float(delays.min()),
        arrival=float(np.median(delays.min(axis=1))),
        limit=limit if limit and limit < top else None,
    )
    return sampled, field_at


def _at_ear(
    states: Sequence[Model], ear: Ear, frequencies: Real, detail: Detail, bins: slice
) -> Field:
    return joined([state.zone_field(ear, frequencies[bins], detail) for state in states])


def for_array(model: Model, detail: Detail, freedom: int) -> Detail:
    """``detail`` with enough points and rays that the filters cannot fit the samples alone."""
    return replace(
        detail,
        points=max(detail.points, detail.oversampling * freedom),
        rays=max(detail.rays, detail.oversampling * model.loudspeakers),
    )


def degrees_of_freedom(model: Model, top: float) -> int:
    """The most fields that the array can tell apart in any one shape, up to ``top`` hertz."""
    count = model.loudspeakers
    shaped = [zone for zone in model.setup.zones if zone.shape]
    if count <= _FEW_LOUDSPEAKERS or not shaped:
        return count
    frequency, most = np.array([min(top, _HIGHEST_HEARD)]), 0
    for zone in shaped:
        rows = model.placed_sources.transfer(sample_points(zone, count), frequency, np.complex64)[0]
        rows /= np.maximum(np.linalg.norm(rows, axis=0), 1e-30)
        powers = np.linalg.eigvalsh(rows.conj().T @ rows)
        most = max(most, int(np.count_nonzero(powers > _DISTINCT_POWER)))
    return min(most * min(len(model.air_states), _DISTINCT_STATES), count)


def _design_points(model: Model, zone: Zone, detail: Detail, bright: bool) -> Real:
    wanted, skipped = (detail.points, 0) if bright else (2 * detail.points, detail.points)
    affordable = model.surroundings.sample_count(wanted, model.loudspeakers, detail)
    return sample_points(zone, affordable, skipped)


def _measured(model: Model, zone: Zone, grid: TapGrid, top: float) -> tuple[ZoneSamples, FieldAt]:
    assert model.measured and zone.responses
    limit, first_sound = model.measured.spatial_limit(zone), model.measured.first_sound(zone)
    if limit and limit >= top:
        limit = None
    rows = joined([state.zone_field(zone, grid.frequencies) for state in model.air_states]).coherent
    field, delays = between_microphones(rows, grid, limit)
    points = zone.responses.positions
    sampled = ZoneSamples(
        shares=np.full(len(delays), 1 / len(delays)),
        points=None if points is None else np.resize(points, (len(delays), 3)),
        delays=delays,
        exact_delays=False,
        first_sound=first_sound,
        arrival=first_sound,
        limit=limit,
    )
    assert field.diffuse
    diffuse = field.diffuse.diagonal
    return sampled, lambda bins: Field(field.coherent[bins], Diagonal(diffuse[bins]))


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
        return max(len(model.air_states) * listed, ROWS_PER_LOUDSPEAKER * model.loudspeakers)
    return len(model.air_states) * min(listed, _MOST_LISTED)


def arrival_times(model: Model, zone: Zone) -> Real:
    """Seconds of direct sound to some points of a zone, (points, loudspeakers)."""
    if zone.responses:
        return model.arrivals(zone)[np.newaxis]
    return travel_times(model, sample_points(zone, _TIMED_POINTS))


def travel_times(model: Model, points: Real) -> Real:
    sources = model.placed_sources
    return np.asarray(cdist(points, sources.positions) / sources.speed_of_sound)


@lru_cache(maxsize=8)
def _halton(count: int) -> Real:
    """In the cube from -1 to 1. A ball fills over half of it."""
    return np.asarray(2 * qmc.Halton(3, scramble=False).random(count + 1)[1:] - 1)
