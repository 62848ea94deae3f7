"""Folders for a command's output."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import PathLike, write_error


@contextmanager
def output_folder(path: PathLike) -> Iterator[Path]:
    """Yield a folder to write in. If it had to be made and is left empty, it is removed again."""
    folder = Path(path)
    made = [place for place in (folder, *folder.parents) if not place.exists()]
    try:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except FileExistsError:
            raise SfsrenderError(f"The output {folder} is a file. Name a folder.") from None
        except OSError as error:
            raise write_error(folder, error) from None
        if not os.access(folder, os.W_OK):
            raise SfsrenderError(f"Cannot write in {folder}. Choose another folder.")
        yield folder
    finally:
        for place in made:
            with suppress(OSError):
                place.rmdir()
