"""Unsaved edits, kept in a hidden file beside the setup so that they outlive the server."""

import getpass
import hashlib
import itertools
import json
import os
import re
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import replacing
from sfsrender.base.text import read_text
from sfsrender.studio.files.folder import Folder

_FILE_NAME = re.compile(r"\.(?P<setup>.+?)\.(?:(?P<number>[0-9]{1,3})\.)?draft")


class Unsaved(NamedTuple):
    """The ``text``, and the text and the fingerprint of the file that it derives from."""

    text: str
    original: str
    fingerprint: str


class Draft:
    """One studio's draft of the setup ``name``. No other studio writes it until `close`.

    A second studio on the same setup gets a numbered draft of its own.

    Attributes:
        shared: Whether another studio had the setup open when this one opened it.
    """

    def __init__(self, folder: Folder, name: str) -> None:
        existing = [number for setup, number in _existing(folder) if setup == name]
        self.shared = any(_in_use(_path(folder, name, n)) for n in {1, 2, *existing})
        for number in itertools.chain(existing, itertools.count(1)):
            self._path = _path(folder, name, number)
            self._lock = _lock(self._path)
            if _acquire(self._lock):
                break

    def read(self) -> Unsaved | None:
        return _read(self._path)

    def keep(self, unsaved: Unsaved | None) -> None:
        """None removes the file."""
        if unsaved is None:
            self._path.unlink(missing_ok=True)
            return
        with replacing(self._path) as partial:
            partial.write_text(json.dumps(unsaved._asdict()), encoding="utf-8")

    def close(self) -> None:
        self._lock.release()


def drafts(folder: Folder) -> list[str]:
    """The names of the setups that have unsaved edits, with the latest first."""
    return list(dict.fromkeys(setup for setup, _ in _existing(folder)))


def _existing(folder: Folder) -> list[tuple[str, int]]:
    found = []
    for path in folder.path.glob(".*.draft"):
        with suppress(SfsrenderError, OSError):  # it leads outside, or has just gone
            if (match := _FILE_NAME.fullmatch(path.name)) and _read(folder.inside(path.name)):
                found.append((-path.stat().st_mtime, match["setup"], int(match["number"] or 1)))
    return [(setup, number) for _, setup, number in sorted(found)]


def _path(folder: Folder, name: str, number: int) -> Path:
    return folder.inside(f".{name}.draft" if number == 1 else f".{name}.{number}.draft")


def _read(path: Path) -> Unsaved | None:
    with suppress(SfsrenderError, OSError, ValueError, TypeError, RecursionError):
        unsaved = Unsaved(**json.loads(read_text(path, "draft")))
        if all(isinstance(part, str) for part in unsaved):
            return unsaved
    return None


def _lock(draft: Path) -> FileLock:
    """The system releases it if the studio is killed. Its file stays out of the user's folder."""
    owner = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    digest = hashlib.sha256(os.fsencode(draft)).hexdigest()[:24]
    path = Path(tempfile.gettempdir(), f"sfsrender-{owner}-{digest}.lock")
    return FileLock(path, timeout=0, thread_local=False)


def _acquire(lock: FileLock) -> bool:
    """False if another studio holds it. Where nothing can be locked, editing must still work."""
    try:
        lock.acquire()
    except Timeout:
        return False
    except (OSError, NotImplementedError):
        pass
    return True


def _in_use(draft: Path) -> bool:
    lock = _lock(draft)
    free = _acquire(lock)
    lock.release()
    return not free
