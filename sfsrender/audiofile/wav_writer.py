"""Writing WAV and RF64 as fast as the disk takes it.

libsndfile does not serve here: it cannot write WAV to a pipe, gives RF64 files of 4, 6 and 8
channels a surround mask, and passes every gigabyte through the page cache.
"""

import errno
import os
import struct
from contextlib import suppress

import numpy as np

from sfsrender.base.arrays import Samples

SAMPLE_BYTES = {"FLOAT": 4, "DOUBLE": 8, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4}
PAGE = 4096  # direct writes need addresses, offsets and lengths in multiples of this
RIFF_LIMIT = 0xFFFFFFFF  # also what a size field holds when it is unknown, or stated elsewhere

_DIRECT_BYTES = 64 << 20  # a smaller file is better left in the cache, for whoever reads it next


class WavWriter:
    """Writes frames to an open descriptor, with no channel mask.

    Room for RF64's sizes is set aside before any sample is written, so a file can pass 4 GiB
    whether or not its length was known.
    """

    def __init__(
        self,
        descriptor: int,
        sample_rate: int,
        channels: int,
        subtype: str,
        *,
        expected_frames: int | None,
        stream: bool = False,
        rf64: bool = False,
    ) -> None:
        self._descriptor, self._stream, self._rf64 = descriptor, stream, rf64
        self._sample_rate, self._channels, self._subtype = sample_rate, channels, subtype
        self._frame_bytes = channels * SAMPLE_BYTES[subtype]
        self._frames = 0
        self._direct = False
        self._put(self._header(None if stream else expected_frames or 0))
        if not stream and (expected_frames or 0) * self._frame_bytes > _DIRECT_BYTES:
            self._set_direct(True)

    def write(self, frames: Samples) -> None:
        """Append (frames, channels). Page-aligned arrays of whole pages go fastest."""
        data = _encode(frames, self._subtype)
        if self._direct and (data.ctypes.data % PAGE or data.nbytes % PAGE):
            self._set_direct(False)
        self._put(data.reshape(-1).view(np.uint8).data)
        self._frames += len(frames)

    def finish(self) -> None:
        """Put the true length in the header. A stream's header says that it is unknown."""
        if self._stream:
            return
        self._set_direct(False)
        self._put(bytes(self._frames * self._frame_bytes % 2))
        os.lseek(self._descriptor, 0, os.SEEK_SET)
        self._put(self._header(self._frames))

    def _header(self, frames: int | None) -> bytes:
        floating, bits = "PCM" not in self._subtype, 8 * SAMPLE_BYTES[self._subtype]
        rate = min(self._sample_rate * self._frame_bytes, RIFF_LIMIT)
        layout = (self._channels, self._sample_rate, rate, self._frame_bytes, bits)
        description = struct.pack("<HHIIHH", 3 if floating else 1, *layout) + bytes(2 * floating)
        chunks = _chunk(b"fmt ", description)
        unknown = struct.pack("<I", RIFF_LIMIT)
        if frames is None:
            return b"RIFF" + unknown + b"WAVE" + chunks + b"data" + unknown

        data = frames * self._frame_bytes
        whole = PAGE - 8 + data + data % 2
        if floating:
            chunks += _chunk(b"fact", struct.pack("<I", min(frames, RIFF_LIMIT)))
        if self._rf64 or whole >= RIFF_LIMIT:
            sizes = _chunk(b"ds64", struct.pack("<QQQI", whole, data, frames, 0))
            start, end = b"RF64" + unknown + b"WAVE" + sizes, b"data" + unknown
        else:
            start, end = struct.pack("<4sI4s", b"RIFF", whole, b"WAVE"), _chunk_head(b"data", data)
        return start + chunks + _chunk(b"JUNK", bytes(PAGE - 8 - len(start + chunks + end))) + end

    def _put(self, data: bytes | memoryview) -> None:
        left = memoryview(data)
        while left:
            try:
                left = left[os.write(self._descriptor, left) :]
            except OSError as error:
                if error.errno != errno.EINVAL or not self._direct:
                    raise
                self._set_direct(False)  # this file system has other rules

    def _set_direct(self, direct: bool) -> None:
        if direct == self._direct or not hasattr(os, "O_DIRECT"):
            return
        import fcntl

        self._direct = False
        with suppress(OSError):
            fcntl.fcntl(self._descriptor, fcntl.F_SETFL, os.O_DIRECT if direct else 0)
            self._direct = direct


def page_aligned(shape: tuple[int, ...], dtype: str) -> np.ndarray:
    """An uninitialised array that a direct write can take."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.empty(size + PAGE, np.uint8)
    return memory[-memory.ctypes.data % PAGE :][:size].view(dtype).reshape(shape)


def quantise(frames: Samples, bits: int) -> np.ndarray:
    """Round to integers of ``bits`` bits, held as int32. What is past full scale clips."""
    scale = 2.0 ** (bits - 1)
    scaled = np.multiply(frames, scale, dtype=float if bits > 24 else None)
    return np.rint(np.clip(scaled, -scale, scale - 1, out=scaled), out=scaled).astype("<i4")


def _encode(frames: Samples, subtype: str) -> np.ndarray:
    if subtype == "FLOAT":
        return np.ascontiguousarray(frames, "<f4")
    size = SAMPLE_BYTES[subtype]
    if subtype == "PCM_24":
        whole = quantise(frames, 24).reshape(-1, 1).view(np.uint8)
        packed = page_aligned((frames.size, 3), "u1")
        for byte in range(3):
            packed[:, byte] = whole[:, byte]
        return packed
    encoded = page_aligned(frames.shape, "<f8" if subtype == "DOUBLE" else f"<i{size}")
    encoded[:] = frames if subtype == "DOUBLE" else quantise(frames, 8 * size)
    return encoded


def _chunk_head(kind: bytes, size: int) -> bytes:
    return struct.pack("<4sI", kind, size)


def _chunk(kind: bytes, body: bytes) -> bytes:
    return _chunk_head(kind, len(body)) + body
