"""Files, arrays or live input, through a filter bank, to a sound card."""

import atexit
import math
import os
import threading
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, Self

from numpy.typing import ArrayLike

from sfsrender.bank import FilterBank
from sfsrender.base.arrays import from_db, gain_db
from sfsrender.base.errors import SfsrenderError, suggest
from sfsrender.base.files import PathLike
from sfsrender.base.validation import checked, number
from sfsrender.convolution.convolver import make_engine
from sfsrender.convolution.native_engine import NativeEngine
from sfsrender.playback.calibration import OutputCalibration, check_match
from sfsrender.playback.chain import Chain, Settings
from sfsrender.playback.native_chain import NativeChain
from sfsrender.playback.playlist import Playlist
from sfsrender.playback.portaudio import Stream
from sfsrender.playback.python_chain import PythonChain
from sfsrender.playback.reader import Reader
from sfsrender.playback.route import find_route
from sfsrender.playback.status import Status

GAINS = (-120.0, 60.0)  # dB re the safe gain
CEILINGS = (-60.0, 0.0)  # dB re full scale
BLOCKS = (16, 16384)

_CONTROLS = ("gain", "muted", "paused", "bank")
_POLL = 0.01  # seconds


class Player:
    """Plays through a bank from the moment it is made until it is closed. Use it in ``with``.

    No change clicks, and every method may be called from any thread.

    Args:
        bank: The filters, or the path of their WAV.
        device: The sound card's name, or words from its name and host API.
        channels: The device channel of each loudspeaker, from 1: ``"1-8,17-32"`` or a list.
        block_size: Frames that are processed at a time.
        gain: In dB re the bank's safe gain.
        ceiling: In dB re full scale. One limiter for all channels keeps every sample under it.
        trim: Gain in dB by loudspeaker, from 1: ``{3: -1.5}``.
        delay: Milliseconds by loudspeaker, rounded to whole samples.
        invert: The loudspeakers whose polarity to reverse.
        live_input: True plays the sound card's own input, and a name plays that of another.
        input_channels: The device channel of each input. Several are mixed for a bank with one.

    Example:
        >>> with Player("filters/paper.wav", device="system") as player:
        ...     player.play("music.wav")
        ...     player.wait()
    """

    def __init__(
        self,
        bank: FilterBank | PathLike,
        *,
        device: str | None = None,
        channels: str | Iterable[int] | None = None,
        block_size: int = 256,
        gain: float = 0.0,
        ceiling: float = 0.0,
        trim: Mapping[int, float] | None = None,
        delay: Mapping[int, float] | None = None,
        invert: str | Iterable[int] | None = None,
        live_input: bool | str = False,
        input_channels: str | Iterable[int] | None = None,
    ) -> None:
        bank = _as_bank(bank)
        self._bank = bank
        self._gain = checked("gain", number(*GAINS, "dB"), gain)
        ceiling = checked("ceiling", number(*CEILINGS, "dB"), ceiling)
        if block_size not in range(BLOCKS[0], BLOCKS[1] + 1):
            raise SfsrenderError(
                f"The block size is {block_size!r}. Use {BLOCKS[0]} to {BLOCKS[1]} frames."
            )
        self._calibration = OutputCalibration(bank.loudspeakers, trim, delay, invert)
        self._route = route = find_route(bank, device, channels, live_input, input_channels)
        self._settings = settings = Settings(
            sample_rate=route.sample_rate,
            block=int(block_size),
            inputs=bank.inputs,
            channels=tuple(channel - 1 for channel in route.channels),
            device_outputs=route.width,
            sources=tuple(channel - 1 for channel in route.source_channels),
            gain=from_db(self._gain),
            ceiling=from_db(ceiling),
        )
        engine, self._taps, self._delay = self._prepare(bank)
        kind: Any = NativeChain if isinstance(engine, NativeEngine) else PythonChain
        self._chain: Chain = kind(settings, engine)

        self._lock, self._closed = threading.RLock(), threading.Event()
        self._muted = self._paused = self._closing = self._error_raised = False
        self._next: tuple[Any, int] | None = None  # the next engine to hand over, and its taps
        self._reader: Reader | None = None
        self._last_block: int | None = None  # by which the playlist will have decayed
        self._invalid = 0  # in earlier playlists
        self._error: SfsrenderError | None = None
        self._stream = Stream(
            self._chain.callback,
            output=route.output,
            outputs=route.width,
            sample_rate=route.sample_rate,
            block_size=settings.block,
            source=route.source,
            inputs=settings.device_inputs,
        )
        threading.Thread(target=self._supervise, name="sfsrender player", daemon=True).start()
        atexit.register(self.close)

    def play(self, *tracks: PathLike | ArrayLike, loop: bool = False) -> None:
        """Begin a gapless playlist, in place of any other. Returns at once.

        A track is an audio file, or an array (frames, inputs) at the bank's rate.
        """
        if self._route.source:
            raise SfsrenderError("This player plays live input. Open another one for files.")
        self.start_playlist(Playlist(tracks, self._bank, loop))

    def start_playlist(self, playlist: Playlist) -> None:
        """`play`, for tracks that have been opened and checked already."""
        with self._lock:
            self._check()
            self._invalid += self._reader.playlist.invalid if self._reader else 0
            self._reader = Reader(self._chain, playlist, self.sample_rate, self._reader)
            self._last_block = None

    def wait(self, timeout: float | None = None) -> bool:
        """Wait until the playlist has decayed and any change of bank is done, or for `close`.

        Returns False if ``timeout`` seconds pass first. Raises if the device or a file has failed.
        """
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while not self._closed.is_set():
            with self._lock:
                self._check_device()
                if self._idle() and self._next is None and not self._chain.changing():
                    if self._reader and self._reader.error:
                        error, self._reader.error = self._reader.error, None
                        raise error
                    return True
            if time.monotonic() >= deadline:
                return False
            time.sleep(_POLL)
        return True

    @property
    def gain(self) -> float:
        """In dB re the bank's safe gain. Setting it starts a short ramp."""
        return self._gain

    @gain.setter
    def gain(self, decibels: float) -> None:
        self._set("_gain", checked("gain", number(*GAINS, "dB"), decibels))

    @property
    def muted(self) -> bool:
        """Whether the output is silenced. The playlist runs on."""
        return self._muted

    @muted.setter
    def muted(self, muted: bool) -> None:
        self._set("_muted", bool(muted))

    @property
    def paused(self) -> bool:
        """Whether the input is held where it is."""
        return self._paused

    @paused.setter
    def paused(self, paused: bool) -> None:
        self._set("_paused", bool(paused))

    @property
    def bank(self) -> FilterBank:
        """Setting this crossfades to another bank, or its path, with the same counts and rate."""
        return self._bank

    @bank.setter
    def bank(self, bank: FilterBank | PathLike) -> None:
        bank = _as_bank(bank)
        check_match(bank, self._bank)
        engine, taps, delay = self._prepare(bank)
        with self._lock:
            self._check()
            self._bank, self._next, self._delay = bank, (engine, taps), delay
            self._taps = max(self._taps, taps)

    @property
    def device(self) -> str:
        """The sound card's name and host API."""
        return str(self._route.output)

    @property
    def sample_rate(self) -> int:
        """The rate that the device runs at: the bank's, if it can."""
        return self._settings.sample_rate

    @property
    def latency(self) -> float:
        """Seconds from input to loudspeaker: the device, the limiter and the bank's delay."""
        return self._stream.latency + (self._settings.look_ahead + self._delay) / self.sample_rate

    @property
    def status(self) -> Status:
        """Meters, position and counts, as they are now."""
        with self._lock:
            counts, reader, idle = self._chain.read(), self._reader, self._idle()
            invalid = counts.invalid + self._invalid + (reader.playlist.invalid if reader else 0)
        index, frames = reader.locate(counts.position) if reader else (-1, counts.frames)
        return Status(
            state="idle" if idle else "paused" if self._paused else "playing",
            track=index + 1,
            position=frames / self.sample_rate,
            duration=reader.playlist.durations[index] if reader else None,
            frames=counts.frames,
            dropouts=counts.xruns + counts.underruns,
            underruns=counts.underruns,
            invalid_samples=invalid,
            limited_frames=counts.limited,
            limiting=abs(float(gain_db(1 - counts.reduction))),
            load=counts.load,
            peaks=tuple(gain_db(counts.peaks).tolist()),
        )

    def close(self) -> None:
        """Fade out and release the sound card."""
        with self._lock:
            if self._closing:
                return
            self._closing = True
            self._chain.set_gain(0.0)
            # One ramp may have to end before the last can begin.
            silent_at = self._block_after(2 * self._settings.ramp + self._settings.block)
        while True:
            with suppress(KeyboardInterrupt):  # a second Ctrl-C must not cut the fade short
                if self._error or self._chain.read().blocks >= silent_at:
                    break
                time.sleep(_POLL)
        with self._lock:
            self._closed.set()
            if self._reader:
                self._reader.cancel()
            atexit.unregister(self.close)
            self._stream.close()

    def __setattr__(self, name: str, value: object) -> None:
        # Python would accept `player.mute = True`, and the sound would go on.
        if not name.startswith("_") and not hasattr(type(self), name):
            raise AttributeError(f"A player has no '{name}'. {suggest(name, _CONTROLS)}")
        super().__setattr__(name, value)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *details: object) -> None:
        self.close()
        if kind is None and not self._error_raised:
            self._check_device()

    def _prepare(self, bank: FilterBank) -> tuple[Any, int, int]:
        calibrated = self._calibration.apply(bank, self.sample_rate)
        return make_engine(calibrated, self._settings.block), calibrated.taps, calibrated.delay

    def _set(self, name: str, value: object) -> None:
        with self._lock:
            self._check()
            setattr(self, name, value)
            self._chain.set_gain(0.0 if self._muted else from_db(self._gain))
            self._chain.set_paused(self._paused)

    def _check(self) -> None:
        self._check_device()
        if self._closing:
            raise SfsrenderError("The player is closed. Open a new one.")

    def _check_device(self) -> None:
        if self._error:
            self._error_raised = True
            raise self._error

    def _block_after(self, frames: int) -> int:
        """The count of blocks by which ``frames`` more will have left the limiter."""
        blocks = math.ceil((frames + self._settings.look_ahead) / self._settings.block)
        return self._chain.read().blocks + blocks + 1  # one may be under way

    def _idle(self) -> bool:
        if self._error or self._closed.is_set():
            return True
        if self._reader is None:
            return self._route.source is None
        return self._last_block is not None and self._chain.read().blocks >= self._last_block

    def _supervise(self) -> None:
        """Do what the audio thread must not: watch the device, and hand over and free engines."""
        while not self._closed.wait(_POLL):
            with self._lock:
                if self._closed.is_set():
                    return
                try:
                    self._stream.check()
                except SfsrenderError as error:
                    self._error = error
                    self._chain.set_gain(0.0)  # in case it comes back
                    return
                if not self._chain.changing() and self._next:
                    self._chain.change(*self._next)
                    self._next = None
                if reader := self._reader:
                    position = self._chain.read().position
                    reader.locate(position)  # which forgets the tracks that are past
                    if self._last_block is None and position == reader.end:
                        self._last_block = self._block_after(self._taps)


def _as_bank(bank: FilterBank | PathLike) -> FilterBank:
    if isinstance(bank, str | os.PathLike):
        return FilterBank.load(bank)
    if not isinstance(bank, FilterBank):
        raise SfsrenderError(
            f"A player needs a FilterBank or the path of one, not a {type(bank).__name__}."
        )
    return bank
