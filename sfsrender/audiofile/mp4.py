"""Where the sound in an MP4 or M4A file ends, and a lossy encoder's padding begins."""

import re
from contextlib import suppress
from typing import Any

import av

# iTunes' tag: a reserved field, the encoder's delay, its padding and the true length, in hex.
_GAPLESS_TAG = re.compile(r"\s*[0-9a-f]+ ([0-9a-f]+) [0-9a-f]+ ([0-9a-f]+)", re.IGNORECASE)
_LONGEST_PADDING = 0.5  # seconds; a tag that differs by more was copied from another file
_EDIT_STEP = 1 / 600  # seconds: the coarsest of the usual units of an edit list


def unpadded_seconds(container: Any, stream: Any) -> float:
    """The length of ``stream``, from its first decoded frame. The container must be unread."""
    ticks = stream.duration
    with suppress(av.FFmpegError):
        ticks = _tagged_ticks(container, stream) or _packet_ticks(container, stream) or ticks
    return float(ticks * stream.time_base)


def _tagged_ticks(container: Any, stream: Any) -> int | None:
    tag = _GAPLESS_TAG.match(container.metadata.get("iTunSMPB", ""))
    if tag is None:
        return None
    delay, length = int(tag[1], 16), int(tag[2], 16)
    if abs(length - stream.duration) * stream.time_base > _LONGEST_PADDING:
        return None
    start = None
    for packet in container.demux(stream):
        start = packet.pts if start is None else start
        for frame in packet.decode():
            if frame.pts is None or start is None:
                return None
            return delay + length - (frame.pts - start)  # less the delay that FFmpeg has removed
    return None


def _packet_ticks(container: Any, stream: Any) -> int | None:
    """The last packet's stated duration gives the end exactly, where the edit list rounds it."""
    start = stream.start_time or 0
    near_end = stream.duration - int(_LONGEST_PADDING / stream.time_base)
    container.seek(start + max(near_end, 0), stream=stream)
    ends = [p.pts + p.duration for p in container.demux(stream) if p.duration and p.pts]
    ticks = max(ends, default=0) - start
    return ticks if abs(ticks - stream.duration) * stream.time_base <= _EDIT_STEP else None
