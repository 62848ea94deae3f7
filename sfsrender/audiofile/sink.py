"""The output of a render: the choice of format, the checks on it, and an atomic write."""

import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import soundfile

from sfsrender.audiofile.source import PIPE
from sfsrender.audiofile.wav_writer import PAGE, RIFF_LIMIT, SAMPLE_BYTES, WavWriter, quantise
from sfsrender.base.arrays import Samples
from sfsrender.base.errors import SfsrenderError, suggest
from sfsrender.base.files import PathLike, library_path, replacing, write_error

Write = Callable[[Samples], None]

# Lossless only: a lossy codec changes the relations between channels, and so the cancellation.
_FORMATS = {
    ".wav": "WAV",
    ".rf64": "RF64",
    ".w64": "W64",
    ".caf": "CAF",
    ".aiff": "AIFF",
    ".aif": "AIFF",
    ".flac": "FLAC",
}
_FLAC_CHANNELS = 8


class AudioSink:
    """A multichannel output file, or WAV on standard output for "-". Nothing is written yet."""

    def __init__(self, path: PathLike, sample_rate: int, channels: int, subtype: str | None):
        self._path, self._sample_rate, self._channels = path, sample_rate, channels
        self.is_pipe = path == PIPE
        suffix = ".wav" if self.is_pipe else Path(path).suffix.lower()
        if suffix not in _FORMATS:
            raise SfsrenderError(
                f"Cannot write {path}: its ending names no lossless audio format. "
                f"Use one of: {', '.join(_FORMATS)}."
            )
        self._format = _FORMATS[suffix]
        default = "PCM_24" if self._format == "FLAC" else "FLOAT"
        self.subtype = default if subtype is None else str(subtype).upper()
        if self.subtype not in SAMPLE_BYTES:
            hint = suggest(self.subtype, SAMPLE_BYTES)
            raise SfsrenderError(f"There is no subtype '{subtype}'. {hint}")
        if self._format == "FLAC" and channels > _FLAC_CHANNELS:
            raise SfsrenderError(
                f"FLAC holds {_FLAC_CHANNELS} channels at most, and the bank has {channels} "
                "loudspeakers. Write a .wav file."
            )
        if not soundfile.check_format(self._format, self.subtype):
            raise SfsrenderError(
                f"{self._format} cannot hold {self.subtype} samples. Use PCM_24, or a .wav file."
            )
        if self.is_pipe and sys.stdout.isatty():
            raise SfsrenderError("'-' writes audio to a pipe. Pipe it on, or name a file.")

    @contextmanager
    def open(self, expected_frames: int | None) -> Iterator[Write]:
        """Yield a function that appends frames. The file takes its name if the block succeeds."""
        if self.is_pipe:
            sys.stdout.flush()
            try:
                yield self._wav(sys.stdout.fileno(), None, stream=True).write
            except BrokenPipeError:
                raise
            except OSError as error:
                raise write_error("to standard output", error) from None
            return
        self._check_length(expected_frames or 0)
        with replacing(self._path) as partial:
            self._check_space(partial.parent, expected_frames or 0)
            if self._format in ("WAV", "RF64"):
                with partial.open("wb", buffering=0) as file:
                    writer = self._wav(file.fileno(), expected_frames, stream=False)
                    yield writer.write
                    writer.finish()
            else:
                with self._through_libsndfile(partial) as write:
                    yield write

    def _wav(self, descriptor: int, frames: int | None, stream: bool) -> WavWriter:
        layout = self._sample_rate, self._channels, self.subtype
        rf64 = self._format == "RF64"
        return WavWriter(descriptor, *layout, expected_frames=frames, stream=stream, rf64=rf64)

    @contextmanager
    def _through_libsndfile(self, path: Path) -> Iterator[Write]:
        bits = 8 * SAMPLE_BYTES[self.subtype]
        layout = self._sample_rate, self._channels, self.subtype

        def write(frames: Samples) -> None:
            self._check_length(file.frames + len(frames))
            file.write(quantise(frames, bits) << 32 - bits if "PCM" in self.subtype else frames)

        try:
            path.touch()  # unlike libsndfile, this says why it fails
            with soundfile.SoundFile(library_path(path), "w", *layout, format=self._format) as file:
                yield write
            # libsndfile does not report a write that fails as it closes the file.
            if file.frames and soundfile.info(library_path(path)).frames != file.frames:
                raise soundfile.SoundFileError
        except (soundfile.SoundFileError, AssertionError):  # soundfile asserts on a short write
            raise SfsrenderError(
                f"Cannot write {self._path} as {self._format}. Check that the disk has space, "
                "or write a .wav file."
            ) from None

    def _bytes(self, frames: int) -> int:
        return PAGE + frames * self._channels * SAMPLE_BYTES[self.subtype]

    def _check_length(self, frames: int) -> None:
        if self._format == "AIFF" and self._bytes(frames) + 8 * self._channels > RIFF_LIMIT:
            raise SfsrenderError(
                f"{self._path} would pass 4 GiB, the most that AIFF holds. Write a .wav file."
            )

    def _check_space(self, folder: Path, frames: int) -> None:
        disk, needed = shutil.disk_usage(folder), self._bytes(frames)
        # Some network file systems report no size at all.
        if self._format != "FLAC" and disk.total and needed > disk.free:
            raise SfsrenderError(
                f"{self._path} needs {needed / 1e6:,.0f} MB, and its disk has "
                f"{disk.free / 1e6:,.0f} MB left. Free some space or write elsewhere."
            )
