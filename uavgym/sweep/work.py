"""What a worker is asked to do, how the request travels, and what comes back."""

import io
import os
import pickle
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from uavgym._errors import InputError
from uavgym.evaluation import Comparison

AGENT_FILES = ("model.zip", "curve.csv", "agent.json")
# stable-baselines3 draws from the global generators of torch and NumPy, which threads share.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class JobOutput:
    """All that a finished job sends back, since its worker may share no disk with its owner."""

    comparison: Comparison
    files: dict[str, bytes] = field(default_factory=dict)


Outcome = JobOutput | str  # the text says why the job failed


class JobRequest(Protocol):
    """One job, with everything that a worker needs for it."""

    @property
    def name(self) -> str:
        """Its folder under jobs/."""

    @property
    def payloads(self) -> Iterable[Any]:
        """Large objects in it, which other requests may hold too. Each travels once."""

    def perform(self, folder: Path) -> JobOutput:
        """Do the job. `folder` is empty, and is removed afterwards."""


def agent_files(folder: Path) -> dict[str, bytes]:
    """The agent that a job saved in `folder`, if it saved one."""
    return {name: (folder / name).read_bytes() for name in AGENT_FILES if (folder / name).exists()}


def attempt(request: JobRequest, scratch: str) -> Outcome:
    """Do a job, on one core and in a folder of its own under `scratch`."""
    try:
        with _ONE_AT_A_TIME, _one_core(), tempfile.TemporaryDirectory(dir=scratch) as folder:
            return request.perform(Path(folder))
    except Exception as error:
        return reason(error)


@contextmanager
def _one_core() -> Iterator[None]:
    """The other cores have workers of their own, so a search must leave them alone."""
    before = os.environ.get("UAVGYM_CORES")
    os.environ["UAVGYM_CORES"] = "1"
    try:
        yield
    finally:  # a Dask worker may be a thread of the user's own process
        del os.environ["UAVGYM_CORES"]
        os.environ.update({} if before is None else {"UAVGYM_CORES": before})


def reason(error: BaseException) -> str:
    """An error as one line."""
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return " ".join(text.split())[:400]


def pack(request: JobRequest) -> tuple[bytes, dict[int, Any]]:
    """The request without its payloads; and the payloads, by the keys that stand in for it."""
    payloads, stream = {id(item): item for item in request.payloads}, io.BytesIO()

    class Packer(pickle.Pickler):
        def persistent_id(self, item: Any) -> int | None:
            return id(item) if id(item) in payloads else None

    Packer(stream).dump(request)
    return stream.getvalue(), payloads


def attempt_packed(body: bytes, payloads: Mapping[int, bytes], scratch: str) -> Outcome:
    """`attempt` what `pack` made. Each job unpickles its own copy of the payloads."""

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, key: int) -> Any:
            return pickle.loads(payloads[key])

    try:
        request = Unpacker(io.BytesIO(body)).load()
    except Exception as error:
        return f"its worker could not read the job, so may have another uavgym ({reason(error)})"
    return attempt(request, scratch)
