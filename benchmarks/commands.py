"""Runs ``sfsrender`` as a whole process, and counts what it used."""

import os
import subprocess
import sys
import time
from typing import NamedTuple


class Used(NamedTuple):
    cpu: float
    wall: float
    peak_mb: float


def run(*words: object) -> Used:
    start = time.perf_counter()
    command = [sys.executable, "-m", "sfsrender", *map(str, words)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} failed.")
    return Used(usage.ru_utime + usage.ru_stime, time.perf_counter() - start, usage.ru_maxrss / 1e3)


def array(positions, **keys: object) -> str:
    """A ``[[loudspeakers]]`` table. The ``keys`` are written as they are given."""
    lines = [f"{name} = {value}" for name, value in keys.items()]
    places = [[round(float(x), 4) for x in position] for position in positions]
    return "\n".join(["[[loudspeakers]]", f"positions = {places}", *lines, ""])


def zone(name: str, centre, radius: float, height: float, amplitude: float = 1) -> str:
    shape = f"centre = {list(centre)}, radius = {radius}, height = {height}"
    return f'[[zones]]\nname = "{name}"\ncylinder = {{ {shape} }}\namplitude = {amplitude}\n'
