"""A design's figures and curves as the page shows them. They are those of ``evaluate``."""

from dataclasses import asdict
from typing import Any

from sfsrender.acoustics.calibration.findings import Findings
from sfsrender.base.arrays import FLOOR_DB
from sfsrender.base.progress import Progress
from sfsrender.evaluation.scoring.heard import SYSTEMS, Heard
from sfsrender.evaluation.scoring.scores import Summary
from sfsrender.export.writer import PROCESSORS
from sfsrender.reporting import tables
from sfsrender.reporting.advice import ADVICE_TITLE, ADVICE_WORDS, advice_headlines
from sfsrender.reporting.charts import heard_charts
from sfsrender.reporting.json_data import plain
from sfsrender.reporting.speech import speech_headlines
from sfsrender.reporting.views import zone_sections
from sfsrender.studio.design.designs import Design

_LABELS = dict(zip(SYSTEMS, ("This design", "One loudspeaker", "Delay-and-sum"), strict=True))


def scores(design: Design, heard: Heard) -> dict[str, Any]:
    summary = heard.summary
    return {
        "serial": design.serial,
        "draft": design.draft,
        "bank": f"{tables.conditions(summary)} {tables.bank_line(summary)}.",
        "processors": PROCESSORS if design.setup.design.processor else (),
        "room": _room(summary),
        "sections": [asdict(section) for section in zone_sections(summary)],
        "calibration": _calibration(design.model.findings),
        "programmes": [
            {
                "name": programme["name"],
                "figures": _figures(summary, programme),
                "charts": _charts(summary, programme),
                "leaks": programme["heard"].get("leaks", []),
                "indoors": programme["heard"]["array"].get("contrast_indoors_dba"),
                "speech": [asdict(line) for line in speech_headlines(summary, programme)],
            }
            for programme in summary["programmes"]
        ],
    }


def advice(design: Design, progress: Progress) -> dict[str, Any]:
    lines = [asdict(line) for line in advice_headlines(design.heard(progress), progress)]
    return {"serial": design.serial, "title": ADVICE_TITLE, "words": ADVICE_WORDS, "lines": lines}


def _room(summary: Summary) -> str:
    room = summary["room"]
    if not room:
        return ""
    volume, seconds = room["volume"], room["reverberation_time"]
    return f"The room holds {volume:.0f} m³, and its reverberation time is {seconds:.2f} s."


def _calibration(findings: Findings | None) -> dict[str, Any] | None:
    """Its warnings are among the design's notices."""
    if findings is None:
        return None
    places = zip(findings.drawn.tolist(), findings.found.tolist(), strict=True)
    return {
        "microphones": findings.microphones.tolist(),
        "loudspeakers": [
            {"drawn": drawn, "found": found, "label": findings.label(channel)}
            for channel, (drawn, found) in enumerate(places, 1)
        ],
        "findings": [item.text for item in findings.items if not item.is_warning],
    }


def _figures(summary: Summary, programme: Summary) -> list[dict[str, Any]]:
    """Those that apply. The first is the headline."""
    unit, systems = tables.meter_unit(summary), {name: programme["heard"][name] for name in SYSTEMS}
    meter, side = unit.lower(), tables.quiet_side(summary)
    powers = {name: figures[f"p_rad_with_errors_{meter}"] for name, figures in systems.items()}
    if summary["listening"]["radiation"] and not {None, FLOOR_DB} & set(powers.values()):
        systems = {
            n: f | {"radiation_saving": powers["single"] - powers[n]} for n, f in systems.items()
        }
    distance = summary["listening"]["meter_distance"] or 0
    measures = {
        f"contrast_with_errors_{meter}": (
            "Contrast",
            unit,
            "The bright zones' level over the quiet zones', with everyday errors",
        ),
        f"outside_contrast_with_errors_{meter}": (
            "To outside" if systems["array"][f"contrast_{meter}"] else "Contrast to outside",
            unit,
            f"The bright zones' level over that {side}, {distance:.3g} m from the array's centre",
        ),
        "radiation_saving": (
            "Less radiation",
            unit,
            f"How much less sound goes {side} than from the best single loudspeaker",
        ),
        "amplitude_error_db": (
            "Amplitude error",
            "dB",
            "How far the bright zones are from an even level. Lower is more even",
        ),
        "ripple_db": ("Ripple", "dB", "The most that a third octave lies off the zone's mean"),
        "latency_ms": ("Latency", "ms", "The most that the sound is later than without filters"),
        "max_input_dbfs": (
            "Headroom",
            "dBFS",
            "The level of pink noise at which the first channel's peaks reach full scale",
        ),
        f"max_spl_{meter}": ("Loudest", f"{unit} SPL", "In the bright zone, at that level"),
    }
    figures = [
        {"name": name, "label": label, "unit": units, "help": meaning}
        | {system: systems[system].get(name) for system in SYSTEMS}
        | ({"array": programme[name]} if name in programme else {})
        for name, (label, units, meaning) in measures.items()
    ]
    if by_zone := _zone_contrasts(systems, figures[0]):
        figures[:1] = [*by_zone, figures[0] | {"label": "To all quiet zones"}]
    return [figure for figure in figures if figure["array"] is not None]


def _zone_contrasts(systems: Summary, overall: dict[str, Any]) -> list[dict[str, Any]]:
    """To each quiet zone, if there are several. The neighbour who hears most is first."""
    zones = systems["array"]["zones"]
    quiet = [name for name, zone in zones.items() if not zone["bright"]]
    quiet.sort(
        key=lambda name: (not zones[name]["neighbour"], zones[name].get(overall["name"]) or 0)
    )
    meaning = "The bright zones' level over this zone's, with everyday errors"
    return [
        {"name": f"zones/{name}", "label": f"To {name}", "unit": overall["unit"], "help": meaning}
        | {system: systems[system]["zones"][name].get(overall["name"]) for system in SYSTEMS}
        for name in (quiet if len(quiet) > 1 else ())
    ]


def _charts(summary: Summary, programme: Summary) -> list[dict[str, Any]]:
    """The page takes each line's colour from its theme, by the name of the system."""
    charts = plain(heard_charts(summary, {name: programme["heard"][name] for name in SYSTEMS}))
    if len(charts) > 2:  # the contrast between zones leads, and that to outside is in the report
        charts = [chart for chart in charts if chart["name"] != "heard-outside"]
    for chart in charts:
        chart |= {"x_label": "", "y_label": "", "title": f"{chart['title']}, dB"}
        for line in chart["series"]:
            line |= {"label": _LABELS[line["label"]], "colour": line["label"], "dash": "solid"}
    return charts
