"""A thread for work of which only the newest matters."""

import threading
import time
from collections.abc import Callable

from sfsrender.base.progress import Progress
from sfsrender.studio.server.channel import explained

Job = Callable[[Progress], None]


class Superseded(BaseException):
    """Raised from a job's progress callback. No ``except Exception`` on the way can swallow it."""


class Worker:
    """Runs one job at a time. A new job replaces any that waits, and stops the one that runs.

    Args:
        patience: Seconds for which a job may run although a newer one waits. Without it, a steady
            drag would let no job finish.
    """

    def __init__(self, name: str, patience: float = 0.0) -> None:
        self._patience, self._changed = patience, threading.Condition()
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
            self._serial += 1
            self._waiting = (job, time.monotonic() + delay) if job else None
            self._changed.notify()

    def close(self, timeout: float = 2.0) -> None:
        self._closed, self._patience = True, 0.0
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
        started = time.monotonic()

        def progress(step: str, fraction: float) -> None:
            if serial != self._serial and time.monotonic() >= started + self._patience:
                raise Superseded

        try:
            job(progress)
        except Superseded:
            pass
        except Exception as error:
            explained(error)
