"""Times BruteFIR, running from a file to the null device."""

import os
import shutil
from itertools import product
from pathlib import Path

import numpy as np

from sfsrender.base.arrays import Samples
from sfsrender.bench.case import Case, Settings, Unavailable
from sfsrender.bench.processes import run_program

_FILTERS = 256


class BruteFir:
    def __init__(self, case: Case, folder: Path) -> None:
        self._case, self._folder = case, folder
        if not (program := shutil.which("brutefir")):
            raise Unavailable("install it (Debian: brutefir)")
        self._modules = Path(program).resolve().parent.parent / "lib" / "brutefir"
        filters = case.bank.filters.reshape(-1, case.bank.taps)
        if len(filters) > _FILTERS or case.block < 4 or case.block.bit_count() > 1:
            raise Unavailable(f"it takes up to {_FILTERS} filters, and blocks of a power of two")
        for index, taps in enumerate(filters):
            taps.tofile(folder / f"{index}.raw")

    def settings(self) -> list[Settings]:
        """Its partitions must be one block long. It has a filter process per core, or just one."""
        return [{"one core": False}, {"one core": True}]

    def output(self, settings: Settings) -> Samples:
        self._run(settings, len(self._case.signal), "output.raw")
        samples = np.fromfile(self._folder / "output.raw", np.float32)
        return samples.reshape(-1, self._case.bank.loudspeakers)

    def seconds(self, settings: Settings, blocks: int) -> float:
        """The difference between two runs, which leaves out its start and its empty partitions."""
        start = self._case.bank.taps + self._case.block
        whole = self._run(settings, start + blocks * self._case.block, os.devnull)
        return whole - self._run(settings, start, os.devnull)

    def _run(self, settings: Settings, frames: int, output: str) -> float:
        signal = self._case.signal
        np.resize(signal, (frames, signal.shape[1])).tofile(self._folder / "input.raw")
        (self._folder / "config").write_text(self._config(settings["one core"], output))
        command = ["brutefir", "-nodefault", "-quiet", "config"]
        return run_program(command, self._folder, one_core=settings["one core"]).cpu

    def _config(self, one_process: bool, output: str) -> str:
        bank, block = self._case.bank, self._case.block
        lines = [
            f"float_bits: 32; sampling_rate: {bank.sample_rate};",
            f"filter_length: {block},{-(-bank.taps // block)};",
            "overflow_warnings: false; show_progress: false; lock_memory: false;",
            f'convolver_config: "../brutefir.wisdom"; modules_path: "{self._modules}";',
        ]
        ends = ("input", bank.inputs, "input.raw"), ("output", bank.loudspeakers, output)
        for kind, channels, path in ends:
            lines.append(
                f"{kind} {','.join(map(str, range(channels)))} {{ channels: {channels}; "
                f'device: "file" {{ path: "{path}"; }}; sample: "FLOAT_LE"; }};'
            )
        for index, (source, sink) in enumerate(product(*map(range, bank.filters.shape[:2]))):
            lines.append(f'coeff {index} {{ filename: "{index}.raw"; format: "FLOAT_LE"; }};')
            lines.append(
                f"filter {index} {{ from_inputs: {source}; to_outputs: {sink}; coeff: {index}; "
                f"process: {0 if one_process else -1}; }};"
            )
        return "\n".join(lines) + "\n"
