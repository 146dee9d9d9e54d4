"""Jobs in local processes. The standard pools will not do: one dead worker breaks or hangs them."""

import multiprocessing
import os
import shutil
import signal
import tempfile
import threading
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import wait
from typing import Any

from uavgym._signals import deferred_stop
from uavgym.sweep.jobs import Job, Outcome, attempt

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(jobs: Sequence[Job], workers: int) -> Generator[tuple[Job, Outcome], None, None]:
    """Yield each job as it ends. Closing the generator kills the workers."""
    waiting = deque(jobs)
    processes: dict[Any, Any] = {}  # by our end of each one's pipe
    busy: dict[Any, Job] = {}
    with tempfile.TemporaryDirectory(prefix="uavgym-", ignore_cleanup_errors=True) as scratch:
        try:
            while waiting or busy:
                while waiting and len(busy) < workers:
                    idle = [pipe for pipe in processes if pipe not in busy]
                    pipe = idle[0] if idle else _start(processes, scratch)
                    busy[pipe] = waiting.popleft()
                    with suppress(OSError):  # a dead worker shows when its pipe is read
                        pipe.send(busy[pipe])
                ready: list[Any] = wait(list(busy))
                for pipe in ready:
                    try:
                        outcome = pipe.recv()
                    except (EOFError, OSError):
                        outcome = _cause_of_death(processes.pop(pipe))
                        pipe.close()
                    yield busy.pop(pipe), outcome
        finally:
            for process in processes.values():
                process.kill()
            for pipe, process in processes.items():
                process.join()
                pipe.close()


def _start(processes: dict[Any, Any], scratch: str) -> Any:
    """Add a worker to `processes`, and return the pipe to it."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs, scratch), daemon=True)
    with deferred_stop(), theirs, _inheritance():
        process.start()
        processes[ours] = process
    return ours


@contextmanager
def _inheritance() -> Iterator[None]:
    """What a worker needs before its first import: one thread, and deafness to Ctrl-C and SIGTERM.

    Both come to the whole process group. The sweep alone answers them, so that it never takes a
    stopped worker's job for a failed one.
    """
    before = {name: os.environ[name] for name in _THREAD_LIMITS if name in os.environ}
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    mask = None
    if hasattr(signal, "pthread_sigmask"):
        resource_tracker.ensure_running()  # starting it later would unblock the signals
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM])
    try:
        yield
    finally:
        for name in _THREAD_LIMITS:
            del os.environ[name]
        os.environ.update(before)
        if mask is not None:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _cause_of_death(process: Any) -> str:
    process.join()
    code = process.exitcode
    if code < 0:
        return f"its worker was killed by signal {-code}, perhaps for want of memory"
    hint = ': does your script call run_sweep outside `if __name__ == "__main__":`?'
    return f"its worker exited with status {code}{hint if code == 1 else ''}"


def _serve(pipe: Any, scratch: str) -> None:
    """A worker's whole life."""

    def leave_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)

    watcher = threading.Thread(target=leave_with_parent, daemon=True)
    watcher.start()
    with suppress(EOFError, OSError, KeyboardInterrupt):
        while True:
            pipe.send(attempt(pipe.recv(), scratch))
    watcher.join(5)  # the pipe broke because the parent is going
