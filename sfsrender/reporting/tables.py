"""Scores as words and tables, for the terminal and the report alike."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sfsrender.base.arrays import FLOOR_DB
from sfsrender.base.gains import safe_gain_text
from sfsrender.evaluation.scoring.scores import Summary

SINGLE = "Best single loudspeaker"
DELAY_AND_SUM = "Delay-and-sum"
UNWEIGHTED = "Unweighted figures count each hertz of their band alike, which a listener does not."
_AXES = {(1, 0, 0): "+x", (-1, 0, 0): "-x", (0, 1, 0): "+y", (0, -1, 0): "-y"}
_AXES |= {(0, 0, 1): "+z", (0, 0, -1): "-z"}


@dataclass(frozen=True)
class Table:
    """Text in columns. The first names the row, and the rest hold figures."""

    header: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Section:
    """A table that covers all programmes, with the ``words`` that say how to read it."""

    title: str
    table: Table
    words: str


@dataclass(frozen=True)
class Headline:
    """``figure`` and ``meaning`` read as one phrase; ``detail`` gives what to compare it with.

    Attributes:
        poor: Whether the figure misses its target or loses to a baseline.
        subject: The bank that it describes, where there are several.
    """

    figure: str
    meaning: str
    detail: str
    poor: bool = False
    subject: str = ""

    def lines(self) -> list[str]:
        subject = f"{self.subject}: " if self.subject else ""
        return [f"* {subject}{self.figure} {self.meaning}", f"  {self.detail}"]


def number(value: float | None, sign: str = "") -> str:
    if value is None:
        return "-"
    return "none" if value == FLOOR_DB else f"{round(value, 1) + 0.0:{sign}.1f}"


def hertz(value: float) -> str:
    return f"{value / 1000:.3g} kHz" if value >= 1000 else f"{value:.3g} Hz"


def quoted(names: list[str]) -> str:
    *others, last = (f"'{name}'" for name in names)
    return f"{', '.join(others)} and {last}" if others else last


def band_text(summary: Summary) -> str:
    return "{:.0f}-{:.0f} Hz".format(*summary["band"])


def meter_unit(summary: Summary) -> str:
    return f"dB{summary['listening']['weighting']}"


def programme_text(summary: Summary) -> str:
    """What is played, and how the meter weights it."""
    listening = summary["listening"]
    spectrum = {"pink": "pink noise"}.get(listening["spectrum"], listening["spectrum"])
    return f"{spectrum}, {listening['weighting']}-weighted"


def conditions(summary: Summary) -> str:
    """Of the figures as heard."""
    listening = summary["listening"]
    low, high = map(hertz, listening["band"])
    errors = _errors_text(listening["tolerance"])
    if listening["measured_tolerance"]:
        errors += f", and in the measured zones {_errors_text(listening['measured_tolerance'])}"
    text = f"As heard: {programme_text(summary)}, {low} to {high}, {errors}."
    if summary["same_measurement"]:
        text += " Scored on the measurement that the bank was designed on: expect less in use."
    return text


def _errors_text(tolerance: Summary) -> str:
    units = {"gain_db": "dB", "phase_degrees": "degrees", "position_mm": "mm"}
    units |= {
        "temperature_kelvin": "K",
        "wind_mps": "m/s of wind",
        "surface_mm": "mm in the surfaces",
    }
    sizes = [f"{tolerance[key]:g} {unit}" for key, unit in units.items() if tolerance[key]]
    return f"with everyday errors ({', '.join(sizes)})" if sizes else "with no errors"


def quiet_side(summary: Summary) -> str:
    """Where the power that counts as P_rad goes."""
    directions = (summary["sphere"] or {}).get("quiet_directions")
    if not directions:
        return "in all directions"
    axes = [_AXES.get(tuple(direction), "") for direction in directions]
    return f"to the quiet side ({', '.join(axes)})" if all(axes) else "to the quiet side"


def cut_titles(azimuth: float) -> list[str]:
    """Of the level and the upright cut through the radiation pattern."""
    return [
        "From above: 0° is +x, 90° is +y",
        f"From the side: 0° is azimuth {azimuth:.0f}°, 90° is up",
    ]


def is_calibrated(summary: Summary) -> bool:
    """Whether it gives sound pressure levels."""
    zones = summary["programmes"][0]["heard"]["array"]["zones"]
    return next(iter(zones.values()))["spl_dbc"] is not None


def units(summary: Summary) -> tuple[str, str]:
    """Of pressure and of power. Measured responses have no absolute scale unless calibrated."""
    relative = summary["measured"] and not is_calibrated(summary)
    return ("dB", "dB") if relative else ("dB re 1 Pa", "dB re 1 W")


def bank_line(summary: Summary) -> str:
    bank = summary["bank"]
    return (
        f"{bank['inputs']} -> {bank['loudspeakers']} channels at {bank['sample_rate']} Hz, "
        f"{bank['taps']} taps ({bank['length_ms']:.0f} ms), delay {bank['delay_ms']:.1f} ms, "
        f"peak gain {bank['peak_gain_db']:+.1f} dB, "
        f"safe gain {safe_gain_text(bank['safe_gain_db'])}"
    )


def by_zone_and_programme(summary: Summary, measure: str, cell: Callable[[Summary], str]) -> Table:
    """A row for each zone and a column for each programme. ``cell`` takes the zone's figures."""
    columns = {p["name"]: p["heard"]["array"]["zones"] for p in summary["programmes"]}
    names = next(iter(columns.values()))
    rows = [[name, *(cell(zones[name]) for zones in columns.values())] for name in names]
    return Table([measure, *columns], rows)


def as_heard(summary: Summary, columns: dict[str, Summary]) -> Table:
    """The weighted figures, with a column for each system's set of them."""
    unit, sets = meter_unit(summary), list(columns.values())
    key, rows = unit.lower(), list[list[str]]()

    def add(label: str, measure: str, zone: str | None = None) -> None:
        values = [(s if zone is None else s["zones"].get(zone, {})).get(measure) for s in sets]
        if any(value is not None for value in values):
            rows.append([label, *map(number, values)])

    zones = {name: zone for figures in sets for name, zone in figures["zones"].items()}
    add(f"Contrast, {unit}", f"contrast_with_errors_{key}")
    add(f"Contrast without errors, {unit}", f"contrast_{key}")
    if sum(not zone["bright"] for zone in zones.values()) > 1:
        for name in zones:
            add(f"Contrast to {name}, {unit}", f"contrast_with_errors_{key}", name)
    add(f"Sound power {quiet_side(summary)}, {unit}", f"p_rad_with_errors_{key}")
    add(f"Contrast to a meter outside, {unit}", f"outside_contrast_with_errors_{key}")
    add("Level re the target, dB", "level_offset_db")
    add("Ripple of the third octaves, dB", "ripple_db")
    add("Amplitude error, dB", "amplitude_error_db")
    for name in zones:
        for weighting in "AC":
            add(f"SPL in {name} at 0 dBFS, dB({weighting})", f"spl_db{weighting.lower()}", name)
    add(f"Highest SPL, dB({unit[-1]})", f"max_spl_{key}")
    add("Highest input, dBFS RMS", "max_input_dbfs")
    return Table(["As heard", *columns], rows)


def overall(summary: Summary, columns: dict[str, Summary]) -> Table:
    """The measures over the band, with a column for each set of them."""
    pressure, watts = units(summary)
    sets = list(columns.values())
    rows: list[list[str]] = []

    def add(label: str, values: list[Any]) -> None:
        if any(value is not None for value in values):
            rows.append([label, *map(number, values)])

    for name in dict.fromkeys(name for measures in sets for name in measures["zones"]):
        zones = [measures["zones"].get(name, {}) for measures in sets]
        target = next((z["target_db"] for z in zones if z.get("target_db") is not None), None)
        add(f"Level in {name}, {pressure}", [zone.get("level_db") for zone in zones])
        if target is not None:
            if abs(target) >= 0.05:
                add(f"Target in {name}, {pressure}", [zone.get("target_db") for zone in zones])
            add(f"Amplitude error (MSE) in {name}, dB", [zone.get("mse_db") for zone in zones])
    directional = any(measures["p_away_db"] is not None for measures in sets)
    labels = {
        "contrast_db": "Contrast, bright over quiet zones, dB",
        "p_rad_db": f"P_rad {quiet_side(summary)}, {watts}",
        "p_away_db": f"Power away from it, {watts}",
        "p_total_db": directional and f"Power in total, {watts}",
        "effort_db": "Array effort, dB",
    }
    for key, label in labels.items():
        if label:
            add(str(label), [measures[key] for measures in sets])
    return Table([f"Unweighted, {band_text(summary)}", *columns], rows)


def under_errors(summary: Summary, programme: Summary) -> Table:
    """The main measures with each kind of error; the single loudspeaker's stand in brackets."""
    errors = summary["errors"]
    labels = {
        "gain": f"Gain, {errors['gain_db']:g} dB",
        "phase": f"Phase, {errors['phase_degrees']:g} degrees",
        "position": f"Position, {errors['position_mm']:g} mm",
        "temperature": f"Temperature, {errors['temperature_kelvin']:g} K",
        "all": "All together",
    }
    cases = {"None": programme["overall"]}
    cases |= {labels[kind]: sides for kind, sides in programme["robustness"].items()}
    keys = _main_measures(programme["overall"]["array"])
    rows = [
        [label, *(_pair(sides["array"][key], sides["single"][key]) for key in keys)]
        for label, sides in cases.items()
    ]
    return Table([f"Errors, {band_text(summary)}", *keys.values()], rows)


def third_octaves(programme: Summary) -> Table:
    """The level and the main measures by band; the single loudspeaker's stand in brackets."""
    thirds = programme["third_octaves"]
    array, single = thirds["array"], thirds["single"]
    keys = _main_measures(array) | {"effort_db": "Effort, dB"}
    rows = [
        [
            hertz(centre),
            number(array["level_db"][n]),
            *(_pair(array[key][n], single[key][n]) for key in keys),
            str(thirds["single_loudspeaker"][n]),
        ]
        for n, centre in enumerate(thirds["frequencies"])
    ]
    return Table(["Band", "Level, dB", *keys.values(), "Best single"], rows)


def _main_measures(measures: Summary) -> dict[str, str]:
    labels = {"mse_db": "MSE, dB", "contrast_db": "Contrast, dB", "p_rad_db": "P_rad, dB"}
    return {key: label for key, label in labels.items() if measures[key] is not None}


def _pair(array: float, single: float) -> str:
    return f"{number(array)} ({number(single)})"
