"""One writer at a time, for files that must change together."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sfsrender.base.errors import SfsrenderError

_PATIENCE = 120.0  # seconds: many times what the largest bank takes to save
_RETRY = 0.005  # seconds


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait until no other thread or process is in this block for ``path``.

    The lock is on a hidden file beside ``path``, and the system frees it if its holder is killed.
    Where the folder is read-only or its file system has no locks, the block runs without one.
    """
    lock = path.with_name(f".{path.name}.lock")
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            descriptor = _acquire(lock)
            break
        except BlockingIOError:
            if time.monotonic() > deadline:
                raise SfsrenderError(
                    f"Another program has been writing {path} for {_PATIENCE:g} s. "
                    "Let it finish or end it, and try again."
                ) from None
            time.sleep(_RETRY)
    try:
        yield
    finally:
        if descriptor is not None:
            _release(lock, descriptor)


def _acquire(lock: Path) -> int | None:
    """The locked file, or None if there can be none. ``BlockingIOError`` if another holds it."""
    try:
        writable = os.access(lock, os.W_OK) or not lock.exists()  # it may be another user's
        descriptor = os.open(lock, os.O_CREAT | (os.O_RDWR if writable else os.O_RDONLY), 0o666)
    except OSError:
        return None
    try:
        _lock(descriptor)
        # Its last holder may have removed the file since it was opened here.
        if not os.path.samestat(os.fstat(descriptor), lock.stat()):
            raise BlockingIOError
    except (BlockingIOError, FileNotFoundError):
        os.close(descriptor)
        raise BlockingIOError from None
    except OSError:  # no locks on this file system
        pass
    return descriptor


if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            raise BlockingIOError from None

    def _release(lock: Path, descriptor: int) -> None:
        os.close(descriptor)
        with suppress(OSError):  # refused while the next writer has it open
            lock.unlink()

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _release(lock: Path, descriptor: int) -> None:
        with suppress(OSError):
            lock.unlink()
        os.close(descriptor)
