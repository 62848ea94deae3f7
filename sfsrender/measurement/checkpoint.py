"""The positions measured so far, kept on disk so that a measurement can be resumed."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import replacing
from sfsrender.base.folders import output_folder
from sfsrender.measurement.position import Position
from sfsrender.scene.readers.binary import decoding


class Checkpoint:
    """A file for each position in ``folder/unfinished``, marked with the ``settings`` in use."""

    def __init__(self, folder: Path, settings: dict[str, Any]) -> None:
        self._folder = folder / "unfinished"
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
                        f"{before.get(name)}. Use those to resume, or choose another folder."
                    )
            values = {item.name: file[item.name] for item in fields(Position)}
            return Position(**{name: v if v.ndim else v.item() for name, v in values.items()})

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Make sure that there is somewhere to write, before the first sweep."""
        with output_folder(self._folder.parent), output_folder(self._folder):
            yield

    def add(self, position: Position) -> None:
        with replacing(self._path(len(self.positions))) as partial:
            np.savez(partial, settings=self._settings, **vars(position))
        self.positions.append(position)

    def discard(self) -> None:
        for index in reversed(range(len(self.positions))):
            self._path(index).unlink(missing_ok=True)
        with suppress(OSError):
            for path in self._folder.glob(".partial-*.npz"):  # left by a kill
                path.unlink()
            self._folder.rmdir()
