"""Floor plans, layouts and music that a page sends. They become new files in the setup's folder."""

import os
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from pathlib import Path

from PIL import Image
from starlette.concurrency import run_in_threadpool

from sfsrender.audiofile.decoder import Extent
from sfsrender.audiofile.file_version import FileVersion
from sfsrender.audiofile.formats import open_file
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import require_file, write_error
from sfsrender.scene.readers.layouts import LayoutFile, read_layout
from sfsrender.studio.files.folder import Folder, numbered

IMAGE_TYPES = {
    ".png": "image/png",
    ".jpg": "image/jpeg",
    ".jpeg": "image/jpeg",
    ".webp": "image/webp",
}
_CHUNK_FRAMES = 1 << 15
AUDIO_SUFFIXES = (".wav", ".flac", ".ogg", ".opus", ".mp3", ".aif", ".aiff", ".caf", ".w64")


@dataclass(frozen=True)
class UploadKind:
    """``check`` raises if the file is damaged, so that it never takes the place of a good one."""

    suffixes: tuple[str, ...]
    megabytes: int
    check: Callable[[Path], object]


def _check_image(path: Path) -> None:
    try:
        with Image.open(path, formats=["PNG", "JPEG", "WEBP"]) as image:
            image.load()
    except Image.DecompressionBombError:
        raise SfsrenderError(f"{path} has too many pixels. Save it smaller.") from None
    except (OSError, SyntaxError, ValueError):
        raise SfsrenderError(
            f"{path} is damaged, or is no PNG, JPEG or WebP picture. Save the floor plan as one."
        ) from None


def _check_audio(path: Path) -> None:
    decoder = open_file(Extent(path, str(path), FileVersion.of(path)))
    frames = sum(len(chunk) for chunk in decoder.read(_CHUNK_FRAMES))
    if decoder.cut_off or not frames:
        raise SfsrenderError(
            f"{path} is cut off or damaged after {frames / decoder.sample_rate:.2f} s. "
            "Copy or export it again."
        )


def _check_layout(path: Path) -> None:
    read_layout(path, LayoutFile(file=path.name))


KINDS = {
    "image": UploadKind(tuple(IMAGE_TYPES), 20, _check_image),  # no SVG: it can hold scripts
    "audio": UploadKind(AUDIO_SUFFIXES, 500, _check_audio),
    "layout": UploadKind((".csv", ".tsv", ".txt", ".json", ".asd", ".xml"), 8, _check_layout),
}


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
            await run_in_threadpool(kind.check, partial)
            free = next(n for n in numbered(name) if not os.path.lexists(folder.path / n))
            partial.rename(folder.path / free)
        except SfsrenderError as error:
            raise SfsrenderError(str(error).replace(str(partial), name)) from None
        except OSError as error:
            raise write_error(folder.path / name, error) from None
    return free
