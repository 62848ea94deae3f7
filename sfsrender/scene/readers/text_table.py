"""Tables of text, however a spreadsheet, a measuring program or a person wrote them.

This splits a table into cells, and tells rows from remarks. ``table_numbers`` reads the numbers.
"""

import csv
import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.readers.table_numbers import Column, as_number, read_numbers

_log = logging.getLogger(__name__)

_SURE_DELIMITERS = ";\t|"  # these hardly occur in a title, and never in a number
_REMARK = re.compile(r"\s*(#|%|//)")
_LONGEST_LINE = 4096
_SAMPLE_LINES = 100  # from the end of the table, by which the delimiter is chosen
_MARGINS = " \t;,|\u00a0"
# As a spreadsheet writes a failed formula, or a number too wide for its cell.
_CELL_ERROR = re.compile(r"#(N/A|NV|[A-Z]+(/0)?[!?])(?![^\s;|,])|##+[;\t|,]")
_SPACE_IN_NUMBER = re.compile(r"(?<=[0-9])[ \u00a0](?=[0-9]{3}(?![0-9]))")
# Spaces divide neither what is in quotes, nor a title from its unit in brackets.
_KEPT_OR_GAP = re.compile(r'("[^"]*"|(?<=[^\W\d_]) [(\[])|[ \t]+(?:,[ \t]+)?|,[ \t]+')


class Row(NamedTuple):
    """One line that is not empty.

    Attributes:
        line: Counted from 1.
        cells: Without their quotes, and without empty ones at the end.
        sign: The sign of a remark, if it begins with one. The first cell includes it.
    """

    line: int
    text: str
    cells: list[str]
    sign: str

    @property
    def numbers(self) -> int:
        """How many of the cells are numbers."""
        return sum(as_number(cell) is not None for cell in self.cells)

    @property
    def titles(self) -> list[str]:
        """The cells as a header, which may be written as a remark."""
        if not self.sign:
            return self.cells
        first = self.cells[0].lstrip(self.sign + " ")
        heads_a_column = re.match(r"[;\t|,]", self.text.lstrip().removeprefix(self.sign))
        return [first, *self.cells[1:]] if first or heads_a_column else self.cells[1:]


def read_rows(
    path: Path, text: str, *, remark: re.Pattern[str] = _REMARK, prefer_spaces: bool = False
) -> list[Row]:
    """The rows of ``text``, split at the delimiter that gives the most numbers.

    Args:
        remark: Matches the start of a remark. Its first group is the sign.
        prefer_spaces: Take "20, 71,5" for two numbers and not three.
    """
    lines = []
    for index, line in enumerate(text.split("\n"), 1):
        if len(line) > _LONGEST_LINE:
            raise SfsrenderError(
                f"{path}, line {index}: too long for a row of a table. Check that it is the "
                "right file, and give each row a line."
            )
        if line.strip(_MARGINS + '"'):
            sign = None if _CELL_ERROR.match(line) else remark.match(line)
            lines.append(Row(index, _plain_spaces(line), [], sign[1] if sign else ""))
    delimiter = _delimiter(lines, _SURE_DELIMITERS + (" ," if prefer_spaces else ", "))
    return [row._replace(cells=_cells(row.text, delimiter)) for row in lines]


def table_values(path: Path, rows: Sequence[Row], columns: Sequence[Column]) -> list[list[float]]:
    """The numbers of ``columns`` in each row."""
    return read_numbers(path, [(row.line, row.cells) for row in rows], columns)


def check_width(path: Path, rows: Sequence[Row], width: int) -> None:
    """Refuse a row with more than ``width`` cells."""
    for row in rows:
        if len(row.cells) > width:
            raise SfsrenderError(
                f"{path}, line {row.line}: {len(row.cells)} values, where the table has {width} "
                "columns. Check the row; with commas between the columns, use decimal points."
            )


def without_remarks(path: Path, rows: Sequence[Row], columns: Sequence[Column]) -> list[Row]:
    """The rows of a table that has numbers in ``columns``.

    Where the first column holds labels, a row that fits the table may begin with "#2". One that
    begins with "# " is a remark. Any other could be either, so it is left out with a warning.
    """
    needed = [column.place for column in columns if not column.optional]
    plain = [row for row in rows if not row.sign]
    numbered = bool(plain) and all(as_number(row.cells[0]) is not None for row in plain)

    def is_data(row: Row) -> bool:
        numbers = sum(as_number(row.cells[p]) is not None for p in needed if p < len(row.cells))
        # Most of the numbers will do, so that a row with a typing error does not vanish.
        if row.sign != "#" or 0 in needed or 2 * numbers <= len(needed):
            return False
        label = row.cells[0]
        if not plain or (re.match(r"#\d", label) and not numbered):
            return True
        if not re.match(r"#[#\s]", label) or (re.match(r"# \d", label) and not numbered):
            _log.warning(
                "%s, line %d begins with #, so it is left out as a remark. If %r is a label, put "
                "it in quotes; if not, put a space after the #.",
                path,
                row.line,
                label,
            )
        return False

    return [row for row in rows if not row.sign or is_data(row)]


def _plain_spaces(line: str) -> str:
    """A no-break space is a space, unless it stands between thousands in a line with columns."""
    if "\u00a0" in line and re.search(r"[ \t;|\"]|,.*,", line.strip()):
        line = _SPACE_IN_NUMBER.sub(lambda space: space[0].replace("\u00a0", "\u202f"), line)
    return line.replace("\u00a0", " ")


def _delimiter(lines: list[Row], candidates: str) -> str:
    """The first of the candidates that fit best."""
    # The labels of a table may all begin as remarks do.
    unsigned = [row for row in lines if not row.sign][-_SAMPLE_LINES:]
    for sample in (unsigned, lines[-_SAMPLE_LINES:]):
        fits = {delimiter: _fit(sample, delimiter) for delimiter in candidates}
        best = max(fits, key=fits.__getitem__)
        if fits[best][0]:
            return next((d for d in _SURE_DELIMITERS if 2 * fits[d][0] > fits[best][0]), best)
    last = lines[-1].text if lines else ""
    return next((delimiter for delimiter in candidates if delimiter in last), " ")


def _fit(lines: list[Row], delimiter: str) -> tuple[int, int]:
    """How many lines hold several numbers, and, negated, how much else stands in those.

    A number with a space in it counts as something else, since the space may be the delimiter.
    """
    rows = others = 0
    for line in lines:
        cells = [cell for cell in _cells(line.text, delimiter) if cell]
        numbers = [cell for cell in cells if as_number(cell) is not None]
        if len(numbers) > 1:
            rows += 1
            plain = [number for number in numbers if " " not in number or ", " in line.text]
            others += len(cells) - len(plain)
    return rows, -others


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.rstrip(_MARGINS)
    if delimiter == " ":
        if ", " in line:
            line = _SPACE_IN_NUMBER.sub("\u202f", line)
        line, delimiter = _KEPT_OR_GAP.sub(lambda found: found[1] or "\t", line.strip()), "\t"
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    cells = [cell.strip() for cell in cells]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells or [""]
