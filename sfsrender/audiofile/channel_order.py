"""One order of channels for every format: that of WAV and FLAC, such as L R C LFE Ls Rs."""

from collections.abc import Iterator, Sequence

from sfsrender.audiofile.decoder import Decoder
from sfsrender.base.arrays import Samples

# The bits of WAV's channel mask, by FFmpeg's names.
_WAV_ORDER = "FL FR FC LFE BL BR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR"

VORBIS_LAYOUTS = {
    3: "FL FC FR",
    5: "FL FC FR BL BR",
    6: "FL FC FR BL BR LFE",
    7: "FL FC FR SL SR BC LFE",
    8: "FL FC FR SL SR BL BR LFE",
}
"""By the number of channels, where the order is not WAV's. Opus has the same."""


def wav_columns(names: Sequence[str]) -> list[int]:
    """The columns that put channels of these names in order. With any unknown name, none moves."""
    order, columns = _WAV_ORDER.split(), list(range(len(names)))
    if set(names) <= set(order):
        columns.sort(key=lambda column: order.index(names[column]))
    return columns


def in_wav_order(decoder: Decoder, names: Sequence[str]) -> Decoder:
    """``decoder``, whose channels have these names, with its columns reordered if need be."""
    columns = wav_columns(names)
    if len(columns) != decoder.channels or columns == sorted(columns):
        return decoder
    return _Reordered(decoder, columns)


class _Reordered(Decoder):
    def __init__(self, decoder: Decoder, columns: list[int]) -> None:
        super().__init__(decoder.sample_rate, decoder.channels, decoder.frames)
        self._decoder, self._columns = decoder, columns

    def read(self, frames: int) -> Iterator[Samples]:
        for chunk in self._decoder.read(frames):
            yield chunk.take(self._columns, axis=1)
        self.cut_off, self.warnings = self._decoder.cut_off, self._decoder.warnings
