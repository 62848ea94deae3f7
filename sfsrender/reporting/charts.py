"""The curves, described once for the report and for saved figures."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from typing import Any

import numpy as np

from sfsrender.base.arrays import FLOOR_DB, Real, power_db
from sfsrender.evaluation.scoring.scores import Summary
from sfsrender.reporting import tables
from sfsrender.reporting.palette import DELAY_AND_SUM_STYLE, GREY, SINGLE_STYLE, style
from sfsrender.reporting.views import View

_DEPTH = 60  # dB shown under a chart's highest value
_BEYOND = 1.3  # charts as heard show a third of an octave past the band that is played
_COLUMNS = 700  # along a time axis
_FEWEST_TICKS = 3  # with fewer, each third octave gets one
_TICKS = (10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000)


@dataclass(frozen=True)
class Series:
    label: str
    x: list[float]
    y: list[float]
    colour: str
    dash: str


@dataclass(frozen=True)
class Chart:
    """Lines over frequency or time.

    Attributes:
        name: Of its file.
        ticks: Places and labels that make the x axis logarithmic; None for a linear one.
        shade: A stretch of the x axis to mark.
    """

    name: str
    title: str
    x_label: str
    y_label: str
    series: list[Series]
    y_range: tuple[float, float]
    ticks: tuple[list[int], list[str]] | None = None
    shade: list[float] | None = None


@dataclass(frozen=True, eq=False)
class Envelopes:
    """The peaks of each filter over time: dB under the largest tap, (loudspeakers, times)."""

    label: str
    milliseconds: Real
    decibels: Real
    depth: int = 80


def heard_charts(summary: Summary, columns: dict[str, Summary]) -> list[Chart]:
    """Third octaves as heard. ``columns`` holds each bank's figures, and then both baselines'."""
    styles = [*map(style, range(len(columns) - 2)), SINGLE_STYLE, DELAY_AND_SUM_STYLE]
    listening = summary["listening"]
    low, high = listening["playing_band"]
    low, high = (
        max(low / _BEYOND, listening["band"][0]),
        max(high * _BEYOND, 2 * listening["band"][0]),
    )

    def lines(key: str) -> list[Series]:
        found = []
        for (label, figures), look in zip(columns.items(), styles, strict=True):
            centres, values = (figures["third_octaves"][name] for name in ("frequencies", key))
            shown = slice(bisect_left(centres, low), bisect_right(centres, high))
            if values and values[shown]:
                found.append(Series(label, centres[shown], values[shown], *look))
        return found

    measures = {
        "heard-contrast": ("Contrast, with everyday errors", "contrast_with_errors_db"),
        "heard-outside": ("Contrast to a meter outside", "outside_contrast_with_errors_db"),
    }
    charts = [
        _chart(name, title, "Contrast (dB)", lines(key)) for name, (title, key) in measures.items()
    ]
    # The baselines are equalised to the array's level.
    levels = lines("level_offset_db")[:-2]
    charts.append(
        _chart("heard-level", "Level in the bright zones", "Level (dB re the target)", levels)
    )
    return [chart for chart in charts if chart]


def band_charts(view: View) -> list[Chart]:
    """The main measures at each frequency of the band."""
    return _measure_charts(view, "per_frequency", "")


def wide_charts(view: View) -> list[Chart]:
    """Third octaves over the whole audio band."""
    first = view.systems[0]
    pressure, watts = tables.units(first.summary)
    thirds = first.programme["third_octaves"]
    centres, array = thirds["frequencies"], thirds["array"]
    powers = []
    if len(view.arrays) > 1:
        levels = _lines(view, "third_octaves", "level_db")[:-1]
        if _lines(view, "third_octaves", "p_away_db"):
            powers = _lines(view, "third_octaves", "p_total_db")
    else:
        levels = [
            Series(name, centres, zone["level_db"], *style(number))
            for number, (name, zone) in enumerate(array["zones"].items())
        ]
        parts = {"p_rad_db": "Quiet side", "p_away_db": "Away from it", "p_total_db": "Total"}
        if array["p_away_db"]:
            powers = [
                Series(label, centres, array[key], *style(number))
                for number, (key, label) in enumerate(parts.items())
            ]
    levels.append(Series("Target", centres, array["target_db"], GREY, "dash"))
    band = first.summary["band"]
    effort = _lines(view, "third_octaves", "effort_db")
    power_title = "Power in all directions" if len(view.arrays) > 1 else "Where the power goes"
    charts = [
        _chart("thirds-level", "Level in the zones", f"Level ({pressure})", levels, band),
        *_measure_charts(view, "third_octaves", "thirds-"),
        _chart("thirds-power", power_title, f"Power ({watts})", powers, band),
        _chart("thirds-effort", "Array effort", "Sum of squared gains (dB)", effort, band),
    ]
    return [chart for chart in charts if chart]


def arrival_chart(view: View) -> Chart:
    """The energy of the impulse response in the loudest zone, over time."""
    series = []
    for system in view.arrays:
        energy = (system.result.response.astype(float) ** 2).mean(axis=0)
        times, peaks = _envelope(energy[np.newaxis], system.evaluation.bank.sample_rate)
        series.append(Series(system.label, _plain(times), _plain(peaks[0]), *system.style))
    first = view.systems[0]
    model = first.evaluation.model
    zone = model.setup.zones[first.result.loudest]
    whole = zone.responses or not model.reverberant or (zone.head and model.fitted_duration())
    title = f"Impulse response in {zone.name}" + ("" if whole else ", without the reflections")
    labels = title, "Time (ms)", "Envelope (dB re its peak)"
    return Chart("impulse-response", *labels, series, (-Envelopes.depth, 3))


def envelopes(view: View) -> list[Envelopes]:
    banks = [(system, system.evaluation.bank) for system in view.arrays]
    return [
        Envelopes(e.label, *_envelope(bank.filters[e.index].astype(float) ** 2, bank.sample_rate))
        for e, bank in banks
    ]


def _measure_charts(view: View, part: str, prefix: str) -> list[Chart]:
    summary = view.summary
    watts, band = tables.units(summary)[1], summary["band"]
    measures = {
        "p_rad_db": ("p-rad", f"Power {tables.quiet_side(summary)}", f"P_rad ({watts})"),
        "contrast_db": ("contrast", "Contrast, bright over quiet zones", "Contrast (dB)"),
        "mse_db": ("mse", "Amplitude error in the bright zones", "MSE (dB)"),
    }
    charts = (
        _chart(prefix + name, title, label, _lines(view, part, key), band, wide=bool(prefix))
        for key, (name, title, label) in measures.items()
    )
    return [chart for chart in charts if chart]


def _lines(view: View, part: str, key: str) -> list[Series]:
    curves = [(system, system.programme[part]) for system in view.systems]
    return [
        Series(system.label, data["frequencies"], data[system.kind][key], *system.style)
        for system, data in curves
        if data[system.kind][key] is not None
    ]


def _chart(
    name: str,
    title: str,
    y_label: str,
    series: list[Series],
    band: list[float] | None = None,
    wide: bool = True,
) -> Chart | None:
    if not series:
        return None
    values = np.concatenate([line.y for line in series])
    top = values.max()
    bottom = max(values[values > FLOOR_DB].min(initial=top), top - _DEPTH)
    margin = max(0.06 * (top - bottom), (8 - top + bottom) / 2)
    low, high = min(line.x[0] for line in series), max(line.x[-1] for line in series)
    ticks = None
    if wide or high > 60 * low:
        places = [tick for tick in _TICKS if low <= tick <= high]
        if len(places) < _FEWEST_TICKS:
            places = [round(centre) for centre in series[0].x]
        ticks = places, [f"{tick / 1000:g}k" if tick >= 1000 else str(tick) for tick in places]
    shade = [max(band[0], low), min(band[1], high)] if wide and band else None
    y_range = float(bottom - margin), float(top + margin)
    return Chart(name, title, "Frequency (Hz)", y_label, series, y_range, ticks, shade)


def _envelope(energy: Real, sample_rate: int) -> tuple[Real, Real]:
    """Milliseconds, and the peak of each row of ``energy`` in the stretch that begins then."""
    starts = np.arange(0, energy.shape[1], -(-energy.shape[1] // _COLUMNS))
    peaks = np.maximum.reduceat(energy, starts, axis=1)
    return 1000 * starts / sample_rate, power_db(peaks / (peaks.max() or 1))


def _plain(values: Real) -> Any:
    return values.round(2).tolist()
