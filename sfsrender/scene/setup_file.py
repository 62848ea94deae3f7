"""Reads a setup file."""

import glob
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sfsrender.base import limits
from sfsrender.base.arrays import Real
from sfsrender.base.files import PathLike
from sfsrender.scene import checks
from sfsrender.scene.calibration import Calibration
from sfsrender.scene.checks import EntryProblem, KeyProblem, key
from sfsrender.scene.floor_plan import FloorPlan
from sfsrender.scene.ground import Ground
from sfsrender.scene.head import Head
from sfsrender.scene.loudspeaker_data import MOST_ANGLES, Piston
from sfsrender.scene.loudspeakers import PATTERNS, Loudspeaker
from sfsrender.scene.options import DesignOptions
from sfsrender.scene.placement import JOB_TABLES, PLACEMENT_KEYS, Job, Placement, Treatment
from sfsrender.scene.radiation import QuietDirection, Radiation
from sfsrender.scene.readers.directivity import read_directivity
from sfsrender.scene.readers.frequency_response import read_frequency_response
from sfsrender.scene.readers.hrtf import read_hrtf
from sfsrender.scene.readers.layouts import LayoutFile, read_layout, warn_if_huge
from sfsrender.scene.readers.polars import read_polars
from sfsrender.scene.readers.responses import read_zone_responses
from sfsrender.scene.room import Panel, Room
from sfsrender.scene.setup import Setup
from sfsrender.scene.shapes import SHAPES
from sfsrender.scene.speech import Speech
from sfsrender.scene.tables import (
    Document,
    Table,
    build,
    canonical,
    keys_of,
    strict_table,
    table_list,
)
from sfsrender.scene.tracking import Tracking
from sfsrender.scene.zones import Programme, Zone

_PLACEMENTS = (*PATTERNS, "positions", "file")
_LOUDSPEAKER_KEYS = [name for name in keys_of(Loudspeaker) if name != "position"]
_CHANNEL_HEADER = re.compile(r"""(?im)^\s*\[\[?\s*["']?(loudspeakers|placement)["']?\s*\]""")
_TABLES = {
    "radiation": Radiation,
    "room": Room,
    "ground": Ground,
    "floor_plan": FloorPlan,
    "design": DesignOptions,
    "tracking": Tracking,
    "calibration": Calibration,
    "speech": Speech,
}


def load_setup(path: PathLike) -> Setup:
    """Read and check a setup file. Paths in it are relative to its folder."""
    return _Reader(Path(path)).setup()


def parse_setup(text: str, path: Path, *, confined: bool = False) -> Setup:
    """As ``load_setup``, for ``text`` in place of what the file holds.

    With ``confined``, every file that it names must lie within the folder of ``path``.
    """
    return _Reader(path, text, confined).setup()


@contextmanager
def reading_job(text: str, path: Path, *, confined: bool = False) -> Iterator[Job]:
    """As ``parse_setup``, for a job. Errors within the block gain the file and the line too."""
    reader = _Reader(path, text, confined)
    with reader.locating_errors():
        yield reader.job(_CHANNEL_HEADER.findall(text))


def named_path(folder: Path, name: str) -> Path:
    """The file that a setup in ``folder`` means by ``name``."""
    return folder / os.path.expanduser(name.replace("\\", "/"))


def _names(value: Any) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) else value
    return checks.list_of(checks.text, "file names", MOST_ANGLES)(names)


def _piston(diameter: Any) -> Piston:
    try:
        return Piston(diameter=diameter)
    except KeyProblem as problem:
        raise KeyProblem("piston", f"For 'piston', {problem}") from None


@dataclass(frozen=True, kw_only=True)
class _Directivity(checks.Checked):
    file: str | None = key(checks.text, None)
    measurement: int | None = key(checks.whole(1, 1 << 20), None)
    coefficients: tuple[float, ...] | None = key(checks.harmonics, None)
    piston: Piston | None = key(_piston, None)
    files: tuple[str, ...] | None = key(_names, None)

    def __post_init__(self) -> None:
        super().__post_init__()
        forms = {name: getattr(self, name) for name in ("file", "files", "piston", "coefficients")}
        checks.at_most_one(forms)
        if self.file is None and (self.measurement or not any(forms.values())):
            raise KeyProblem(
                "directivity",
                "Give 'directivity' a 'file', or only 'files', 'piston' or 'coefficients'.",
            )


class _Reader:
    def __init__(self, path: Path, text: str | None = None, confined: bool = False) -> None:
        self._document = Document(path, "setup", text)
        self._confined = confined
        self._files = [path]
        self._already_read: dict[tuple[Any, ...], Any] = {}

    @contextmanager
    def locating_errors(self) -> Iterator[None]:
        with self._document.section():
            try:
                yield
            except EntryProblem as problem:
                with self._document.section(problem.table, problem.index):
                    raise

    def setup(self) -> Setup:
        with self.locating_errors():
            for name in map(canonical, self._document.tables):
                if name in JOB_TABLES:
                    raise KeyProblem(
                        name,
                        f"'{name}' leaves places to be chosen. Run 'sfsrender place' on this "
                        "file first, and use the setup that it writes.",
                    )
            top = self._top()
            groups = self._groups(top.pop("loudspeakers", []))
            speakers = tuple(speaker for group in groups for speaker in group)
            return Setup(loudspeakers=speakers, **self._other_keys(top))

    def job(self, headers: list[str]) -> Job:
        """``headers`` are those of the loudspeakers and the placements, in the file's order."""
        section = self._document.section
        top = self._top()
        headers = [canonical(header) for header in headers]
        inline = [name for name in top if name not in headers]  # these stand above every header
        groups: dict[str, list[Any]] = {"loudspeakers": self._groups(top.pop("loudspeakers", []))}
        groups["placement"] = []
        listed = table_list(top.pop("placement", []), "placement", limits.PLACEMENTS)
        for index, entry in enumerate(listed):
            with section("placement", index):
                groups["placement"].append([self._placement(entry)])
        treatment = None
        if "treatment" in top:
            with section("treatment"):
                treatment = build(Treatment, top.pop("treatment"), "treatment")
        order = [name for name in inline for _ in groups.get(name, ())] + headers
        left = {name: iter(entries) for name, entries in groups.items()}
        channels = [entry for name in order for entry in next(left[name], [])]
        return Job(tuple(channels), treatment, self._other_keys(top))

    def _top(self) -> Table:
        if "panels" in map(canonical, self._document.tables):
            raise KeyProblem("panels", "Panels belong to the room. Write [[room.panels]].")
        return strict_table(self._document.tables, "setup", [*keys_of(Setup), *JOB_TABLES])

    def _groups(self, value: Any) -> list[list[Loudspeaker]]:
        groups = []
        for index, group in enumerate(table_list(value, "loudspeakers", limits.LOUDSPEAKERS)):
            with self._document.section("loudspeakers", index):
                groups.append(self._loudspeakers(group))
            if sum(map(len, groups)) > limits.LOUDSPEAKERS:
                break  # enough for Setup to refuse
        return groups

    def _placement(self, value: Any) -> Placement:
        table = strict_table(value, "placement", [*PLACEMENT_KEYS, *_LOUDSPEAKER_KEYS])
        own = {name: table.pop(name) for name in PLACEMENT_KEYS if name in table}
        (speaker,) = self._loudspeakers({"positions": [[0, 0, 0]], **table})
        return build(Placement, {**own, "loudspeaker": speaker}, "placement")

    def _other_keys(self, top: Table) -> Table:
        """The arguments of ``Setup`` other than the loudspeakers."""
        section = self._document.section
        if "zones" not in top:
            raise KeyProblem("zones", "The setup has no zones. Add a [[zones]] table.")
        for name, read in (("zones", self._zone), ("programmes", _programme)):
            entries, top[name] = table_list(top.get(name, []), name, limits.ZONES), []
            for index, entry in enumerate(entries):
                with section(name, index):
                    top[name].append(read(entry, index + 1))
        nested = {"radiation": _radiation, "room": self._room, "calibration": self._calibration}
        for name, kind in _TABLES.items():
            if name in top:
                with section(name):
                    table = nested[name](top[name]) if name in nested else top[name]
                    top[name] = build(kind, table, name)
        return {**top, "_files": tuple(self._files)}

    def _calibration(self, value: Any) -> Table:
        table = strict_table(value, "calibration", keys_of(Calibration))
        if "responses" in table:
            table["responses"] = read_zone_responses(table["responses"], self._paths)
        return table

    def _room(self, value: Any) -> Table:
        table = strict_table(value, "room", keys_of(Room))
        panels = []
        for index, entry in enumerate(table_list(table.get("panels", []), "panels", limits.PANELS)):
            with self._document.section("room.panels", index):
                panels.append(build(Panel, entry, "panels"))
        return {**table, "panels": panels}

    def _path(self, name: str) -> Path:
        self._files.append(named_path(self._document.path.parent, name))
        self._check_folder(self._files[-1])
        return self._files[-1]

    def _check_folder(self, path: Path) -> None:
        folder = self._document.path.parent
        if self._confined and not Path(os.path.realpath(path)).is_relative_to(folder.resolve()):
            raise KeyProblem("file", f"{path} lies outside the folder of the setup. Copy it there.")

    def _once(self, read: Callable[..., Any], *arguments: Any) -> Any:
        """Tables that name the same file share one value, which is then analysed only once."""
        if (read, *arguments) not in self._already_read:
            self._already_read[read, *arguments] = read(*arguments)
        return self._already_read[read, *arguments]

    def _named_file(self, table: Table, name: str, read: Callable[[Path], Any]) -> None:
        """Replace the file name under the key ``name``, if there is one, with its content."""
        if name in table:
            path = self._path(checks.checked(name, checks.text, table[name]))
            table[name] = self._once(read, path)

    def _paths(self, name: str) -> list[Path]:
        """The file ``name``, or those that match its ``*`` with their numbers in rising order."""
        path = self._path(name)
        if "*" not in path.name:
            return [path]
        pattern = "*".join(map(glob.escape, re.split(r"\*+", path.name)))
        found = [path.parent / match for match in glob.glob(pattern, root_dir=path.parent)]
        if not found:
            raise KeyProblem("file", f"No file matches {path}. Check the path.")
        for match in found:
            self._check_folder(match)
        self._files[-1:] = found
        return sorted(found, key=lambda match: re.sub(r"\d+", lambda n: n[0].zfill(20), match.name))

    def _loudspeakers(self, value: Any) -> list[Loudspeaker]:
        known = [*_PLACEMENTS, "unit", "radius", *_LOUDSPEAKER_KEYS]
        table = strict_table(value, "loudspeakers", known)
        checks.at_most_one({name: table.get(name) for name in _PLACEMENTS})
        if isinstance(table.get("directivity"), dict):
            table["directivity"] = self._directivity(table["directivity"])
        self._named_file(table, "response", read_frequency_response)
        layout = {name: table.pop(name) for name in keys_of(LayoutFile) if name in table}
        if "file" in layout:
            source = LayoutFile(**layout)
            entries = read_layout(self._path(source.file), source)
            return [entry.loudspeaker(table) for entry in entries]
        for name in layout:
            raise KeyProblem(name, f"'{name}' belongs here only beside a layout 'file'. Move it.")
        places: Real
        if pattern := next((name for name in PATTERNS if name in table), None):
            places = build(PATTERNS[pattern], table.pop(pattern), pattern).positions()
        elif "positions" in table:
            check = checks.list_of(checks.point, "positions", limits.LOUDSPEAKERS)
            places = checks.checked("positions", check, table.pop("positions"))
        else:
            raise KeyProblem("loudspeakers", f"Place the loudspeakers: {', '.join(_PLACEMENTS)}.")
        warn_if_huge(self._document.path, np.array(places), "give them in metres")
        return [Loudspeaker(position=place, **table) for place in places]

    def _directivity(self, value: Table) -> Any:
        table = build(_Directivity, value, "directivity")
        if table.files:
            return self._once(read_polars, tuple(p for n in table.files for p in self._paths(n)))
        if table.file:
            return self._once(read_directivity, self._path(table.file), table.measurement)
        return table.piston or table.coefficients

    def _zone(self, value: Any, number: int) -> Zone:
        known = [name for name in keys_of(Zone) if name != "shape"]
        table = strict_table(value, "zones", [*known, *SHAPES])
        for names in ((*SHAPES, "points", "head", "responses"), ("amplitude", "level_spl")):
            checks.at_most_one({name: table.get(name) for name in names})
        if "head" in table:
            head = strict_table(table["head"], "head", keys_of(Head))
            self._named_file(head, "hrtf", read_hrtf)
            table["head"] = Head(**head)
        for name, kind in SHAPES.items():
            if name in table:
                table["shape"] = build(kind, table.pop(name), name)
        if "responses" in table:
            table["responses"] = read_zone_responses(table["responses"], self._paths)
        return Zone(**{"name": f"zone {number}", **table})


def _programme(value: Any, number: int) -> Programme:
    table = strict_table(value, "programmes", keys_of(Programme))
    return build(Programme, {"name": f"programme {number}", **table}, "programmes")


def _radiation(value: Any) -> Table:
    table = strict_table(value, "radiation", keys_of(Radiation))
    lobes = table_list(table.get("quiet", []), "quiet", limits.ZONES)
    return {**table, "quiet": [build(QuietDirection, lobe, "quiet") for lobe in lobes]}
