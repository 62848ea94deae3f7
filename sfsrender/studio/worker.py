"""A thread for work of which only the newest matters."""

import threading
import time
from collections.abc import Callable

from sfsrender.base.progress import Progress
from sfsrender.studio.server.channel import explained

_PAUSE = 0.15  # seconds without a new job after which a drag counts as paused
# A large setup's edits come more slowly, so its pause is some of their intervals, up to a limit.
_PAUSED_INTERVALS, _LONGEST_PAUSE = 3, 1.5

Job = Callable[[Progress], None]


class Superseded(BaseException):
    """Raised from a job's progress callback. No ``except Exception`` on the way can swallow it."""


class Worker:
    """Runs one job at a time. A new job replaces any that waits, and stops the one that runs.

    Args:
        steady: Let a job finish for as long as newer ones keep coming, since a steady drag would
            otherwise let none finish. It is stopped once they pause.
    """

    def __init__(self, name: str, steady: bool = False) -> None:
        self._steady, self._changed = steady, threading.Condition()
        self._submitted_at, self._job_at, self._pause = 0.0, 0.0, _PAUSE
        self._waiting: tuple[Job, float] | None = None
        self._serial, self._closed = 0, False
        self._thread = threading.Thread(target=self._work, name=f"sfsrender {name}", daemon=True)
        self._thread.start()

    @property
    def behind(self) -> bool:
        """Whether a job waits."""
        return self._waiting is not None

    def submit(self, job: Job | None, delay: float = 0.0) -> None:
        """Run ``job`` unless another comes within ``delay`` seconds. None only cancels."""
        with self._changed:
            if job:
                pause = _PAUSED_INTERVALS * (time.monotonic() - self._job_at)
                self._pause = max(pause, _PAUSE) if pause < _LONGEST_PAUSE else _PAUSE
                self._job_at = time.monotonic()
            self._serial, self._submitted_at = self._serial + 1, time.monotonic()
            self._waiting = (job, time.monotonic() + delay) if job else None
            self._changed.notify()

    def close(self, timeout: float = 2.0) -> None:
        self._closed, self._steady = True, False
        self.submit(None)
        self._thread.join(timeout)

    def _work(self) -> None:
        while True:
            with self._changed:
                while not (self._waiting and self._waiting[1] <= time.monotonic()):
                    if self._closed:
                        return
                    self._changed.wait(self._waiting and self._waiting[1] - time.monotonic())
                job, serial, self._waiting = self._waiting[0], self._serial, None
            self._run(job, serial)

    def _run(self, job: Job, serial: int) -> None:
        def progress(step: str, fraction: float) -> None:
            dragging = self._steady and time.monotonic() < self._submitted_at + self._pause
            if serial != self._serial and not dragging:
                raise Superseded

        try:
            job(progress)
        except Superseded:
            pass
        except Exception as error:
            explained(error)
