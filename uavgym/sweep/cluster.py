"""Jobs on Dask distributed. Everything travels over the wire, so no disk need be shared."""

import asyncio
import logging
from collections.abc import Generator, Sequence
from typing import Any

from uavgym._errors import InputError, missing_extra
from uavgym.sweep.jobs import Job, Outcome, attempt, reason

CONNECT_SECONDS = 3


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


def run_on_cluster(jobs: Sequence[Job], client: Any) -> Generator[tuple[Job, Outcome], None, None]:
    """Yield each job as it ends. Dask gives the job of a worker that dies to another."""
    from distributed import KilledWorker, as_completed

    address = client.scheduler.address
    if jobs and not client.nthreads():
        logging.getLogger(__name__).warning("Waiting for a worker to join %s", address)
    pending = {client.submit(_uavgym_job, job, pure=False): job for job in jobs}
    for future in as_completed(list(pending), loop=client.loop):
        try:
            outcome = future.result()
        except KilledWorker:
            outcome = "every worker that tried it died"
        except (Exception, asyncio.CancelledError) as error:
            lost = client.status != "running"
            outcome = f"lost the scheduler at {address}" if lost else reason(error)
        yield pending.pop(future), outcome
        future.release()  # or the cluster would hold every agent until the end


def _uavgym_job(job: Job) -> Outcome:
    """Dask's dashboard shows this function's name."""
    from distributed import get_worker

    return attempt(job, get_worker().local_directory)
