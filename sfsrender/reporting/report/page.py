"""Fills the page with words and tables, and with the data from which its script draws."""

import base64
import re
from dataclasses import fields as attributes
from dataclasses import is_dataclass
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
from plotly.colors import sequential
from plotly.offline import get_plotlyjs

from sfsrender import __version__
from sfsrender.base.arrays import Real
from sfsrender.base.files import PathLike, replacing
from sfsrender.reporting import charts, tables
from sfsrender.reporting.fields import ANGLES, Fields
from sfsrender.reporting.views import GREY, OVERLAY, View, notes, style

_SCRIPTS = ("plots.js", "layout.js", "page.js")


def save_report(title: str, views: list[View], fields: list[Fields | None], path: PathLike) -> None:
    """Write the page, with the plotting library inside it."""
    folder = files(__package__)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["unbroken"] = _unbroken
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    template = environment.from_string((folder / "page.html").read_text("utf-8"))
    drawn = [_drawn(view, field) for view, field in zip(views, fields, strict=True)]
    palette = {
        "speaker": style(0)[0],
        "quiet": style(1)[0],
        "grey": GREY,
        "overlay": OVERLAY,
        "ramp": sequential.Magma,
    }
    palette |= {"bright": style(2)[0], "dark": style(3)[0]}
    page = template.render(
        title=title,
        version=__version__,
        views=list(zip(views, drawn, strict=True)),
        notes=notes(views),
        tables=tables,
        ramp=sequential.Magma,
        data={"views": drawn, "angles": ANGLES.tolist(), "palette": palette},
        stylesheet=(folder / "page.css").read_text("utf-8"),
        scripts=[get_plotlyjs(), *((folder / name).read_text("utf-8") for name in _SCRIPTS)],
    )
    with replacing(path) as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")


def _unbroken(text: str) -> str:
    """Keeps each figure on one line with its unit."""
    return re.sub(r"(?<=\d) (?=(dB|ms|Hz)\b)", "\N{NO-BREAK SPACE}", text)


def _drawn(view: View, fields: Fields | None) -> dict[str, Any]:
    return {
        "band": _plain(charts.band_charts(view)),
        "wide": _plain(charts.wide_charts(view)),
        "arrival": _plain([charts.arrival_chart(view)]),
        "filters": [
            {
                "label": bank.label,
                "times": _plain(bank.milliseconds),
                "depth": bank.depth,
                "level": _packed(bank.decibels, -bank.depth, 0),
            }
            for bank in charts.envelopes(view)
        ],
        "space": fields and _space(fields),
    }


def _space(fields: Fields) -> dict[str, Any]:
    summary = fields.fields[0].system.summary
    low = fields.pattern_range[0]
    return {
        "x": _plain(fields.x),
        "y": _plain(fields.y),
        "frames": [
            f"mean over {tables.band_text(summary)}",
            *map(tables.hertz, fields.frequencies),
        ],
        "what": "The direct sound alone" if fields.direct_only else "The sound field",
        "featured": fields.featured,
        "levelRange": fields.level_range,
        "patternRange": fields.pattern_range,
        "patternUnit": f"{tables.units(summary)[1]} per steradian",
        "cuts": tables.cut_titles(fields.azimuth),
        "fields": [
            {
                "label": field.system.label,
                "style": field.system.style,
                "height": field.height,
                "layout": _plain(field.layout),
                "level": _packed(field.level, -56.25, 20.25),
                "pattern": _packed(field.pattern, low, low + 76.5),
            }
            for field in fields.fields
        ],
    }


def _packed(decibels: Real, low: float, high: float) -> dict[str, Any]:
    """An array as one byte for each value."""
    step = (high - low) / 255
    steps = np.round((decibels - low) / step).clip(0, 255).astype(np.uint8)
    text = base64.b64encode(steps.tobytes()).decode()
    return {"shape": decibels.shape, "low": low, "step": step, "bytes": text}


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {item.name: _plain(getattr(value, item.name)) for item in attributes(value)}
    if isinstance(value, np.ndarray):
        return value.round(4).tolist()
    return [_plain(item) for item in value] if isinstance(value, list) else value
