"""What a measurement will do, checked before any sound is made."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sfsrender.base import limits
from sfsrender.base.arrays import Real, from_db
from sfsrender.base.channels import channel_map, parse_channels
from sfsrender.base.errors import SfsrenderError, counted
from sfsrender.base.text import read_text
from sfsrender.measurement.places import parse_places, propose_places
from sfsrender.measurement.sweep import Sweep
from sfsrender.scene import checks
from sfsrender.scene.calibration import FEWEST_PLACES, MOST_MICROPHONES, count_places
from sfsrender.scene.checks import key
from sfsrender.scene.head import SIDES
from sfsrender.scene.measurements import MOST_STATES, TEMPERATURES
from sfsrender.scene.readers.microphone_file import check_sensitivities, read_microphone_file
from sfsrender.scene.setup import Setup, loudspeaker_count
from sfsrender.scene.setup_file import load_setup
from sfsrender.scene.tables import Document
from sfsrender.scene.zones import Zone, control_points

_POINTS_PER_ZONE = 6  # by default; fewer do not describe a zone
_CALIBRATION_PLACES = 6  # by default: four for a loudspeaker's unknowns, and two to check them
_MOST_POSITIONS = 1000


def _band(value: Any) -> tuple[float, ...]:
    expected = "two frequencies from 10 Hz up, at least an octave apart"
    band = checks.numbers(value, expected, 2, limits.SAMPLE_RATES[1])
    if not 10 <= band[0] <= band[1] / 2:
        raise checks.must_be(expected, value)
    return band


@dataclass(frozen=True, kw_only=True)
class MeasureOptions(checks.Checked):
    """The flags of ``sfsrender measure`` and ``sfsrender calibrate``."""

    device: str | None = None
    channels: str | None = None
    input: str | None = None
    microphones: str = "1"
    positions: str | None = None
    level: float = key(checks.number(-80, 0), -30.0)
    band: tuple[float, float] = key(_band, (20.0, 20_000.0))
    sweep: float = key(checks.number(0.2, 60), 2.0)
    length: float = key(checks.number(0.05, 10), 1.0)
    block: int = key(checks.whole(16, 16_384), 1024)
    temperature: float | None = key(checks.number(*TEMPERATURES), None)
    add: bool = False
    microphone_file: Sequence[Path] = ()
    sensitivity: tuple[float, ...] | None = key(check_sensitivities, None)


@dataclass(frozen=True)
class ZonePlan:
    """One zone's share of the measurement.

    Attributes:
        positions: How many times the microphones are placed in it.
        points: Where each stands each time, if the setup lists just that many points.
        centre: The middle of the zone, where that can replace unknown microphone positions.
            For a head, the position of each ear.
        is_head: Whether the two microphones are a left and a right ear.
    """

    name: str
    positions: int
    points: Real | None = None
    centre: Real | None = None
    is_head: bool = False

    def points_at(self, position: int) -> Real | None:
        return None if self.points is None else np.split(self.points, self.positions)[position]


@dataclass(frozen=True)
class MeasurementPlan:
    """``setup`` is what ``source`` held at the start. Both are None for bare channels.

    ``earlier`` counts the setup's measurements to which this one is added. A calibration has one
    entry in ``zones``, which holds all its places, and keeps the setup's ``source_text``.
    """

    options: MeasureOptions
    source: Document | None
    setup: Setup | None
    channels: tuple[int, ...]
    microphones: tuple[int, ...]
    zones: tuple[ZonePlan, ...]
    earlier: int = 0
    is_calibration: bool = False
    source_text: str = ""

    def bands(self, sample_rate: int) -> list[tuple[float, float]]:
        """For each loudspeaker, the part of the band that it can play."""
        speakers = self.setup.loudspeakers if self.setup else ()
        usable = [s.band or (0, math.inf) for s in speakers] or [(0, math.inf)] * len(self.channels)
        low, high = self.options.band[0], min(self.options.band[1], 0.45 * sample_rate)
        bands = [(max(low, own[0]), min(high, own[1])) for own in usable]
        for number, band in enumerate(bands, 1):
            if band[0] >= band[1]:
                raise SfsrenderError(
                    f"Loudspeaker {number} can play nothing from {low:g} to {high:g} Hz at a "
                    f"sample rate of {sample_rate} Hz. Widen --band."
                )
        return bands

    def sweeps(self, sample_rate: int) -> list[Sweep]:
        bands, amplitude = self.bands(sample_rate), from_db(self.options.level)
        made = {band: Sweep(*band, self.options.sweep, amplitude, sample_rate) for band in {*bands}}
        return [made[band] for band in bands]


def plan_measurement(path: Path | None, options: MeasureOptions) -> MeasurementPlan:
    microphones = _microphones(options)
    source, setup = (None, None) if path is None else (Document(path, "setup"), load_setup(path))
    earlier = _earlier_measurements(setup) if options.add else 0
    if setup:
        channels = channel_map(options.channels, loudspeaker_count(setup))
    elif options.channels:
        channels = parse_channels(options.channels)
    else:
        raise SfsrenderError("Name a setup, or else the loudspeakers' outputs, as --channels 1-8.")
    if len(channels) > limits.LOUDSPEAKERS:
        raise SfsrenderError(f"The limit is {limits.LOUDSPEAKERS} loudspeakers. Name fewer.")
    counts = _counts(options.positions, len(setup.zones) if setup else None)
    default = math.ceil(_POINTS_PER_ZONE / len(microphones))
    if setup:
        zones = [
            _zone_plan(setup, zone, count, default, len(microphones))
            for zone, count in zip(setup.zones, counts, strict=True)
        ]
    else:
        quiet = ["quiet"] if len(counts) == 2 else [f"quiet {n}" for n in range(1, len(counts))]
        zones = [*map(ZonePlan, ["listener", *quiet], [count or default for count in counts])]
    return MeasurementPlan(options, source, setup, channels, microphones, tuple(zones), earlier)


def plan_calibration(path: Path, options: MeasureOptions, places: str | None) -> MeasurementPlan:
    """At ``places``, as the flag gives them, or else at proposed ones."""
    microphones, text = _microphones(options), read_text(path, "setup")
    source, setup = Document(path, "setup", text), load_setup(path)
    if not setup.loudspeakers:
        raise SfsrenderError(
            f"A calibration corrects a drawing of the array, and {path} has none. Add "
            "[[loudspeakers]] with their positions, or use 'sfsrender measure'."
        )
    earlier = setup.calibration if options.add else None
    if options.add and (earlier is None or len(earlier.responses.states) >= MOST_STATES):
        raise SfsrenderError(
            f"--add needs a setup with a [calibration] of fewer than {MOST_STATES} measurements, "
            "such as the calibrated.toml that 'calibrate' wrote. Name one, or leave --add out."
        )
    taken, inputs = earlier.positions if earlier else np.zeros((0, 3)), len(microphones)
    points = None if places is None else parse_places(places)
    wanted = _CALIBRATION_PLACES if points is None else len(points)
    count = _counts(options.positions, 1)[0] or math.ceil(wanted / inputs)
    if len(taken) + count * inputs > MOST_MICROPHONES:
        raise SfsrenderError(f"A calibration takes {MOST_MICROPHONES} places at most. Use fewer.")
    if points is None:
        points = propose_places(setup, count * inputs, taken)
    elif len(points) != count * inputs:
        raise SfsrenderError(
            f"--places lists {len(points)}, but {counted(inputs, 'microphone')} at "
            f"{counted(count, 'position')} take {count * inputs}. Give one place for each."
        )
    if (found := count_places(np.concatenate([taken, points]))) < FEWEST_PLACES:
        raise SfsrenderError(
            f"Microphones at {counted(found, 'place')} are too few to locate a loudspeaker. It "
            f"takes {FEWEST_PLACES}, and six are better. Raise --positions, or list more --places."
        )
    return MeasurementPlan(
        options=options,
        source=source,
        setup=setup,
        channels=channel_map(options.channels, len(setup.loudspeakers)),
        microphones=microphones,
        zones=(ZonePlan("calibration", count, points),),
        earlier=len(earlier.responses.states) if earlier else 0,
        is_calibration=True,
        source_text=text,
    )


def _microphones(options: MeasureOptions) -> tuple[int, ...]:
    """Their inputs. Their files are read now, so that a wrong one costs no measurement."""
    inputs = parse_channels(options.microphones, "microphone input")
    flags = {"--microphone-file": options.microphone_file, "--sensitivity": options.sensitivity}
    for flag, values in flags.items():
        if values and len(values) not in (1, len(inputs)):
            raise SfsrenderError(
                f"{flag} has {len(values)} entries for {counted(len(inputs), 'microphone')}. "
                "Give one for all, or one for each of --microphones."
            )
    for file in options.microphone_file:
        read_microphone_file(file)
    return inputs


def _earlier_measurements(setup: Setup | None) -> int:
    counts = [len(z.responses.states) if z.responses else 0 for z in setup.zones] if setup else [0]
    if not all(counts):
        raise SfsrenderError(
            "--add needs a setup whose zones all have responses, such as the measured.toml that "
            "'measure' wrote. Name one, or leave --add out."
        )
    if max(counts) >= MOST_STATES:
        raise SfsrenderError(f"A zone takes at most {MOST_STATES} measurements. Remove one first.")
    return max(counts)


def _counts(text: str | None, zones: int | None) -> Sequence[int | None]:
    """The number of positions in each zone, or None for the default."""
    if text is None:
        return [None] * (zones or 1)
    words = [word.strip() for word in text.split(",")]
    valid = all(w.isdecimal() and len(w) < 9 and 1 <= int(w) <= _MOST_POSITIONS for w in words)
    if not valid or len(words) > limits.ZONES or len(words) not in (1, zones or len(words)):
        raise SfsrenderError(
            f"Cannot use --positions {text}. Give one number from 1 to {_MOST_POSITIONS}, or one "
            f"for each{f' of the {zones} zones' if zones else ' zone'}, such as 6,4."
        )
    return [int(word) for word in words] * ((zones or 1) if len(words) == 1 else 1)


def _zone_plan(setup: Setup, zone: Zone, count: int | None, default: int, inputs: int) -> ZonePlan:
    points = control_points(zone)
    if zone.head:
        if inputs != len(SIDES):
            raise SfsrenderError(
                f"The zone '{zone.name}' is a head, which is measured with a microphone at each "
                "ear. Name the left and then the right one's input, as in --microphones 1-2."
            )
        return ZonePlan(zone.name, count or 1, centre=points, is_head=True)
    if zone.responses:  # as it was first measured
        first = zone.responses.states[0]
        points, default = first.positions, math.ceil(first.microphones / inputs)
    if points is None:
        return ZonePlan(zone.name, count or default)
    if zone.shape is None and len(np.unique(points, axis=0)) == len(points):
        whole, rest = divmod(len(points), inputs)
        if not rest and count in (None, whole):
            return ZonePlan(zone.name, whole, points)
    design = setup.design
    waves = [p.plane_wave or p.point_source for p in setup.programmes]
    waves.append(design.plane_wave or design.point_source)
    if any(waves) or design.method.startswith(("weighted", "mode")):
        raise SfsrenderError(
            f"The method '{design.method}' needs to know where the microphones stand. Give the "
            f"zone '{zone.name}' as 'points', one for each microphone at each position."
        )
    return ZonePlan(zone.name, count or default, centre=points.mean(axis=0))
