"""Our own engine as a contender, and how near it comes to the machine's limits."""

import time
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from sfsrender.base.arrays import Real, Samples
from sfsrender.engine.bench.case import Case, Settings
from sfsrender.engine.convolver import make_engine
from sfsrender.engine.core import core
from sfsrender.engine.native_engine import NativeEngine
from sfsrender.engine.wav_writer import page_aligned


class Limits(NamedTuple):
    """The share of a core that the case would take if only one thing mattered."""

    arithmetic: float
    memory: float


class Ours:
    def __init__(self, case: Case) -> None:
        self._case = case
        self.engine = make_engine(case.bank, case.block)
        self.block_times: list[Real] = []

    def settings(self) -> list[Settings]:
        return [{}]

    def output(self, settings: Settings) -> Samples:
        output = np.empty((len(self._case.signal), self._case.bank.loudspeakers), np.float32)
        self.engine.reset()
        self.engine.run(self._case.signal, output)
        return output

    def seconds(self, settings: Settings, blocks: int) -> float:
        self.time_blocks(len(self._case.signal) // self._case.block)  # the peers warm up alike
        start = time.process_time()
        self.block_times.append(self.time_blocks(blocks))
        return time.process_time() - start

    def time_blocks(self, blocks: int, paced: bool = False) -> Real:
        """The wall time of each block. Paced, each starts when a sound card would ask for it."""
        case, seconds = self._case, np.empty(blocks)
        signal = case.signal.reshape(-1, case.block, case.bank.inputs)
        output = page_aligned((case.block, case.bank.loudspeakers), "f4")
        period = case.period if paced else 0.0
        if isinstance(self.engine, NativeEngine):
            view = core.ffi.from_buffer
            core.lib.sfs_probe_blocks(
                self.engine.pointer,
                *(view("float[]", signal), len(signal), signal[0].size),
                *(view("float[]", output), blocks, period, view("double[]", seconds)),
            )
            return seconds
        first = time.perf_counter()
        for block in range(blocks):
            if (wait := first + block * period - time.perf_counter()) > 0:
                time.sleep(wait)
            start = time.perf_counter()
            self.engine.run(signal[block % len(signal)], output)
            seconds[block] = time.perf_counter() - start
        return seconds

    def limits(self) -> Limits | None:
        """Each level reads its filters at the best speed of a cache that holds all up to it."""
        if not isinstance(self.engine, NativeEngine):
            return None
        levels, rate = self.engine.levels(), self._case.bank.sample_rate
        held = accumulate(level.footprint for level in levels)
        speeds = [core.lib.sfs_probe_memory(size) for size in held]
        return Limits(
            rate * sum(level.operations for level in levels) / core.lib.sfs_probe_arithmetic(),
            rate * sum(level.bytes / speed for level, speed in zip(levels, speeds, strict=True)),
        )
