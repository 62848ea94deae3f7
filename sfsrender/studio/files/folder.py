"""The setup's folder: the only place where the studio reads or writes a user's files."""

import itertools
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import write_error
from sfsrender.base.partial_files import partial_path
from sfsrender.scene.setup_file import named_path

_LONGEST_NAME = 200  # bytes; leaves room for the affixes of a draft
_MOST_LISTED = 200


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path.resolve()

    def inside(self, name: str) -> Path:
        """The file that a setup means by ``name``, if neither dots nor links lead it outside."""
        try:
            path = named_path(self.path, name)
            if path.resolve().is_relative_to(self.path):
                return path
        except (OSError, RuntimeError, ValueError):
            raise SfsrenderError(f"{name!r} is not a usable file name. Choose another.") from None
        raise SfsrenderError(f"{name} lies outside the folder of the setup. Copy it there.")

    def file(self, name: str, suffixes: Collection[str]) -> Path:
        """A file in the folder itself, by a name that a page has sent."""
        plain = name.isprintable() and not set(name) & set("/\\:") and name[:1] not in ".~"
        if not plain or len(name.encode()) > _LONGEST_NAME:
            raise SfsrenderError(
                f"{name[:_LONGEST_NAME]!r} is not a plain file name. Give one with no folder in it."
            )
        if Path(name).suffix.lower() not in suffixes:
            raise SfsrenderError(f"The name {name} must end in {' or '.join(suffixes)}.")
        return self.inside(name)

    def names(self, suffixes: Collection[str]) -> list[str]:
        """Of the files that `file` would accept."""
        found = []
        for path in sorted(self.path.glob("*")):
            try:
                if path.suffix.lower() in suffixes and self.file(path.name, suffixes).is_file():
                    found.append(path.name)
            except SfsrenderError:
                continue
        return found[:_MOST_LISTED]

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A hidden folder that is removed afterwards."""
        scratch = partial_path(self.path / "scratch")
        try:
            scratch.mkdir()
        except OSError as error:
            raise write_error(self.path, error) from None
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def numbered(name: str) -> Iterator[str]:
    """plan.png, plan-2.png, plan-3.png, ..."""
    path = Path(name)
    yield name
    yield from (f"{path.stem}-{number}{path.suffix}" for number in itertools.count(2))
