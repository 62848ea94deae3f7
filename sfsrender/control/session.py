"""A player together with the tracks and banks that were named at its start."""

import logging
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from sfsrender.bank import FilterBank, bank_files
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import PathLike
from sfsrender.playback.calibration import check_match
from sfsrender.playback.player import Player
from sfsrender.playback.playlist import Playlist

_log = logging.getLogger(__name__)

_TICK = 0.05  # seconds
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


class PlaybackSession:
    """Starts a playlist and follows the chosen bank. Any thread may choose, or stop it."""

    def __init__(
        self,
        player: Player,
        banks: Sequence[BankFile],
        playlist: Playlist | None,
        *,
        watch: bool = False,
    ) -> None:
        self.player, self.banks, self._playlist = player, banks, playlist
        self.tracks = playlist.names if playlist else []
        self.bank_number = 1
        self._watch, self._stopped = watch, False
        self._offered = player.bank
        if playlist:
            player.start_playlist(playlist)

    def choose_bank(self, number: int) -> None:
        _check_number(number, len(self.banks), "bank")
        self.bank_number = number

    def choose_track(self, number: int) -> None:
        _check_number(number, len(self.tracks), "track")
        if self._playlist:
            self.player.start_playlist(self._playlist.starting_at(number - 1))

    def stop(self) -> None:
        self._stopped = True

    def run(self, on_tick: Callable[[], None]) -> None:
        """Return when the sound has ended or `stop` is called. Calls ``on_tick`` meanwhile."""
        while not self._stopped and not self.player.wait(_TICK):
            try:
                self._follow_banks()
            except (SfsrenderError, OSError, MemoryError) as error:
                _log.warning("The old bank plays on. %s", error)
            on_tick()

    def _follow_banks(self) -> None:
        for file in self.banks if self._watch else ():
            if file.refresh():
                _log.info("Read %s again.", file.path)
        chosen = self.banks[self.bank_number - 1].bank
        if chosen is not self._offered:
            self.player.bank = self._offered = chosen


def _check_number(number: int, count: int, kind: str) -> None:
    if not 1 <= number <= count:
        fix = f"Choose from 1 to {count}." if count else "Live input has none."
        raise SfsrenderError(f"There is no {kind} {number:.10g}. {fix}")
