"""Audio from a file or a pipe, made ready for a filter bank."""

import io
import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from sfsrender.audiofile.conversion import fit_channels, resample
from sfsrender.audiofile.decoder import Decoder
from sfsrender.audiofile.formats import open_file, open_pipe
from sfsrender.audiofile.samples import silence_faults
from sfsrender.bank import FilterBank
from sfsrender.base import limits
from sfsrender.base.arrays import Samples
from sfsrender.base.errors import SfsrenderError, counted
from sfsrender.base.files import PathLike, require_file

_log = logging.getLogger(__name__)

PIPE = "-"
_CHUNK_SAMPLES = 1 << 15


class AudioSource:
    """Reads audio in constant memory, with one column for each input of a bank.

    The file is checked at once. Each notice about it is given only once, however often it is read.

    Args:
        path: A file, a named pipe, or "-" for standard input.
        bank: Gives the sample rate and the number of inputs.
        repeatable: Keep a temporary copy of a pipe, so that it too can be read again.

    Attributes:
        name: What to call it in messages.
        silenced: NaN and infinite samples met in the latest reading.
    """

    def __init__(self, path: PathLike, bank: FilterBank, *, repeatable: bool = False) -> None:
        self.name = "standard input" if path == PIPE else str(path)
        self.silenced = 0
        self._inputs, self._bank_rate = bank.inputs, bank.sample_rate
        self._warned: set[str] = set()
        with ExitStack() as resources:
            self._decoder = self._open(path, repeatable, resources)
            self._check()
            self._resources = resources.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._resources.close()

    @property
    def sample_rate(self) -> int:
        """The audio's own rate."""
        return self._decoder.sample_rate

    @property
    def frames(self) -> int | None:
        """The length that the file promises, at the bank's rate. None where it is not known."""
        own = self._decoder.frames
        return None if own is None else round(own * self._bank_rate / self.sample_rate)

    @property
    def repeatable(self) -> bool:
        """Whether every reading starts from the beginning."""
        return self._decoder.repeatable

    def chunks(self) -> Iterator[Samples]:
        """The audio at the bank's rate, as float32 (frames, inputs) arrays of any length."""
        return resample(self.own_rate_chunks(), self.sample_rate, self._bank_rate, self._inputs)

    def own_rate_chunks(self) -> Iterator[Samples]:
        """The same without resampling."""
        growth = max(1.0, self._bank_rate / self.sample_rate)
        size = max(16, int(_CHUNK_SAMPLES / growth / max(self._decoder.channels, self._inputs)))
        self.silenced = frames = 0
        for chunk in self._decoder.read(size):
            self.silenced += silence_faults(chunk)
            frames += len(chunk)
            if len(chunk):
                yield fit_channels(chunk, self._inputs)
        for warning in self._decoder.warnings:
            self._warn_once(warning)
        if self._decoder.cut_off:
            seconds = frames / self.sample_rate
            self._warn_once(f"is cut off or damaged after {seconds:.2f} s. That much was used.")
        elif not frames:
            self._warn_once("holds no samples.")
        if self.silenced:
            count = counted(self.silenced, "NaN or infinite sample")
            self._warn_once(f"holds {count}, replaced by silence.")

    def _open(self, path: PathLike, repeatable: bool, resources: ExitStack) -> Decoder:
        def scratch() -> Path:
            folder = resources.enter_context(tempfile.TemporaryDirectory(prefix="sfsrender-"))
            return Path(folder, "audio")

        if path == PIPE:
            if os.isatty(0):
                raise SfsrenderError("'-' reads audio from a pipe. Pipe some in, or name a file.")
            pipe = io.FileIO(0, closefd=False)
        elif require_file(path, "audio").is_fifo():
            pipe = io.FileIO(path)
        else:
            return open_file(Path(path), self.name)
        return open_pipe(resources.enter_context(pipe), self.name, scratch, repeatable)

    def _check(self) -> None:
        channels, (low, high) = self._decoder.channels, limits.SAMPLE_RATES
        if not low <= self.sample_rate <= high:
            raise SfsrenderError(
                f"{self.name} has a sample rate of {self.sample_rate} Hz. "
                f"Use audio at {low} to {high} Hz."
            )
        if channels != self._inputs and 1 not in (channels, self._inputs):
            raise SfsrenderError(
                f"{self.name} has {channels} channels, and the bank has {self._inputs} inputs. "
                f"Use audio with {self._inputs} channels, or mono to feed every input alike."
            )
        if channels > self._inputs:
            _log.info(
                "Mixing the %d channels of %s down to the bank's one input.", channels, self.name
            )
        elif channels < self._inputs:
            _log.info("%s is mono, so it feeds all %d inputs of the bank.", self.name, self._inputs)
        if self.sample_rate != self._bank_rate:
            rates = self.sample_rate, self._bank_rate
            _log.info("Resampling %s from %d Hz to the bank's %d Hz.", self.name, *rates)

    def _warn_once(self, predicate: str) -> None:
        if predicate not in self._warned:
            self._warned.add(predicate)
            _log.warning("%s %s", self.name, predicate)
