"""Real processes that cost no imports: forks of the test's own."""

import multiprocessing
import os
import signal
from contextlib import contextmanager

import pytest

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="forks, and sends POSIX signals")
PATIENCE = 120  # seconds; it only keeps a broken build from hanging


@contextmanager
def forked(function, *arguments):
    """The running process, which is killed if it outlives the block."""

    def start():
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell ignores it
        function(*arguments)

    process = multiprocessing.get_context("fork").Process(target=start)
    process.start()
    try:
        yield process
    finally:
        process.kill()
        process.join()


def status_of(process):
    process.join(PATIENCE)
    return process.exitcode


def status_of_fork(function, *arguments):
    with forked(function, *arguments) as process:
        return status_of(process)
