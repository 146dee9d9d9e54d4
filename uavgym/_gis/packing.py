"""Compressed files and zips, and the errors of damaged ones."""

import bz2
import gzip
import lzma
import sqlite3
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from uavgym._errors import InputError

COMPRESSED: dict[bytes, tuple[str, Callable[..., Any]]] = {  # by first bytes: name and opener
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}
_DAMAGE = (
    OSError,
    EOFError,
    UnicodeError,
    NotImplementedError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    sqlite3.Error,
)


@contextmanager
def readable(name: object) -> Iterator[None]:
    """Turn the errors of a missing, locked or damaged file into one line."""
    try:
        yield
    except _DAMAGE as error:
        cause = " ".join(str(getattr(error, "strerror", None) or error).split())
        damaged = "" if getattr(error, "errno", None) else "it is damaged or cut short: "
        name = getattr(error, "filename", None) or name
        raise InputError(f"cannot read {str(name)!r}: {damaged}{cause}") from None


def open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    try:
        return archive.open(member)
    except RuntimeError:
        raise InputError("the zip has a password or an unusual method: unpack it first") from None
