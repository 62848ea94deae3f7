"""Files, arrays or live input, through a filter bank, to a sound card."""

import atexit
import logging
import math
import os
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, Literal, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from sfsrender.bank import FilterBank
from sfsrender.base.arrays import from_db, gain_db
from sfsrender.base.errors import SfsrenderError, suggest
from sfsrender.base.files import PathLike
from sfsrender.base.validation import checked, number
from sfsrender.convolution.change import check_match
from sfsrender.convolution.convolver import make_parallel_engine
from sfsrender.convolution.headroom import auto_gain
from sfsrender.playback.bank_as_audio import refuse_swapped
from sfsrender.playback.calibration import OutputCalibration
from sfsrender.playback.chain import HEADROOM, Chain, Counts, Settings
from sfsrender.playback.connection import Connection
from sfsrender.playback.devices import DeviceError
from sfsrender.playback.playlist import Playlist
from sfsrender.playback.processing import Processing
from sfsrender.playback.programmes import Programmes
from sfsrender.playback.reader import Reader
from sfsrender.playback.route import Route, Router
from sfsrender.playback.status import Status
from sfsrender.playback.stream import STALL_SECONDS, StreamFormat

_log = logging.getLogger(__name__)

GAINS = (-120.0, 60.0)  # dB re the reference gain
REFERENCE_GAINS = (1e-12, 1e3)  # factors
CEILINGS = (-60.0, 0.0)  # dB re full scale
BLOCKS = (16, 16384)

_CONTROLS = ("gain", "muted", "paused", "bank")
_POLL = 0.01  # seconds
_CROSSFADE_POLL = 0.001  # seconds
_RETRY = 0.5  # seconds between looks for an absent device


class ZoneFollower(Protocol):
    """Whatever changes a player's bank as the zones move."""

    def move(self, zone: str, position: Any, facing: float | None) -> None: ...

    def close(self) -> None: ...


class Player:
    """Plays through a bank from the moment it is made until it is closed. Use it in ``with``.

    No change clicks, and every method may be called from any thread.

    Args:
        bank: The filters, or the path of their WAV.
        device: The sound card's name, or words from its name and host API.
        channels: The device channel of each loudspeaker, from 1: ``"1-8,17-32"`` or a list.
        block_size: Frames that are processed at a time.
        gain: In dB re the reference gain, or "auto" for what `auto_gain` gives.
        reference_gain: The factor that a gain of 0 dB stands for, with every bank. By default it
            is each bank's own safe gain.
        ceiling: In dB re full scale. One limiter for all channels keeps every sample under it.
        trim: Gain in dB by loudspeaker, from 1: ``{3: -1.5}``.
        delay: Milliseconds by loudspeaker, rounded to whole samples.
        invert: The loudspeakers whose polarity to reverse.
        live_input: True plays the sound card's own input, and a name plays that of another.
        input_channels: The device channel of each input. Several are mixed for a bank with one.
        cores: How many to convolve on. By default one, unless that would be short.
        system_audio: Give the desktop an output named "sfsrender", and play what arrives there.
        reconnect: If the device goes, hold the place, and fade in when it is back.
        wait_for_device: Wait in the same way if it is absent at the start.

    Example:
        >>> with Player("filters/paper.wav", device="system") as player:
        ...     player.play("music.wav")
        ...     player.wait()
    """

    _processing: Processing
    _taps: int  # of the longest bank that may still be sounding

    def __init__(
        self,
        bank: FilterBank | PathLike,
        *,
        device: str | None = None,
        channels: str | Iterable[int] | None = None,
        block_size: int = 256,
        gain: float | Literal["auto"] = 0.0,
        reference_gain: float | None = None,
        ceiling: float = 0.0,
        trim: Mapping[int, float] | None = None,
        delay: Mapping[int, float] | None = None,
        invert: str | Iterable[int] | None = None,
        live_input: bool | str = False,
        input_channels: str | Iterable[int] | None = None,
        cores: int | None = None,
        system_audio: bool = False,
        reconnect: bool = False,
        wait_for_device: bool = False,
    ) -> None:
        bank = _as_bank(bank)
        self._bank = bank
        self._reference_gain = _checked_reference(reference_gain)
        self._gain = 0.0 if _is_auto(gain) else checked("gain", number(*GAINS, "dB"), gain)
        self._ceiling = checked("ceiling", number(*CEILINGS, "dB"), ceiling)
        if cores is not None and cores not in range(1, bank.loudspeakers + 1):
            raise SfsrenderError(
                f"Cannot play on {cores!r} cores. Use 1 to {bank.loudspeakers}, the number of "
                "loudspeakers."
            )
        if block_size not in range(BLOCKS[0], BLOCKS[1] + 1):
            raise SfsrenderError(
                f"The block size is {block_size!r}. Use {BLOCKS[0]} to {BLOCKS[1]} frames."
            )
        self._calibration = OutputCalibration(bank.loudspeakers, trim, delay, invert)
        self._router = Router(
            bank, int(block_size), device, channels, live_input, input_channels, system_audio
        )
        self._connection = Connection(self._router)
        self._wanted_cores, self._reconnect = cores, reconnect
        self._lock, self._closed = threading.RLock(), threading.Event()
        self._muted = self._paused = self._closing = self._error_raised = False
        self._change_lock = threading.Lock()  # taken before the other
        self._reader: Reader | None = None
        self._follower: ZoneFollower | None = None
        self._last_block: int | None = None  # by which the playlists will have decayed
        self._earlier = Counts(np.zeros(0, np.float32))  # of replaced chains and playlists
        self._error: SfsrenderError | None = None
        try:
            self._start(wait_for_device, _is_auto(gain))
        except BaseException:
            self._connection.close()
            raise
        self._supervisor = threading.Thread(
            target=self._supervise, name="sfsrender player", daemon=True
        )
        self._supervisor.start()
        atexit.register(self.close)

    def play(self, *tracks: PathLike | ArrayLike, loop: bool = False) -> None:
        """Begin a gapless playlist, in place of any other. Returns at once.

        A track is an audio file, or an array (frames, inputs) at the bank's rate.
        """
        if self._router.source_channels:
            raise SfsrenderError("This player plays live input. Open another one for files.")
        refuse_swapped(track for track in tracks if isinstance(track, str | os.PathLike))
        self.start_playlist(Playlist(tracks, self._bank, loop))

    def start_playlist(self, playlist: Playlist) -> None:
        """`play`, for tracks that have been opened and checked already."""
        with self._lock:
            self._check()
            self._earlier.invalid += self._reader.playlist.invalid if self._reader else 0
            self._reader = Reader(self._chain, playlist, self.sample_rate, self._reader)
            self._last_block = None

    def stop_playlist(self) -> None:
        """Fade out what `play` began. Programmes play on."""
        with self._lock:
            if self._reader:
                self._reader.stop()

    @property
    def programmes(self) -> Programmes:
        """Playlists for single inputs, which are added to the one for all inputs."""
        return self._programmes

    def wait(self, timeout: float | None = None) -> bool:
        """Wait until the playlist has decayed and any change of bank is done, or for `close`.

        Returns False if ``timeout`` seconds pass first. Raises if the device or a file has failed.
        """
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while not self._closed.is_set():
            with self._lock:
                self._check_device()
                idle = self._idle() and not self._changing()
                for reader in self._readers():
                    if reader.error and (idle or (reader is not self._reader and reader.ended())):
                        error, reader.error = reader.error, None
                        raise error
                if idle:
                    return True
            if time.monotonic() >= deadline:
                return False
            time.sleep(_POLL)
        return True

    @property
    def gain(self) -> float:
        """In dB re the reference gain. Setting it starts a short ramp."""
        return self._gain

    @gain.setter
    def gain(self, decibels: float) -> None:
        self._set("_gain", checked("gain", number(*GAINS, "dB"), decibels))

    def auto_gain(self, bank: FilterBank | PathLike | None = None) -> float:
        """The highest `gain` at which ordinary music through ``bank`` stays under the ceiling.

        By default that is the bank in use. Trims count.
        """
        calibrated = self._calibrated(_as_bank(bank or self._bank), self._reference_gain)
        gain = float(gain_db(auto_gain(calibrated))) + self._ceiling
        return min(max(gain, GAINS[0]), GAINS[1])

    @property
    def reference_gain(self) -> float:
        """The factor that a `gain` of 0 dB stands for now."""
        return self._reference_gain or self._bank.safe_gain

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
        self.change_bank(bank)

    def change_bank(
        self, bank: FilterBank | PathLike, *, reference_gain: float | None = None
    ) -> None:
        """Set `bank`, and perhaps the reference gain for it and all later banks, in one crossfade.

        The filters are prepared on this thread, which also waits for any earlier crossfade to end.
        The new one takes 8 ms from the next block. If this raises, the old bank plays on.
        A bank that is over 24 dB too loud for a shared reference gain must bring its own.
        """
        bank = _as_bank(bank)
        check_match(bank, self._bank)
        with self._change_lock:
            if reference_gain is None:
                self._check_level(bank)
            reference_gain = _checked_reference(reference_gain) or self._reference_gain
            calibrated = self._calibrated(bank, reference_gain)
            engine = make_parallel_engine(calibrated, self._settings.block, self._processing.cores)
            self._check()
            while self._connection.exclusive and self._chain.changing():
                time.sleep(_CROSSFADE_POLL)
                self._check()
            # A chain that a hung driver holds is never used again. The next is made from the bank.
            if self._connection.exclusive and not self._chain.change(engine):
                raise SfsrenderError(
                    "The new filters could not catch up with the sound. Give the machine less to "
                    "do, or use shorter filters."
                )
            with self._lock:
                self._bank, self._reference_gain = bank, reference_gain
                self._taps = max(self._taps, calibrated.taps)
                self._processing = replace(self._processing, delay=calibrated.delay)

    def move(self, zone: str, position: ArrayLike | None, facing: float | None = None) -> None:
        """Let a zone follow its listener, on a player from `follow`. Returns at once.

        A place that the zone may not take is logged once, and the last good filters play on.

        Args:
            position: Of the zone's centre: x, y and z in metres. None keeps it.
            facing: The azimuth of a head's nose, in degrees. None keeps it.
        """
        self._check()
        if (follower := self._follower) is None:
            raise SfsrenderError(
                "This player has a fixed bank. To move zones, open one with follow(setup)."
            )
        follower.move(zone, position, facing)

    def set_follower(self, follower: ZoneFollower | None) -> None:
        """Hand `move` to ``follower``, which closes with this player."""
        self._follower = follower

    @property
    def device(self) -> str:
        """The sound card's name and host API. Empty until there has been one."""
        return str(route.output) if (route := self._router.route) else ""

    @property
    def problem(self) -> str | None:
        """Why the player is waiting for its device, or None."""
        return self._connection.problem

    @property
    def sample_rate(self) -> int:
        """The rate that the device runs at: the bank's, if it can."""
        return self._rate

    @property
    def latency(self) -> float:
        """Seconds from input to loudspeaker: device, workers, limiter and the bank's delay."""
        frames = self._lag + self._settings.look_ahead + self._processing.delay
        return self._connection.latency + frames / self.sample_rate

    @property
    def status(self) -> Status:
        """Meters, position and counts, as they are now."""
        with self._lock:
            counts, readers = self._chain.read().after(self._earlier), self._readers()
            state = "idle" if self._idle() else "paused" if self._paused else "playing"
            invalid = counts.invalid + self._programmes.invalid
            invalid += self._reader.playlist.invalid if self._reader else 0
        reader = min(readers, key=lambda each: each.stopped or each.ended(), default=None)
        index, frames = reader.locate() if reader else (-1, counts.frames)
        return Status(
            state="waiting" if self.problem and not self._closing else state,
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
        if follower := self._follower:
            follower.close()
        with self._lock:
            if self._closing:
                return
            self._closing = True
            silent_at = self._fade_out()
        while True:
            with suppress(KeyboardInterrupt):  # a second Ctrl-C must not cut the fade short
                if self._error or self.problem or self._chain.read().blocks >= silent_at:
                    break
                time.sleep(_POLL)
        with self._lock:
            self._closed.set()
            for reader in self._readers():
                reader.cancel()
            atexit.unregister(self.close)
        # It may be looking for a device, and a process that ends inside a driver can crash.
        self._supervisor.join(STALL_SECONDS)
        self._connection.close()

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

    @property
    def _chain(self) -> Chain:
        return self._processing.chain

    @property
    def _settings(self) -> Settings:
        return self._processing.settings

    def _start(self, wait_for_device: bool, auto_gain: bool) -> None:
        route = None
        with self._waiting_after_failure(wait_for_device):
            route = self._router.find()
        blocks = route.blocks if route else self._router.expected_format
        self._rate = blocks.sample_rate
        if auto_gain:
            self._gain = self.auto_gain()
        self._processing = self._prepare(blocks, from_db(self._gain))
        self._programmes = Programmes(self._chain, self._rate)
        self._taps = self._settings.taps
        if route:
            with self._waiting_after_failure(wait_for_device):
                self._lag = self._connection.open(route, self._chain)
                self._report_resampling()
        if self.problem:
            self._lag = self._chain.start(0.0)
            self._silent_at = self._fade_out()
            self._apply_controls()
            self._connection.stand_in(self._chain, blocks)

    @contextmanager
    def _waiting_after_failure(self, wait: bool) -> Iterator[None]:
        try:
            yield
        except DeviceError as error:
            if not wait:
                raise
            self._connection.report(error)

    def _prepare(self, blocks: StreamFormat, gain: float) -> Processing:
        bank = self._calibration.apply(self._bank, blocks.sample_rate, self.reference_gain)
        cores, ceiling = self._wanted_cores, from_db(self._ceiling)
        return Processing.of(bank, self._router, blocks, cores=cores, gain=gain, ceiling=ceiling)

    def _report_resampling(self) -> None:
        if self._rate != self._bank.sample_rate:
            _log.warning(
                "'%s' does not run at the bank's %d Hz, so the bank is resampled to %d Hz, and "
                "the audio plays at that rate.",
                self.device,
                self._bank.sample_rate,
                self._rate,
            )

    def _readers(self) -> list[Reader]:
        return [*filter(None, [self._reader]), *self._programmes.readers]

    def _calibrated(self, bank: FilterBank, reference_gain: float | None) -> FilterBank:
        return self._calibration.apply(bank, self.sample_rate, reference_gain or bank.safe_gain)

    def _check_level(self, bank: FilterBank) -> None:
        """At a shared gain, a wrongly scaled bank would play at the ceiling, whatever the gain."""
        if self._reference_gain is None:
            return
        excess = min(self._reference_gain, self._bank.safe_gain) / bank.safe_gain
        if excess > HEADROOM:
            raise SfsrenderError(
                f"This bank is {gain_db(excess):.0f} dB too loud for the gain that the banks "
                "share. Check the scale of its filters, or play it at a gain of its own."
            )

    def _changing(self) -> bool:
        """Whether a change of bank is under way. If none is, the old engine is freed."""
        if not self._change_lock.acquire(blocking=False):
            return True
        try:
            return self._chain.changing()
        finally:
            self._change_lock.release()

    def _set(self, name: str, value: object) -> None:
        with self._lock:
            self._check()
            setattr(self, name, value)
            self._apply_controls()

    def _apply_controls(self) -> None:
        absent = self.problem is not None
        self._chain.set_gain(0.0 if self._muted or absent or self._closing else from_db(self._gain))
        self._chain.set_paused(self._paused or absent)

    def _fade_out(self) -> int:
        """Returns the count of blocks by which the output will be silent."""
        self._chain.set_gain(0.0)
        # One ramp may have to end before the last can begin.
        return self._block_after(2 * self._settings.ramp + self._settings.block)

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
        blocks = math.ceil((frames + self._lag + self._settings.look_ahead) / self._settings.block)
        return self._chain.read().blocks + blocks + 1  # one may be under way

    def _idle(self) -> bool:
        if self._error or self._closed.is_set():
            return True
        if not (readers := self._readers()):
            return not self._router.source_channels
        decayed = self._last_block is not None and self._chain.read().blocks >= self._last_block
        return decayed and all(reader.ended() for reader in readers)

    def _supervise(self) -> None:
        """Do what the audio thread must not: watch the device, and free old engines."""
        while not self._closed.wait(_RETRY if self.problem else _POLL):
            if self.problem:
                self._look_for_device()
            with self._lock:
                if self._closed.is_set() or not self._watch_device():
                    return
                self._changing()
                readers = self._readers()
                for reader in readers:
                    reader.locate()  # which forgets the tracks that are past
                if not all(reader.ended() for reader in readers):
                    self._last_block = None
                elif readers and self._last_block is None:
                    self._last_block = self._block_after(self._taps)
            if self.problem:  # outside the lock, since closing a lost stream may take seconds
                self._connection.stand_in(self._chain, self._processing.blocks)

    def _watch_device(self) -> bool:
        """False if the device has gone and that is the end."""
        try:
            self._connection.check()
        except DeviceError as error:
            self._silent_at = self._fade_out()  # the device may call again
            if not self._reconnect:
                self._error = error
                return False
            self._connection.report_loss()
            self._apply_controls()
        return True

    def _look_for_device(self) -> None:
        exclusive = self._connection.exclusive
        if exclusive and self._chain.read().blocks < self._silent_at:
            return
        try:
            route = self._router.find(rescan=True)
            # Workers lag by the device's buffer, which may have changed.
            if exclusive and route.blocks == self._processing.blocks and not self._lag:
                self._connection.open(route, self._chain)
            else:
                self._open_new_chain(route)
        except (SfsrenderError, OSError, MemoryError) as error:
            self._connection.report(error)
            return
        with self._lock:
            self._connection.problem = None
            self._apply_controls()
        _log.info("Playing on '%s' at %d Hz.", self.device, self._rate)

    def _open_new_chain(self, route: Route) -> None:
        with self._change_lock:
            processing = self._prepare(route.blocks, gain=0.0)
            processing.chain.set_paused(True)
            lag = self._connection.open(route, processing.chain)
            with self._lock:
                self._earlier = self._chain.read().after(self._earlier)
                self._processing, self._lag, self._last_block = processing, lag, None
                self._rate, self._taps = route.blocks.sample_rate, processing.settings.taps
                if self._reader:
                    self._earlier.invalid += self._reader.playlist.invalid
                    self._reader = self._reader.moved_to(self._chain, self._rate)
                self._programmes.move_to(self._chain, self._rate)
        self._report_resampling()


def _is_auto(gain: object) -> bool:
    return isinstance(gain, str) and gain == "auto"


def _checked_reference(gain: float | None) -> float | None:
    return None if gain is None else checked("reference_gain", number(*REFERENCE_GAINS), gain)


def _as_bank(bank: FilterBank | PathLike) -> FilterBank:
    if isinstance(bank, str | os.PathLike):
        return FilterBank.load(bank)
    if not isinstance(bank, FilterBank):
        raise SfsrenderError(
            f"A player needs a FilterBank or the path of one, not a {type(bank).__name__}. "
            "For a setup, use Player(design(setup)) or follow(setup)."
        )
    return bank
