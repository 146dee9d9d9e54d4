"""Progress on standard error: a bar on a terminal, and now and then a plain line in a pipe."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

PIPED_SECONDS = 5.0


@contextmanager
def progress_bar(label: str, total: float | None, shown: bool) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the amount done so far. `total` is None if it is unknown."""
    if not shown:
        yield lambda done: None
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    if not console.is_terminal:
        yield _plain_lines(label, total)
        return
    columns = [
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    ]
    with progress.Progress(*columns, console=console, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)
        if total is None:
            bar.update(task, total=1, completed=1)


def _plain_lines(label: str, total: float | None) -> Callable[[float], None]:
    last = time.monotonic()

    def show(done: float) -> None:
        nonlocal last
        if time.monotonic() - last >= PIPED_SECONDS:
            last = time.monotonic()
            amount = f"{min(done / total, 1):.0%}" if total else f"{done:,.0f}"
            print(f"{label}: {amount}", file=sys.stderr, flush=True)

    return show
