"""The numbers in a table of text, with either decimal mark and with marks between thousands.

A cell such as "1,500" has two readings. The rest of the table chooses one, or it is refused.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from reprlib import repr as short
from typing import NamedTuple

from sfsrender.base.errors import SfsrenderError

LARGEST = 1e9

_PLAIN = re.compile(r"[+-]?([0-9]+(\.[0-9]*|,[0-9]+)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(
    r"[+-]?[1-9][0-9]{0,2}(?P<group>[.,'\u2019 \u2009\u202f])[0-9]{3}(?:(?P=group)[0-9]{3})*"
    r"(?:(?!(?P=group))(?P<decimal>[.,])[0-9]+)?"
)
_TWO_READINGS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}


class Column(NamedTuple):
    """A column of numbers.

    Attributes:
        place: Among the cells of a row, from 0.
        name: What messages call it.
        usual_most: The largest value to expect, in the file's unit. Below 1000, as for metres or
            decibels, "1.500" is never taken for thousands.
        optional: Whether a cell may be empty. It then gives NaN.
    """

    place: int
    name: str = ""
    usual_most: float = 0.0
    optional: bool = False

    @property
    def has_thousands(self) -> bool:
        return self.usual_most >= 1000


class _Cell(NamedTuple):
    line: int
    column: Column
    text: str


def as_number(text: str) -> float | None:
    """The number in ``text``, or None. A single point or comma is taken as the decimal mark."""
    return _parse(_cleaned(text))[0]


def read_numbers(
    path: Path, rows: Sequence[tuple[int, Sequence[str]]], columns: Sequence[Column]
) -> list[list[float]]:
    """The values of ``columns`` in each row. A row is its line and its cells."""
    values: list[float] = []
    certain, doubtful, marks = [], [], set()
    for line, texts in rows:
        for column in columns:
            text = _cleaned(texts[column.place]) if column.place < len(texts) else ""
            value, mark = _parse(text) if text or not column.optional else (float("nan"), "")
            if value is None or abs(value) > LARGEST:
                raise not_a_number(f"{path}, line {line}", column.name, text)
            if _TWO_READINGS.fullmatch(text):
                doubtful.append((len(values), _Cell(line, column, text)))
            else:
                marks.add(mark)
                if column.has_thousands and text:
                    certain.append(_Cell(line, column, text))
            values.append(value)
    group = _group_mark(path, [cell for _, cell in doubtful], certain, marks - {""})
    for index, cell in doubtful:
        if _mark(cell) == group:
            values[index] = float(cell.text.replace(_mark(cell), ""))
    return [values[start : start + len(columns)] for start in range(0, len(values), len(columns))]


def not_a_number(where: str, name: str, value: object) -> SfsrenderError:
    """The error for a ``value`` that should be the number ``name``, which may be empty."""
    if not name:
        return SfsrenderError(
            f"{where}: {short(value)} is not a plain number. Correct it, or remove the row."
        )
    problem = "is missing" if value in (None, "") else f"cannot be {short(value)}"
    return SfsrenderError(f"{where}: {name} {problem}. Give a plain number.")


def _cleaned(text: str) -> str:
    """A spreadsheet may put an apostrophe in front, and a word processor a dash for the minus."""
    return text.strip().removeprefix("'").replace("\u2212", "-").replace("\u2013", "-")


def _parse(text: str) -> tuple[float | None, str]:
    """The value, and the decimal mark that the text uses or implies, if any."""
    if _PLAIN.fullmatch(text):
        mark = next((mark for mark in ".," if mark in text), "")
        return float(text.replace(",", ".")), mark
    if found := _GROUPED.fullmatch(text):
        value = float(text.replace(found["group"], "").replace(",", "."))
        return value, found["decimal"] or _OTHER_MARK.get(found["group"], "")
    return None, ""


def _mark(doubtful: _Cell) -> str:
    return doubtful.text[-4]


def _group_mark(
    path: Path, doubtful: list[_Cell], certain: list[_Cell], marks: set[str]
) -> str | None:
    """The mark that stands between thousands in the cells that have two readings, if one does.

    Args:
        certain: The other cells of the columns in which thousands are usual.
        marks: The decimal marks of all the other cells.
    """
    if not doubtful:
        return None
    decimal = marks | {_mark(cell) for cell in doubtful if not cell.column.has_thousands}
    if len(decimal) > 1 or (not decimal and len({_mark(cell) for cell in doubtful}) > 1):
        odd = next((cell for cell in doubtful if _mark(cell) not in marks), doubtful[0])
        raise _doubt(path, odd, both_marks=True)
    grouped = [cell for cell in doubtful if _mark(cell) not in decimal]
    if not grouped:
        if _look_like_thousands(doubtful, certain):  # though other columns have that decimal mark
            raise _doubt(path, doubtful[0], both_marks=False)
        return None
    ungrouped = {cell.column for cell in certain if re.match(r"[+-]?[1-9][0-9]{3}", cell.text)}
    consistent = not any(cell.column in ungrouped for cell in grouped)
    if consistent and (decimal or _look_like_thousands(grouped, certain)):
        return _mark(grouped[0])
    too_large = (1000 * abs(as_number(c.text) or 0) > c.column.usual_most for c in grouped)
    if not decimal and any(too_large):
        return None
    raise _doubt(path, grouped[0], both_marks=bool(decimal))


def _look_like_thousands(doubtful: list[_Cell], certain: list[_Cell]) -> bool:
    """A program that writes 600 without decimals would not write 1.5 as "1.500"."""
    return (
        any(cell.column.has_thousands and cell.text.endswith("0") for cell in doubtful)
        and any(as_number(cell.text) for cell in certain)
        and not any(_parse(cell.text)[1] == _mark(doubtful[0]) for cell in certain)
    )


def _doubt(path: Path, cell: _Cell, *, both_marks: bool) -> SfsrenderError:
    reason = (
        "the numbers have both points and commas"
        if both_marks
        else f"the {_MARK_NAMES[_mark(cell)]} may be a decimal mark or a thousands separator"
    )
    return SfsrenderError(
        f"{path}, line {cell.line}: {cell.text} could be a fraction or thousands, since {reason}. "
        "Use one decimal mark, and no separator between thousands."
    )
