"""What a pair of ears receives, as a two-channel filter bank."""

from dataclasses import replace

from scipy.spatial.distance import cdist

from sfsrender.acoustics.impulse_responses import for_listener
from sfsrender.acoustics.model import Model
from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError, suggest
from sfsrender.base.progress import Progress, no_progress
from sfsrender.evaluation.field.responses import check_fit, through
from sfsrender.scene import checks
from sfsrender.scene.head import Head, Hrtf, ear_positions
from sfsrender.scene.setup import Setup, bright_zones, positions
from sfsrender.scene.zones import Zone, control_points

_BARE_RADIUS = 0.09  # metres from the middle to each of two points with no head between them
_NEAREST, _FARTHEST = 0.01, 1000.0  # metres from a loudspeaker


def ear_bank(
    scene: Setup | Model,
    bank: FilterBank,
    place: checks.Vector | str | None,
    facing: float | None = None,
    *,
    hrtf: Hrtf | None = None,
    bare: bool = False,
    progress: Progress = no_progress,
) -> FilterBank:
    """Filters from each input of ``bank`` to a left and a right ear, with 1 Pa at full scale.

    The head is the zone's own, or else a rigid sphere. In a measured zone two microphones serve.

    Args:
        scene: A model keeps its work, such as a room's images, from one place to the next.
        place: The middle of the head, or the name of a zone. By default, the first bright zone.
        facing: The azimuth of the nose, in degrees. By default that of the zone's head, or 0.
        hrtf: Takes the place of the sphere, or of the zone's own HRTF.
        bare: The ears are two points with no head between them.
    """
    model = scene if isinstance(scene, Model) else Model(scene)
    setup = model.stated_setup
    check_fit(setup, bank)
    zone = zone_named(setup, place) if place is None or isinstance(place, str) else None
    points = control_points(zone) if zone else None
    if zone is None:
        head = Head(centre=checks.checked("position", checks.point, place))
    else:
        head = zone.head or (Head() if points is None else Head(centre=points.mean(axis=0)))
    if facing is not None:
        head = replace(head, facing=checks.checked("facing", checks.number(-720, 720), facing))
    head = replace(head, hrtf=hrtf or head.hrtf, radius=_BARE_RADIUS if bare else head.radius)
    if not (zone and zone.responses):
        _check_place(model, ear_positions(head)[:, 0], None if bare else head)
    filters = through(bank, for_listener(model, zone, head, bare), progress)
    return FilterBank(filters, bank.sample_rate)


def zone_named(setup: Setup, name: str | None) -> Zone:
    """The first bright zone if ``name`` is None."""
    zones = {zone.name: zone for zone in setup.zones}
    if name is not None and name not in zones:
        raise SfsrenderError(f"The setup has no zone '{name}'. {suggest(name, zones)}")
    return bright_zones(setup)[0] if name is None else zones[name]


def _check_place(model: Model, ears: Real, head: Head | None) -> None:
    setup, room = model.setup, model.enclosure
    if not setup.loudspeakers:
        raise SfsrenderError(
            "The setup gives no loudspeaker positions, so the sound is known only at its "
            "microphones. Name a zone with --zone."
        )
    centres, radius = ([head.centre], head.radius) if head else (ears, 0.0)
    distances = cdist(centres, positions(setup)).min(axis=0) - radius
    if distances.min() < _NEAREST:
        raise SfsrenderError(
            f"The head would touch loudspeaker {distances.argmin() + 1}. Move the listener."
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
    if setup.ground and ears[:, 2].min() < setup.ground.z:
        raise SfsrenderError(
            f"The listener would be under the ground at z = {setup.ground.z:g}. Raise the head."
        )
