"""Arrays that are slow to compute: kept in memory for the process, and on disk for the next."""

import hashlib
import logging
import os
import re
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavgym._files import atomic

Arrays = dict[str, NDArray[Any]]

MAX_MEMORY_BYTES = 300_000_000  # beside the newest entry
MAX_DISK_BYTES = 2_000_000_000

_CHECKSUM = "__sha256__"
_OUR_FILE = re.compile(r".+-[0-9a-f]{40}\.npz")
_memory: dict[Path, Arrays] = {}  # least recently used first


def cache_folder() -> Path:
    """`UAVGYM_CACHE`, or uavgym's folder in the user's cache."""
    if given := os.environ.get("UAVGYM_CACHE"):
        return Path(os.path.expanduser(given))
    variable, usual = {
        "win32": ("LOCALAPPDATA", "~/AppData/Local"),
        "darwin": ("XDG_CACHE_HOME", "~/Library/Caches"),
    }.get(sys.platform, ("XDG_CACHE_HOME", "~/.cache"))
    return Path(os.path.expanduser(os.environ.get(variable) or usual)) / "uavgym"


def cached_arrays(kind: str, key: bytes | str, compute: Callable[[], Mapping[str, Any]]) -> Arrays:
    """What `compute` returns, as read-only arrays, computed once for each `kind` and `key`.

    The key must hold everything that the result depends on, a version of the method included.
    Processes that race each compute the result, and each replace the file whole.
    """
    digest = hashlib.sha256(key.encode() if isinstance(key, str) else key).hexdigest()
    path = cache_folder() / f"{kind}-{digest[:40]}.npz"
    arrays = _memory.pop(path, None) or _read(path)
    if arrays is None:
        arrays = {name: np.asarray(value, order="C") for name, value in compute().items()}
        _write(path, arrays)
    for array in arrays.values():
        array.flags.writeable = False
    while sum(a.nbytes for kept in _memory.values() for a in kept.values()) > MAX_MEMORY_BYTES:
        del _memory[next(iter(_memory))]
    _memory[path] = arrays
    return dict(arrays)


def _checksum(path: Path, arrays: Arrays) -> bytes:
    """Covers the file's name too, so that one entry cannot pass for another."""
    digest = hashlib.sha256(path.name.encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        digest.update(array.reshape(-1).view(np.uint8).data)
    return digest.digest()


def _read(path: Path) -> Arrays | None:
    if not os.access(path, os.R_OK):
        return None
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as stored:
            arrays = dict(stored)
        if arrays.pop(_CHECKSUM).tobytes() == _checksum(path, arrays):
            with suppress(OSError):
                os.utime(path)
            return arrays
    except FileNotFoundError:  # another process has just pruned it
        return None
    except Exception:  # damage can trip any layer of the zip and array readers
        pass
    logging.getLogger("uavgym").warning("the cache file %s is damaged: computing it again", path)
    return None


def _write(path: Path, arrays: Arrays) -> None:
    stored: dict[str, Any] = {_CHECKSUM: np.frombuffer(_checksum(path, arrays), np.uint8), **arrays}
    try:
        with atomic(path) as scratch:
            np.savez(scratch, **stored)
    except OSError as error:
        logging.getLogger("uavgym").info("cannot cache in %s: %s", path.parent, error)
    with suppress(OSError):
        _prune(path.parent)


def _prune(folder: Path) -> None:
    """Delete the least recently used of our own files, down to the limit."""
    ours = [(file.stat(), file) for file in folder.iterdir() if _OUR_FILE.fullmatch(file.name)]
    total = 0
    for status, file in sorted(ours, key=lambda entry: -entry[0].st_mtime):
        total += status.st_size
        if total > MAX_DISK_BYTES:
            file.unlink()
