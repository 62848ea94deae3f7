"""The positions measured so far, kept on disk so that a measurement can go on later."""

import json
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import check_output, replacing, write_error
from sfsrender.rooms.position import Position
from sfsrender.scene.readers.binary import decoding


class Notebook:
    """A file for each position in ``folder/unfinished``, marked with the ``settings`` in use."""

    def __init__(self, folder: Path, settings: dict[str, Any]) -> None:
        self._folder = folder / "unfinished"
        self._new = [path for path in (folder, *folder.parents) if not path.exists()]
        self._settings = json.dumps(settings)
        self.positions: list[Position] = []
        while self._path(len(self.positions)).exists():
            self.positions.append(self._read(self._path(len(self.positions))))

    def _path(self, index: int) -> Path:
        return self._folder / f"position-{index + 1}.npz"

    def _read(self, path: Path) -> Position:
        with decoding(path, "measurement"), np.load(path, allow_pickle=False) as file:
            before, now = json.loads(file["settings"].item()), json.loads(self._settings)
            for name in now:
                if before.get(name) != now[name]:
                    raise SfsrenderError(
                        f"{self._folder} holds a measurement that was begun with other {name}: "
                        f"{before.get(name)}. Use those to go on, or choose another folder."
                    )
            values = {item.name: file[item.name] for item in fields(Position)}
            return Position(**{name: v if v.ndim else v.item() for name, v in values.items()})

    def open(self) -> None:
        """Make sure that there is somewhere to write, before any sweep is spent."""
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise write_error(self._folder.parent, error) from None
        check_output(self._path(0))

    def add(self, position: Position) -> None:
        with replacing(self._path(len(self.positions))) as partial:
            np.savez(partial, settings=self._settings, **vars(position))
        self.positions.append(position)

    def discard(self) -> None:
        for index in reversed(range(len(self.positions))):
            self._path(index).unlink(missing_ok=True)

    def close(self) -> None:
        """Leave no empty folders of our own making."""
        with suppress(OSError):
            for path in (self._folder, *self._new):
                path.rmdir()
