"""What a pair of ears receives, as a two-channel filter bank."""

import numpy as np

from sfsrender.acoustics.model import Model
from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError, suggest
from sfsrender.evaluation import responses
from sfsrender.evaluation.evaluation import check_fit
from sfsrender.scene import checks
from sfsrender.scene.setup import Setup, bright_zones, positions
from sfsrender.scene.zones import Zone, control_points, point_count

EAR_SPACING = 0.18  # metres
_NEAREST, _FARTHEST = 0.01, 1000.0  # metres from a loudspeaker


def ear_bank(
    setup: Setup, bank: FilterBank, place: checks.Vector | str | None, facing: float = 0.0
) -> FilterBank:
    """Filters from each input of ``bank`` to a left and a right ear, with 1 Pa at full scale.

    The ears are two points with no head between them. In a measured zone they are two microphones.

    Args:
        place: The middle of the head, or the name of a zone. By default, the first bright zone.
        facing: The azimuth of the nose, in degrees.
    """
    check_fit(setup, bank)
    azimuth = np.radians(checks.checked("facing", checks.number(-720, 720), facing))
    sideways = np.outer([1, -1], [-np.sin(azimuth), np.cos(azimuth), 0]) * EAR_SPACING / 2
    model = Model(setup)
    if place is None or isinstance(place, str):
        zone = _zone(setup, place)
        points = control_points(zone)
        if zone.responses:
            chosen = _microphones(zone, points, sideways)
            return FilterBank(responses.at_microphones(model, bank, zone, chosen), bank.sample_rate)
        assert points is not None
        middle = points.mean(axis=0)
    else:
        middle = np.array(checks.checked("position", checks.point, place))
    _check_ears(model, middle + sideways)
    return FilterBank(responses.at_points(model, bank, middle + sideways), bank.sample_rate)


def _zone(setup: Setup, name: str | None) -> Zone:
    zones = {zone.name: zone for zone in setup.zones}
    if name is not None and name not in zones:
        raise SfsrenderError(f"The setup has no zone '{name}'. {suggest(name, zones)}")
    return bright_zones(setup)[0] if name is None else zones[name]


def _microphones(zone: Zone, points: Real | None, sideways: Real) -> list[int]:
    """The two nearest to where the ears would be; without distinct positions, the first two."""
    if points is None or not np.ptp(points, axis=0).any():
        return [0, min(1, point_count(zone) - 1)]
    ears = points.mean(axis=0) + sideways
    return [int(np.linalg.norm(points - ear, axis=1).argmin()) for ear in ears]


def _check_ears(model: Model, ears: Real) -> None:
    setup, room = model.setup, model.room
    if not setup.loudspeakers:
        raise SfsrenderError(
            "The setup gives no loudspeaker positions, so the sound is known only at its "
            "microphones. Name a zone with --zone."
        )
    distances = np.linalg.norm(ears[:, np.newaxis] - positions(setup), axis=2).min(axis=0)
    if distances.min() < _NEAREST:
        raise SfsrenderError(
            f"An ear would touch loudspeaker {distances.argmin() + 1}. Move the listener."
        )
    if distances.min() > _FARTHEST:
        raise SfsrenderError(
            f"The listener is {distances.min():.0f} m from the array, and the limit is "
            f"{_FARTHEST:.0f} m. Give the position in metres."
        )
    if room and not room.contains(ears).all():
        raise SfsrenderError(
            f"An ear would be outside the room, which runs from {room.low.round(3).tolist()} to "
            f"{room.high.round(3).tolist()}. Move the listener."
        )
