"""Jobs in local processes. The standard pools will not do: one dead worker breaks or hangs them."""

import multiprocessing
import os
import pickle
import shutil
import signal
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import wait
from types import ModuleType
from typing import Any

from uavgym._signals import deferred_stop
from uavgym.sweep.work import JobRequest, Outcome, attempt_packed, pack

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_STOPS = (signal.SIGINT, signal.SIGTERM)


def run_locally(
    jobs: Sequence[JobRequest], workers: int
) -> Generator[tuple[JobRequest, Outcome], None, None]:
    """Yield each job as it ends. Closing the generator kills the workers."""
    waiting = deque(jobs)
    alive: list[_Worker] = []
    busy: dict[_Worker, JobRequest] = {}
    with tempfile.TemporaryDirectory(prefix="uavgym-", ignore_cleanup_errors=True) as scratch:
        try:
            while waiting or busy:
                while waiting and len(busy) < workers:
                    if len(alive) == len(busy):
                        with deferred_stop():
                            alive.append(_Worker(scratch))
                    worker = next(each for each in alive if each not in busy)
                    busy[worker] = waiting.popleft()
                    worker.send(busy[worker])
                # A dead worker's pipe stays open while a process that it forked lives on.
                wait([worker.pipe for worker in busy], timeout=1)
                for worker in list(busy):
                    if (outcome := worker.outcome()) is not None:
                        if worker.pipe.closed:
                            alive.remove(worker)
                        yield busy.pop(worker), outcome
        finally:
            for worker in alive:
                worker.process.kill()
            for worker in alive:
                worker.process.join()
                worker.pipe.close()


class _Worker:
    def __init__(self, scratch: str) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        # Not a daemon, which could start no processes, as a trainer's SubprocVecEnv does.
        self.process = context.Process(target=_serve, args=(theirs, scratch))
        self._has: set[int] = set()  # the payloads sent so far
        with theirs, _inheritance():
            self.process.start()

    def send(self, job: JobRequest) -> None:
        body, payloads = pack(job)
        new = {key: pickle.dumps(payloads[key]) for key in payloads.keys() - self._has}
        self._has |= new.keys()
        with suppress(OSError):  # a dead worker shows when its outcome is read
            self.pipe.send((body, new))

    def outcome(self) -> Outcome | None:
        """None while it works. If it has died, its pipe is closed."""
        running = self.process.is_alive()
        with suppress(EOFError, OSError):
            if self.pipe.poll():
                return self.pipe.recv()
            if running:
                return None
        self.pipe.close()
        self.process.join()
        code = self.process.exitcode or 0
        if code < 0:
            hint = ", perhaps for want of memory" if code == -9 else ""
            return f"its worker was killed by signal {-code}{hint}"
        return f"its worker exited with status {code}"


@contextmanager
def _inheritance() -> Iterator[None]:
    """What a worker needs before its first import: one thread, and deafness to Ctrl-C and SIGTERM.

    Both come to the whole process group. The sweep alone answers them, so that it never takes a
    stopped worker's job for a failed one. The caller's script is hidden, or a worker would run it.
    """
    before = {name: os.environ[name] for name in _THREAD_LIMITS if name in os.environ}
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    script, mask = sys.modules["__main__"], None
    if hasattr(signal, "pthread_sigmask"):
        resource_tracker.ensure_running()  # starting it later would unblock the signals
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, _STOPS)
    try:
        sys.modules["__main__"] = ModuleType("__main__")
        yield
    finally:
        sys.modules["__main__"] = script
        for name in _THREAD_LIMITS:
            del os.environ[name]
        os.environ.update(before)
        if mask is not None:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _ignore_stops() -> None:
    """Stay deaf, but by handlers: a job's own processes would inherit a blocked signal."""

    def handle_by(handler: Any) -> None:
        for number in _STOPS:
            signal.signal(number, handler)

    def listen() -> None:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOPS)

    def listen_as_usual() -> None:
        handle_by(signal.SIG_DFL)
        listen()

    handle_by(lambda *_: None)
    if hasattr(signal, "pthread_sigmask"):
        # Blocked across a fork, or a child that is stopped at birth would still be deaf.
        os.register_at_fork(
            before=lambda: signal.pthread_sigmask(signal.SIG_BLOCK, _STOPS),
            after_in_parent=listen,
            after_in_child=listen_as_usual,
        )
        listen()


def _serve(pipe: Any, scratch: str) -> None:
    """A worker's whole life."""

    def leave_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)

    _ignore_stops()
    with suppress(OSError):
        os.dup2(2, 1)  # what a job prints must not mix with the command's results
    sys.stdout = sys.stderr
    payloads: dict[int, bytes] = {}
    watcher = threading.Thread(target=leave_with_parent, daemon=True)
    watcher.start()
    with suppress(EOFError, OSError, KeyboardInterrupt):
        while True:
            body, new = pipe.recv()
            payloads |= new
            pipe.send(attempt_packed(body, payloads, scratch))
    watcher.join(5)  # the pipe broke because the parent is going
