"""Writing users' files without losing any, and reading our own versioned JSON back."""

import json
import os
import re
import shutil
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from uavgym._errors import InputError

FORMAT = 1  # of every JSON file that uavgym writes
MAX_JSON_BYTES = 50_000_000
LOCK_SUFFIX = ".uavgym-lock"  # ends the name of a claim's file
_SCRATCH = re.compile(r"\.[0-9a-f]{32}\.partial(\.\w+)?")


def scratch_in(folder: Path, suffix: str = "") -> Path:
    """A new hidden name, which `remove_scratch` knows."""
    return folder / f".{uuid.uuid4().hex}.partial{suffix}"


def remove_scratch(folder: Path) -> None:
    """Clear away what a killed run was writing. Claim the folder first."""
    for path in folder.glob(".*.partial*"):
        if not _SCRATCH.fullmatch(path.name):
            continue
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = scratch_in(path.parent, path.suffix)
    try:
        yield scratch
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def to_json(document: dict[str, Any]) -> str:
    """Strict JSON that starts with the format version."""
    return json.dumps({"format": FORMAT, **document}, indent=2, allow_nan=False) + "\n"


def write_json(path: Path, document: dict[str, Any]) -> None:
    write_text(path, to_json(document))


def read_json(path: Path) -> dict[str, Any]:
    """A document written by `write_json`, in this format or an older one."""
    if not path.is_file():
        raise InputError(f"{path} does not exist")
    if path.stat().st_size > MAX_JSON_BYTES:
        raise InputError(f"{path} is larger than {MAX_JSON_BYTES:,} bytes, so it is not uavgym's")
    try:
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    version = document.get("format") if isinstance(document, dict) else None
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{path} is damaged: it has no format version")
    if version > FORMAT:
        raise InputError(
            f"{path} has format {version}, and this uavgym reads up to format {FORMAT}: "
            "upgrade uavgym"
        )
    return document


def require_writable(folder: Path) -> None:
    """Refuse now, not after the work, a folder that cannot be made or written in."""
    # A run that gives up may remove any of these folders between two looks at it.
    for nearest in (folder, *folder.absolute().parents):
        with suppress(FileNotFoundError, NotADirectoryError):
            if not stat.S_ISDIR(nearest.stat().st_mode):
                raise InputError(f"cannot write in {folder}: {nearest} is a file")
            if os.access(nearest, os.W_OK):
                return
            if nearest.exists():
                raise InputError(f"cannot write in {folder}: no permission")


def require_empty(folder: Path, remedy: str = "choose another --out") -> None:
    """Refuse an output folder that holds anything but the leavings of a killed run."""
    require_writable(folder)
    if folder.exists() and _holds_files(folder):
        raise InputError(f"{folder} already holds a run or other files: {remedy}")


def _holds_files(folder: Path) -> bool:
    try:
        paths = list(folder.iterdir())
    except FileNotFoundError:  # a run that gave up has just removed it
        return False
    except PermissionError:
        return True
    return any(
        path.is_symlink() or not path.is_dir() or _holds_files(path)
        for path in paths
        if not (path.name.endswith(LOCK_SUFFIX) or _SCRATCH.fullmatch(path.name))
    )


def require_new_file(path: Path) -> None:
    """Refuse an output file that exists."""
    require_writable(path.parent)
    if path.exists():
        raise InputError(f"{path} already exists: choose another --out")
