"""A progress bar on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from sfsrender.base.progress import Progress

_LOG_PERIOD = 1.0  # seconds between the lines of a long step


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Yield a progress callback. A terminal gets a bar; a log gets lines."""
    if not sys.stderr.isatty():
        seen: set[str] = set()
        printed_at = time.monotonic()

        def announce(step: str, fraction: float) -> None:
            nonlocal printed_at
            if step not in seen:
                seen.add(step)
                print(f"{step}...", file=sys.stderr)
            elif time.monotonic() > printed_at + _LOG_PERIOD:
                print(f"{step}... {fraction:.0%}", file=sys.stderr)
            else:
                return
            printed_at = time.monotonic()

        yield announce
        return

    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda step, fraction: bar.update(task, description=step, completed=fraction)
