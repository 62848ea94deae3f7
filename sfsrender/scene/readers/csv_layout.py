"""Layouts as tables of text."""

import logging
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.readers.layout_values import (
    METRES,
    LayoutItem,
    check_count,
    counting_number,
    length_column,
)
from sfsrender.scene.readers.sofa import cartesian
from sfsrender.scene.readers.table_numbers import Column, as_number
from sfsrender.scene.readers.text_table import (
    Row,
    check_width,
    read_rows,
    table_values,
    without_remarks,
)

_log = logging.getLogger(__name__)

_LINES_PER_ROW = 8  # with remarks; a longer file is refused before it is split
_TOTALS = ("total", "totals", "sum", "mean", "average")
_UNNAMED = ("x", "y", "z", "nx", "ny", "nz", "weight")
_LENGTHS = ("x", "y", "z", "radius")
_NAMES = {
    **{name: name for name in (*_UNNAMED, "azimuth", "elevation", "radius", "channel")},
    **dict.fromkeys(("az", "azi", "azim"), "azimuth"),
    **dict.fromkeys(("el", "ele", "elev"), "elevation"),
    **dict.fromkeys(("r", "distance"), "radius"),
    **dict.fromkeys(("ch", "output"), "channel"),
    **dict.fromkeys(("name", "label", "id", "no", "number", "index", "speaker", ""), "name"),
    **dict.fromkeys(("loudspeaker", "note", "comment"), "name"),
    "height": "z",
}
_UNITS = {
    **{unit: unit for unit in (*METRES, "deg", "rad")},
    **dict.fromkeys(("metre", "metres", "meter", "meters"), "m"),
    **dict.fromkeys(("inch", "inches"), "in"),
    **dict.fromkeys(("degree", "degrees", "°"), "deg"),
    **dict.fromkeys(("radian", "radians"), "rad"),
    "feet": "ft",
}
_FILLERS = ("pos", "position", "coordinate", "coord")


class _Column(NamedTuple):
    name: str | None  # None for one that we do not know
    unit: str | None = None


def read_csv(path: Path, text: str, unit: str | None) -> list[LayoutItem]:
    """Rows of x, y[, z[, nx, ny, nz[, weight]]], or columns in any order under a header."""
    check_count(path, len(re.findall(r"(?m)^[^\w\n]*+\w", text)) // _LINES_PER_ROW)
    rows = read_rows(path, text)
    header = next((row for row in rows if _is_header(row)), None)
    if header:
        for row in rows[: rows.index(header)]:
            if not row.sign and row.numbers == len(row.cells) > 1:
                raise SfsrenderError(
                    f"{path}, line {row.line}: numbers above the header. Move the header up."
                )
        rows = rows[rows.index(header) + 1 :]
        columns = _named_columns(path, header, rows)
    else:
        body = _without_titles(path, [row for row in rows if not row.sign])
        body = body or [row for row in rows if re.match(r"#\d", row.cells[0]) and row.numbers > 1]
        if not body:
            return []
        columns = _unnamed_columns(path, body)
        rows = [row for row in rows if row.sign or row.line >= body[0].line]
    numeric, factors = _numeric_columns(columns, unit)
    rows = without_remarks(path, rows, numeric)
    check_count(path, len(rows))
    check_width(path, rows, len(columns))
    for row in rows:
        if any(cell.lower().rstrip(":") in _TOTALS for cell in row.cells[:2]):
            raise SfsrenderError(
                f"{path}, line {row.line}: this row sums up the others. Remove it."
            )
    entries: list[LayoutItem] = []
    for row, values in zip(rows, table_values(path, rows, numeric), strict=True):
        named = {c.name: v * factor for c, v, factor in zip(numeric, values, factors, strict=True)}
        entries.append(_entry(f"{path}, line {row.line}", named, len(entries) + 1))
    return entries


def _numeric_columns(columns: list[_Column], unit: str | None) -> tuple[list[Column], list[float]]:
    """The columns that are used, and the factors that bring them to metres and degrees."""
    numeric, factors = [], []
    for place, (name, own_unit) in enumerate(columns):
        if name in _LENGTHS:
            factors.append(METRES.get(own_unit or unit or "m", 1))
            numeric.append(length_column(place, name, factors[-1]))
        elif name and name not in ("name", "weight"):
            factors.append(180 / np.pi if own_unit == "rad" else 1)
            numeric.append(Column(place, name))
    return numeric, factors


def _column(title: str) -> _Column:
    """The meaning of a heading such as "X", "x [mm]" or "pos_x_m"."""
    words = [word for word in re.findall(r"[^\W_]+|°", title.lower()) if word not in _FILLERS]
    unit = _UNITS[words.pop()] if len(words) > 1 and words[-1] in _UNITS else None
    if unit and len(words) > 1 and words[-1] == "in":
        words.pop()
    return _Column(_NAMES.get("".join(words)), unit)


def _is_header(row: Row) -> bool:
    names = {_column(cell).name for cell in row.titles}
    return not row.numbers and ({"x", "y"} <= names or ("azimuth" in names and len(names) > 1))


def _named_columns(path: Path, header: Row, body: list[Row]) -> list[_Column]:
    """Also takes a row of units under the header out of ``body``."""
    columns = [_column(cell) for cell in header.titles]
    first = next((row for row in body if not row.sign), None)
    units = [cell.strip("[]() ").lower() for cell in first.cells] if first else []
    if first and any(units) and all(unit in _UNITS or unit in ("", "-") for unit in units):
        body.remove(first)
        for index, unit in enumerate(units[: len(columns)]):
            columns[index] = _Column(columns[index].name, _UNITS.get(unit, columns[index].unit))
    where = f"{path}, line {header.line}"
    names = [column.name for column in columns if column.name not in (None, "name")]
    unused = (
        (None, "azimuth", "elevation", "radius") if {"x", "y"} <= {*names} else (None, "x", "y")
    )
    for column, title in zip(columns, header.titles, strict=True):
        if column.name and names.count(column.name) > 1:
            raise SfsrenderError(f"{where}: two columns give {column.name}. Keep one.")
        if column.name in unused:
            _log.warning("%s: the column %r is not used.", where, title)
    if 0 < len({"nx", "ny"} & set(names)) < 2:
        raise SfsrenderError(f"{where}: give both nx and ny, or neither.")
    return columns


def _without_titles(path: Path, rows: list[Row]) -> list[Row]:
    # A row that is half numbers is a loudspeaker with a typing error, and must not pass as a title.
    starts = (n for n, r in enumerate(rows) if r.numbers > 1 or 2 * r.numbers == len(r.cells) > 1)
    start = next(starts, len(rows))
    if 0 < start < len(rows) and len(rows[start - 1].cells) == len(rows[start].cells):
        raise SfsrenderError(
            f"{path}, line {rows[start - 1].line}: neither numbers nor a header that we know. "
            "Name the columns x, y and z, or begin a title with #."
        )
    return rows[start:]


def _unnamed_columns(path: Path, body: list[Row]) -> list[_Column]:
    labels = 0
    while all(len(r.cells) > labels and as_number(r.cells[labels]) is None for r in body):
        labels += 1
    width = len(body[0].cells) - labels
    counted = len(body) > 2 and [row.cells[labels : labels + 1] for row in body] in (
        [[str(first + n)] for n in range(len(body))] for first in (0, 1)
    )
    # What begins with a digit may be a coordinate with its unit, and not a name.
    damaged = labels and re.match(r"[+-]?[.,]?\d", body[0].cells[labels - 1])
    if width not in (2, 3, 6, 7) or damaged:
        raise SfsrenderError(
            f"{path}, line {body[0].line}: it is unclear what the columns hold. Add a header such "
            "as x,y,z or channel,x,y,z, and give plain numbers with decimal points."
        )
    if counted and width > 2:
        _log.warning(
            "%s: the first column counts the rows, and is read as x. If it numbers the "
            "loudspeakers, add a header such as number,x,y.",
            path,
        )
    return [_Column(name) for name in ("name",) * labels + _UNNAMED[:width]]


def _entry(where: str, values: dict[str, float], index: int) -> LayoutItem:
    if "x" in values and "y" in values:
        position = np.array([values["x"], values["y"], values.get("z", 0.0)])
    else:
        position = cartesian(values["azimuth"], values.get("elevation", 0), values.get("radius", 1))
        position[2] += values.get("z", 0.0)
    facing = [values.get(name, 0.0) for name in ("nx", "ny", "nz")]
    if any(facing) and not 0.9 < np.linalg.norm(facing) < 1.8:
        raise SfsrenderError(
            f"{where}: the fourth to sixth numbers should be a direction of length 1. "
            "Use decimal points, and add a header such as x,y,z to name the columns."
        )
    channel = counting_number(values.get("channel", index), where, "the channel")
    return LayoutItem(position, facing if any(facing) else None, channel)
