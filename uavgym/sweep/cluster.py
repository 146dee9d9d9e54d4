"""Jobs on Dask distributed. Everything travels over the wire, so no disk need be shared."""

import asyncio
import importlib
import logging
import pickle
import random
import warnings
from collections.abc import Generator, Iterator, Sequence
from typing import Any

from uavgym._errors import InputError, missing_extra
from uavgym.sweep.work import JobRequest, Outcome, attempt_packed, pack, reason

CONNECT_SECONDS = 3
_KILLED = "every worker that tried it died"


def connect(address: str) -> Any:
    """A Dask client, for the caller to close."""
    try:
        from distributed import Client
        from distributed.comm import get_address_host
    except ImportError:
        raise missing_extra("--scheduler", "distributed", "dask") from None
    try:
        get_address_host(address)  # a Client that fails to parse it hangs as Python exits
    except (TypeError, ValueError):
        raise InputError(
            f"scheduler must be an address such as tcp://host:8786, got {address!r}"
        ) from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # what Dask raises depends on how the address is wrong
        raise InputError(f"cannot reach a Dask scheduler at {address} ({reason(error)})") from None


def run_on_cluster(
    jobs: Sequence[JobRequest], client: Any
) -> Generator[tuple[JobRequest, Outcome], None, None]:
    """Yield each job as it ends. Dask gives the job of a worker that dies to another."""
    if jobs and not client.nthreads():
        address = client.scheduler.address
        logging.getLogger(__name__).warning("Waiting for a worker to join %s", address)
    suspects = []
    sent: dict[int, Any] = {}  # the future of each payload
    for job, outcome in _run_together(jobs, client, sent):
        if outcome == _KILLED and len(jobs) > 1:
            suspects.append(job)
        else:
            yield job, outcome
    # Dask blames a death on every job that the worker held, even those that were only queued.
    # A job that runs alone can be blamed for no other's.
    for job in suspects:
        yield from _run_together([job], client, sent)


def _run_together(
    jobs: Sequence[JobRequest], client: Any, sent: dict[int, Any]
) -> Iterator[tuple[JobRequest, Outcome]]:
    from distributed import KilledWorker, as_completed

    if client.status != "running":
        yield from ((job, "lost the scheduler") for job in jobs)
        return
    address = client.scheduler.address
    pending = {_submit(job, client, sent): job for job in jobs}
    for future in as_completed(list(pending), loop=client.loop):
        try:
            outcome = future.result()
        except KilledWorker:
            outcome = _KILLED
        except (Exception, asyncio.CancelledError) as error:
            lost = client.status != "running"
            outcome = f"lost the scheduler at {address}" if lost else reason(error)
        yield pending.pop(future), outcome
        future.release()  # or the cluster would hold every agent until the end


def _submit(job: JobRequest, client: Any, sent: dict[int, Any]) -> Any:
    body, payloads = pack(job)
    for key in payloads.keys() - sent.keys():
        # As a task, which the scheduler keeps. Scattered data would be lost with its worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            sent[key] = client.submit(_uavgym_payload, pickle.dumps(payloads[key]), pure=False)
    return client.submit(_uavgym_job, body, {key: sent[key] for key in payloads}, pure=False)


def _uavgym_payload(data: bytes) -> bytes:
    return data


def _uavgym_job(body: bytes, payloads: dict[int, bytes]) -> Outcome:
    """Dask's dashboard shows this function's name."""
    from distributed import get_worker

    # Dask sizes each heartbeat by a sample from the global generator. That would spoil a trainer's
    # seed, and scoring would take any policy for a random one, and play it a step at a time.
    vars(importlib.import_module("dask.sizeof"))["random"] = random.Random()
    return attempt_packed(body, payloads, get_worker().local_directory)
