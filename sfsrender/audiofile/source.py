"""Audio from a file or a pipe, made ready for a filter bank."""

import io
import logging
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

import numpy as np

from sfsrender.audiofile.conversion import fit_channels, resample
from sfsrender.audiofile.decoder import Decoder, Extent
from sfsrender.audiofile.file_version import FileVersion, RewrittenError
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
_FADE = 0.02  # seconds, where a file is rewritten: long enough not to click in the bass
_REOPEN_TRIES, _REOPEN_PAUSE = 10, 0.1  # seconds between them; a writer first empties the file


class AudioSource:
    """Reads audio in constant memory, with one column for each input of a bank.

    The file is checked at once. Each notice about it is given only once, however often it is read.
    If it is rewritten during a reading, that fades out and ends before any of the new bytes.

    Args:
        path: A file, a named pipe, or "-" for standard input.
        bank: Gives the sample rate and the number of inputs.
        repeatable: Keep a temporary copy of a pipe, so that it too can be read again.

    Attributes:
        name: What to call it in messages.
        silenced: NaN and infinite samples met in the latest reading.
        interrupted: Whether the latest reading ended because the file changed.
    """

    def __init__(self, path: PathLike, bank: FilterBank, *, repeatable: bool = False) -> None:
        self.name = "standard input" if path == PIPE else str(path)
        self.silenced, self.interrupted = 0, False
        self._inputs, self._bank_rate = bank.inputs, bank.sample_rate
        self._warned: set[str] = set()
        self._file: Extent | None = None  # unless it is a pipe
        self._unreadable = False
        with ExitStack() as resources:
            self._open(path, repeatable, resources)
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
        """The audio at the bank's rate, as float32 (frames, inputs) arrays of any length.

        Every reading is of the same audio, so a file that has changed beforehand is refused.
        """
        if self._has_changed():
            raise self._changed_error()
        return resample(self._read(), self.sample_rate, self._bank_rate, self._inputs)

    def own_rate_chunks(self) -> Iterator[Samples]:
        """The audio as the file now holds it, at ``sample_rate``, which may change with it.

        A file that has become unreadable gives a warning and no chunks.
        """
        if not self._has_changed() or self._reopen():
            yield from self._read()

    def _read(self) -> Iterator[Samples]:
        decoder, file = self._decoder, self._file
        growth = max(1.0, self._bank_rate / decoder.sample_rate)
        size = max(16, int(_CHUNK_SAMPLES / growth / max(decoder.channels, self._inputs)))
        chunks = decoder.read(size)
        chunks = self._fitted(_while_unchanged(chunks, file) if file else chunks)
        if file:
            chunks = _faded_if_rewritten(chunks, round(_FADE * decoder.sample_rate))
        self.silenced = frames = 0
        self.interrupted = False
        try:
            for chunk in chunks:
                frames += len(chunk)
                yield chunk
        except RewrittenError:
            self.interrupted = True
            _log.warning(
                "%s was rewritten or cut off while in use, so it was faded out after %.2f s.",
                self.name,
                frames / decoder.sample_rate,
            )
            return
        for warning in decoder.warnings:
            self._warn_once(warning)
        if decoder.cut_off:
            seconds = frames / decoder.sample_rate
            self._warn_once(f"is cut off or damaged after {seconds:.2f} s. That much was used.")
        elif not frames:
            self._warn_once("holds no samples.")
        if self.silenced:
            count = counted(self.silenced, "NaN or infinite sample")
            self._warn_once(f"holds {count}, replaced by silence.")

    def _fitted(self, chunks: Iterator[Samples]) -> Iterator[Samples]:
        for chunk in chunks:
            self.silenced += silence_faults(chunk)
            if len(chunk):
                yield fit_channels(chunk, self._inputs)

    def _open(self, path: PathLike, repeatable: bool, resources: ExitStack) -> None:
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
            self._open_file(Path(path))
            return
        self._use(open_pipe(resources.enter_context(pipe), self.name, scratch, repeatable))

    def _open_file(self, path: Path) -> None:
        try:
            file = Extent(path, self.name, FileVersion.of(path))
            self._use(open_file(file))
        except RewrittenError:
            raise self._changed_error() from None
        except OSError as error:
            raise SfsrenderError(
                f"Cannot read {self.name}: {error.strerror or error}. Check the file."
            ) from None
        self._file = file

    def _has_changed(self) -> bool:
        if self._file is None:
            return False
        with suppress(RewrittenError), self._file.open():
            return False
        return True

    def _changed_error(self) -> SfsrenderError:
        return SfsrenderError(f"{self.name} was rewritten while in use. Start again.")

    def _reopen(self) -> bool:
        """Whether the file's new version can be read."""
        assert self._file
        for tries_left in reversed(range(1 if self._unreadable else _REOPEN_TRIES)):
            try:
                self._open_file(self._file.path)
            except SfsrenderError as error:
                if tries_left:
                    time.sleep(_REOPEN_PAUSE)
                else:
                    self._warn_once(f"has changed, and is left out. {error}")
            else:
                self._unreadable = False
                self._warned.clear()
                return True
        self._unreadable = True
        return False

    def _use(self, decoder: Decoder) -> None:
        """Check that the audio suits the bank, and read it from now on."""
        rate, channels, (low, high) = decoder.sample_rate, decoder.channels, limits.SAMPLE_RATES
        if not low <= rate <= high:
            raise SfsrenderError(
                f"{self.name} has a sample rate of {rate} Hz. Use audio at {low} to {high} Hz."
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
        if rate != self._bank_rate:
            rates = rate, self._bank_rate
            _log.info("Resampling %s from %d Hz to the bank's %d Hz.", self.name, *rates)
        self._decoder = decoder

    def _warn_once(self, predicate: str) -> None:
        if predicate not in self._warned:
            self._warned.add(predicate)
            _log.warning("%s %s", self.name, predicate)


def _while_unchanged(chunks: Iterator[Samples], file: Extent) -> Iterator[Samples]:
    """Raises ``RewrittenError`` in place of a chunk that may hold bytes of another version.

    A file that is deleted or replaced under its name stays whole while it is open, and is read on.
    """
    with file.version.open(file.path) as opened:
        try:
            for chunk in chunks:
                file.version.check(opened)
                yield chunk
        except (SfsrenderError, OSError):
            file.version.check(opened)  # the change may be why the decoder failed
            raise
        file.version.check(opened)  # or why it ended


def _faded_if_rewritten(chunks: Iterator[Samples], length: int) -> Iterator[Samples]:
    """Stays at least ``length`` frames behind, so that those can still be faded out."""
    held = None
    try:
        for chunk in chunks:
            if held is not None and len(chunk) < length:
                held = np.concatenate([held, chunk])
                if len(held) > length:
                    yield held[:-length]
                held = held[-length:]
            else:
                if held is not None:
                    yield held
                held = chunk
    except RewrittenError:
        if held is not None:
            end = held[-length:]
            end *= np.cos(np.linspace(0, np.pi / 2, len(end) + 1))[1:, np.newaxis] ** 2
            yield held
        raise
    if held is not None:
        yield held
