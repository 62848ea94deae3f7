"""The scores of a path as words, tables and charts."""

from collections.abc import Iterator

import numpy as np

from sfsrender.evaluation.scoring.scores import Summary
from sfsrender.reporting.charts import Chart, Series
from sfsrender.reporting.palette import SINGLE_STYLE, style
from sfsrender.reporting.tables import Table, meter_unit, number

_LABELS = {"following": "Following", "fixed": "Fixed bank"}
_MOST_ROWS = 24
_CHART_MARGIN = 1.5  # dB


def conditions(summary: Summary) -> str:
    spectrum = summary["listening"]["spectrum"]
    sound = {"pink": "pink noise", "speech": "speech"}.get(spectrum, spectrum)
    return (
        f"As heard at the listeners' true positions, in each {summary['window']:g} s: {sound}, "
        f"in {meter_unit(summary)}. Contrast is with everyday errors, and level is relative to the "
        "target."
    )


def headlines(summary: Summary, programme: Summary) -> Iterator[str]:
    for system, label in _LABELS.items():
        figures = programme[system]
        parts = [f"level within {figures['level_variation_db']:.1f} dB of its mean"]
        if contrast := _contrast(summary, figures):
            span = f"{number(min(contrast))} to {number(max(contrast))}"
            parts.insert(0, f"contrast {span} {meter_unit(summary)}")
        yield f"{label}: {', '.join(parts)}."


def table(summary: Summary, programme: Summary) -> Table:
    """On a long path a row covers several windows, and shows the worst of them."""
    count, window = len(summary["times"]), summary["window"]
    step = -(-count // _MOST_ROWS)
    rows = []
    for start in range(0, count, step):
        part = slice(start, min(start + step, count))
        contrasts = [_contrast(summary, programme[system]) for system in _LABELS]
        levels = [programme[system]["level_offset_db"] for system in _LABELS]
        rows.append(
            [f"{start * window:.2f}-{part.stop * window:.2f}"]
            + [number(min(values[part]) if values else None) for values in contrasts]
            + [number(max(values[part], key=abs), "+") for values in levels]
        )
    header = [f"{measure}, {system}" for measure in ("Contrast", "Level") for system in _LABELS]
    return Table(["Time (s)", *header], rows)


def charts(summary: Summary) -> list[Chart]:
    """With several programmes, names end in their number."""
    found, several = [], len(summary["programmes"]) > 1
    for index, programme in enumerate(summary["programmes"], 1):
        ending, of = (f"-{index}", f": {programme['name']}") if several else ("", "")
        systems = [programme[system] for system in _LABELS]
        if all(contrasts := [_contrast(summary, figures) or [] for figures in systems]):
            words = f"Contrast, with everyday errors{of}", f"Contrast ({meter_unit(summary)})"
            found.append(_chart(f"path-contrast{ending}", *words, summary["times"], contrasts))
        words = f"Level in the bright zones{of}", "Level (dB re the target)"
        levels = [figures["level_offset_db"] for figures in systems]
        found.append(_chart(f"path-level{ending}", *words, summary["times"], levels))
    return found


def page(summary: Summary) -> tuple[list[str], list[Chart], list[tuple[str, Table]]]:
    """The sentences, the charts, and the tables with their headings."""
    words, tables = [conditions(summary)], []
    for programme in summary["programmes"]:
        name = f"{programme['name']}. " if len(summary["programmes"]) > 1 else ""
        words += [name + line for line in headlines(summary, programme)]
        tables.append((f"{name}Against time", table(summary, programme)))
    return words, charts(summary), tables


def _chart(
    name: str, title: str, y_label: str, times: list[float], curves: list[list[float]]
) -> Chart:
    looks = zip(_LABELS.values(), curves, (style(0), SINGLE_STYLE), strict=True)
    series = [Series(label, times, values, *look) for label, values, look in looks]
    y_range = float(np.min(curves)) - _CHART_MARGIN, float(np.max(curves)) + _CHART_MARGIN
    return Chart(name, title, "Time (s)", y_label, series, y_range)


def _contrast(summary: Summary, figures: Summary) -> list[float] | None:
    return figures[f"contrast_with_errors_{meter_unit(summary).lower()}"]
