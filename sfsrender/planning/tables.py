"""A plan in words and figures: what it gives, and where to drill."""

import csv
import io

import numpy as np

from sfsrender.acoustics.sources.array import listening_point
from sfsrender.base.errors import counted
from sfsrender.dsp.harmonics import unit
from sfsrender.evaluation.scoring.scores import Summary
from sfsrender.planning.plan import Comparison, Plan
from sfsrender.reporting.tables import Table, meter_unit, number
from sfsrender.scene.enclosure import enclosure
from sfsrender.scene.loudspeakers import Loudspeaker
from sfsrender.scene.placement import Job, Placement
from sfsrender.scene.shapes import half_size

_MOST_ZONES = 4  # that get a column each
_COLUMNS = (
    *("item", "number", "x_m", "y_m", "z_m", "measured_from", "along_x_mm", "along_y_mm", "up_mm"),
    *("azimuth", "elevation", "surface", "width_mm", "height_mm"),
)


def channel_owners(job: Job) -> list[Placement | None]:
    """The placement of each channel, or None for a fixed loudspeaker."""
    owners: list[Placement | None] = []
    for entry in job.loudspeakers:
        owners += [None] if isinstance(entry, Loudspeaker) else [entry] * entry.count
    return owners


def _contrasts(summary: Summary, programme: Summary) -> dict[str, float]:
    """Of the bright zones over each quiet one, and over a meter outside where radiation counts."""
    array, key = programme["heard"]["array"], f"contrast_with_errors_{meter_unit(summary).lower()}"
    found = {f"'{name}'": zone[key] for name, zone in array["zones"].items() if not zone["bright"]}
    if len(array["zones"]) > _MOST_ZONES:
        found = {"the quiet zones": array[key]}
    if summary["listening"]["radiation"]:
        found["outside"] = array[f"outside_{key}"]
    return {name: contrast for name, contrast in found.items() if contrast is not None}


def results(plan: Plan, comparison: Comparison) -> Table:
    """A row for each design and programme."""
    panels = counted(len(plan.panels), "panel")
    labels = {"regular": "As it is", "chosen": f"With {panels}"}
    if plan.positions:
        labels = {"regular": "Regular layout", "chosen": "Placed"}
        if plan.panels:
            labels = {"regular": "Regular layout, no panels", "chosen": f"Placed, with {panels}"}
    rows, chosen = [], comparison.designs["chosen"]
    columns = dict.fromkeys(name for p in chosen["programmes"] for name in _contrasts(chosen, p))
    for index, programme in enumerate(chosen["programmes"]):
        which = f"'{programme['name']}': " if len(chosen["programmes"]) > 1 else ""
        for name, summary in comparison.designs.items():
            scored = summary["programmes"][index]
            array, contrasts = scored["heard"]["array"], _contrasts(summary, scored)
            figures = [
                *map(contrasts.get, columns),
                array["amplitude_error_db"],
                array["ripple_db"],
            ]
            rows.append([which + labels[name], *map(number, figures)])
    header = [f"Contrast to {name}, {meter_unit(chosen)}" for name in columns]
    return Table(["", *header, "Amplitude error, dB", "Ripple, dB"], rows)


def by_count(comparison: Comparison) -> list[Table]:
    """The estimated gain over the plan with other counts."""
    curves = {"Loudspeakers": comparison.loudspeakers, "Panels": comparison.panels}
    return [
        Table([name, *map(str, gains)], [["Gain, dB", *(number(g, "+") for g in gains.values())]])
        for name, gains in curves.items()
        if len(gains) > 1
    ]


def drill_table(plan: Plan) -> str:
    """As CSV: each loudspeaker's and each new panel's centre, and its offsets from a corner."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_COLUMNS)
    room, focus = enclosure(plan.setup), listening_point(plan.setup)
    placements = plan.job.placements

    def place(position: tuple[float, ...], datum: str, origin: np.ndarray) -> list[str]:
        offsets = (1000 * (position - origin)).round() + 0.0
        return [*(f"{x:.4f}" for x in position), datum, *(f"{x:.0f}" for x in offsets)]

    pairs = zip(plan.setup.loudspeakers, channel_owners(plan.job), strict=True)
    for channel, (speaker, owner) in enumerate(pairs, 1):
        datum, origin = ("room", room.low) if room else ("origin", np.zeros(3))
        if owner:
            index = next(n for n, placement in enumerate(placements, 1) if placement is owner)
            datum, origin = f"region {index}", owner.region.centre - half_size(owner.region)
        aim = ["", ""]
        if speaker.directivity:
            x, y, z = unit(speaker.facing or focus - speaker.position)
            aim = [f"{round(a) + 0}" for a in np.degrees([np.arctan2(y, x), np.arcsin(z)])]
        item = "loudspeaker" if owner else "fixed loudspeaker"
        writer.writerow([item, channel, *place(speaker.position, datum, origin), *aim, "", "", ""])
    for count, panel in enumerate(plan.panels, 1):
        assert room
        size = [f"{1000 * length:.0f}" for length in panel.size]
        where = place(panel.centre, "room", room.low)
        writer.writerow(["panel", count, *where, "", "", panel.surface, *size])
    return text.getvalue()
