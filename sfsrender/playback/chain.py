"""What the audio thread does, as the rest of the player sees it.

    rings or live input -> fade -> convolvers -> gain -> limiter -> channel map

``native/player.h`` describes each setting, count and method, and which thread may call it.
"""

from dataclasses import dataclass, replace
from typing import Any, Protocol

from sfsrender.base.arrays import Samples
from sfsrender.convolution.change import CROSSFADE_MS, FADE_MS, history_frames, to_frames
from sfsrender.playback.stream import Callback

PRIMING_SECONDS = 5.0
"""A change fails if its engine has not caught up with the input by then."""

HEADROOM = 16.0
"""24 dB over full scale. A larger sample is a fault, which would play as a burst or as DC."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Lengths are in frames, gains are factors, and channels count from 0."""

    sample_rate: int
    block: int
    inputs: int
    channels: tuple[int, ...]
    device_outputs: int
    sources: tuple[int, ...] = ()
    source_width: int = 0
    taps: int = 1
    gain: float = 1.0
    ceiling: float = 1.0
    headroom: float = HEADROOM

    def _frames(self, milliseconds: float) -> int:
        return to_frames(milliseconds, self.sample_rate)

    @property
    def loudspeakers(self) -> int:
        return len(self.channels)

    @property
    def device_inputs(self) -> int:
        return max(self.source_width, max(self.sources, default=-1) + 1)

    @property
    def source_count(self) -> int:
        return len(self.sources)

    @property
    def history(self) -> int:
        return history_frames(self.taps, self.block)

    @property
    def history_margin(self) -> int:
        return self._frames(2000)

    @property
    def refill(self) -> int:
        return self._frames(250) + 2 * self.block

    @property
    def capacity(self) -> int:
        return self.refill + self._frames(3000)

    @property
    def fade(self) -> int:
        return self._frames(FADE_MS)

    @property
    def ramp(self) -> int:
        return self._frames(30)

    @property
    def crossfade(self) -> int:
        return self._frames(CROSSFADE_MS)

    @property
    def attack(self) -> int:
        return self._frames(1)

    @property
    def look_ahead(self) -> int:
        return 2 * (self.attack - 1)

    @property
    def hold(self) -> int:
        """Half a period of 20 Hz, so that the limiter's gain does not follow the waveform."""
        return self._frames(25)

    @property
    def release(self) -> int:
        return self._frames(100)

    @property
    def meter_fall(self) -> int:
        return self._frames(300)


@dataclass
class Counts:
    """What the audio thread has done so far."""

    peaks: Samples
    blocks: int = 0
    position: int = 0
    frames: int = 0
    xruns: int = 0
    backlog: int = 0
    underruns: int = 0
    invalid: int = 0
    limited: int = 0
    reduction: float = 0.0
    load: float = 0.0

    def after(self, earlier: "Counts") -> "Counts":
        """These, with the totals of an ``earlier`` chain added."""
        totals = ("frames", "xruns", "underruns", "invalid", "limited")
        return replace(self, **{n: getattr(self, n) + getattr(earlier, n) for n in totals})


class Ring(Protocol):
    """A queue of frames to the audio thread."""

    @property
    def position(self) -> int: ...

    def write(self, samples: Samples) -> int: ...

    def finish(self) -> None: ...

    def flush(self) -> None: ...

    def set_gain(self, gain: float) -> None: ...


class Chain(Ring, Protocol):
    """Built from `Settings` and an engine, which it keeps alive. Its ring feeds every input."""

    @property
    def callback(self) -> Callback: ...

    def programme(self, index: int) -> Ring:
        """The ring of one input alone."""

    def start(self, device_latency: float) -> int:
        """Call once the device is open. Returns the frames of delay that worker threads add."""

    def set_paused(self, paused: bool) -> None: ...

    def change(self, engine: Any) -> bool: ...

    def changing(self) -> bool: ...

    def read(self) -> Counts: ...
