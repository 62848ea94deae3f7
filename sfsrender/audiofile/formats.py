"""Choosing the decoder for a file or a pipe by its content.

libsndfile reads what it can read whole. FFmpeg, which takes longer to load, reads the rest.
"""

import logging
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from sfsrender.audiofile.channel_order import in_wav_order
from sfsrender.audiofile.decoder import BLOCK_BYTES, Decoder, Extent, UnreadableError
from sfsrender.audiofile.file_version import FileVersion, RewrittenError
from sfsrender.audiofile.headers import Header, read_header, skip_id3, true_size
from sfsrender.audiofile.libsndfile_decoder import LibsndfileDecoder
from sfsrender.audiofile.ogg import open_ogg
from sfsrender.audiofile.pcm_decoder import EXCESS_DATA, PcmDecoder
from sfsrender.base.arrays import Samples
from sfsrender.base.files import write_error

_log = logging.getLogger(__name__)

# libsndfile stops where it estimates that an MP3 ends, and leaves ALAC in its own channel order.
_FFMPEG_SUBTYPES = ("MPEG", "ALAC")
_MPEG_FRAME = re.compile(rb"\xff[\xe0-\xff]")
_FLAC_START = b"fLaC\0\0\0\x22"  # the signature, and the head of the stream information


def open_file(file: Extent) -> Decoder:
    """A decoder of the whole of ``file``."""
    size = file.version.size
    if size == 0 and file.path.is_file():
        raise UnreadableError(file.name, "is empty")
    with file.open() as stream:
        if header := read_header(stream.read):
            start = stream.tell()
            length, excess = true_size(header, stream, size - start)
            decoder = _open_chunked(file, header, start, length)
            if excess:
                decoder.warnings.append(EXCESS_DATA)
            return _in_stated_order(decoder, file, header)
        skip_id3(stream)
        signature = stream.read(4)
    if signature.startswith(b"OggS"):
        return open_ogg(file)
    if _MPEG_FRAME.match(signature):
        return _open_with_ffmpeg(file)
    with suppress(UnreadableError):
        return _FlacDecoder(file) if signature.startswith(b"fLaC") else _open_with_libsndfile(file)
    return _open_with_ffmpeg(file)


def open_pipe(pipe: BinaryIO, name: str, scratch: Callable[[], Path], keep: bool) -> Decoder:
    """Decode a pipe. Unless it is uncompressed and need not be kept, it is copied to ``scratch()``.

    libsndfile cannot be given the pipe itself: it fails on FLAC, and misreads CAF and RF64.
    """
    head = bytearray()

    def read(size: int) -> bytes:
        start = len(head)
        while len(head) < start + size and (more := pipe.read(start + size - len(head))):
            head.extend(more)
        return bytes(head[start:])

    header = read_header(read)
    if header and header.format and not keep and not _may_need_reordering(header):
        size = None if header.size_is_placeholder else header.size
        return PcmDecoder(lambda: nullcontext(pipe), header.format, size, repeatable=False)
    if head:
        _log.info("Reading %s to its end first.", name)
    path = scratch()
    try:
        with path.open("wb") as copy:
            copy.write(head)
            while data := pipe.read(BLOCK_BYTES):
                copy.write(data)
    except OSError as error:
        raise write_error(f"a copy of {name} in {tempfile.gettempdir()}", error) from None
    return open_file(Extent(path, name, FileVersion.of(path)))


def _open_chunked(file: Extent, header: Header, start: int, size: int) -> Decoder:
    """A WAV or the like, with ``size`` bytes of samples from ``start``, unless it is cut off."""
    complete = start + size <= file.version.size
    if size == header.size and (complete or not header.format):
        with suppress(UnreadableError):
            decoder = _open_with_libsndfile(file)
            if not header.format or decoder.frames == size // header.format.frame_bytes:
                return decoder
    if not header.format:
        return _open_with_ffmpeg(file, ignore_length=size != header.size)
    present = min(size, file.version.size - start)
    samples = replace(file, start=start, stop=start + present)
    decoder = PcmDecoder(samples.open, header.format, present, repeatable=True)
    decoder.cut_off = not complete
    return decoder


def _may_need_reordering(header: Header) -> bool:
    return header.has_layout and header.format is not None and header.format.channels > 2


def _in_stated_order(decoder: Decoder, file: Extent, header: Header) -> Decoder:
    if not _may_need_reordering(header):
        return decoder
    from sfsrender.audiofile.ffmpeg_decoder import channel_names

    return in_wav_order(decoder, channel_names(file))


def _open_with_libsndfile(file: Extent) -> Decoder:
    decoder = LibsndfileDecoder(file)
    if decoder.subtype.startswith(_FFMPEG_SUBTYPES):
        raise UnreadableError(file.name)
    return decoder


def _open_with_ffmpeg(file: Extent, ignore_length: bool = False) -> Decoder:
    from sfsrender.audiofile.ffmpeg_decoder import FfmpegDecoder

    return FfmpegDecoder(file, ignore_length)


class _FlacDecoder(LibsndfileDecoder):
    """Warns of FLAC files joined end to end. It searches last, so that playing starts at once."""

    def read(self, frames: int) -> Iterator[Samples]:
        yield from super().read(frames)
        with suppress(RewrittenError):  # all of the audio has been read
            if len(self._extent.find_all(_FLAC_START)) > 1:
                self.warnings.append("is several FLAC files joined. Only the first was used.")
