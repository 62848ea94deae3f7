"""A frequency response as a table of text, as from REW, ARTA, Klippel or Open Sound Meter."""

import logging
import re
from pathlib import Path

import numpy as np

from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.readers.table_numbers import Column, as_number
from sfsrender.scene.readers.text_table import Row, read_rows, table_values

_log = logging.getLogger(__name__)

_REMARK = re.compile(r"\s*\"?(\*|#|%|//|;(?=\s*[^\W\d]))")
_NO_VALUE = "*"  # Open Sound Meter's, for the level and phase of a bin that it could not measure
_COLUMNS = {
    "frequency": r"freq|hz|^f$",
    "phase": r"pha|deg|°|\brad",
    "level": r"spl|db|mag|level|ampl|gain|pegel",
}
_OHMS = re.compile(r"\bohm|ω|imped")
_OTHER_QUANTITIES = re.compile(r"\breal\b|\bimag|[(\[]pa[)\]]")
_USUAL_HERTZ = 100_000.0  # half of the highest usual sample rate
_LEAST_OHMS = (1.0, 35.0)  # the minimum of a loudspeaker's impedance lies in this range
_IMPEDANCE_RISE = 1.8  # times that minimum, which its resonance or its inductance at least reaches
_IMPEDANCE_POINTS = 10  # fewer show no shape


def read_response_table(path: Path, text: str) -> Real:
    """Hertz, dB and, if given, degrees, in rising order of frequency. Shaped (2 or 3, points)."""
    if path.suffix.lower() == ".zma":
        raise _impedance_error(path)
    lines = read_rows(path, text, remark=_REMARK, prefer_spaces=True)
    rows = _data_rows(path, lines)
    width = len(rows[0].cells)
    for row in rows:
        if len(row.cells) != width:
            raise SfsrenderError(
                f"{path}, line {row.line}: {len(row.cells)} values, where the rows above have "
                f"{width}. Correct the row, or begin a remark with *."
            )
    above = [row.text for row in lines if row.line < rows[0].line and not _is_unmeasured(row)]
    places, factors = _named_columns(path, above[-2:], width) or _unnamed_columns(path, rows)
    columns = [Column(places[0], usual_most=_USUAL_HERTZ / factors[0]), *map(Column, places[1:])]
    values = np.array(table_values(path, rows, columns)) * factors
    values = np.unique(values[values[:, 0] != 0], axis=0)
    if (repeated := values[1:, 0][np.diff(values[:, 0]) == 0]).size:
        raise SfsrenderError(
            f"{path} gives {repeated[0]:g} Hz twice, with different values. "
            "Keep one measurement in each file, with the frequency in the first column."
        )
    if _looks_like_impedance(values.T):
        _log.warning(
            "%s looks like an impedance in ohms, and is read as levels in dB. If it is an "
            "impedance, name the loudspeaker's sound level response instead.",
            path,
        )
    return values.T


def _data_rows(path: Path, lines: list[Row]) -> list[Row]:
    rows = [
        # Several tabs in a row only align the columns.
        row._replace(cells=[cell for cell in row.cells if cell]) if "\t" in row.text else row
        for row in lines
        if not row.sign and not _is_unmeasured(row)
    ]
    first = next((index for index, row in enumerate(rows) if _has_numbers(row)), None)
    if first is None:
        raise SfsrenderError(
            f"{path} holds no frequency response. Give rows of hertz, dB and optionally degrees, "
            "or an impulse response as a WAV file."
        )
    while first and _is_damaged(rows[first - 1], len(rows[first].cells)):
        first -= 1
    return rows[first:]


def _is_unmeasured(row: Row) -> bool:
    return _NO_VALUE in row.cells[1:3] and as_number(row.cells[0]) is not None


def _has_numbers(row: Row) -> bool:
    """Whether a row is data. A title may hold numbers, but does not consist mostly of them."""
    return row.numbers > 1 and 3 * row.numbers >= 2 * len(row.cells)


def _is_damaged(row: Row, width: int) -> bool:
    """Whether a row above the data is one of them with a value missing, and not a title."""
    return len(row.cells) == width and any(as_number(cell) is not None for cell in row.cells[:2])


def _named_columns(
    path: Path, above: list[str], width: int
) -> tuple[list[int], list[float]] | None:
    """Which columns hold hertz, dB and degrees, and the factors that bring them to those units."""
    for line in reversed(above):
        line = line.lower().strip(' *#%/"')
        # A unit in brackets belongs to the word before it. The header need not have the
        # delimiter of the rows.
        line = re.sub(r" (?=[(\[])", "", re.sub(" +", " ", line))
        splits = (re.split(delimiter, line) for delimiter in (r"[;|\t,]", r"\s+"))
        titles = next((titles for titles in splits if len(titles) == width), [])
        names = [next((n for n, p in _COLUMNS.items() if re.search(p, t)), None) for t in titles]
        if names.count("frequency") != 1 or any(map(as_number, titles)):
            continue
        if names.count("level") == 1:
            places = [names.index(n) for n in ("frequency", "level", "phase") if n in names]
            units = [titles[place] for place in places]
        else:
            places, units = [], titles
        stated = " ".join(units)
        if _OHMS.search(stated):
            raise _impedance_error(path)
        if _OTHER_QUANTITIES.search(stated):
            raise SfsrenderError(f"{path} does not give levels in dB. Export the sound level.")
        if places:
            factors = [1000.0 if "khz" in units[0] else 1.0, 1.0]
            return places, factors + [180 / np.pi if "rad" in unit else 1.0 for unit in units[2:]]
    return None


def _unnamed_columns(path: Path, rows: list[Row]) -> tuple[list[int], list[float]]:
    width = len(rows[0].cells)
    last = (as_number(row.cells[-1]) for row in rows)
    if width > 2 and all(value is not None and 0 <= value <= 1 for value in last):
        width -= 1  # the coherence
    if width > 3:
        raise SfsrenderError(
            f"{path}, line {rows[0].line}: {len(rows[0].cells)} values, where hertz, dB, degrees "
            "and perhaps a coherence from 0 to 1 are expected. Keep one measurement in each file; "
            "with commas between columns, use decimal points."
        )
    return list(range(width)), [1.0] * width


def _looks_like_impedance(columns: Real) -> bool:
    """It keeps near its minimum and has peaks. A sound level keeps near its maximum and falls."""
    hertz, values, (low, high) = columns[0], columns[1], _LEAST_OHMS
    if len(values) < _IMPEDANCE_POINTS or not low <= values.min() <= high:
        return False
    if len(columns) > 2 and np.abs(columns[2]).max() > 90:  # no passive load's phase does that
        return False
    evenly = np.interp(np.geomspace(abs(hertz[0]), abs(hertz[-1]), 100), hertz, values)
    peaked = np.median(evenly) < (values.min() + values.max()) / 2
    return bool(peaked and values.max() >= _IMPEDANCE_RISE * values.min())


def _impedance_error(path: Path) -> SfsrenderError:
    return SfsrenderError(
        f"{path} is an impedance in ohms, and does not give levels in dB. Name the loudspeaker's "
        "sound level response, which is often an .frd file."
    )
