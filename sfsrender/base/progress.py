"""The callback through which long computations report their progress."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with what is being done and the fraction of it that is finished, 0 to 1."""


def no_progress(step: str, fraction: float) -> None:
    """Discard the report."""
