"""A player together with the tracks and banks that were named at its start."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from sfsrender.bank import FilterBank, bank_files
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import PathLike
from sfsrender.base.validation import checked
from sfsrender.base.validation import number as number_between
from sfsrender.control.programmes import Programme
from sfsrender.convolution.change import check_match
from sfsrender.playback.player import GAINS, Player
from sfsrender.playback.playlist import Playlist

_log = logging.getLogger(__name__)

_CHANGE_ERRORS = (SfsrenderError, OSError, MemoryError)
_TICK = 0.05  # seconds between looks at the files, and between pictures
_SETTLE = 0.3  # seconds for which changed files must stay as they are before they are read


class BankFile:
    """The last good contents of a bank's files."""

    def __init__(self, path: PathLike, like: FilterBank | None = None) -> None:
        self.path = Path(path)
        self._read = self._seen = self._stamp()
        self._seen_at = time.monotonic()
        self.bank = self._load(like)

    def _load(self, like: FilterBank | None) -> FilterBank:
        bank = FilterBank.load(self.path)
        try:
            check_match(bank, like or bank)
        except SfsrenderError as error:
            raise SfsrenderError(f"{self.path}: {error}") from None
        return bank

    def _stamp(self) -> list[tuple[int, int, int] | None]:
        def stamp(path: Path) -> tuple[int, int, int] | None:
            try:
                status = path.stat()
            except OSError:
                return None
            return status.st_ino, status.st_size, status.st_mtime_ns

        return [stamp(path) for path in bank_files(self.path)]

    def refresh(self) -> bool:
        """Read the files again if they have changed and are stable. True if `bank` is new."""
        stamp, now = self._stamp(), time.monotonic()
        if stamp != self._seen:
            self._seen, self._seen_at = stamp, now
        if stamp == self._read or now < self._seen_at + _SETTLE:
            return False
        self._read = stamp
        self.bank = self._load(self.bank)
        return True


def load_banks(paths: Sequence[PathLike]) -> list[BankFile]:
    """Banks with the same inputs, loudspeakers and rate."""
    first = BankFile(paths[0])
    return [first, *(BankFile(path, first.bank) for path in paths[1:])]


def remote_gain_range(start: float) -> tuple[float, float]:
    """In dB. A slipped fader or a wrong unit cannot make it louder than the ``start`` allowed."""
    return GAINS[0], max(start, 0.0)


def checked_remote_gain(decibels: float, gain_range: tuple[float, float]) -> float:
    """Anything below the range is its lowest value, and anything above it is refused."""
    return checked("gain", number_between(*gain_range, "dB"), max(decibels, gain_range[0]))


class PlaybackSession:
    """Starts a playlist and follows the chosen bank. Any thread may choose, or stop it.

    Args:
        programmes: They wait for `start_programme`.
        until_stopped: Go on when all has been played, since a programme may be started again.

    Attributes:
        bank_number: The chosen bank, from 1. It goes back to the one in use if the change fails.
        gain_range: The gains in dB that a remote control may set.
    """

    def __init__(
        self,
        player: Player,
        banks: Sequence[BankFile],
        playlist: Playlist | None,
        *,
        watch: bool = False,
        programmes: Sequence[Programme] = (),
        until_stopped: bool = False,
    ) -> None:
        self.player, self.banks, self._playlist = player, banks, playlist
        self.programmes, self._until_stopped = programmes, until_stopped
        self.tracks = playlist.names if playlist else []
        self.bank_number = self._playing_number = 1
        self.gain_range = remote_gain_range(player.gain)
        self._watch, self._stopped = watch, False
        self._started: set[int] = set()
        self._wake = threading.Event()
        self._offered = player.bank
        if playlist:
            player.start_playlist(playlist)

    def set_gain(self, decibels: float) -> None:
        """Set the gain as a remote control may."""
        self.player.gain = checked_remote_gain(decibels, self.gain_range)

    @property
    def skipped(self) -> int:
        """How many files failed at their last turn."""
        playlists = [self._playlist, *(programme.playlist for programme in self.programmes)]
        return sum(len(playlist.skipped) for playlist in playlists if playlist)

    def start_programme(self, programme: Programme) -> None:
        """From its beginning, unless it is playing: a sensor fires for as long as someone moves."""
        if not self.player.programmes.is_playing(programme.index):
            first = programme.index not in self._started
            playlist = programme.playlist if first else programme.playlist.starting_at(0)
            self._started.add(programme.index)
            self.player.programmes.start(programme.index, playlist)

    def stop_programme(self, programme: Programme) -> None:
        self.player.programmes.stop(programme.index)

    def set_programme_gain(self, programme: Programme, decibels: float) -> None:
        gain = checked_remote_gain(decibels, remote_gain_range(0.0))
        self.player.programmes.set_gain(programme.index, gain)

    def choose_bank(self, number: int) -> None:
        _check_number(number, len(self.banks), "bank")
        self.bank_number = number
        self._wake.set()

    def choose_track(self, number: int) -> None:
        if self.programmes:
            raise SfsrenderError("Each programme has tracks of its own. Stop it and start it.")
        _check_number(number, len(self.tracks), "track")
        if self._playlist:
            self.player.start_playlist(self._playlist.starting_at(number - 1))

    def stop(self) -> None:
        self._stopped = True

    def run(self, on_tick: Callable[[], None]) -> None:
        """Return when the sound has ended or `stop` is called. Calls ``on_tick`` meanwhile."""
        ticked = time.monotonic()
        while not self._stopped and (not self.player.wait(0) or self._until_stopped):
            woken = self._wake.wait(_TICK)
            self._wake.clear()
            try:
                self._follow_banks()
            except _CHANGE_ERRORS as error:
                _log.warning("The old bank plays on. %s", str(error) or "Memory is short.")
            if not woken or time.monotonic() >= ticked + _TICK:
                ticked = time.monotonic()
                on_tick()

    def _follow_banks(self) -> None:
        for file in self.banks if self._watch else ():
            if file.refresh():
                _log.info("Read %s again.", file.path)
        if not self.banks:  # the filters come from a setup
            return
        wanted = self.bank_number
        chosen = self.banks[wanted - 1].bank
        try:
            if chosen is not self._offered:
                self.player.bank = chosen
        except _CHANGE_ERRORS:
            if wanted == self._playing_number:  # a file that was read again
                self._offered = chosen
            elif self.bank_number == wanted:
                self.bank_number = self._playing_number
            raise
        self._offered, self._playing_number = chosen, wanted


def _check_number(number: int, count: int, kind: str) -> None:
    if not 1 <= number <= count:
        none = "Live input has none." if kind == "track" else "The filters come from a setup."
        fix = f"Choose from 1 to {count}." if count else none
        raise SfsrenderError(f"There is no {kind} {number:.10g}. {fix}")
