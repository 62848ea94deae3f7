"""Says each problem once."""

import logging
import math
import threading
from collections.abc import Hashable

_log = logging.getLogger(__name__)

_REPEAT_SECONDS = 10.0  # for which a problem must be gone before it is news again
_PRESENT_SECONDS = 0.5  # for which it counts as present after it was last seen


class Notices:
    """Logs a problem when it begins. Times are in seconds on any one clock."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._seen: dict[Hashable, float] = {}
        self._latest = "", -math.inf

    def report(self, kind: Hashable, sentence: str, now: float) -> None:
        """Call it for as long as the problem lasts."""
        with self._lock:
            news = now > self._seen.get(kind, -math.inf) + _REPEAT_SECONDS
            self._seen[kind], self._latest = now, (sentence, now)
        if news:
            _log.warning("%s", sentence)

    def present(self, now: float) -> str | None:
        sentence, seen = self._latest
        return sentence if now < seen + _PRESENT_SECONDS else None
