"""The headers of WAV, RF64, Wave64, AIFF and CAF: where the samples start, and where they end.

The stated size is often wrong. A program that writes to a pipe cannot go back to fill it in, a
recorder may crash before it does, and past 4 GiB a 32-bit size wraps.
"""

import io
import re
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

import soundfile

SAMPLE_BYTES = {
    **dict.fromkeys(["PCM_U8", "PCM_S8", "ULAW", "ALAW"], 1),
    **{"PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8},
}
PADDING_BYTES = 4096  # less than this after the samples is taken for padding, whatever it holds

_MAX_HEADER_BYTES = 16 << 20  # room for cover art
_WRAP = 1 << 32
# In place of an unknown size, writers put one of these, less up to 64 KiB for whole frames.
_PLACEHOLDERS = (0x7F000000, 1 << 31, _WRAP, 1 << 63, 1 << 64)
_PLACEHOLDER_RANGE = 1 << 16
_TAG_SEARCH_BYTES = 1 << 16


class _Container(NamedTuple):
    signature: bytes  # a pattern for the first bytes
    first_chunk: int
    chunk_head: str  # for struct: the name and the size
    alignment: int
    format_chunk: bytes
    data_chunk: bytes
    data_prefix: int = 0  # bytes of the data chunk that come before the samples
    counted_head: int = 0  # bytes of a chunk's head that its size includes


_WAV = _Container(rb"(RIFF|RF64|BW64)....WAVE", 12, "<4sI", 2, b"fmt ", b"data")
_W64 = _Container(rb"riff\x2e\x91\xcf\x11....", 40, "<4s12xQ", 8, b"fmt ", b"data", 0, 24)
_AIFF = _Container(rb"FORM....AIF[FC]", 12, ">4sI", 2, b"COMM", b"SSND", 8)
_CAF = _Container(rb"caff....", 8, ">4sQ", 1, b"desc", b"data", 4)


class SampleFormat(NamedTuple):
    """Uncompressed samples, in soundfile's terms."""

    samplerate: int
    channels: int
    subtype: str
    endian: str

    @property
    def frame_bytes(self) -> int:
        return self.channels * SAMPLE_BYTES[self.subtype]


@dataclass(frozen=True)
class Header:
    """What comes before the samples.

    Attributes:
        format: None if the samples are compressed, or are described only after them.
        size: Bytes of samples, as stated.
        wraps: Whether that size has only 32 bits.
        has_layout: Whether it says which loudspeaker each channel is for, in an order of its own.
    """

    format: SampleFormat | None
    size: int
    wraps: bool
    has_layout: bool

    @property
    def size_is_placeholder(self) -> bool:
        return is_placeholder(self.size)


def is_placeholder(size: int) -> bool:
    return size == 0 or any(abs(size - value) <= _PLACEHOLDER_RANGE for value in _PLACEHOLDERS)


def read_header(read: Callable[[int], bytes]) -> Header | None:
    """Read up to the first sample. None if this is another format, or the header is damaged."""
    start = read(8)
    start += read(0 if start.startswith(b"caff") else 4)
    known = (_WAV, _W64, _AIFF, _CAF)
    container = next((c for c in known if re.fullmatch(c.signature, start, re.DOTALL)), None)
    if container is None:
        return None
    position = len(start + read(container.first_chunk - len(start)))
    head_bytes = struct.calcsize(container.chunk_head)
    chunks: dict[bytes, bytes] = {}
    while len(head := read(head_bytes)) == head_bytes:
        name, size = struct.unpack(container.chunk_head, head)
        size = max(0, size - container.counted_head)
        if name == container.data_chunk:
            break
        position += head_bytes + size
        if position > _MAX_HEADER_BYTES:
            return None
        chunks[name] = read(size + -size % container.alignment)
    else:
        return None
    prefix = read(container.data_prefix)
    if container is _AIFF:  # the prefix begins with the length of further padding
        prefix += read(min(int.from_bytes(prefix[:4], "big"), _MAX_HEADER_BYTES))
    wraps = container in (_WAV, _AIFF)
    if not start.startswith(b"RIFF") and b"ds64" in chunks:
        size, wraps = int.from_bytes(chunks[b"ds64"][8:16], "little"), False
    return Header(
        _sample_format(container, start, chunks.get(container.format_chunk, b"")),
        max(0, size - len(prefix)),
        wraps,
        has_layout=b"chan" in chunks or b"CHAN" in chunks,
    )


def _sample_format(container: _Container, start: bytes, description: bytes) -> SampleFormat | None:
    """Has libsndfile interpret the format chunk, in a well-formed file with no samples."""
    if container in (_WAV, _W64):
        container, start = _WAV, b"RIFF....WAVE"
    chunks = b"".join(
        struct.pack(container.chunk_head, name, len(body)) + body
        for name, body in (
            (container.format_chunk, description),
            (container.data_chunk, bytes(container.data_prefix)),
        )
    )
    if container is not _CAF:
        start = struct.pack(container.chunk_head, start[:4], 4 + len(chunks)) + start[8:]
    try:
        with soundfile.SoundFile(io.BytesIO(start + chunks)) as empty:
            usual = "LITTLE" if container is _WAV else "BIG"
            endian = usual if empty.endian == "FILE" else empty.endian
            found = SampleFormat(empty.samplerate, empty.channels, empty.subtype, endian)
    except soundfile.SoundFileError:
        return None
    return found if found.subtype in SAMPLE_BYTES else None


def skip_id3(file: BinaryIO) -> int:
    """Go to the start of the file, or past an ID3 tag there. Returns the position."""
    file.seek(0)
    head = file.read(10)
    size = sum(byte << 7 * place for place, byte in enumerate(reversed(head[6:])))
    return file.seek(len(head) + size if head.startswith(b"ID3") else 0)


def is_metadata(following: bytes) -> bool:
    """Whether the bytes after the samples begin a tag or another chunk, perhaps after padding."""
    return bool(
        re.match(rb"\0{0,7}(?!RIFF|RF64|FORM|riff|caff)(ID3|TAG|[A-Za-z_][\w ]{3})", following)
    )


def true_size(header: Header, file: BinaryIO, available: int) -> tuple[int, bool]:
    """Bytes of samples in a file that is positioned at the first, with ``available`` bytes left.

    Also returns whether unexplained data follows them. It may be anything, so it is not played.
    """
    start, size = file.tell(), header.size
    if header.wraps and available >= size + _WRAP:
        size += (available - size) // _WRAP * _WRAP
    whole_frames = not header.format or size % header.format.frame_bytes == 0
    if size <= available and (whole_frames or not header.size_is_placeholder):
        file.seek(start + size)
        following = file.read(16)
        if size == 0:  # samples may look like a name, but hardly like a name and a fitting size
            ends = not following or (is_metadata(following) and _chunk_fits(following, available))
        else:
            ends = available - size < PADDING_BYTES or is_metadata(following)
        if ends or not (header.size_is_placeholder or size > header.size):
            return size, not ends
    elif not header.size_is_placeholder:
        return size, False
    tail = min(available, _TAG_SEARCH_BYTES)
    file.seek(start + available - tail)
    return available - _trailing_tag_bytes(file.read(tail)), False


def _chunk_fits(head: bytes, available: int) -> bool:
    return min(int.from_bytes(head[4:8], order) for order in ("little", "big")) <= available


def _trailing_tag_bytes(tail: bytes) -> int:
    """The length of a WAV tag that ends exactly where ``tail`` does, or 0."""
    for found in re.finditer(rb"(?:LIST|id3 |ID3 )(....)", tail, re.DOTALL):
        if len(tail) - found.end() - int.from_bytes(found[1], "little") in (0, 1):
            return len(tail) - found.start()
    return 0
