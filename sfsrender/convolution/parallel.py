"""Large arrays on several cores: an engine for each section of the loudspeakers."""

import math
import os
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from statistics import median

import numpy as np

from sfsrender.base.arrays import Samples
from sfsrender.convolution.native_engine import NativeEngine

_ALIGNMENT = 16  # loudspeakers that fill the widest vector, and a cache line of a frame
_TRIAL_BLOCKS = 33
_TRIAL_SECONDS = 0.1


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def seconds_per_frame(engine: NativeEngine) -> float:
    """The time that ``engine`` takes here. Every block has about the same work. Resets it."""
    silence = np.zeros((engine.block, engine.inputs), np.float32)
    output = np.empty((engine.block, engine.outputs), np.float32)
    times: list[float] = []
    while len(times) < 3 or (len(times) < _TRIAL_BLOCKS and sum(times) < _TRIAL_SECONDS):
        start = time.perf_counter()
        engine.run(silence, output)
        times.append(time.perf_counter() - start)
    engine.reset()
    return median(times) / engine.block


def section_edges(outputs: int, cores: int) -> list[int]:
    """The first loudspeaker of each section, and the count of all. No section is empty."""
    unit = _ALIGNMENT
    # Whole vectors are cheapest, unless they make the largest section an eighth over its share.
    while unit > 1 and math.ceil(outputs / unit / cores) * unit > 9 / 8 * outputs / cores:
        unit //= 2
    units = math.ceil(outputs / unit)
    return sorted({min(math.ceil(k * units / cores) * unit, outputs) for k in range(cores + 1)})


class ParallelEngine:
    """Runs its ``sections`` on a thread each. It runs and resets as a `NativeEngine` does."""

    def __init__(self, filters: Samples, block_size: int, cores: int) -> None:
        self._edges = section_edges(filters.shape[1], cores)
        self.sections = [
            NativeEngine(np.ascontiguousarray(filters[:, first:end]), block_size)
            for first, end in pairwise(self._edges)
        ]
        self.name = f"{self.sections[0].name} on {len(self.sections)} cores"
        self._threads = ThreadPoolExecutor(len(self.sections), "sfsrender-convolve")

    def run(self, source: Samples, output: Samples) -> None:
        others = [
            self._threads.submit(section.run, source, output, first)
            for section, first in zip(self.sections[1:], self._edges[1:], strict=False)
        ]
        self.sections[0].run(source, output)
        for other in others:
            other.result()

    def reset(self) -> None:
        for section in self.sections:
            section.reset()
