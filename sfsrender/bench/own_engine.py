"""Times our own engine, and finds the machine's limits for its work."""

import time
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from sfsrender.audiofile.wav_writer import page_aligned
from sfsrender.base.arrays import Real, Samples
from sfsrender.bench.case import Case, Settings
from sfsrender.convolution.convolver import make_engine
from sfsrender.convolution.core import core
from sfsrender.convolution.native_engine import NativeEngine


class Limits(NamedTuple):
    """The share of a core that the case would take if only one thing mattered."""

    arithmetic: float
    memory: float


class OwnEngine:
    def __init__(self, case: Case) -> None:
        self._case = case
        self.engine = make_engine(case.bank, case.block)

    def settings(self) -> list[Settings]:
        return [{}]

    def output(self, settings: Settings) -> Samples:
        output = np.empty((len(self._case.signal), self._case.bank.loudspeakers), np.float32)
        self.engine.reset()
        self.engine.run(self._case.signal, output)
        return output

    def seconds(self, settings: Settings, blocks: int) -> float:
        self._run(len(self._case.signal) // self._case.block)  # the peers warm up alike
        start = time.thread_time()
        self._run(blocks)
        return time.thread_time() - start

    def block_times(self, blocks: int, *, paced: bool = False) -> tuple[Real, Real]:
        """The wall time of each block as a share of the period, and the same for a control.

        The control is a busy wait as long as a usual block, after each block. Whatever lengthens it
        is the machine's doing. Paced, each block starts when a sound card would ask for it.
        """
        period = self._case.period if paced else 0.0
        usual = float(np.median(self._run(64, period)[:, 0]))
        times, control = self._run(blocks, period, usual).T / self._case.period
        return times, control

    def _run(self, blocks: int, period: float = 0.0, wait: float = 0.0) -> Real:
        """As ``sfs_probe_blocks``, for either engine."""
        case, seconds = self._case, np.empty((blocks, 2))
        signal = case.signal.reshape(-1, case.block, case.bank.inputs)
        output = page_aligned((case.block, case.bank.loudspeakers), "f4")
        if isinstance(self.engine, NativeEngine):
            source, sink = (core.ffi.from_buffer("float[]", x) for x in (signal, output))
            fields = source, len(signal), signal[0].size, sink, period, wait
            probe = core.ffi.new("sfs_probe *", fields)
            results = core.ffi.from_buffer("double[]", seconds)
            core.lib.sfs_probe_blocks(self.engine.pointer, probe, blocks, results)
            return seconds
        first = time.perf_counter()
        for block in range(blocks):
            if (early := first + block * period - time.perf_counter()) > 0:
                time.sleep(early)
            start = time.perf_counter()
            self.engine.run(signal[block % len(signal)], output)
            now = end = time.perf_counter()
            while now < end + wait:
                now = time.perf_counter()
            seconds[block] = end - start, now - end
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
