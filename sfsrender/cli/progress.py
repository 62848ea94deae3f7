"""A progress bar on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from sfsrender.base.progress import Progress


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Yield a progress callback. A terminal gets a bar; a log gets one line per step."""
    if not sys.stderr.isatty():
        seen: set[str] = set()

        def announce(step: str, fraction: float) -> None:
            if step not in seen:
                seen.add(step)
                print(f"{step}...", file=sys.stderr)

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
