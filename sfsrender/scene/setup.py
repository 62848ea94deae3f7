"""A whole setup, and the checks that concern more than one of its parts."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from sfsrender.base import limits
from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError, suggest
from sfsrender.scene import air, checks, head, shapes
from sfsrender.scene.calibration import Calibration, check_calibration
from sfsrender.scene.checks import Implied, KeyProblem, Vector, key
from sfsrender.scene.enclosure import enclosure
from sfsrender.scene.floor_plan import FloorPlan
from sfsrender.scene.ground import Ground
from sfsrender.scene.loudspeakers import Loudspeaker
from sfsrender.scene.options import DesignOptions, whole_band
from sfsrender.scene.radiation import Radiation
from sfsrender.scene.room import Room
from sfsrender.scene.speech import Speech
from sfsrender.scene.tracking import Tracking
from sfsrender.scene.zones import Ear, Programme, Zone, control_points, point_count

_DEFAULT_DESIGN = DesignOptions()
_CLEARANCE = 1e-3  # metres from a loudspeaker to a control point
_SPHERE_MARGIN = 1.15  # nearer spheres need many more harmonics
_BURIED = 1e-9  # metres under the ground that rounding can explain
_DEFAULT_SPEED = Implied(343.0)


@dataclass(frozen=True, kw_only=True)
class Setup(checks.Checked):
    """An array, its zones and the design options. Metres, hertz, degrees, and kg/m^3.

    Attributes:
        speed_of_sound: Metres per second. By default 343, or what the temperature gives.
        temperature: Of the air, in degrees Celsius. With it or ``humidity``, the air absorbs.
        humidity: Relative, in percent.
    """

    loudspeakers: tuple[Loudspeaker, ...] = key(
        checks.list_of(checks.instance(Loudspeaker), "loudspeakers", limits.LOUDSPEAKERS, 0), ()
    )
    zones: tuple[Zone, ...] = key(checks.list_of(checks.instance(Zone), "zones", limits.ZONES))
    programmes: tuple[Programme, ...] = key(
        checks.list_of(checks.instance(Programme), "programmes", limits.ZONES, 0), ()
    )
    radiation: Radiation | None = key(checks.instance(Radiation), None)
    room: Room | None = key(checks.instance(Room), None)
    design: DesignOptions = key(checks.instance(DesignOptions), _DEFAULT_DESIGN)
    sample_rate: int = key(checks.whole(*limits.SAMPLE_RATES), 48000)
    speed_of_sound: float = key(checks.or_implied(checks.number(50, 10_000)), _DEFAULT_SPEED)
    density: float = key(checks.number(0.01, 20_000), 1.2)
    temperature: float | None = key(checks.number(-40, 60, "degrees Celsius"), None)
    humidity: float | None = key(checks.number(1, 100, "percent"), None)
    ground: Ground | None = key(checks.instance(Ground), None)
    floor_plan: FloorPlan | None = key(checks.instance(FloorPlan), None)
    tracking: Tracking | None = key(checks.instance(Tracking), None)
    calibration: Calibration | None = key(checks.instance(Calibration), None)
    speech: Speech | None = key(checks.instance(Speech), None)
    # The files that it was read from, which no output may replace.
    _files: tuple[Path, ...] = field(default=(), compare=False, repr=False)
    # The middle of a room that states no corner. A copy with other loudspeakers keeps it.
    _room_centre: Vector | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.speed_of_sound, Implied):
            known = self.temperature
            speed = _DEFAULT_SPEED if known is None else Implied(air.speed_of_sound(known))
            object.__setattr__(self, "speed_of_sound", speed)
        check_calibration(self.calibration, len(self.loudspeakers))
        _check_counts(self)
        centre = None
        if self.room and self.room.size and self.room.corner is None:
            centre = self._room_centre or tuple(array_centre(self).tolist())
        object.__setattr__(self, "_room_centre", centre)
        _check_levels(self)
        _check_programmes(self)
        _check_tracking(self)
        _check_band(self)
        if self.loudspeakers:
            _check_clearance(self)
            _check_ground(self)
            _check_sphere(self)
            _check_room(self)


def source_files(setup: Setup) -> tuple[Path, ...]:
    """The setup file and every file that it names."""
    return setup._files


def positions(setup: Setup) -> Real:
    """Of the loudspeakers, (loudspeakers, 3). Empty where only responses were given."""
    return np.array([speaker.position for speaker in setup.loudspeakers]).reshape(-1, 3)


def loudspeaker_count(setup: Setup) -> int:
    measured = [zone.responses.loudspeakers for zone in setup.zones if zone.responses]
    return len(setup.loudspeakers) or measured[0]


def programmes(setup: Setup) -> tuple[Programme, ...]:
    """One for each input of the bank. With none listed, the zones' own amplitudes make one."""
    return setup.programmes or (Programme(amplitudes={z.name: z.amplitude for z in setup.zones}),)


def amplitudes(setup: Setup) -> Real:
    """The wanted amplitude, (inputs, zones), before each zone's curve.

    A zone's ``level_spl`` is included. A head has the amplitude of its louder ear.
    """
    wanted = [
        [max(_by_part(zone, programme).values()) for zone in setup.zones]
        for programme in programmes(setup)
    ]
    levels = [1.0 if z.level_spl is None else air.peak_pressure(z.level_spl) for z in setup.zones]
    return np.array(wanted) * levels


def split_heads(setup: Setup) -> Setup:
    """The same setup with two ``Ear`` zones in place of each zone that has a head."""
    if not any(map(_ear_names, setup.zones)):
        return setup
    zones: list[Zone] = []
    for zone in setup.zones:
        keys: dict[str, Any] = {item.name: getattr(zone, item.name) for item in fields(zone)}
        del keys["name"]
        ears = enumerate(_ear_names(zone))
        zones += [Ear(**keys, name=n, listener=zone.name, side=s) for s, n in ears] or [zone]
    heard = [
        replace(p, amplitudes={n: a for z in setup.zones for n, a in _by_part(z, p).items()})
        for p in setup.programmes
    ]
    return replace(setup, zones=tuple(zones), programmes=tuple(heard))


def _ear_names(zone: Zone) -> list[str]:
    whole = zone.head and not isinstance(zone, Ear)
    return [f"{zone.name}.{side}" for side in head.SIDES] if whole else []


def _by_part(zone: Zone, programme: Programme) -> dict[str, float]:
    """The amplitude of each ear, or else of the zone itself, by name."""
    whole = programme.amplitudes.get(zone.name, 0.0)
    return {name: programme.amplitudes.get(name, whole) for name in _ear_names(zone) or [zone.name]}


def is_calibrated(setup: Setup) -> bool:
    """Whether pressures are true pascals for a drive of 1 at full scale."""
    measured = [zone.responses.has_level for zone in setup.zones if zone.responses]
    if measured:  # modelled loudspeakers are then brought to the scale of the measured ones
        return all(measured)
    stated = any(speaker.full_scale_spl is not None for speaker in setup.loudspeakers)
    return stated or bool(setup.calibration and setup.calibration.responses.has_level)


def bright_zones(setup: Setup) -> list[Zone]:
    """The zones in which some programme is heard."""
    wanted = amplitudes(setup)
    return [zone for index, zone in enumerate(setup.zones) if wanted[:, index].any()]


def top_frequency(setup: Setup, sample_rate: float) -> float:
    """The highest frequency at which both the filters and the zones are known."""
    measured = [part.responses for part in (*setup.zones, setup.calibration) if part]
    return min([sample_rate, *(responses.sample_rate for responses in measured if responses)]) / 2


def array_centre(setup: Setup) -> Real:
    """The middle of the loudspeakers' bounding box."""
    return (positions(setup).min(axis=0) + positions(setup).max(axis=0)) / 2


def radiation_sphere(setup: Setup) -> tuple[Real, float]:
    """Centre and radius of the sphere through which radiation is counted.

    Over a ground the centre lies on it, so that the sphere encloses the mirror images too.
    """
    radiation = setup.radiation or Radiation()
    centre = array_centre(setup) if radiation.centre is None else np.array(radiation.centre)
    if setup.ground:
        centre[2] = setup.ground.z
    reach = float(np.linalg.norm(positions(setup) - centre, axis=1).max())
    return centre, radiation.radius or max(_SPHERE_MARGIN * reach, 0.1)


def _xyz(position: Real) -> str:
    return "[" + ", ".join(f"{x:.4g}" for x in position.round(6) + 0.0) + "]"


def _check_counts(setup: Setup) -> None:
    modelled = setup.radiation or setup.room or not all(zone.responses for zone in setup.zones)
    if modelled and not setup.loudspeakers:
        raise SfsrenderError(
            "The setup has no loudspeakers. Add [[loudspeakers]] with a ring, line, grid, "
            "positions or file. Only measured zones, with no [radiation] or [room], can do "
            "without."
        )
    count = loudspeaker_count(setup)
    for zone in setup.zones:
        if zone.responses and zone.responses.loudspeakers != count:
            raise SfsrenderError(
                f"The responses of zone '{zone.name}' come from "
                f"{zone.responses.loudspeakers} loudspeakers, but the setup has {count}. "
                "Check the file and the order of its axes."
            ).about(zone=zone.name)
    if len(setup.zones) + sum(bool(_ear_names(zone)) for zone in setup.zones) > limits.ZONES:
        raise SfsrenderError(f"The limit is {limits.ZONES} zones, and a head counts as two.")
    sampled = whole_band(setup.design, setup.zones)  # which needs no grid in a shape
    points = sum(point_count(zone) for zone in setup.zones if not (sampled and zone.shape))
    if points > limits.CONTROL_POINTS:
        raise SfsrenderError(
            f"The zones hold {points} control points, and the limit is {limits.CONTROL_POINTS}. "
            "Use a wider 'spacing'."
        )
    if count * len(setup.programmes) > limits.FILTERS:
        raise SfsrenderError(
            f"{len(setup.programmes)} programmes on {count} loudspeakers need more than the "
            f"{limits.FILTERS} filters that a bank holds. Split them over several setups."
        )


def _check_levels(setup: Setup) -> None:
    stated = [speaker.full_scale_spl is not None for speaker in setup.loudspeakers]
    if any(stated) and not all(stated):
        raise KeyProblem(
            "full_scale_spl",
            f"Loudspeaker {stated.index(False) + 1} has no 'full_scale_spl'. "
            "Give it for every loudspeaker, or for none.",
        ).about(loudspeaker=stated.index(False) + 1)
    if any(zone.level_spl is not None for zone in setup.zones) and not is_calibrated(setup):
        raise KeyProblem(
            "level_spl",
            "'level_spl' needs to know the microphones' sensitivity. Add 'sensitivity' to the "
            "'responses' of every measured zone, or use 'amplitude'."
            if any(zone.responses for zone in setup.zones)
            else "'level_spl' needs to know how loud the loudspeakers are. "
            "Add 'full_scale_spl' to each [[loudspeakers]] table, or 'sensitivity' to the "
            "'responses' of [calibration].",
        )


def _check_programmes(setup: Setup) -> None:
    names = [name for zone in setup.zones for name in (zone.name, *_ear_names(zone))]
    for kind, listed in (("zones", names), ("programmes", [p.name for p in setup.programmes])):
        for name in listed:
            if listed.count(name) > 1:
                raise SfsrenderError(
                    f"Two {kind} are named '{name}'. Give each its own name."
                ).about(zone=name if kind == "zones" else None)
    for programme in programmes(setup):
        for name in programme.amplitudes:
            if name not in names:
                raise KeyProblem(
                    name,
                    f"The programme '{programme.name}' names a zone '{name}' that does not exist. "
                    + suggest(name, names),
                )
        if not any(any(_by_part(zone, programme).values()) for zone in setup.zones):
            which = f" in the programme '{programme.name}'" if setup.programmes else ""
            raise SfsrenderError(f"Every zone is quiet{which}. Give one an amplitude above 0.")


def _check_tracking(setup: Setup) -> None:
    names = [zone.listener if isinstance(zone, Ear) else zone.name for zone in setup.zones]
    for tracked in setup.tracking.zones if setup.tracking else ():
        if tracked.name not in names:
            raise KeyProblem(
                "tracking",
                f"[tracking] names a zone '{tracked.name}' that does not exist. "
                + suggest(tracked.name, names),
            )


def _check_band(setup: Setup) -> None:
    for name in ("min_frequency", "max_frequency"):
        if (getattr(setup.design, name) or 0) > setup.sample_rate / 2:
            raise KeyProblem(
                name,
                f"'{name}' lies above {setup.sample_rate / 2:g} Hz, half the sample rate. "
                "Lower it, or raise 'sample_rate'.",
            )


def _check_clearance(setup: Setup) -> None:
    for zone in setup.zones:
        points = None if zone.responses else control_points(zone)
        for number, position in enumerate(positions(setup), 1):
            if points is not None and np.linalg.norm(points - position, axis=1).min() < _CLEARANCE:
                raise SfsrenderError(
                    f"Loudspeaker {number} at {_xyz(position)} sits on a control point of the "
                    f"zone '{zone.name}'. Move it out of the zone, or make the zone smaller."
                ).about(loudspeaker=number, zone=zone.name)
            if zone.head and np.linalg.norm(position - zone.head.centre) <= head.reach(zone.head):
                raise SfsrenderError(
                    f"Loudspeaker {number} at {_xyz(position)} touches the head of the zone "
                    f"'{zone.name}'. Move it over {head.reach(zone.head):.3g} m from the centre."
                ).about(loudspeaker=number, zone=zone.name)


def _check_ground(setup: Setup) -> None:
    if setup.room and setup.ground:
        raise KeyProblem("ground", "A [room] has a floor of its own. Remove [ground] or [room].")
    if setup.room and setup.design.tolerance and setup.design.tolerance.wind_mps:
        raise KeyProblem("wind_mps", "There is no wind in a [room]. Remove 'wind_mps'.")
    if setup.ground is None:
        return
    bottoms = {
        zone.name: zone.shape.centre[2] - shapes.half_size(zone.shape)[2]
        for zone in setup.zones
        if zone.shape
    }
    for name, subject, points in _modelled_things(setup):
        z = bottoms.get(subject.get("zone", ""), points[:, 2].min())
        if z < setup.ground.z - _BURIED:
            raise KeyProblem(
                "ground",
                f"{name} reaches down to z = {z:.4g}, under the ground at z = {setup.ground.z:g}. "
                "Raise it, or lower 'z' in [ground].",
            ).about(**subject)


def _modelled_things(setup: Setup) -> Iterator[tuple[str, dict[str, Any], Real]]:
    """Each loudspeaker and unmeasured zone: as a message names it, as a subject, and its points."""
    for number, position in enumerate(positions(setup), 1):
        yield f"Loudspeaker {number}", {"loudspeaker": number}, position[np.newaxis]
    for zone in setup.zones:
        if not zone.responses and (points := control_points(zone)) is not None:
            yield f"The zone '{zone.name}'", {"zone": zone.name}, points


def _check_sphere(setup: Setup) -> None:
    centre, radius = radiation_sphere(setup)
    distances = np.linalg.norm(positions(setup) - centre, axis=1)
    outside = np.flatnonzero(distances >= radius)
    if outside.size:
        raise SfsrenderError(
            f"Loudspeaker {outside[0] + 1} at {_xyz(positions(setup)[outside[0]])} lies outside "
            f"the radiation sphere of radius {radius:g} m round {_xyz(centre)}. Raise 'radius' "
            f"in [radiation] to {_SPHERE_MARGIN * distances.max():.3g}, or leave it out."
        ).about(loudspeaker=int(outside[0]) + 1)


def _check_room(setup: Setup) -> None:
    room = enclosure(setup)
    if room is None:
        return
    for name, subject, points in _modelled_things(setup):
        if room.contains(points).all():
            continue
        if room.room.plan:
            outside = points[~room.contains(points)][0]
            raise SfsrenderError(
                f"{name} is not inside the room, at {_xyz(outside)}. "
                "Check 'plan' and 'height' in [room]. Its floor is at z = 0."
            ).about(**subject)
        raise SfsrenderError(
            f"{name} is not inside the room, which runs from {_xyz(room.low)} to "
            f"{_xyz(room.high)}. Check 'size' and 'corner' in [room]."
        ).about(**subject)
