"""One stream that plays through any loudspeaker and records, with a latency that stays the same."""

import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sfsrender.base.arrays import Samples
from sfsrender.playback import soundcard
from sfsrender.playback.devices import Device

_POLL = 0.02  # seconds
_FADE = 0.02  # seconds; long enough not to click


class Wiring(NamedTuple):
    """Devices, and their channels counted from 1."""

    output: Device
    channels: tuple[int, ...]
    source: Device
    microphones: tuple[int, ...]
    sample_rate: int


def find_wiring(
    device: str | None,
    channels: tuple[int, ...],
    source: str | None,
    microphones: tuple[int, ...],
    sample_rate: int,
) -> Wiring:
    """At ``sample_rate`` if the devices can run at it, or else at their own."""
    output, recorder = soundcard.choose_devices(device, max(channels), source, max(microphones))
    assert recorder
    width = soundcard.output_width(output, channels)
    rate = soundcard.choose_rate(sample_rate, output, width, recorder)
    return Wiring(output, channels, recorder, microphones, rate)


@dataclass
class Capture:
    """One sweep and its recording. The ``recording`` is (frames, microphones)."""

    column: int
    signal: Samples
    recording: Samples
    start: int = 0  # frames since the stream began
    position: int = 0
    dropped_out: bool = False

    @property
    def done(self) -> bool:
        return self.position >= len(self.recording)


class Duplex:
    """A context manager. Leaving it in the middle of a capture fades the sound out.

    Attributes:
        dropouts: How often the device has reported lost sound.
    """

    def __init__(self, wiring: Wiring, block_size: int) -> None:
        self.wiring, self.dropouts = wiring, 0
        self._columns = np.array(wiring.microphones) - 1
        self._capture: Capture | None = None
        self._frames, self._gain, self._stopping = 0, 1.0, False
        self._stream = soundcard.open_stream(
            self._callback,
            output=wiring.output,
            outputs=soundcard.output_width(wiring.output, wiring.channels),
            sample_rate=wiring.sample_rate,
            block_size=block_size,
            source=wiring.source,
            inputs=soundcard.input_width(wiring.source, wiring.microphones),
        )
        self.latency = self._stream.latency

    def capture(self, loudspeaker: int, signal: Samples, frames: int) -> Capture:
        """Play ``signal`` through the loudspeaker with this index, and record ``frames``."""
        recording = np.zeros((frames, len(self._columns)), np.float32)
        self._capture = capture = Capture(self.wiring.channels[loudspeaker] - 1, signal, recording)
        while not capture.done:
            self._stream.check()
            time.sleep(_POLL)
        return capture

    def _callback(self, inputs: Samples | None, output: Samples, dropped_out: bool) -> None:
        output.fill(0)
        self.dropouts += dropped_out
        capture, now = self._capture, self._frames
        self._frames += len(output)
        if capture is None or capture.done or inputs is None:
            return
        capture.start = now - capture.position
        capture.dropped_out |= dropped_out
        span = slice(capture.position, capture.position + len(output))
        part = capture.signal[span]
        if self._stopping:
            gains = self._gain - np.arange(1, len(output) + 1) / (_FADE * self.wiring.sample_rate)
            part = part * np.maximum(gains[: len(part)], 0, dtype=np.float32)
            self._gain = gains[-1]
        output[: len(part), capture.column] = part
        capture.recording[span] = inputs[: len(capture.recording) - capture.position, self._columns]
        capture.position += len(output)

    def __enter__(self) -> "Duplex":
        return self

    def __exit__(self, *error: object) -> None:
        self._stopping = True
        try:
            deadline = time.monotonic() + 1
            while self._capture and not self._capture.done and time.monotonic() < deadline:
                if self._gain <= 0:
                    time.sleep(self.latency + _POLL)  # until the fade has left the device
                    break
                time.sleep(_POLL)
        finally:
            self._stream.close()
