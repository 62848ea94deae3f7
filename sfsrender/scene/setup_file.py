"""Reads a setup file."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from sfsrender.base import limits
from sfsrender.base.arrays import Real
from sfsrender.base.files import PathLike
from sfsrender.scene import checks
from sfsrender.scene.checks import KeyProblem
from sfsrender.scene.loudspeakers import Line, Loudspeaker, Ring
from sfsrender.scene.options import DesignOptions
from sfsrender.scene.radiation import QuietDirection, Radiation
from sfsrender.scene.room import Room
from sfsrender.scene.setup import Setup, positions
from sfsrender.scene.shapes import SHAPES
from sfsrender.scene.tables import Document, Table, build, keys_of, strict_table, table_list
from sfsrender.scene.zones import Programme, Zone

_log = logging.getLogger(__name__)

_PLACEMENTS = ("ring", "line", "positions", "file")
_WIDEST_ARRAY = 100.0  # metres


def load_setup(path: PathLike) -> Setup:
    """Read and check a setup file. Paths in it are relative to its folder."""
    return _Reader(Path(path)).setup()


class _Reader:
    def __init__(self, path: Path) -> None:
        self._document = Document(path, "setup")
        self._files = [path]

    def setup(self) -> Setup:
        section = self._document.section
        with section():
            top = strict_table(self._document.tables, "setup", keys_of(Setup))
            if "zones" not in top:
                raise KeyProblem("zones", "The setup has no zones. Add a [[zones]] table.")
            speakers: list[Loudspeaker] = []
            groups = table_list(top.get("loudspeakers", []), "loudspeakers", limits.LOUDSPEAKERS)
            for index, group in enumerate(groups):
                with section("loudspeakers", index):
                    speakers += self._loudspeakers(group)
                if len(speakers) > limits.LOUDSPEAKERS:
                    break  # enough for Setup to refuse
            top["loudspeakers"] = speakers
            for name, read in (("zones", self._zone), ("programmes", _programme)):
                entries, top[name] = table_list(top.get(name, []), name, limits.ZONES), []
                for index, entry in enumerate(entries):
                    with section(name, index):
                        top[name].append(read(entry, index + 1))
            for name, kind in (("radiation", Radiation), ("room", Room), ("design", DesignOptions)):
                if name in top:
                    with section(name):
                        table = _radiation(top[name]) if kind is Radiation else top[name]
                        top[name] = build(kind, table, name)
            setup = Setup(**top, _files=tuple(self._files))
        if speakers and (width := np.ptp(positions(setup), axis=0).max()) > _WIDEST_ARRAY:
            _log.warning(
                "%s: the array is %.0f m wide. If the numbers are millimetres or centimetres, "
                "give them in metres.",
                self._document.path,
                width,
            )
        return setup

    def _path(self, value: Any) -> Path:
        name = checks.checked("file", checks.text, value).replace("\\", "/")
        self._files.append(self._document.path.parent / name)
        return self._files[-1]

    def _loudspeakers(self, value: Any) -> list[Loudspeaker]:
        shared = [name for name in keys_of(Loudspeaker) if name != "position"]
        table = strict_table(value, "loudspeakers", [*_PLACEMENTS, *shared])
        checks.at_most_one({name: table.get(name) for name in _PLACEMENTS})
        places: Real
        if "ring" in table:
            places = build(Ring, table.pop("ring"), "ring").positions()
        elif "line" in table:
            places = build(Line, table.pop("line"), "line").positions()
        elif "positions" in table:
            check = checks.list_of(checks.point, "positions", limits.LOUDSPEAKERS)
            places = checks.checked("positions", check, table.pop("positions"))
        else:
            raise KeyProblem("loudspeakers", f"Place the loudspeakers: {', '.join(_PLACEMENTS)}.")
        return [Loudspeaker(position=place, **table) for place in places]

    def _zone(self, value: Any, number: int) -> Zone:
        known = [name for name in keys_of(Zone) if name != "shape"]
        table = strict_table(value, "zones", [*known, *SHAPES])
        checks.at_most_one({name: table.get(name) for name in (*SHAPES, "points", "responses")})
        for name, kind in SHAPES.items():
            if name in table:
                table["shape"] = build(kind, table.pop(name), name)
        return Zone(**{"name": f"zone {number}", **table})


def _programme(value: Any, number: int) -> Programme:
    table = strict_table(value, "programmes", keys_of(Programme))
    return build(Programme, {"name": f"programme {number}", **table}, "programmes")


def _radiation(value: Any) -> Table:
    table = strict_table(value, "radiation", keys_of(Radiation))
    lobes = table_list(table.get("quiet", []), "quiet", limits.ZONES)
    return {**table, "quiet": [build(QuietDirection, lobe, "quiet") for lobe in lobes]}
