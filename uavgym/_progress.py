"""Progress on standard error: a bar on a terminal, and now and then a plain line in a pipe."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

PIPED_SECONDS = 5.0
_BRIEF_SECONDS = 0.5  # a subtask that is over by then is not shown

Show = Callable[[float], None]  # takes the amount done so far
_open_subtask: ContextVar[Callable[[str, float], AbstractContextManager[Show]] | None] = ContextVar(
    "uavgym progress", default=None
)


@contextmanager
def progress_bar(label: str, total: float | None, shown: bool) -> Iterator[Show]:
    """Yield a function that takes the amount done so far. `total` is None if it is unknown."""
    if not shown:
        yield lambda done: None
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    if not console.is_terminal:
        lines = _Lines(f"{label}: ", lambda line: print(line, file=sys.stderr, flush=True))
        with _hosting(lines.subtask):
            yield partial(lines.show, "", total)
        return
    columns = [
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    ]
    with progress.Progress(*columns, console=console, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        with _hosting(partial(_bar_beneath, bar)):
            yield lambda done: bar.update(task, completed=done)
        if total is None:
            bar.update(task, total=1, completed=1)


def subtask(label: str, total: float) -> AbstractContextManager[Show]:
    """Progress from deep inside a job, for code that does not know who is watching.

    It appears under the `progress_bar` that is being shown. If there is none, it goes to the
    logger "uavgym" at the level INFO.
    """
    host = _open_subtask.get() or _Lines("", logging.getLogger("uavgym").info).subtask
    return host(label, total)


@contextmanager
def _hosting(host: Callable[[str, float], AbstractContextManager[Show]]) -> Iterator[None]:
    token = _open_subtask.set(host)
    try:
        yield
    finally:
        _open_subtask.reset(token)


@contextmanager
def _bar_beneath(bar: Any, label: str, total: float) -> Iterator[Show]:
    task, start = bar.add_task(f"  {label}", total=total, visible=False), time.monotonic()
    try:
        yield lambda done: bar.update(
            task, completed=done, visible=time.monotonic() - start > _BRIEF_SECONDS
        )
    finally:
        bar.remove_task(task)


class _Lines:
    """Writes a line at most every `PIPED_SECONDS`, for a task and all its subtasks together."""

    def __init__(self, heading: str, write: Callable[[str], None]) -> None:
        self._heading, self._write, self._last = heading, write, time.monotonic()

    def show(self, label: str, total: float | None, done: float) -> None:
        if time.monotonic() - self._last >= PIPED_SECONDS:
            self._last = time.monotonic()
            amount = f"{min(done / total, 1):.0%}" if total else f"{done:,.0f}"
            self._write(f"{self._heading}{label}{amount}")

    @contextmanager
    def subtask(self, label: str, total: float) -> Iterator[Show]:
        start = time.monotonic()

        def show(done: float) -> None:
            if time.monotonic() - start > _BRIEF_SECONDS:
                self.show(f"{label}, ", total, done)

        yield show
