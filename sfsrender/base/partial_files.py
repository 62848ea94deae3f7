"""Names for files that are still being written, and removal of those whose writer was killed."""

import os
import platform
import re
import secrets
import time
import zlib
from contextlib import suppress
from pathlib import Path

_NAME = re.compile(r"\.partial-[0-9a-f]{8}(?:-(?P<host>[0-9a-f]{8})-(?P<pid>\d{1,9}))?(\.[^.]*)?")
_ABANDONED_SECONDS = 24 * 3600  # without a write, where the writer cannot be looked up


def partial_path(target: Path) -> Path:
    """A new hidden name beside ``target``, with its suffix, that identifies this process."""
    writer = f"{_host()}-{os.getpid()}"
    return target.with_name(f".partial-{secrets.token_hex(4)}-{writer}{target.suffix}")


def remove_stale(folder: Path) -> None:
    """Delete the partial files in ``folder`` that nothing is writing any more."""
    with suppress(OSError):
        for name in filter(None, map(_NAME.fullmatch, os.listdir(folder))):
            with suppress(OSError):
                if _is_stale(folder / name[0], name["host"], name["pid"]):
                    (folder / name[0]).unlink()


def _is_stale(path: Path, host: str | None, pid: str) -> bool:
    if host != _host():
        return time.time() - path.stat().st_mtime > _ABANDONED_SECONDS
    import psutil

    return not psutil.pid_exists(int(pid))


def _host() -> str:
    """Differs wherever process numbers do: between machines, and between containers."""
    name = platform.node()
    with suppress(OSError):
        name += os.readlink("/proc/self/ns/pid")
    return f"{zlib.crc32(os.fsencode(name)):08x}"
