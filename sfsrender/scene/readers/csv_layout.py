"""Layouts as tables of text, however a spreadsheet or a person wrote them."""

import csv
import logging
import re
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sfsrender.base import limits
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.readers.layout_values import (
    METRES,
    LayoutItem,
    as_number,
    check_count,
    counting_number,
    number,
)
from sfsrender.scene.readers.sofa import cartesian

_log = logging.getLogger(__name__)

_DELIMITERS = ";\t|, "
_LONGEST_LINE = 4096
_CELL_ERROR = re.compile(r"#(N/A|NV|#+|[A-Z]+(/0)?[!?])[;\t|,]")  # as a spreadsheet writes one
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


class _Row(NamedTuple):
    line: int
    cells: list[str]
    remark: bool  # began with # or %, as a header may

    @property
    def numbers(self) -> int:
        return sum(as_number(cell) is not None for cell in self.cells)


class _Column(NamedTuple):
    name: str | None  # None for one that we do not know
    unit: str | None = None


def read_csv(path: Path, text: str, unit: str | None) -> list[LayoutItem]:
    """Rows of x, y[, z[, nx, ny, nz[, weight]]], or columns in any order under a header."""
    rows = _rows(path, text)
    header = next((row for row in rows if _is_header(row)), None)
    body = [row for row in rows if not row.remark and row.line > (header.line if header else 0)]
    if header:
        for row in rows[: rows.index(header)]:
            if not row.remark and row.numbers == len(row.cells) > 1:
                raise SfsrenderError(
                    f"{path}, line {row.line}: numbers above the header. Move the header up."
                )
        columns = _named_columns(path, header, body)
    else:
        body = _without_titles(path, body)
        columns = _unnamed_columns(path, body) if body else []
    check_count(path, len(body))
    _check_decimal_marks(path, body, columns)
    return [_entry(path, row, columns, unit, index) for index, row in enumerate(body, 1)]


def _rows(path: Path, text: str) -> list[_Row]:
    filled = (
        (index, line.replace("\u00a0", " "))
        for index, line in enumerate(text.split("\n"), 1)
        if line.strip(_DELIMITERS + '"\u00a0')
    )
    lines = list(islice(filled, 8 * limits.LOUDSPEAKERS))
    check_count(path, len(lines) // 8 + 1)
    for index, line in lines:
        if len(line) > _LONGEST_LINE:
            raise SfsrenderError(f"{path}, line {index}: too long. Give each loudspeaker a row.")

    def fit(delimiter: str) -> tuple[int, int]:
        data = [row for row in _split(lines[:200], delimiter) if row.numbers > 1 and not row.remark]
        return len(data), -sum(bool(c) and as_number(c) is None for r in data for c in r.cells)

    fits = {delimiter: fit(delimiter) for delimiter in _DELIMITERS}
    best = max(fits, key=fits.__getitem__)
    # Commas and spaces also occur in titles and in numbers. The others hardly do.
    sure = (delimiter for delimiter in ";\t|" if 2 * fits[delimiter][0] > fits[best][0])
    return _split(lines, next(sure, best))


def _split(lines: list[tuple[int, str]], delimiter: str) -> list[_Row]:
    rows = []
    for index, line in lines:
        remark = None if _CELL_ERROR.match(line) else re.match(r"\s*(#|%|//)", line)
        if remark:  # unless the sign heads a column of numbers
            rest = line[remark.end() :]
            line = "no" + rest if re.match("[;\t|,]", rest) else rest
        line = " ".join(line.split()) if delimiter == " " else line
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        rows.append(_Row(index, cells, bool(remark)))
    return rows


def _column(title: str) -> _Column:
    """The meaning of a heading such as "X", "x [mm]" or "pos_x_m"."""
    words = [word for word in re.findall(r"[^\W_]+|°", title.lower()) if word not in _FILLERS]
    unit = _UNITS[words.pop()] if len(words) > 1 and words[-1] in _UNITS else None
    if unit and len(words) > 1 and words[-1] == "in":
        words.pop()
    return _Column(_NAMES.get("".join(words)), unit)


def _is_header(row: _Row) -> bool:
    names = {_column(cell).name for cell in row.cells}
    return not row.numbers and ({"x", "y"} <= names or ("azimuth" in names and len(names) > 1))


def _named_columns(path: Path, header: _Row, body: list[_Row]) -> list[_Column]:
    """Also takes a row of units under the header out of ``body``."""
    columns = [_column(cell) for cell in header.cells]
    units = [cell.strip("[]() ").lower() for cell in body[0].cells] if body else []
    if any(units) and all(unit in _UNITS or unit in ("", "-") for unit in units):
        body.pop(0)
        for index, unit in enumerate(units[: len(columns)]):
            columns[index] = _Column(columns[index].name, _UNITS.get(unit, columns[index].unit))
    where = f"{path}, line {header.line}"
    names = [column.name for column in columns if column.name not in (None, "name")]
    unused = (
        (None, "azimuth", "elevation", "radius") if {"x", "y"} <= {*names} else (None, "x", "y")
    )
    for column, title in zip(columns, header.cells, strict=True):
        if column.name and names.count(column.name) > 1:
            raise SfsrenderError(f"{where}: two columns give {column.name}. Keep one.")
        if column.name in unused:
            _log.warning("%s: the column %r is not used.", where, title)
    if 0 < len({"nx", "ny"} & set(names)) < 2:
        raise SfsrenderError(f"{where}: give both nx and ny, or neither.")
    return columns


def _without_titles(path: Path, rows: list[_Row]) -> list[_Row]:
    # A row that is half numbers is a loudspeaker with a typing error, and must not pass as a title.
    starts = (n for n, r in enumerate(rows) if r.numbers > 1 or 2 * r.numbers == len(r.cells) > 1)
    start = next(starts, len(rows))
    if 0 < start < len(rows) and len(rows[start - 1].cells) == len(rows[start].cells):
        raise SfsrenderError(
            f"{path}, line {rows[start - 1].line}: neither numbers nor a header that we know. "
            "Name the columns x, y and z, or begin a title with #."
        )
    return rows[start:]


def _unnamed_columns(path: Path, body: list[_Row]) -> list[_Column]:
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


def _check_decimal_marks(path: Path, body: list[_Row], columns: list[_Column]) -> None:
    """With both marks in use, one of them may stand between thousands."""
    cells = [
        (row.line, cell)
        for row in body
        for column, cell in zip(columns, row.cells, strict=False)
        if column.name not in (None, "name")
    ]
    for line, cell in cells:
        grouped = re.fullmatch(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", cell)
        if grouped and any(".,".replace(grouped[1], "") in other for _, other in cells):
            raise SfsrenderError(
                f"{path}, line {line}: {cell} could be a fraction or thousands, since the file "
                "has both points and commas in numbers. Use one decimal mark, and no other."
            )


def _entry(
    path: Path, row: _Row, columns: list[_Column], unit: str | None, index: int
) -> LayoutItem:
    where = f"{path}, line {row.line}"
    if len(row.cells) > len(columns):
        raise SfsrenderError(
            f"{where}: {len(row.cells)} values, where the table has {len(columns)} columns. "
            "Check the row; with commas between the columns, use decimal points."
        )
    if any(cell.lower().rstrip(":") in _TOTALS for cell in row.cells[:2]):
        raise SfsrenderError(f"{where}: this row sums up the others. Remove it.")
    values = {}
    for place, (name, own_unit) in enumerate(columns):
        cell = row.cells[place] if place < len(row.cells) else ""
        if name in _LENGTHS:
            values[name] = number(cell, where, name) * METRES.get(own_unit or unit or "m", 1)
        elif name and name not in ("name", "weight"):
            values[name] = number(cell, where, name) * (180 / np.pi if own_unit == "rad" else 1)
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
