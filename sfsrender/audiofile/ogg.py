"""Ogg files, which may be chains: complete streams end to end, as a radio station sends them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from sfsrender.audiofile.channel_order import VORBIS_LAYOUTS, in_wav_order
from sfsrender.audiofile.conversion import fit_channels, resample
from sfsrender.audiofile.decoder import Decoder, Extent, UnreadableError
from sfsrender.audiofile.libsndfile_decoder import LibsndfileDecoder
from sfsrender.base import limits
from sfsrender.base.arrays import Samples
from sfsrender.base.errors import counted

_FIRST_PAGE = b"OggS\0\2" + bytes(8)  # version 0, the flag of a first page, granule position 0
_PAGE_HEAD = 27  # its last byte counts the segment sizes that follow
_MAX_PAGE_HEAD = _PAGE_HEAD + 255
_OPUS_IN_VORBIS_ORDER = re.compile(rb"OpusHead.{10}\x01", re.DOTALL)  # channel mapping family 1


def open_ogg(file: Extent) -> Decoder:
    """A decoder of every link of the chain."""
    links: list[Decoder] = []
    extents = _links(file)
    for extent in extents:
        try:
            links.append(_open_link(extent))
        except UnreadableError:
            if len(extents) == 1:
                raise
    if len(extents) == 1:
        return links[0]
    low, high = limits.SAMPLE_RATES
    links = [link for link in links if low <= link.sample_rate <= high]
    if not links:
        raise UnreadableError(file.name)
    return _Chain(links, unreadable=len(extents) - len(links))


def _links(file: Extent) -> list[Extent]:
    """A link begins with the first pages of all its streams, such as a video and its sound."""
    starts, adjoining = [0], 0
    with file.open() as stream:
        for start in file.find_all(_FIRST_PAGE):
            if start != adjoining:
                starts.append(start)
            stream.seek(start)
            head = stream.read(_MAX_PAGE_HEAD).ljust(_PAGE_HEAD, b"\0")
            sizes = head[_PAGE_HEAD:][: head[_PAGE_HEAD - 1]]
            adjoining = start + _PAGE_HEAD + len(sizes) + sum(sizes)
    stops = [*starts[1:], file.version.size]
    if len(starts) == 1:
        return [file]
    return [replace(file, start=a, stop=b) for a, b in zip(starts, stops, strict=True)]


def _open_link(link: Extent) -> Decoder:
    with link.open() as stream:
        head = stream.read(_MAX_PAGE_HEAD)
    try:
        if head.count(_FIRST_PAGE) > 1:  # libsndfile would look at the first stream only
            raise UnreadableError(link.name)
        decoder = LibsndfileDecoder(link)
    except UnreadableError:
        from sfsrender.audiofile.ffmpeg_decoder import FfmpegDecoder

        return FfmpegDecoder(link)
    ordered = decoder.subtype == "VORBIS" or _OPUS_IN_VORBIS_ORDER.search(head)
    return in_wav_order(decoder, VORBIS_LAYOUTS.get(decoder.channels if ordered else 0, "").split())


class _Chain(Decoder):
    """The links in turn, at the highest rate and number of channels among them."""

    def __init__(self, links: Sequence[Decoder], unreadable: int) -> None:
        rate = max(link.sample_rate for link in links)
        lengths = [round(k.frames * rate / k.sample_rate) for k in links if k.frames is not None]
        frames = sum(lengths) if len(lengths) == len(links) else None
        super().__init__(rate, max(link.channels for link in links), frames)
        self._links, self._unreadable = links, unreadable

    def read(self, frames: int) -> Iterator[Samples]:
        for link in self._links:
            chunks = (fit_channels(chunk, self.channels) for chunk in link.read(frames))
            yield from resample(chunks, link.sample_rate, self.sample_rate, self.channels)
            self.warnings += link.warnings
        self.cut_off = self._links[-1].cut_off
        if damaged := self._unreadable + sum(link.cut_off for link in self._links[:-1]):
            self.warnings.append(
                f"is a chain of streams, with {counted(damaged, 'stream')} cut off or damaged. "
                "All that could be read was used."
            )
