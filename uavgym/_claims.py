"""Claims on outputs, so that two runs never write to one place.

    with new_folder(out, default=Path("runs/benchmark")) as folder:
        ...

A claim is the operating system's lock on a hidden file, so it ends when its process does, however
that ends. Leaving the block removes the file, and any folder made for the claim that is still
empty. A thread may claim again what it holds, so a command and the function behind it both can.
"""

import errno
import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from itertools import chain, count, takewhile
from pathlib import Path

from uavgym._errors import InputError
from uavgym._files import LOCK_SUFFIX, require_empty, require_new_file, require_writable

_RETRIES = 100
_held: set[tuple[int, int, str]] = set()  # process, thread and lock file


def claim_folder(folder: Path) -> AbstractContextManager[None]:
    """Hold a folder, whatever is in it."""
    return _claim(folder, folder / LOCK_SUFFIX)


def new_folder(out: Path | None, default: Path | None = None) -> AbstractContextManager[Path]:
    """Hold `out`, which must be new or empty, or else the first free of default, default-2, ..."""
    return _new(out, default, claim_folder, require_empty)


def new_file(out: Path | None, default: Path | None = None) -> AbstractContextManager[Path]:
    """Hold the name `out`, which must not exist, or else the first free one after `default`."""
    return _new(out, default, _claim_file, require_new_file)


def _claim_file(path: Path) -> AbstractContextManager[None]:
    return _claim(path, path.with_name(f".{path.name}{LOCK_SUFFIX}"))


@contextmanager
def _new(
    out: Path | None,
    default: Path | None,
    claim: Callable[[Path], AbstractContextManager[None]],
    require_free: Callable[[Path], None],
) -> Iterator[Path]:
    for path in _names(default) if out is None else [out]:
        with ExitStack() as stack:
            try:
                require_free(path)  # before the lock file goes among another's files
                stack.enter_context(claim(path))
                require_free(path)  # a run may have finished there since
            except InputError:
                if out is not None:
                    raise
                require_writable(path.parent)  # or no later name would do better
                continue
            yield path
            return


def _names(first: Path | None) -> Iterator[Path]:
    assert first is not None, "give out or a default"
    return chain([first], (first.with_stem(f"{first.stem}-{n}") for n in count(2)))


@contextmanager
def _claim(output: Path, lock_file: Path) -> Iterator[None]:
    key = (os.getpid(), threading.get_ident(), os.path.realpath(lock_file))
    if key in _held:
        yield
        return
    require_writable(lock_file.parent)
    lock_file = lock_file.absolute()  # the block may change the working folder
    missing = list(takewhile(lambda folder: not folder.exists(), lock_file.parents))
    with ExitStack() as stack:
        stack.callback(_remove_if_empty, missing)
        stack.enter_context(_locked(output, lock_file))
        stack.callback(_held.discard, key)
        _held.add(key)
        yield


@contextmanager
def _locked(output: Path, lock_file: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    lock = FileLock(lock_file, timeout=0)
    try:
        # A run that gives up removes its empty folders, perhaps while this one is making them.
        for _ in range(_RETRIES):
            with suppress(FileNotFoundError, FileExistsError):
                lock.acquire()
                break
        else:
            lock.acquire()
    except Timeout:
        raise InputError(
            f"{output} is in use by another run: wait for it to end, or choose another --out"
        ) from None
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.EOPNOTSUPP):
            raise
        logging.getLogger("uavgym").warning(
            "%s is on a file system without locks, so start no other run there", output
        )
    try:
        yield
    finally:
        # Removed while still held, or it might by then be the next run's. Windows forbids this,
        # and there filelock removes it.
        with suppress(OSError):
            lock_file.unlink()
        lock.release()


def _remove_if_empty(folders: list[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()
