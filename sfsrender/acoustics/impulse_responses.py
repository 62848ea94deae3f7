"""The whole sound at a few places, in the form from which impulse responses are made."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from sfsrender.acoustics.field import FINE
from sfsrender.acoustics.model import Model
from sfsrender.base.arrays import Complex, Real, thinned
from sfsrender.scene.head import Head, ear_positions
from sfsrender.scene.zones import Zone, control_points, point_count

_LOWEST = 1e-3  # hertz, which stand in for 0
_HEAD_SECONDS = 0.015  # that the response of an ear may last
_WOOFER_SECONDS = 0.1  # and that of a loudspeaker whose own response is given
_MEASURED_TAIL = 1.5  # times the 50 dB decay of a measured room, for which it is followed
_MEASURED_LEAD = 0.15  # seconds before the first arrival in which measured responses may ring
_TIMED_POINTS, _TIMED_MICROPHONES = 16, 64  # enough to find the main peak of their summed energy


@dataclass(frozen=True, eq=False)
class Responses:
    """From each loudspeaker to ``count`` places.

    Attributes:
        transfer: For frequencies from 0 up, gives (frequencies, places, loudspeakers).
        seconds: That the responses last.
        first_sound: Seconds until a loudspeaker driven directly is first heard.
        top: Hertz above which they pass nothing.
        lead: Seconds before time 0 in which they may ring.
    """

    transfer: Callable[[Real], Complex]
    count: int
    seconds: float
    first_sound: float
    top: float = np.inf
    lead: float = 0.0


def at_points(model: Model, points: Real) -> Responses:
    sources = model.placed_sources
    times = cdist(points, sources.positions) / sources.speed_of_sound
    seconds = float(times.max()) + model.surroundings.duration
    transfer = _from_zero(model, lambda frequencies: model.transfer(points, frequencies))
    return Responses(transfer, len(points), seconds, float(times.min()))


def at_ears(model: Model, head: Head, sides: Sequence[int] = (0, 1)) -> Responses:
    """Of a head in its stated pose."""
    sources = model.placed_sources
    times = cdist(ear_positions(head)[sides, 0], sources.free_field().positions)
    times /= sources.speed_of_sound
    seconds = float(times.max()) + _HEAD_SECONDS + model.surroundings.duration
    if sources.on_axis:
        seconds += _WOOFER_SECONDS

    def transfer(frequencies: Real) -> Complex:
        ears = [model.ear_transfer(head, side, frequencies, np.complex64, 1) for side in sides]
        return np.concatenate(ears, axis=1)

    return Responses(_from_zero(model, transfer), len(sides), seconds, float(times.min()))


def at_microphones(model: Model, zone: Zone, chosen: Sequence[int]) -> Responses:
    """Of a measured zone, less the measurement's latency."""
    measured = model.measured
    assert zone.responses and measured
    scale = measured.scale(model.band)
    return Responses(
        transfer=lambda frequencies: measured.transfer(zone, frequencies, rows=chosen) * scale,
        count=len(chosen),
        seconds=_MEASURED_TAIL * measured.duration,
        first_sound=measured.first_sound(zone),
        top=zone.responses.sample_rate / 2,
        lead=_MEASURED_LEAD,
    )


def in_zone(model: Model, zone: Zone, most: int | None = None) -> Responses:
    """By which to time a zone: a shape at its centre, and an ear in its stated pose.

    Reflections that the filters do not undo cannot move the main peak, so they are left out.
    """
    if zone.responses:
        chosen = thinned(point_count(zone), most or _TIMED_MICROPHONES)
        return at_microphones(model, zone, chosen.tolist())
    if not model.surroundings.fitted_duration(FINE):
        model = model.without_reflections()
    if zone.head:
        return at_ears(model, zone.head, [getattr(zone, "side", 0)])
    if zone.shape:
        return at_points(model, np.array([zone.shape.centre]))
    chosen = thinned(point_count(zone), most or _TIMED_POINTS)
    return at_points(model, np.asarray(control_points(zone))[chosen])


def for_listener(model: Model, zone: Zone | None, head: Head, bare: bool) -> Responses:
    """At the two ears of a listener in ``zone``, or anywhere. ``bare`` ears have no head between.

    In a measured zone the two microphones nearest to the ears serve; without distinct positions,
    the first two.
    """
    ears = ear_positions(head)[:, 0]
    if not (zone and zone.responses):
        return at_points(model, ears) if bare else at_ears(model, head)
    points = control_points(zone)
    if points is None or not np.ptp(points, axis=0).any():
        return at_microphones(model, zone, [0, min(1, point_count(zone) - 1)])
    return at_microphones(model, zone, cdist(ears, points).argmin(axis=1).tolist())


def _from_zero(model: Model, transfer: Callable[[Real], Complex]) -> Callable[[Real], Complex]:
    """A modelled ``transfer``, which needs frequencies above 0, extended down to 0."""

    def extended(frequencies: Real) -> Complex:
        field = transfer(np.maximum(frequencies, _LOWEST))
        if model.placed_sources.order:  # the near field of a multipole has no limit at 0 Hz
            field[frequencies == 0] = 0
        return field

    return extended
