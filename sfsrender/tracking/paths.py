"""Path files: where each zone is at each time."""

import csv
import logging
import re
import unicodedata
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import PathLike, replacing
from sfsrender.base.text import read_text
from sfsrender.scene.checks import FARTHEST
from sfsrender.scene.movement import Pose, Poses
from sfsrender.scene.readers.layout_values import METRES, as_number, number

_log = logging.getLogger(__name__)

COLUMNS = ("time", "zone", "x", "y", "z", "facing")
LONGEST = 86_400.0  # seconds
_REQUIRED = COLUMNS[:5]
_DELIMITERS = ",;\t| "
_HEADER_LINES = 100  # that may come before the header
_LONGEST_LINE = 4096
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
    lines = read_text(path, "path file").replace("\u00a0", " ").split("\n")
    first, delimiter, columns = _header(Path(path), lines)
    rows: dict[str, list[tuple[float, Pose]]] = {}
    marks: set[str] = set()
    for index, line in enumerate(lines[first:], first + 1):
        where = f"{path}, line {index}"
        cells = _cells(line, delimiter, where)
        if not cells or line.lstrip().startswith(("# ", "##")) or _columns(cells) == columns:
            continue
        if len(cells) > len(columns):
            raise SfsrenderError(
                f"{where}: {len(cells)} values, where the header names {len(columns)}. Check the "
                "row; with commas between the columns, use decimal points."
            )
        texts = dict(zip((name for name, _ in columns), cells, strict=False))
        values = {
            name: number(texts.get(name, ""), where, name) * scale
            for name, scale in columns
            if name in _SCALES and (name in _REQUIRED or texts.get(name))
        }
        marks |= {mark for name in values for mark in ".," if mark in texts[name]}
        _check_row(where, values, marks)
        name = texts.get("zone", "")
        name = name if name in rows else _zone_name(name, check_zone, where)
        pose = Pose((values["x"], values["y"], values["z"]), values.get("facing"))
        rows.setdefault(name, []).append((values["time"], pose))
    if not rows:
        raise SfsrenderError(f"{path} has no rows under its header. Add one for each position.")
    return Paths({name: _zone_path(listed) for name, listed in rows.items()})


def _zone_name(text: str, check_zone: Callable[[str], None], where: str) -> str:
    """As the setup spells it. Programs differ in how they store an accent."""
    errors = []
    for name in (text, *(unicodedata.normalize(form, text) for form in ("NFC", "NFD"))):
        try:
            check_zone(name)
        except SfsrenderError as error:
            errors.append(error)
        else:
            return name
    raise SfsrenderError(f"{where}: {errors[0]}")


def _zone_path(rows: list[tuple[float, Pose]]) -> ZonePath:
    """Two rows with one time make a jump. A row with no facing keeps the one before."""
    rows.sort(key=lambda row: row[0])
    poses, facing = [], None
    for _, pose in rows:
        facing = facing if pose.facing is None else pose.facing
        poses.append(Pose(pose.position, facing))
    return ZonePath([time for time, _ in rows], poses)


def _check_row(where: str, values: dict[str, float], marks: set[str]) -> None:
    if len(marks) > 1:
        raise SfsrenderError(
            f"{where}: the numbers have both points and commas, so one may stand between "
            "thousands. Use one decimal mark, and no other."
        )
    if not 0 <= values["time"] <= LONGEST:
        raise SfsrenderError(
            f"{where}: the time cannot be {values['time']:g}. Give seconds from the start of the "
            f"sound, from 0 to {LONGEST:g}."
        )
    if any(abs(value) > FARTHEST for name, value in values.items() if name != "time"):
        raise SfsrenderError(f"{where}: a number is over {FARTHEST:g}. Give metres and degrees.")


def _header(path: Path, lines: list[str]) -> tuple[int, str, list[tuple[str, float]]]:
    """Its line from 1, the delimiter, and each column's name and factor."""
    for index, line in enumerate(lines[:_HEADER_LINES], 1):
        where = f"{path}, line {index}"
        for delimiter in _DELIMITERS:
            cells = _cells(line.lstrip("# "), delimiter, where)
            columns = _columns(cells)
            names = [name for name, _ in columns]
            if {*_REQUIRED} <= {*names}:
                for name, cell in zip(names, cells, strict=True):
                    if name and names.count(name) > 1:
                        raise SfsrenderError(f"{where}: two columns give {name}. Keep one.")
                    if cell and not name:
                        _log.warning("%s: the column %r is not used.", where, cell)
                return index, delimiter, columns
            if sum(as_number(cell) is not None for cell in cells) >= len(_REQUIRED) - 1:
                raise _no_header(path)
    raise _no_header(path)


def _no_header(path: Path) -> SfsrenderError:
    return SfsrenderError(
        f"{path} does not begin with the header of a path. Name the columns "
        f"{', '.join(_REQUIRED)}, and if you like facing."
    )


def _cells(line: str, delimiter: str, where: str) -> list[str]:
    if len(line) > _LONGEST_LINE:
        raise SfsrenderError(f"{where}: too long. Give each position a row.")
    line = " ".join(line.split()) if delimiter == " " else line
    reader = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    cells = [cell.strip() for cell in next(reader, [])]
    while cells and not cells[-1]:
        cells.pop()
    return cells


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
        try:
            self._writer.writerow(
                [f"{time:.3f}", name, *(round(x, 4) for x in pose.position), facing]
            )
        except OSError as error:
            self.error = error


@contextmanager
def recording(path: PathLike) -> Iterator[PathRecorder]:
    """The file appears when the block ends."""
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        recorder = PathRecorder(file)
        yield recorder
        recorder.finish()
        if recorder.error:
            raise recorder.error
