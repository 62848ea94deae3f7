"""The log of a player that nobody watches."""

import logging
import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import TYPE_CHECKING

from sfsrender.base.errors import counted

if TYPE_CHECKING:
    from sfsrender.playback.player import Player

_log = logging.getLogger(__name__)

_DROPOUT_INTERVAL = 60.0  # seconds between lines, so that a bad day does not fill the disk


class _TimedNotices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        moment = datetime.fromtimestamp(record.created).astimezone().isoformat(timespec="seconds")
        label = "warning" if record.levelno >= logging.WARNING else "note"
        line = " ".join(part.strip() for part in record.getMessage().splitlines())
        with suppress(OSError):  # a full disk must not stop the sound
            print(f"{moment} {label}: {line}", file=sys.stderr, flush=True)


@contextmanager
def timed_log() -> Iterator[None]:
    """Each notice is one line, which begins with its time."""
    log = logging.getLogger("sfsrender")
    handlers, log.handlers = log.handlers, [_TimedNotices()]
    try:
        yield
    finally:
        log.handlers = handlers


class DropoutLog:
    """Call it often. It logs the dropouts that are new."""

    def __init__(self, player: "Player") -> None:
        self._player, self._logged, self._logged_at = player, 0, -math.inf

    def __call__(self) -> None:
        if time.monotonic() < self._logged_at + _DROPOUT_INTERVAL:
            return
        if new := self._player.status.dropouts - self._logged:
            self._logged, self._logged_at = self._logged + new, time.monotonic()
            _log.warning("%s, %d in all.", counted(new, "new dropout"), self._logged)
