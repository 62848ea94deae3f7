"""Where an ALSA plug-in device, such as ``default``, really leads.

Such a device accepts almost any number of channels, and drops or mixes those that it cannot place.
"""

import ctypes
import re
from dataclasses import dataclass

_PLAYBACK, _NONBLOCK, _FLOAT_LE, _RW_INTERLEAVED = 0, 1, 14, 3  # ALSA's enumerations
_LATENCY = 100_000  # microseconds; any will do, since nothing is played
_SERVERS = ("PipeWire", "PulseAudio")


@dataclass(frozen=True)
class Destination:
    """The sound server at the end of the chain, if any, and the channels that get that far."""

    server: str | None
    channels: int


def destination(name: str, channels: int, sample_rate: int) -> Destination:
    """That of the device ``name``, opened with so many channels. Nothing is played."""
    return read_chain(_describe(name, channels, sample_rate), channels)


def read_chain(description: str, channels: int) -> Destination:
    """From ALSA's own description, which ``aplay -v`` also prints."""
    server = next((name for name in _SERVERS if f"<-> {name}" in description), None)
    # Past a plug-in that joins cards, each card has only its share of the channels.
    before, joined, after = description.partition("Multi PCM")
    widths = [re.findall(r"(?m)^\s*channels\s*: (\d+)$", part) for part in (before, after)]
    return Destination(server, min([channels, *map(int, widths[0] + widths[1][: bool(joined)])]))


def _describe(name: str, channels: int, sample_rate: int) -> str:
    """Empty if the device does not open, which the stream then reports."""
    alsa = ctypes.CDLL("libasound.so.2")
    pcm, output, text = ctypes.c_void_p(), ctypes.c_void_p(), ctypes.c_void_p()
    if alsa.snd_pcm_open(ctypes.byref(pcm), name.encode(), _PLAYBACK, _NONBLOCK) < 0:
        return ""
    try:
        if alsa.snd_output_buffer_open(ctypes.byref(output)) < 0:
            return ""
        alsa.snd_pcm_set_params(pcm, _FLOAT_LE, _RW_INTERLEAVED, channels, sample_rate, 1, _LATENCY)
        alsa.snd_pcm_dump(pcm, output)
        size = alsa.snd_output_buffer_string(output, ctypes.byref(text))
        description = ctypes.string_at(text, size).decode(errors="replace")
        alsa.snd_output_close(output)
        return description
    finally:
        alsa.snd_pcm_close(pcm)
