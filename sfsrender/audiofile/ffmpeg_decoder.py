"""MP3, AAC, ALAC, the sound of a video and other compressed audio, through PyAV."""

import io
import math
import re
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from itertools import groupby, islice
from operator import itemgetter
from typing import Any

import av
import numpy as np

from sfsrender.audiofile.channel_order import wav_columns
from sfsrender.audiofile.conversion import fit_channels, resample
from sfsrender.audiofile.decoder import Decoder, Extent, UnreadableError
from sfsrender.audiofile.headers import skip_id3
from sfsrender.audiofile.mp4 import unpadded_seconds
from sfsrender.base import limits
from sfsrender.base.arrays import Samples
from sfsrender.base.errors import counted

# No playlists, which would open other files or the network, and no formats so loosely
# defined that any data passes for them and plays as noise.
_BARE_STREAMS = ("mp3", "aac", "ac3", "eac3", "dts", "truehd")
_CONTAINERS = (
    *("mov", "matroska", "ogg", "asf", "avi", "flv", "mpegts", "mpeg", "mxf"),
    *("wav", "w64", "aiff", "caf", "flac", "wv", "ape", "tta", "mpc", "mpc8", "amr", "dsf"),
)
_EXACT_LENGTH = {"mov", "ogg", "caf", "aiff", "flac", "wv", "ape", "tta"}
_TRIAL_PACKETS, _TRIAL_SHARE = 16, 0.75  # a bare stream has no signature, so these must decode
_LENGTH_SLACK = 8192  # frames by which a codec's delay and padding may shorten the stated length
_TAGS = (b"ID3", b"TAG", b"APETAGEX", b"LYRICS")  # found between MP3 files that were joined
_XING_TAG = re.compile(rb".{4,38}?(?:Xing|Info)\0\0\0[\x03\x07\x0b\x0f]....(....)", re.DOTALL)
_XING_EXCESS = 17 / 16  # FFmpeg ignores the tag of a file that is this much larger than it states
# Before version 19, PyAV fails on a tag that is not UTF-8 unless told otherwise.
_ANY_TAG_ENCODING: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
)
_SAMPLE_TYPES = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}


class FfmpegDecoder(Decoder):
    """The file is open only while it is being read.

    Args:
        ignore_length: Read a WAV to its end, whatever size its header states.
    """

    def __init__(self, extent: Extent, ignore_length: bool = False) -> None:
        self._extent, self._options = extent, {"ignore_length": "1"} if ignore_length else {}
        with _open(extent, self._options) as (container, stream):
            trial = list(islice(_decode(container, stream), _TRIAL_PACKETS))
            good = [frame for frame in trial if frame is not None]
            bare = container.format.name in _BARE_STREAMS
            if not good or (bare and len(good) < _TRIAL_SHARE * len(trial)):
                raise UnreadableError(extent.name)
            # A recording of a broadcast may begin with the end of another programme.
            rate, channels = good[-1].sample_rate, len(good[-1].layout.channels)
            self._stated_seconds = _stated_seconds(extent, container, stream)
            self._padded = bool(self._stated_seconds) and _is_padded(container, stream)
            if self._padded:
                with _open(extent, self._options) as unread:
                    self._stated_seconds = unpadded_seconds(*unread)
            seconds = self._stated_seconds
            if seconds is None and bare:
                seconds = _counted_seconds(extent)
            super().__init__(rate, channels, None if seconds is None else round(seconds * rate))
            if (tracks := len(container.streams.audio)) > 1:
                number = list(container.streams.audio).index(stream) + 1
                self.warnings.append(f"has {tracks} audio tracks. Only track {number} was used.")

    def read(self, frames: int) -> Iterator[Samples]:
        chunks = self._at_one_rate()
        return _without_padding(chunks, self.frames) if self._padded and self.frames else chunks

    def _at_one_rate(self) -> Iterator[Samples]:
        done = 0
        with closing(self._chunks()) as chunks:
            for rate, run in groupby(chunks, itemgetter(0)):
                for chunk in resample(
                    map(itemgetter(1), run), rate, self.sample_rate, self.channels
                ):
                    done += len(chunk)
                    yield chunk
        self.cut_off |= done < (self._stated_seconds or 0) * self.sample_rate - _LENGTH_SLACK

    def _chunks(self) -> Generator[tuple[int, Samples], None, None]:
        """Each with its sample rate, which may change on the way, as may the channels."""
        skipped, pending, most, (low, high) = 0, 0, 0, limits.SAMPLE_RATES
        with _open(self._extent, self._options) as (container, stream):
            for frame in _decode(container, stream):
                if frame is None or not low <= frame.sample_rate <= high:
                    pending += 1
                    continue
                skipped, pending = skipped + pending, 0
                samples = _samples(frame)
                most = max(most, samples.shape[1])
                yield frame.sample_rate, fit_channels(samples, self.channels)
        self.cut_off |= bool(pending)
        if skipped:
            self.warnings.append(f"is damaged: {counted(skipped, 'packet')} had to be left out.")
        if most > self.channels > 1:
            self.warnings.append(
                f"changes from {self.channels} channels to {most}. "
                f"Only the first {self.channels} were used."
            )


def channel_names(extent: Extent) -> list[str]:
    """The loudspeaker that a file states for each channel, or nothing if it cannot be read."""
    try:
        with _open(extent, {}) as (_, stream):
            return [channel.name for channel in stream.layout.channels]
    except UnreadableError:
        return []


@contextmanager
def _open(extent: Extent, options: dict[str, str]) -> Iterator[tuple[Any, Any]]:
    """The container and its main audio stream."""
    allowed = {
        "format_whitelist": ",".join(_BARE_STREAMS + _CONTAINERS),
        "protocol_whitelist": "none",
    }
    with extent.open() as file:
        try:
            container = av.open(file, "r", container_options=allowed | options, **_ANY_TAG_ENCODING)
        except (av.FFmpegError, OSError):
            raise UnreadableError(extent.name) from None
        with container:
            if not container.streams.audio:
                if container.streams.video:
                    raise UnreadableError(extent.name, "has no audio track")
                raise UnreadableError(extent.name)
            stream = container.streams.best("audio") or container.streams.audio[0]
            if stream.codec_context is None:
                raise UnreadableError(extent.name)
            yield container, stream


def _decode(container: Any, stream: Any) -> Iterator[Any]:
    """The frames, with None for each packet that is damaged."""
    try:
        for packet in container.demux(stream):
            try:
                yield from packet.decode()
            except av.FFmpegError:
                data = bytes(packet).lstrip(b"\0")
                if data and not data.startswith(_TAGS):
                    yield None
    except av.FFmpegError:
        yield None


def _samples(frame: Any) -> Samples:
    """(frames, channels) in WAV's order, with integers scaled as libsndfile scales them."""
    names = [channel.name for channel in frame.layout.channels]
    dtype = np.dtype(_SAMPLE_TYPES[frame.format.packed.name])
    # Some versions of PyAV crash on listing the planes of eight or more channels.
    count = len(names) if frame.format.is_planar else 1
    planes: list[Any] = [av.audio.plane.AudioPlane(frame, index) for index in range(count)]
    if frame.format.is_planar:
        data = np.stack([np.frombuffer(plane, dtype, frame.samples) for plane in planes], axis=1)
    else:
        data = np.frombuffer(planes[0], dtype, frame.samples * len(names)).reshape(-1, len(names))
    samples = data.take(wav_columns(names), axis=1).astype(np.float32, copy=False)
    if dtype.kind != "f":
        samples *= math.ldexp(1, 1 - 8 * dtype.itemsize)
        samples -= dtype.kind == "u"
    return samples


def _is_padded(container: Any, stream: Any) -> bool:
    """Whether FFmpeg decodes the last packet whole, past the end that the file states."""
    return container.format.name.startswith("mov") and not stream.codec_context.codec.lossless


def _without_padding(chunks: Iterator[Samples], length: int) -> Iterator[Samples]:
    """The first ``length`` frames. If more follows than padding can explain, all of them."""
    done, beyond = 0, []
    for chunk in chunks:
        inside = max(length - done, 0)
        done += len(chunk)
        if inside:
            yield chunk[:inside]
        if done > length:
            beyond.append(chunk[inside:])
        if done > length + _LENGTH_SLACK:
            yield from beyond
            yield from chunks


def _stated_seconds(extent: Extent, container: Any, stream: Any) -> float | None:
    """The length of the audio, where the file states it. FFmpeg may also estimate one."""
    name = container.format.name.split(",")[0]
    if stream.duration and (name in _EXACT_LENGTH or (name == "mp3" and _has_length_tag(extent))):
        return float(stream.duration * stream.time_base)
    tag = re.fullmatch(r"(\d+):(\d+):(\d+\.?\d*)", stream.metadata.get("DURATION", ""))
    if name == "matroska" and tag:
        end = 3600 * int(tag[1]) + 60 * int(tag[2]) + float(tag[3])
        return max(0.0, end - float((stream.start_time or 0) * stream.time_base))
    return None


def _has_length_tag(mp3: Extent) -> bool:
    """Whether the first frame counts the frames and bytes, and no other file was joined on."""
    with mp3.open() as file:
        start = skip_id3(file)
        tag = _XING_TAG.match(file.read(64))
        size = file.seek(0, io.SEEK_END) - start
    return tag is not None and size <= _XING_EXCESS * int.from_bytes(tag[1], "big")


def _counted_seconds(extent: Extent) -> float | None:
    """The length from a pass over the packets, which is much quicker than decoding them."""
    with _open(extent, {}) as (container, stream):
        try:
            ticks = sum(packet.duration or 0 for packet in container.demux(stream))
        except av.FFmpegError:
            return None
        return float(ticks * stream.time_base) or None
