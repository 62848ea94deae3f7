"""Uncompressed samples from a pipe, or from a file whose header misstates their size."""

import io
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import BinaryIO

import soundfile

from sfsrender.audiofile.decoder import Decoder
from sfsrender.audiofile.headers import PADDING_BYTES, SampleFormat, is_metadata
from sfsrender.base.arrays import Samples

EXCESS_DATA = (
    "goes on past the length that its header states. The rest was not used. If it is audio, "
    "repair the header; if it is a WAV past 4 GiB, name the file instead of piping it."
)


class PcmDecoder(Decoder):
    """Hands samples on as they arrive.

    Args:
        open_samples: Gives a stream at the first sample.
        size: Their bytes, or None to read to the end of a stream that may be endless.
    """

    def __init__(
        self,
        open_samples: Callable[[], AbstractContextManager[BinaryIO]],
        sample_format: SampleFormat,
        size: int | None,
        *,
        repeatable: bool,
    ) -> None:
        frames = size // sample_format.frame_bytes if repeatable and size is not None else None
        super().__init__(sample_format.samplerate, sample_format.channels, frames)
        self._open, self._format, self._size = open_samples, sample_format, size
        self.repeatable = repeatable

    def read(self, frames: int) -> Iterator[Samples]:
        frame_bytes, left, data, following = self._format.frame_bytes, self._size, b"", b""
        with self._open() as stream:
            while fresh := stream.read(frames * frame_bytes - len(data)):
                if left is not None:
                    fresh, excess = fresh[:left], fresh[left:]
                    following = (following + excess)[:PADDING_BYTES]
                    left -= len(fresh)
                data += fresh
                if whole := len(data) - len(data) % frame_bytes:
                    yield self._decode(data[:whole])
                    data = data[whole:]
        self.cut_off |= bool(left)
        if len(following) == PADDING_BYTES and not is_metadata(following):
            self.warnings.append(EXCESS_DATA)

    def _decode(self, data: bytes) -> Samples:
        options = self._format._asdict() | {"format": "RAW", "dtype": "float32", "always_2d": True}
        return soundfile.read(io.BytesIO(data), **options)[0]
