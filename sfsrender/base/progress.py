"""The callback through which long computations report their progress."""

from collections.abc import Callable
from itertools import count

Progress = Callable[[str, float], None]
"""Called with what is being done and the fraction of it that is finished, 0 to 1."""


def no_progress(step: str, fraction: float) -> None:
    """Discard the report."""


def advancing(progress: Progress, step: str, typical: float) -> Callable[[], None]:
    """For a ``step`` of unknown length. Each ``typical`` number of calls halves what is left."""
    calls = count()
    return lambda: progress(step, 1 - 0.5 ** (next(calls) / typical))
