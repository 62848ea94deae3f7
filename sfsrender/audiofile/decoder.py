"""What every decoder offers, and the stretch of a file that it reads."""

import io
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sfsrender.audiofile.file_version import FileVersion
from sfsrender.base.arrays import Samples
from sfsrender.base.errors import SfsrenderError

BLOCK_BYTES = 1 << 20  # read at a time when searching or copying


class UnreadableError(SfsrenderError):
    """A decoder does not know the format. Another one may."""

    def __init__(self, name: str, cause: str = "is damaged, or is not audio in a known format"):
        super().__init__(f"{name} {cause}. Use a WAV, AIFF, CAF, FLAC, Ogg, MP3 or M4A file.")


class Decoder(ABC):
    """Gives float32 frames at the audio's own rate, with the channels in WAV's order.

    Attributes:
        frames: The length that the file promises, where it is known.
        repeatable: Whether every reading starts from the beginning.
        cut_off: Whether the audio ends early. Final once it has been read to the end.
        warnings: Whatever else was not read, each as a sentence without its subject.
    """

    repeatable = True

    def __init__(self, sample_rate: int, channels: int, frames: int | None) -> None:
        self.sample_rate, self.channels, self.frames = sample_rate, channels, frames
        self.cut_off = False
        self.warnings: list[str] = []

    @abstractmethod
    def read(self, frames: int) -> Iterator[Samples]:
        """Writable (frames, channels) chunks, of about ``frames`` frames or fewer."""


@dataclass(frozen=True)
class Extent:
    """Bytes of one version of a file, which messages call ``name``. By default, all of them."""

    path: Path
    name: str
    version: FileVersion
    start: int = 0
    stop: int | None = None

    def open(self) -> io.BufferedReader:
        """A file of just these bytes. It has no name, so no decoder can go by the ending."""
        file = self.version.open(self.path)
        stop = file.seek(0, io.SEEK_END) if self.stop is None else self.stop
        return io.BufferedReader(_Window(file, self.start, stop))

    def find_all(self, signature: bytes) -> list[int]:
        """The offsets at which ``signature`` occurs."""
        offsets, data = [], b""
        with self.open() as file:
            while block := file.read(BLOCK_BYTES):
                data = data[1 - len(signature) :] + block
                found = re.finditer(re.escape(signature), data)
                offsets += [file.tell() - len(data) + match.start() for match in found]
        return offsets


class _Window(io.RawIOBase):
    def __init__(self, file: io.FileIO, start: int, stop: int) -> None:
        self._file, self._start, self._size, self._position = file, start, stop - start, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._size)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._size:
            return 0
        self._file.seek(self._start + self._position)
        count = self._file.readinto(memoryview(buffer)[: self._size - self._position]) or 0
        self._position += count
        return count

    def close(self) -> None:
        self._file.close()
        super().close()
