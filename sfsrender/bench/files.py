"""The file-to-file benchmark: whole processes, in wall time, writing to the same disk."""

import logging
import re
import shutil
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soundfile

from sfsrender.audiofile.sink import AudioSink
from sfsrender.audiofile.wav_writer import PAGE, page_aligned
from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Samples
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.memory import require_memory
from sfsrender.base.progress import Progress
from sfsrender.bench.case import Unavailable, noise, require_agreement
from sfsrender.bench.processes import run_program

_log = logging.getLogger(__name__)

OURS = "sfsrender"

# Each script ends by showing its own status, since the peak memory that the kernel tells a parent
# includes the parent's.
_RENDER = """
from sfsrender.cli.main import main
status = main(["render", "in.wav", "-f", "bank.wav", "-o", "out.wav"])
print(open("/proc/self/status").read() if status == 0 else "", end="")
raise SystemExit(status)
"""
_SCIPY = """
import soundfile
from scipy.signal import oaconvolve
signal, rate = soundfile.read("in.wav", dtype="float32", always_2d=True)
filters = soundfile.read("bank.wav", dtype="float32", always_2d=True)[0].T
filters = filters.reshape(signal.shape[1], -1, filters.shape[1])
output = oaconvolve(signal.T[:1], filters[0], axes=1)
for input in range(1, len(filters)):
    output += oaconvolve(signal.T[input : input + 1], filters[input], axes=1)
with soundfile.SoundFile("out.wav", "w", rate, len(output), "FLOAT") as file:
    for start in range(0, output.shape[1], 4096):
        file.write(output[:, start : start + 4096].T)
print(open("/proc/self/status").read())
"""


@dataclass(frozen=True)
class RenderRun:
    wall: float
    cpu: float
    memory_mb: float | None
    difference_db: float
    ratio: float = 1.0  # of its wall time to ours


@dataclass(frozen=True)
class RenderResult:
    case: str
    disk_wall: float  # to write a file of that size as `render` does, with no other work
    programs: dict[str, RenderRun]


def time_renderers(
    bank: FilterBank, seconds: float, rounds: int, progress: Progress
) -> RenderResult:
    """Render noise with each program in turn, in the temporary folder. The best round counts."""
    frames = round(seconds * bank.sample_rate)
    case = f"{bank.inputs} -> {bank.loudspeakers}, {bank.taps} taps, {seconds:g} s"
    with tempfile.TemporaryDirectory(prefix="sfsrender-") as temporary:
        folder, disk = Path(temporary), []
        _write_inputs(folder, bank, frames)
        commands = {OURS: [sys.executable, "-c", _RENDER], **_peers(folder, bank, frames)}
        runs: dict[str, list[RenderRun]] = {name: [] for name in commands}
        excerpts: list[Samples] = []
        for number in range(rounds):
            progress(f"render, {case}", number / rounds)
            disk.append(_disk_time(folder / "out.wav", bank, frames))
            for name in list(runs):
                try:
                    runs[name].append(_run(commands[name], folder, excerpts))
                except Unavailable as reason:
                    if name == OURS:
                        raise SfsrenderError(f"Cannot time a render: {reason}.") from None
                    _log.warning("%s is left out: %s.", name, reason)
                    del runs[name]
    best = {name: min(results, key=lambda run: run.wall) for name, results in runs.items()}
    programs = {name: replace(run, ratio=run.wall / best[OURS].wall) for name, run in best.items()}
    return RenderResult(case, min(disk), programs)


def _write_inputs(folder: Path, bank: FilterBank, frames: int) -> None:
    bank.save(folder / "bank.wav")
    with AudioSink(folder / "in.wav", bank.sample_rate, bank.inputs, "FLOAT").open(frames) as write:
        second = noise(bank.sample_rate, bank.inputs)
        for start in range(0, frames, len(second)):
            write(second[: frames - start])


def _peers(folder: Path, bank: FilterBank, frames: int) -> dict[str, list[str]]:
    peers = {}
    if shutil.which("fconvolver"):
        lines = [f"/convolver/new {bank.inputs} {bank.loudspeakers} 8192 {bank.taps} 1"]
        for index, (source, sink) in enumerate(np.ndindex(bank.filters.shape[:2]), 1):
            lines.append(f"/impulse/read {source + 1} {sink + 1} 1 0 0 0 {index} bank.wav")
        (folder / "config").write_text("\n".join(lines) + "\n")
        peers["fconvolver"] = ["fconvolver", "-V", "config", "in.wav", "out.wav"]
    else:
        _log.warning("fconvolver is left out: install it (Debian: jconvolver).")
    try:
        size = 18 * frames * bank.loudspeakers
        require_memory(size, "SciPy is left out: it", "Ask for fewer seconds.")
        peers["SciPy"] = [sys.executable, "-c", _SCIPY]
    except SfsrenderError as error:
        _log.warning("%s", error)
    return peers


def _run(command: list[str], folder: Path, excerpts: list[Samples]) -> RenderRun:
    """Run one program, and compare a piece from the middle of its output with the first one's."""
    output = folder / "out.wav"
    try:
        usage = run_program(command, folder)
        middle = soundfile.info(folder / "in.wav").frames // 2
        excerpts.append(soundfile.read(output, 1 << 14, middle, dtype="float32")[0])
    except soundfile.SoundFileError:
        raise Unavailable("it wrote no readable file") from None
    finally:
        output.unlink(missing_ok=True)
    peak = re.search(r"VmHWM:\s*(\d+) kB", usage.output)
    memory = int(peak[1]) * 1024e-6 if peak else None
    return RenderRun(usage.wall, usage.cpu, memory, require_agreement(excerpts[-1], excerpts[0]))


def _disk_time(path: Path, bank: FilterBank, frames: int) -> float:
    batch = page_aligned((PAGE * max(1, 512 // bank.loudspeakers), bank.loudspeakers), "f4")
    batch[:] = noise(*batch.shape)
    start = time.perf_counter()
    with AudioSink(path, bank.sample_rate, bank.loudspeakers, "FLOAT").open(frames) as write:
        for done in range(0, frames, len(batch)):
            write(batch[: frames - done])
    seconds = time.perf_counter() - start
    path.unlink()
    return seconds
