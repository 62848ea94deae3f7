"""Floor plans and music that a page sends. They become new files in the setup's folder."""

import os
from collections.abc import AsyncIterator
from dataclasses import dataclass
from pathlib import Path

from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import require_file, write_error
from sfsrender.studio.files.folder import Folder, numbered

IMAGE_TYPES = {
    ".png": "image/png",
    ".jpg": "image/jpeg",
    ".jpeg": "image/jpeg",
    ".webp": "image/webp",
}
AUDIO_SUFFIXES = (".wav", ".flac", ".ogg", ".opus", ".mp3", ".aif", ".aiff", ".caf", ".w64")


@dataclass(frozen=True)
class UploadKind:
    suffixes: tuple[str, ...]
    megabytes: int


# No SVG: it can hold scripts.
KINDS = {"image": UploadKind(tuple(IMAGE_TYPES), 20), "audio": UploadKind(AUDIO_SUFFIXES, 500)}


def image_file(folder: Folder, name: str) -> Path:
    """The floor plan that a setup names."""
    path = folder.inside(name)
    if path.suffix.lower() not in IMAGE_TYPES:
        raise SfsrenderError(f"{name} is no PNG, JPEG or WebP picture. Save the floor plan as one.")
    return require_file(path, "floor plan")


async def receive(
    folder: Folder, kind: UploadKind, name: str, stated_size: int, chunks: AsyncIterator[bytes]
) -> str:
    """Store an upload, and return its name, which is numbered if ``name`` was taken."""

    def check_size(size: int) -> None:
        if size > kind.megabytes << 20:
            raise SfsrenderError(
                f"{name} is larger than {kind.megabytes} MB, the limit for an upload of its kind. "
                "Make it smaller, or copy it into the setup's folder."
            )

    folder.file(name, kind.suffixes)
    check_size(stated_size)
    with folder.scratch() as scratch:
        partial = scratch / name
        try:
            with partial.open("wb") as file:
                async for chunk in chunks:
                    check_size(file.tell() + len(chunk))
                    file.write(chunk)
            free = next(n for n in numbered(name) if not os.path.lexists(folder.path / n))
            partial.rename(folder.path / free)
        except OSError as error:
            raise write_error(folder.path / name, error) from None
    return free
