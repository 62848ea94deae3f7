"""Fills the page with words and tables, and with the data from which its script draws."""

import base64
import re
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
from plotly.offline import get_plotlyjs

from sfsrender import __version__
from sfsrender.base.arrays import Real
from sfsrender.base.files import PathLike, replacing
from sfsrender.reporting import charts, tables
from sfsrender.reporting.advice import ADVICE_TITLE, ADVICE_WORDS
from sfsrender.reporting.fields import ANGLES, BAND, HEARD, Fields, Maps
from sfsrender.reporting.json_data import plain
from sfsrender.reporting.layout import legible_channels
from sfsrender.reporting.palette import GREY, GROUND, MARK, OVERLAY, PANEL, ramp, style
from sfsrender.reporting.views import View, notes, zone_sections

_PACKED_DB, _LOUDEST_DB = 76.5, 20.25  # the range of one byte in steps of 0.3 dB, and its top
_SCRIPTS = ("charts.js", "plots.js", "layout.js", "page.js")


def save_report(
    title: str,
    views: list[View],
    fields: list[Fields | None],
    advice: list[tables.Headline],
    path: PathLike,
) -> None:
    """Write the page, with the plotting library inside it."""
    drawn = [_drawn(view, field) for view, field in zip(views, fields, strict=True)]
    palette = {
        "speaker": style(0)[0],
        "quiet": style(1)[0],
        "grey": GREY,
        "overlay": OVERLAY,
        "ground": GROUND,
        "mark": MARK,
        "panel": PANEL,
        "ramp": ramp(),
    }
    palette |= {"bright": style(2)[0], "dark": style(3)[0]}
    _save(
        "page.html",
        _SCRIPTS,
        path,
        title=title,
        version=__version__,
        views=list(zip(views, drawn, strict=True)),
        notes=notes(views),
        advice={"title": ADVICE_TITLE, "words": ADVICE_WORDS, "headlines": advice},
        tables=tables,
        zone_sections=zone_sections,
        ramp=ramp(),
        data={"views": drawn, "angles": ANGLES.tolist(), "palette": palette},
    )


def save_chart_page(
    title: str,
    lines: list[str],
    drawn: list[charts.Chart],
    headed: list[tuple[str, tables.Table]],
    path: PathLike,
) -> None:
    """Write a page of sentences, charts, and tables under their headings."""
    content = {"lines": lines, "charts": drawn, "tables": headed, "data": plain(drawn)}
    _save("charts.html", ("charts.js",), path, title=title, **content)


def _save(template: str, scripts: tuple[str, ...], path: PathLike, **content: Any) -> None:
    def read(name: str) -> str:
        return (files(__package__) / name).read_text("utf-8")

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(read), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["unbroken"] = _unbroken
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = environment.get_template(template).render(
        stylesheet=read("page.css"), scripts=[get_plotlyjs(), *map(read, scripts)], **content
    )
    with replacing(path) as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")


def _unbroken(text: str) -> str:
    """Keeps each figure on one line with its unit."""
    return re.sub(r"(?<=\d) (?=(dB[AC]?|ms|k?Hz|m)\b)", "\N{NO-BREAK SPACE}", text)


def _drawn(view: View, fields: Fields | None) -> dict[str, Any]:
    return {
        "heard": plain(charts.heard_charts(view.summary, view.heard_figures)),
        "band": plain(charts.band_charts(view)),
        "wide": plain(charts.wide_charts(view)),
        "arrival": plain([charts.arrival_chart(view)]),
        "filters": [
            {
                "label": bank.label,
                "times": plain(bank.milliseconds),
                "depth": bank.depth,
                "level": _packed(bank.decibels, -bank.depth, 0),
            }
            for bank in charts.envelopes(view)
        ],
        "space": fields and _space(fields),
    }


def _space(fields: Fields) -> dict[str, Any]:
    systems = [panel.system for panel in fields.plan.panels]
    low = fields.pattern_range[0]
    return {
        "plan": _maps(fields.plan),
        "section": fields.section and _maps(fields.section),
        "frames": fields.frames,
        "what": "The direct sound alone" if fields.direct_only else "The sound field",
        "featured": fields.featured,
        "scales": plain([fields.scale(HEARD), fields.scale(BAND)]),
        "numbered": legible_channels(fields.plan.panels[0].layout),
        "patternRange": fields.pattern_range,
        "patternUnit": f"{tables.units(systems[0].summary)[1]} per steradian",
        "cuts": tables.cut_titles(fields.azimuth),
        "patterns": [
            {"label": s.label, "style": s.style, "pattern": _packed(pattern, low, low + _PACKED_DB)}
            for s, pattern in zip(systems, fields.patterns, strict=True)
        ],
    }


def _maps(maps: Maps) -> dict[str, Any]:
    panels = [
        {
            "label": panel.system.label,
            "place": panel.place,
            "layout": plain(panel.layout),
            "level": _packed(panel.level, _LOUDEST_DB - _PACKED_DB, _LOUDEST_DB),
        }
        for panel in maps.panels
    ]
    return {"x": plain(maps.x), "y": plain(maps.y), "labels": maps.labels, "panels": panels}


def _packed(decibels: Real, low: float, high: float) -> dict[str, Any]:
    """An array as one byte for each value."""
    step = (high - low) / 255
    steps = np.round((decibels - low) / step).clip(0, 255).astype(np.uint8)
    text = base64.b64encode(steps.tobytes()).decode()
    return {"shape": decibels.shape, "low": low, "step": step, "bytes": text}
