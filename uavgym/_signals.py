"""Being asked to stop: by Ctrl-C, or by the SIGTERM with which a scheduler ends a job."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

TERMINATED_STATUS = 128 + signal.SIGTERM
# A job often gets SIGTERM twice, once with its group and once from the script that started it.
# The second must not break into the tidying up that the first began.
_ECHO_SECONDS = 5


class Terminated(SystemExit, KeyboardInterrupt):
    """SIGTERM. Whatever catches Ctrl-C catches it. Uncaught, it exits quietly with its status."""


@contextmanager
def stoppable() -> Iterator[threading.Event]:
    """Make SIGTERM raise `Terminated`, unless the program handles or ignores it by itself.

    The event says whether this block raised it.
    """
    terminated, last = threading.Event(), -math.inf

    def terminate(*_: Any) -> None:
        nonlocal last
        if time.monotonic() - last > _ECHO_SECONDS:
            last = time.monotonic()
            terminated.set()
            raise Terminated(TERMINATED_STATUS)

    with ExitStack() as stack:
        if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
            stack.enter_context(_handling(signal.SIGTERM, terminate))
        yield terminated


@contextmanager
def deferred_stop() -> Iterator[Callable[[], bool]]:
    """Hold back what Ctrl-C or SIGTERM would raise until the block ends.

    The function that it yields says whether a stop is waiting.
    """
    waiting: list[BaseException] = []

    def deferring(handler: Callable[..., Any]) -> Callable[..., None]:
        def handle(*arguments: Any) -> None:
            try:
                handler(*arguments)
            except BaseException as stop:
                waiting.append(stop)

        return handle

    with stoppable(), ExitStack() as stack:
        stack.enter_context(_handling(signal.SIGINT, deferring(signal.default_int_handler)))
        if callable(on_sigterm := signal.getsignal(signal.SIGTERM)):
            stack.enter_context(_handling(signal.SIGTERM, deferring(on_sigterm)))
        yield lambda: bool(waiting)
    if waiting:
        raise waiting[0]


@contextmanager
def _handling(number: int, handler: Callable[..., Any]) -> Iterator[None]:
    """Does nothing off the main thread, or over a handler that Python could not put back."""
    previous = signal.getsignal(number)
    if previous is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, previous)
