"""Long work that the pages are shown, with its progress, and can cancel."""

import itertools
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress
from sfsrender.studio.server.channel import Channels

_PERIOD = 0.2  # seconds between reports


class _Stop(BaseException):
    """No ``except SfsrenderError`` on the way can swallow it."""


class Tasks:
    def __init__(self, pages: Channels) -> None:
        self._pages, self._lock = pages, threading.Lock()
        self._running: dict[int, dict[str, Any]] = {}
        self._numbers = itertools.count(1)

    @contextmanager
    def running(self, label: str) -> Iterator[Progress]:
        """Once it is cancelled, its next report of progress ends the block with an error."""
        number, reported_at = next(self._numbers), 0.0
        task = {"number": number, "label": label, "step": "", "fraction": None}

        def progress(step: str, fraction: float) -> None:
            nonlocal reported_at
            if number not in self._running:
                raise _Stop
            if time.monotonic() > reported_at + _PERIOD:
                reported_at = time.monotonic()
                task.update(step=step, fraction=float(fraction))
                self._publish()

        self._running[number] = task
        self._publish()
        try:
            yield progress
            if number not in self._running:
                raise _Stop
        except _Stop:
            raise SfsrenderError(f"{label}: cancelled.") from None
        finally:
            self.cancel(number)

    def cancel(self, number: int) -> None:
        self._running.pop(number, None)
        self._publish()

    def close(self) -> None:
        self._running.clear()

    def _publish(self) -> None:
        with self._lock:
            self._pages.publish("tasks", [dict(task) for task in list(self._running.values())])
