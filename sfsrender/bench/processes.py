"""Running another program, and counting all that it used."""

import ctypes
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from sfsrender.bench.case import Unavailable

_SET_CHILD_SUBREAPER = 36  # from linux/prctl.h
_TIME_LIMIT = 600  # seconds


class Usage(NamedTuple):
    wall: float
    cpu: float
    output: str


def run_program(command: Sequence[object], folder: Path, *, one_core: bool = False) -> Usage:
    """Run ``command`` in ``folder``. CPU time includes children that it does not wait for."""
    if sys.platform != "linux":
        raise Unavailable("other convolvers can be timed only on Linux")
    with _adopting_orphans(), tempfile.TemporaryFile("w+", errors="replace") as log:
        start = time.perf_counter()
        with _confined(one_core):
            process = subprocess.Popen(
                list(map(str, command)),
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        watchdog = threading.Timer(_TIME_LIMIT, _kill_group, [process.pid])
        try:
            watchdog.start()
            cpu = _wait_for_group(process)
        except BaseException:
            _kill_group(process.pid)
            _wait_for_group(process)
            raise
        finally:
            watchdog.cancel()
        wall = time.perf_counter() - start
        log.seek(0)
        output = log.read()
    if process.returncode:
        last = output.strip().rpartition("\n")[2] or f"status {process.returncode}"
        raise Unavailable(f"{Path(str(command[0])).name} failed ({last})")
    return Usage(wall, cpu, output)


def _wait_for_group(process: "subprocess.Popen[bytes]") -> float:
    cpu = 0.0
    with suppress(ChildProcessError):
        while True:
            child, status, usage = os.wait4(-process.pid, 0)
            cpu += usage.ru_utime + usage.ru_stime
            if child == process.pid:
                process.returncode = os.waitstatus_to_exitcode(status)
    return cpu


def _kill_group(leader: int) -> None:
    with suppress(ProcessLookupError):
        os.killpg(leader, signal.SIGKILL)


@contextmanager
def _adopting_orphans() -> Iterator[None]:
    """BruteFIR works in forked processes that outlive their parent. This makes them ours."""
    prctl = ctypes.CDLL(None).prctl
    if prctl(_SET_CHILD_SUBREAPER, ctypes.c_ulong(1)):
        raise Unavailable("this system does not let forked processes be counted")
    try:
        yield
    finally:
        prctl(_SET_CHILD_SUBREAPER, ctypes.c_ulong(0))


@contextmanager
def _confined(one_core: bool) -> Iterator[None]:
    """Threads that wake each other often can be cheaper on a single core."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)} if one_core else allowed)
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)
