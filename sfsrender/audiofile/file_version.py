"""Telling whether a file still holds the bytes that its header described when it was opened."""

import io
import os
import zlib
from dataclasses import dataclass
from pathlib import Path

# Enough to tell one recording from another, and quick to read from a network drive.
_PROBES, _PROBE_BYTES = 16, 4096


class RewrittenError(Exception):
    """A file is no longer the version that was opened, or has gone."""


@dataclass(frozen=True)
class FileVersion:
    """A file at one moment. It stays that version if it is only touched, renamed or appended to.

    Attributes:
        stamp: What the file system changes with every write.
        checksums: Of stretches spread over ``size`` bytes, the first of them at the start.
    """

    size: int
    stamp: tuple[int, ...]
    checksums: tuple[int, ...]

    @classmethod
    def of(cls, path: Path) -> "FileVersion":
        with io.FileIO(path) as file:
            status = os.fstat(file.fileno())
            return cls(status.st_size, _stamp(status), _checksums(file, status.st_size, _PROBES))

    def check(self, file: io.FileIO) -> None:
        """Raise ``RewrittenError`` unless ``file`` is this version. This moves its position."""
        try:
            status = os.fstat(file.fileno())
            # The start is always compared, since some file systems keep time to 2 s only.
            count = 1 if _stamp(status) == self.stamp else _PROBES
            found = _checksums(file, self.size, count)
        except OSError:  # as when a drive is pulled out
            raise RewrittenError from None
        if status.st_size < self.size or found != self.checksums[:count]:
            raise RewrittenError

    def open(self, path: Path) -> io.FileIO:
        """The file at ``path``, if it is this version."""
        try:
            file = io.FileIO(path)
        except OSError:
            raise RewrittenError from None
        try:
            self.check(file)
        except RewrittenError:
            file.close()
            raise
        return file


def _stamp(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _checksums(file: io.FileIO, size: int, count: int) -> tuple[int, ...]:
    length = min(size, _PROBE_BYTES)
    checksums = []
    for probe in range(count):
        file.seek((size - length) * probe // (_PROBES - 1))
        checksums.append(zlib.crc32(file.read(length)))
    return tuple(checksums)
