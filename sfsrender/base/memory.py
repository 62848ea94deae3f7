"""The one memory budget, and a store that keeps within it by putting data on disk."""

import os
import pickle
import sys
import tempfile
import weakref
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, TypeVar

from sfsrender.base.errors import SfsrenderError

T = TypeVar("T")

_USABLE = 0.8  # of the machine's or a container's memory; the rest is left to other programs
_CGROUPS = Path("/sys/fs/cgroup")
_UNCOUNTED = 100e6  # bytes of address space for the libraries' buffers and the threads' stacks
_DISK = "/var/tmp"  # where it exists; /tmp is often held in memory


def machine_memory() -> int:
    """Bytes of the machine, or of the control group that this process runs in."""
    if sys.platform == "win32":
        import psutil

        return int(psutil.virtual_memory().total)
    return min([os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *_cgroup_limits()])


def available_memory() -> float:
    """Bytes that this process may still take, within the machine, its cgroup and its ``ulimit``."""
    address_space, resident, data = _used()
    room = [_USABLE * machine_memory() - resident]
    if sys.platform != "win32":
        import resource

        for kind, used in ((resource.RLIMIT_AS, address_space), (resource.RLIMIT_DATA, data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                room.append(limit - used - _UNCOUNTED)
    return max(min(room), 0.0)


def require_memory(size: float, purpose: str, fix: str) -> None:
    """Refuse a ``purpose`` that needs ``size`` more bytes than are available."""
    available = available_memory()
    if size > available:
        raise SfsrenderError(
            f"{purpose} needs about {size / 1e9:.2g} GB of memory, and {available / 1e9:.2g} GB "
            f"are available to it. {fix}"
        )


class Store:
    """Keeps values in memory up to ``budget`` bytes, and the others in a temporary file.

    Attributes:
        spilled: Bytes that have gone to disk.
    """

    def __init__(self, budget: float) -> None:
        self._free, self.spilled = budget, 0

    def shelf(self) -> "Shelf":
        return Shelf(self)

    def take(self, size: int) -> bool:
        """Whether ``size`` bytes fit in the budget. They then count until they are given back."""
        if size > self._free:
            self.spilled += size
            return False
        self._free -= size
        return True

    def give_back(self, size: int) -> None:
        self._free += size


class Shelf:
    """Values that are dropped together. Their memory and their file go with it."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._file: IO[bytes] | None = None

    def keep(self, value: T) -> Callable[[], T]:
        """A function that gives the value back, for as long as this shelf exists."""
        buffers: list[pickle.PickleBuffer] = []
        outline = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
        parts = [buffer.raw() for buffer in buffers]
        size = len(outline) + sum(part.nbytes for part in parts)
        if self._store.take(size):
            weakref.finalize(self, self._store.give_back, size)
            return lambda: value
        file, start = self._write(parts)
        sizes = [part.nbytes for part in parts]
        return lambda: _read(file, start, outline, sizes)

    def _write(self, parts: list[memoryview]) -> tuple[IO[bytes], int]:
        folder = _DISK if "TMPDIR" not in os.environ and os.access(_DISK, os.W_OK) else None
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
                weakref.finalize(self, _close, self._file)
            start = self._file.seek(0, os.SEEK_END)
            self._file.writelines(parts)
            self._file.flush()
        except OSError as error:
            raise SfsrenderError(
                f"The job does not fit in memory, and {folder or tempfile.gettempdir()} cannot "
                f"hold the rest: {error.strerror}. Free some space, or set TMPDIR to a larger disk."
            ) from None
        return self._file, start


def _read(file: IO[bytes], start: int, outline: bytes, sizes: list[int]) -> Any:
    file.seek(start)
    return pickle.loads(outline, buffers=[file.read(size) for size in sizes])


def _close(file: IO[bytes]) -> None:
    with suppress(OSError):  # a full disk refuses what is still buffered
        file.close()


def _used() -> tuple[int, int, int]:
    """Bytes of this process: its address space, those resident, and its data. 0 where unknown."""
    if sys.platform != "linux":
        return 0, 0, 0
    try:
        pages = [int(word) for word in Path("/proc/self/statm").read_text().split()]
    except OSError:
        return 0, 0, 0
    page = os.sysconf("SC_PAGE_SIZE")
    return pages[0] * page, pages[1] * page, pages[5] * page


def _cgroup_limits() -> Iterator[int]:
    """Those of this process's group and of the groups above it, in either version of cgroups."""
    try:
        lines = Path("/proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            with suppress(OSError, ValueError):  # no such group is visible, or it has no limit
                yield int((_CGROUPS / controllers / folder / name).read_text())
