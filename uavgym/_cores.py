"""Independent jobs, spread over the machine's cores.

The workers are threads. NumPy releases the interpreter's lock while it works on large arrays, and
threads need nothing pickled, share every table, and may start inside any process.
"""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from uavgym._errors import InputError
from uavgym._progress import subtask

Job = TypeVar("Job")
Answer = TypeVar("Answer")
_thread = threading.local()


def cores() -> int:
    """How many cores to use: `UAVGYM_CORES`, or else all that this process may run on.

    Raises:
        InputError: If `UAVGYM_CORES` is not a whole number of 1 or more.
    """
    if given := os.environ.get("UAVGYM_CORES", "").strip():
        if not given.isdecimal() or int(given) < 1:
            raise InputError(f"UAVGYM_CORES must be a whole number of 1 or more, got {given!r:.40}")
        return int(given)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def spread(work: Callable[[Job], Answer], jobs: Sequence[Job], label: str) -> list[Answer]:
    """Do every job, and report the progress under `label`.

    Args:
        work: Does one job. It must not depend on the other jobs, nor on their order.
        jobs: Each should take a second or two at most, since Ctrl-C waits for those under way.
        label: What the jobs are, in a few words.

    Returns:
        The answers, in the order of the jobs. If some fail, the first one's error is raised.
    """
    if getattr(_thread, "is_worker", False):
        return [work(job) for job in jobs]
    workers, answers = min(cores(), len(jobs)), []
    pool = ThreadPoolExecutor(max(workers, 1), "uavgym", _become_worker)
    try:
        with subtask(label, len(jobs)) as show:
            for answer in pool.map(work, jobs) if workers > 1 else map(work, jobs):
                answers.append(answer)
                show(len(answers))
    finally:
        pool.shutdown(cancel_futures=True)
    return answers


def _become_worker() -> None:
    _thread.is_worker = True
