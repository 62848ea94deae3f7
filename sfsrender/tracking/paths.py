"""Path files: where each zone is at each time."""

import csv
import logging
import math
import re
import unicodedata
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import TextIO

from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import PathLike, replacing
from sfsrender.base.text import read_text
from sfsrender.scene.checks import FARTHEST
from sfsrender.scene.movement import Pose, Poses
from sfsrender.scene.readers.layout_values import METRES, length_column
from sfsrender.scene.readers.table_numbers import Column
from sfsrender.scene.readers.text_table import (
    Row,
    check_width,
    read_rows,
    table_values,
    without_remarks,
)

_log = logging.getLogger(__name__)

COLUMNS = ("time", "zone", "x", "y", "z", "facing")
LONGEST = 86_400.0  # seconds
_REQUIRED = COLUMNS[:5]
_HEADER_LINES = 100  # that may come before the header
_USUAL_SECONDS = 900.0  # so "1.500" may be thousands of milliseconds, and never of seconds
# A spreadsheet runs a cell that begins with one of these, unless an apostrophe stands before it.
_FORMULA_SIGNS = ("=", "+", "-", "@", "'")
_SCALES = {
    "time": {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 0.001},
    **dict.fromkeys("xyz", METRES),
    "facing": {"deg": 1.0, "degrees": 1.0, "rad": 57.29577951308232},
}


@dataclass(frozen=True)
class ZonePath:
    """Straight lines between poses at rising times. Before and after them the zone stands."""

    times: list[float]
    poses: list[Pose]

    def at(self, time: float) -> Pose:
        after = bisect_right(self.times, time)
        if after in (0, len(self.times)):
            return self.poses[max(after - 1, 0)]
        start, end = self.times[after - 1 : after + 1]
        return self.poses[after - 1].towards(self.poses[after], (time - start) / (end - start))


@dataclass(frozen=True)
class Paths:
    """By the name of the zone."""

    zones: dict[str, ZonePath]

    @property
    def duration(self) -> float:
        """Seconds until the last row."""
        return max(path.times[-1] for path in self.zones.values())

    def at(self, time: float) -> dict[str, Pose]:
        return {name: path.at(time) for name, path in self.zones.items()}


def read_paths(path: PathLike, check_zone: Callable[[str], None]) -> Paths:
    """Read a path file. ``check_zone`` raises for the name of a zone that cannot move."""
    path = Path(path)
    rows = read_rows(path, read_text(path, "path file"))
    header, columns = _header(path, rows)
    names = [name for name, _ in columns]
    numeric = [
        _numeric_column(place, name, factor)
        for place, (name, factor) in enumerate(columns)
        if name in _SCALES
    ]
    spelling = cache(partial(_zone_name, check_zone))

    def is_zone(text: str) -> bool:
        with suppress(SfsrenderError):
            return bool(spelling(text))
        return False

    body = [
        row._replace(sign="") if row.sign and names[0] == "zone" and is_zone(row.cells[0]) else row
        for row in rows
        if row.line > header.line and row.cells != header.cells
    ]
    body = without_remarks(path, body, numeric)
    if not body:
        raise SfsrenderError(f"{path} has no rows under its header. Add one for each position.")
    check_width(path, body, len(columns))
    zones: dict[str, list[tuple[float, Pose]]] = {}
    for row, numbers in zip(body, table_values(path, body, numeric), strict=True):
        where = f"{path}, line {row.line}"
        values = {
            column.name: number * columns[column.place][1]
            for column, number in zip(numeric, numbers, strict=True)
            if not math.isnan(number)
        }
        _check_row(where, values)
        try:
            name = spelling(dict(zip(names, row.cells, strict=False)).get("zone", ""))
        except SfsrenderError as error:
            raise SfsrenderError(f"{where}: {error}") from None
        pose = Pose((values["x"], values["y"], values["z"]), values.get("facing"))
        zones.setdefault(name, []).append((values["time"], pose))
    return Paths({name: _zone_path(listed) for name, listed in zones.items()})


def _numeric_column(place: int, name: str, factor: float) -> Column:
    if name in ("x", "y", "z"):
        return length_column(place, name, factor)
    if name == "time":
        return Column(place, name, _USUAL_SECONDS / factor)
    return Column(place, name, optional=True)


def _zone_name(check_zone: Callable[[str], None], text: str) -> str:
    """As the setup spells it. Programs differ in how they store an accent."""
    errors = []
    texts = [text[1:], text] if text[:1] == "'" and text[1:].startswith(_FORMULA_SIGNS) else [text]
    forms = [unicodedata.normalize(form, text) for text in texts for form in ("NFC", "NFD")]
    for name in texts + forms:
        try:
            check_zone(name)
        except SfsrenderError as error:
            errors.append(error)
        else:
            return name
    raise errors[0]


def _zone_path(rows: list[tuple[float, Pose]]) -> ZonePath:
    """Two rows with one time make a jump. A row with no facing keeps the one before."""
    rows.sort(key=lambda row: row[0])
    poses, facing = [], None
    for _, pose in rows:
        facing = facing if pose.facing is None else pose.facing
        poses.append(Pose(pose.position, facing))
    return ZonePath([time for time, _ in rows], poses)


def _check_row(where: str, values: dict[str, float]) -> None:
    if not 0 <= values["time"] <= LONGEST:
        raise SfsrenderError(
            f"{where}: the time cannot be {values['time']:g}. Give seconds from the start of the "
            f"sound, from 0 to {LONGEST:g}."
        )
    if any(abs(value) > FARTHEST for name, value in values.items() if name != "time"):
        raise SfsrenderError(f"{where}: a number is over {FARTHEST:g}. Give metres and degrees.")


def _header(path: Path, rows: list[Row]) -> tuple[Row, list[tuple[str, float]]]:
    """The row, and each column's name and factor."""
    for row in rows[:_HEADER_LINES]:
        where, columns = f"{path}, line {row.line}", _columns(row.titles)
        names = [name for name, _ in columns]
        if {*_REQUIRED} <= {*names}:
            for name, title in zip(names, row.titles, strict=True):
                if name and names.count(name) > 1:
                    raise SfsrenderError(f"{where}: two columns give {name}. Keep one.")
                if title and not name:
                    _log.warning("%s: the column %r is not used.", where, title)
            return row, columns
        if not row.sign and row.numbers >= len(_REQUIRED) - 1:
            break
    raise SfsrenderError(
        f"{path} does not begin with the header of a path. Name the columns "
        f"{', '.join(_REQUIRED)}, and if you like facing, with the same delimiter as the rows."
    )


def _columns(titles: list[str]) -> list[tuple[str, float]]:
    """For titles such as "Time (s)" or "x_mm". One that we do not know has no name."""
    columns = []
    for title in titles:
        name, *units = re.findall(r"[^\W_]+", title.lower()) or [""]
        scale = _SCALES.get(name, {}).get(" ".join(units)) if units else 1.0
        columns.append((name, scale) if name in COLUMNS and scale else ("", 1.0))
    return columns


class PathRecorder:
    """Writes a row whenever a zone has moved, and one more where it had stood until then."""

    def __init__(self, file: TextIO) -> None:
        self._writer = csv.writer(file, lineterminator="\n")
        self._writer.writerow(COLUMNS)
        self._written: dict[str, tuple[float, Pose]] = {}
        self._time = 0.0
        self.error: OSError | None = None

    def add(self, time: float, poses: Poses) -> None:
        """A failure is kept in ``error``, since it must not stop the sound."""
        for name, pose in poses.items():
            since, last = self._written.get(name, (self._time, None))
            if pose != last:
                if last and since < self._time:
                    self._write(self._time, name, last)
                self._write(time, name, pose)
        self._time = time

    def finish(self) -> None:
        for name, (since, pose) in list(self._written.items()):
            if since < self._time:
                self._write(self._time, name, pose)

    def _write(self, time: float, name: str, pose: Pose) -> None:
        facing = "" if pose.facing is None else round(pose.facing, 2)
        self._written[name] = time, pose
        label = f"'{name}" if name.lstrip().startswith(_FORMULA_SIGNS) else name
        try:
            self._writer.writerow(
                [f"{time:.3f}", label, *(round(x, 4) for x in pose.position), facing]
            )
        except OSError as error:
            self.error = error


@contextmanager
def recording(path: PathLike) -> Iterator[PathRecorder]:
    """The file appears when the block ends."""
    with replacing(path) as unfinished, unfinished.open("w", encoding="utf-8", newline="") as file:
        recorder = PathRecorder(file)
        yield recorder
        recorder.finish()
        if recorder.error:
            raise recorder.error
