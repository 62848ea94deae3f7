"""Draws the figures as files for a publication."""

import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from sfsrender.base.arrays import FLOOR_DB
from sfsrender.base.files import replacing
from sfsrender.reporting import charts, tables
from sfsrender.reporting.fields import ANGLES, BAND, HEARD, Fields, Maps
from sfsrender.reporting.layout import Layout, legible_channels
from sfsrender.reporting.palette import GREY, GROUND, MARK, OVERLAY, PANEL, style
from sfsrender.reporting.views import View

_log = logging.getLogger(__name__)

_STYLE: Any = {
    "text.parse_math": False,  # names show as they were typed
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "figure.constrained_layout.use": True,
    "grid.color": "#dddddd",
    "image.cmap": "magma",
    "legend.frameon": False,
    "savefig.bbox": "tight",
    "savefig.dpi": 150,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "sfsrender",
}
_FLAT = 0.08  # height over width, under which a layout has room for one tick of z
_DASHES = {"solid": "-", "dash": "--", "dot": ":", "dashdot": "-."}
_MARKERS = {"microphone": "x", "fault": "o", "reflection": "D"}
_UNDATED: dict[str, Any] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def save_figures(
    views: list[View], fields: list[Fields | None], folder: Path, suffix: str
) -> list[Path]:
    """Write every figure into ``folder``. With several programmes, names end in their number."""
    named = (
        (f"{name}-{number}" if len(views) > 1 else name, figure)
        for number, (view, field) in enumerate(zip(views, fields, strict=True), 1)
        for name, figure in _figures(view, field)
    )
    return _save(named, folder, suffix)


def save_charts(drawn: list[charts.Chart], folder: Path, suffix: str) -> list[Path]:
    return _save(((chart.name, _chart(chart)) for chart in drawn), folder, suffix)


def _save(named: Iterator[tuple[str, Figure]], folder: Path, suffix: str) -> list[Path]:
    """Each figure is drawn as it is taken from ``named``, and so in the style set here."""
    paths = []
    with (
        matplotlib.style.context(["default", _STYLE]),
        warnings.catch_warnings(record=True) as complaints,
        ExitStack() as drawn,  # so that a failure leaves no mixture of old and new figures
    ):
        warnings.simplefilter("always", UserWarning)
        for name, figure in named:
            paths.append(folder / f"{name}.{suffix}")
            partial = drawn.enter_context(replacing(paths[-1]))
            figure.savefig(partial, metadata=_UNDATED[suffix])
    if suffix != "svg" and any("missing from font" in str(c.message) for c in complaints):
        _log.warning("The figures' font lacks some letters of a name. SVG figures keep them.")
    return paths


def _figures(view: View, fields: Fields | None) -> Iterator[tuple[str, Figure]]:
    heard = charts.heard_charts(view.summary, view.heard_figures)
    unweighted = [*charts.band_charts(view), *charts.wide_charts(view), charts.arrival_chart(view)]
    for chart in heard + unweighted:
        yield chart.name, _chart(chart)
    yield "filters", _filters(charts.envelopes(view))
    if fields:
        level = f"Level of {fields.frames[HEARD]}"
        yield "map-heard", _maps(fields, fields.plan, HEARD, level)
        if fields.section:
            yield "map-side", _maps(fields, fields.section, HEARD, level)
        yield "map-power", _maps(fields, fields.plan, BAND, f"Power, {fields.frames[BAND]}")
        tone = f"Amplitude at {fields.frames[fields.featured]}"
        yield "map-amplitude", _maps(fields, fields.plan, fields.featured, tone)
        yield "pattern", _pattern(fields)
        yield "layout", _layout(fields.plan.panels[0].layout)


def _legend(figure: Figure, lines: list[Any], labels: list[str]) -> None:
    columns = max(1, min(len(labels), 64 // (max(map(len, labels)) + 5)))
    legend = figure.legend(lines, [" "] * len(lines), loc="outside lower center", ncols=columns)
    # Given directly, a label that starts with an underscore would be left out.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def _chart(chart: charts.Chart) -> Figure:
    figure = Figure((5.6, 3.6 + 0.06 * len(chart.series)))
    axes = figure.add_subplot(title=chart.title, xlabel=chart.x_label, ylabel=chart.y_label)
    lines = [
        axes.plot(line.x, line.y, color=line.colour, linestyle=_DASHES[line.dash])[0]
        for line in chart.series
    ]
    if chart.ticks:
        axes.set_xscale("log")
        axes.set_xticks(*chart.ticks)
        axes.minorticks_off()
    if chart.shade:
        axes.axvspan(chart.shade[0], chart.shade[1], color="#eef3f8", zorder=0)
    axes.set_ylim(chart.y_range)
    axes.margins(x=0)
    axes.grid()
    _legend(figure, lines, [line.label for line in chart.series])
    return figure


def _panels(count: int, width: float, height: float) -> tuple[Figure, list[Any]]:
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    figure = Figure((width * columns + 1.2, height * rows + 0.6))
    return figure, [figure.add_subplot(rows, columns, n + 1) for n in range(count)]


def _filters(banks: list[charts.Envelopes]) -> Figure:
    figure, panels = _panels(len(banks), 4.2, 3.0)
    for axes, bank in zip(panels, banks, strict=True):
        channels = np.arange(len(bank.decibels) + 1) + 0.5
        times = np.r_[bank.milliseconds, bank.milliseconds[-1] + max(bank.milliseconds[:2]) + 1e-3]
        image = axes.pcolormesh(
            times, channels, bank.decibels, vmin=-bank.depth, vmax=0, rasterized=True
        )
        axes.set(title=bank.label, xlabel="Time (ms)", ylabel="Channel")
        axes.locator_params(axis="y", integer=True, min_n_ticks=1)
    figure.colorbar(image, ax=panels, label="Envelope (dB re the largest tap)")
    return figure


def _maps(fields: Fields, maps: Maps, frame: int, what: str) -> Figure:
    figure, subplots = _panels(len(maps.panels), 3.4, 0.4 + 2.9 * len(maps.y) / len(maps.x))
    scale = fields.scale(frame)
    low, high = scale.low, scale.high
    ticks = np.arange(low, high + 1, scale.step)
    half = (maps.x[1] - maps.x[0]) / 2
    edges = maps.x[0] - half, maps.x[-1] + half, maps.y[0] - half, maps.y[-1] + half
    for axes, panel in zip(subplots, maps.panels, strict=True):
        level = (panel.level[frame] + scale.offset).clip(low - 1, high + 1)
        options = {"origin": "lower", "extent": edges, "interpolation": "bilinear"}
        image = axes.imshow(level, vmin=low, vmax=high, **options)
        if scale.contours:
            heard = np.ma.masked_where(panel.level[frame] <= FLOOR_DB, level)
            lines = axes.contour(maps.x, maps.y, heard, ticks, colors="white", linewidths=0.5)
            axes.clabel(lines, fontsize=6, fmt="%d", inline_spacing=1)
        _outlines(axes, panel.layout)
        for area in panel.layout.ground if maps is fields.section else []:
            axes.fill(*area.T[:2], color=GROUND)
        axes.set(title=panel.system.label, xlabel=maps.labels[0], ylabel=maps.labels[1])
        axes.set(xlim=edges[:2], ylim=edges[2:])
        axes.label_outer()
    figure.colorbar(image, ax=subplots, label=scale.label, ticks=ticks, shrink=0.9)
    places = dict.fromkeys(panel.place for panel in maps.panels)
    caveat = " (direct sound)" * fields.direct_only
    figure.suptitle(f"{what}, in the plane {', '.join(places)}{caveat}")
    return figure


def _outlines(axes: Any, layout: Layout) -> None:
    backing = {"facecolor": "#1d2733", "alpha": 0.6, "linewidth": 0, "pad": 1}
    words = {"color": "white", "bbox": backing, "ha": "center", "fontsize": 7}
    axes.plot(*layout.equator.T[:2], color=OVERLAY, linewidth=0.8, linestyle=":")
    for line in layout.walls[:1]:
        axes.plot(*line.T[:2], color="white", linewidth=2)
    for line in layout.panels:
        axes.plot(*line.T[:2], color=PANEL, linewidth=1.1)
    axes.scatter(*layout.loudspeakers.T[:2], 12, "white", edgecolors="#222222", linewidths=0.6)
    for zone in layout.zones:
        for line in zone.lines[:1]:
            dash = "-" if zone.bright else "--"
            axes.plot(*line.T[:2], dash, color=OVERLAY, linewidth=1.3)
        axes.scatter(*zone.points.T[:2], 8, OVERLAY, marker="+", linewidths=0.6)
        edge = (zone.lines[0] if zone.lines else zone.points)[:, 1].max()
        above = {"xytext": (0, 3), "textcoords": "offset points", "va": "bottom"}
        axes.annotate(zone.name, (zone.centre[0], edge), **above, **words)
    for mark in layout.marks:
        outline = {"markerfacecolor": "none", "markeredgecolor": MARK, "markersize": 6}
        axes.plot(*mark.position[:2], marker=_MARKERS[mark.kind], **outline)
        if mark.label:
            below = {"xytext": (0, -6), "textcoords": "offset points", "va": "top"}
            axes.annotate(mark.label, mark.position[:2], **below, **words)
    for tail, tip in layout.arrows[..., :2]:
        axes.annotate("", tip, tail, arrowprops={"arrowstyle": "-|>", "color": OVERLAY})
        axes.annotate("quiet", (tail + tip) / 2, (0, 6), textcoords="offset points", **words)


def _pattern(fields: Fields) -> Figure:
    figure = Figure((7.2, 4.4))
    low, high = fields.pattern_range
    systems = [panel.system for panel in fields.plan.panels]
    unit = tables.units(systems[0].summary)[1]
    figure.suptitle(f"Far-field intensity ({unit} per steradian), {fields.frames[HEARD]}")
    for cut, title in enumerate(tables.cut_titles(fields.azimuth)):
        axes = figure.add_subplot(1, 2, cut + 1, polar=True)
        axes.set_title(title, fontsize=9)
        lines = []
        for system, pattern in zip(systems, fields.patterns, strict=True):
            colour, dash = system.style
            values = pattern[HEARD, cut].clip(low)
            lines += axes.plot(np.radians(ANGLES), values, color=colour, linestyle=_DASHES[dash])
        axes.set(ylim=(low, high), yticks=np.arange(high, low, -10), rlabel_position=67.5)
        axes.tick_params(axis="y", labelsize=7, labelcolor=GREY)
    _legend(figure, lines, [system.label for system in systems])
    return figure


def _layout(layout: Layout) -> Figure:
    figure = Figure((6.4, 5.2))
    axes: Any = figure.add_subplot(projection="3d", xlabel="x (m)", ylabel="y (m)", zlabel="z (m)")
    axes.scatter(*layout.loudspeakers.T, color=style(0)[0], depthshade=False)
    for index in legible_channels(layout):
        axes.text(*layout.loudspeakers[index], f" {index + 1}", fontsize=7, va="bottom")
    axes.plot(*layout.equator.T, color=GREY, linewidth=0.5, linestyle=":")
    for line in (*layout.walls, *layout.ground):
        axes.plot(*line.T, color=GROUND, linewidth=1)
    for line in layout.panels:
        axes.plot(*line.T, color=PANEL, linewidth=1.1)
    for zone in layout.zones:
        colour = style(2 if zone.bright else 3)[0]
        for line in zone.lines:
            axes.plot(*line.T, color=colour, linestyle="-" if zone.bright else "--")
        axes.scatter(*zone.points.T, color=colour, marker="+")
        axes.text(*zone.centre, zone.name, ha="center", fontweight="bold")
    for tail, tip in layout.arrows:
        axes.quiver(*tail, *(tip - tail), color=style(1)[0])
        axes.plot(*tip)  # widens the axes, which an arrow does not
        axes.text(*tip, " quiet", color=style(1)[0])
    axes.set_aspect("equal")
    sizes = np.ptp([axes.get_xlim(), axes.get_ylim(), axes.get_zlim()], axis=1)
    for name, size in zip("xyz", sizes, strict=True):
        axes.locator_params(axis=name, nbins=max(round(6 * size / sizes.max()), 2))
    if sizes[2] < _FLAT * sizes.max():
        axes.set_zticks([round(float(layout.loudspeakers[:, 2].mean()), 2)])
    axes.view_init(*layout.viewpoint[::-1])
    axes.set_proj_type("ortho")
    return figure
