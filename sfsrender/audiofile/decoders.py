"""Decoding audio files and pipes into float32 frames at their own rate."""

import io
import logging
import os
import re
import struct
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import soundfile

from sfsrender.base.arrays import Samples
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import write_error

_log = logging.getLogger(__name__)

_UNKNOWN_FRAMES = 1 << 48  # libsndfile gives a huge count where the file states none
# Programs that write a WAV header before they know the length put 0 there, or about 2 or 4 GiB.
_PLACEHOLDER_BYTES = 0x7FFF0000
_MAX_HEADER_BYTES = 1 << 20
_SAMPLE_BYTES = {"PCM_U8": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
# libsndfile shortens the frame count of a cut-off file, and says so only in its log.
_SHORTFALL = re.compile(
    r"(?im)^\s*(?:data|SSND|riff|riff size|data size)\s*: (\d+) \(should be (\d+)"
)


class _Sequential(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """Otherwise soundfile seeks after every read, which upsets the MP3 and FLAC decoders."""
        return False


class FileDecoder:
    """Any file that libsndfile reads. It is open only while it is being read."""

    repeatable = True

    def __init__(self, path: Path, name: str) -> None:
        self._path, self._name = path, name
        with self._open() as file:
            self.sample_rate: int = file.samplerate
            self.channels: int = file.channels
            self.frames: int | None = file.frames if file.frames < _UNKNOWN_FRAMES else None
            self.cut_off = "lacks an end-of-stream bit" in file.extra_info or any(
                int(found) + 1 < int(stated) and not _is_placeholder(int(stated))
                for stated, found in _SHORTFALL.findall(file.extra_info)
            )

    def read(self, frames: int) -> Iterator[Samples]:
        """Chunks of up to ``frames`` frames, from the start."""
        with self._open() as file:
            if (file.samplerate, file.channels) != (self.sample_rate, self.channels):
                raise SfsrenderError(f"{self._name} was replaced while in use. Start again.")
            done = 0
            try:
                while len(chunk := file.read(frames, "float32", always_2d=True)):
                    done += len(chunk)
                    yield chunk
            except soundfile.SoundFileError:
                yield from self._salvage(done, frames)
                self.cut_off = True
            # Without a tag that states it, the length of an MP3 is only an estimate.
            slack = 0.02 * file.frames if file.format == "MP3" else 0
            self.cut_off |= self.frames is not None and done < file.frames - slack

    def _salvage(self, start: int, frames: int) -> Iterator[Samples]:
        """What comes before the damage in a chunk that failed as a whole."""
        step = 256
        with self._open() as file:
            try:
                if start:
                    file.seek(start)
                for _ in range(0, frames, step):
                    yield file.read(step, "float32", always_2d=True)
            except soundfile.SoundFileError:
                return

    def _open(self) -> soundfile.SoundFile:
        try:
            return _Sequential(str(self._path) if os.name == "nt" else os.fsencode(self._path))
        except (soundfile.SoundFileError, TypeError):  # TypeError: a raw file, which has no header
            empty = self._path.is_file() and self._path.stat().st_size == 0
            cause = "is empty" if empty else "is damaged, or is not audio in a known format"
            raise SfsrenderError(
                f"{self._name} {cause}. Use a WAV, AIFF, CAF, FLAC, Ogg or MP3 file."
            ) from None


class WavStreamDecoder:
    """Uncompressed WAV from a pipe, handed on as it arrives. It may be endless."""

    repeatable = False
    frames = None

    def __init__(self, descriptor: int, header: soundfile.SoundFile, size: int) -> None:
        self._descriptor, self._subtype = descriptor, header.subtype
        self._left = None if _is_placeholder(size) else size
        self.sample_rate: int = header.samplerate
        self.channels: int = header.channels
        self.cut_off = False

    def read(self, frames: int) -> Iterator[Samples]:
        """Chunks of up to ``frames`` frames, from where the pipe has got to."""
        frame_bytes, data = self.channels * _SAMPLE_BYTES[self._subtype], b""
        while fresh := os.read(self._descriptor, frames * frame_bytes - len(data)):
            if self._left is not None:  # tags may follow the samples
                fresh = fresh[: self._left]
                self._left -= len(fresh)
            data += fresh
            if whole := len(data) - len(data) % frame_bytes:
                yield soundfile.read(
                    io.BytesIO(data[:whole]),
                    dtype="float32",
                    always_2d=True,
                    samplerate=self.sample_rate,
                    channels=self.channels,
                    format="RAW",
                    subtype=self._subtype,
                    endian="LITTLE",
                )[0]
                data = data[whole:]
        self.cut_off |= bool(self._left)


def open_file(path: Path, name: str, scratch: Callable[[], Path]) -> FileDecoder:
    """Decode a file. One whose stated length would stop libsndfile is mended in ``scratch()``."""
    with path.open("rb", buffering=0) as file:
        head, size = _read_wav_header(file.fileno())
        following = file.read(4)
        # A recorder that crashed leaves samples after a size of zero. A tag has a printable name.
        if size == 0 and following and not re.fullmatch(rb"[A-Za-z0-9_ ]{4}", following):
            return _copy(_unsized(head) + following, file.fileno(), name, scratch())
        if head.startswith(b"caff") and (head := _mended_caf_header(file)):
            decoder = _copy(head, file.fileno(), name, scratch())
            decoder.cut_off = True
            return decoder
    return FileDecoder(path, name)


def open_pipe(
    descriptor: int, name: str, scratch: Callable[[], Path], keep: bool
) -> FileDecoder | WavStreamDecoder:
    """Decode a pipe. Unless it can stream and need not be kept, it is copied to ``scratch()``.

    libsndfile cannot be given the pipe itself: it fails on FLAC and MP3, and misreads CAF and RF64.
    """
    head, size = _read_wav_header(descriptor)
    if size is not None and not keep:
        try:
            with soundfile.SoundFile(io.BytesIO(head)) as header:
                if header.subtype in _SAMPLE_BYTES:
                    return WavStreamDecoder(descriptor, header, size)
        except soundfile.SoundFileError:
            pass  # the file decoder words the message
    if head:
        _log.info("Reading %s to its end first.", name)
    return _copy(_unsized(head) if size == 0 else head, descriptor, name, scratch())


def _copy(head: bytes, rest: int, name: str, path: Path) -> FileDecoder:
    try:
        with path.open("wb") as file:
            file.write(head)
            while data := os.read(rest, 1 << 20):
                file.write(data)
    except OSError as error:
        raise write_error(f"a copy of {name} in {tempfile.gettempdir()}", error) from None
    return FileDecoder(path, name)


def _unsized(wav_header: bytes) -> bytes:
    return wav_header[:-4] + b"\xff" * 4


def _mended_caf_header(file: io.FileIO) -> bytes:
    """Everything up to the samples, with their true size, if they are cut off. Else nothing."""
    file.seek(0)
    head = file.read(8)
    while len(marker := file.read(12)) == 12:
        kind, size = struct.unpack(">4sq", marker)
        left = os.fstat(file.fileno()).st_size - file.tell()
        if kind == b"data" and size > left:
            return head + struct.pack(">4sq", kind, left)
        if kind == b"data" or not 0 <= size <= _MAX_HEADER_BYTES - len(head):
            break
        head += marker + file.read(size)
    return b""


def _is_placeholder(size: int) -> bool:
    return size == 0 or _PLACEHOLDER_BYTES <= size <= 0x80010000 or size >> 16 == 0xFFFF


def _read_wav_header(descriptor: int) -> tuple[bytes, int | None]:
    """The bytes read, and the stated size of the samples if those come next."""
    head = _read_exactly(descriptor, 12)
    if head[:4] != b"RIFF" or head[8:] != b"WAVE":
        return head, None
    while len(marker := _read_exactly(descriptor, 8)) == 8:
        kind, size = struct.unpack("<4sI", marker)
        if kind == b"data":
            return head + marker, size
        if len(head) + size > _MAX_HEADER_BYTES:
            break
        head += marker + _read_exactly(descriptor, size + size % 2)
    return head + marker, None


def _read_exactly(descriptor: int, size: int) -> bytes:
    data = b""
    while len(data) < size and (more := os.read(descriptor, size - len(data))):
        data += more
    return data
