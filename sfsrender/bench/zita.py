"""Times zita-convolver, through a small harness that is compiled on the spot."""

import os
import shlex
import shutil
from itertools import product
from pathlib import Path

import numpy as np

from sfsrender.base.arrays import Samples
from sfsrender.bench.case import Case, Settings, Unavailable
from sfsrender.bench.processes import run_program

_BLOCKS = [1 << power for power in range(6, 14)]
_CHANNELS = 64
_INSTALL = "install it and a C++ compiler (Debian: libzita-convolver-dev libfftw3-dev g++)"


class Zita:
    def __init__(self, case: Case, folder: Path) -> None:
        self._case, self._folder = case, folder
        if case.block not in _BLOCKS or max(case.bank.filters.shape[:2]) > _CHANNELS:
            raise Unavailable(
                f"it takes up to {_CHANNELS} channels, and blocks that are a power of two from "
                f"{_BLOCKS[0]} to {_BLOCKS[-1]}"
            )
        self._program = _build(folder.parent)
        case.bank.filters.tofile(folder / "filters.raw")
        case.signal.T.tofile(folder / "signal.raw")

    def settings(self) -> list[Settings]:
        """The density is only a hint to its planner, so a false one may give a better plan."""
        block, taps = self._case.block, self._case.bank.taps
        densities = (1.0, 0.5) if self._case.bank.inputs > 1 else (1.0,)
        choices = [(_BLOCKS[-1], False, False, 1.0, False)]  # as jconvolver runs it
        choices += product([block], [True], [True, False], [1.0], [False])
        for largest in (size for size in _BLOCKS if block < size <= taps // 2):
            choices += product([largest], [True], [True], densities, [False, True])
        names = "maxpart", "fftw measure", "vector mode", "density", "one core"
        return [dict(zip(names, choice, strict=True)) for choice in choices]

    def output(self, settings: Settings) -> Samples:
        self.seconds(settings, 0)
        outputs = self._case.bank.loudspeakers
        blocks = np.fromfile(self._folder / "output.raw", np.float32)
        return blocks.reshape(-1, outputs, self._case.block).swapaxes(1, 2).reshape(-1, outputs)

    def seconds(self, settings: Settings, blocks: int) -> float:
        sizes = *self._case.bank.filters.shape[:2], self._case.block
        options = settings["fftw measure"] + 2 * settings["vector mode"]
        command = [self._program, *sizes, settings["maxpart"], options, settings["density"], blocks]
        usage = run_program(command, self._folder, one_core=settings["one core"])
        return float(usage.output.split()[-1])


def _build(folder: Path) -> Path:
    program, compiler = folder / "zita", shlex.split(os.environ.get("CXX") or "c++")
    if not program.exists():
        if not shutil.which(compiler[0]):
            raise Unavailable(_INSTALL)
        source = Path(__file__).with_name("zita_harness.cc")
        libraries = "-lzita-convolver", "-lfftw3f", "-pthread"
        try:
            run_program([*compiler, "-O2", source, "-o", program, *libraries], folder)
        except Unavailable:
            raise Unavailable(_INSTALL) from None
    return program
