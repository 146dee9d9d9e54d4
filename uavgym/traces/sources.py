"""Opening a path or a DataFrame as a table. A file's kind is told by its bytes, not its name."""

import bz2
import gzip
import lzma
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pandas as pd

from uavgym._errors import InputError
from uavgym.traces.options import flag, quote
from uavgym.traces.table import MAX_WORKBOOK_BYTES, Table, check_size
from uavgym.traces.text import text_table
from uavgym.traces.typed import frame_table, parquet_table, workbook_table

_ZIP, _PARQUET, _GZIP = b"PK\x03\x04", b"PAR1", b"\x1f\x8b"
_COMPRESSED: dict[bytes, tuple[str, Any]] = {
    _GZIP: ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def source_name(source: Any) -> str:
    if isinstance(source, pd.DataFrame):
        return "DataFrame"
    if isinstance(source, str | os.PathLike):
        # A name that is not valid UTF-8 holds surrogates, which cannot be printed or drawn.
        return Path(source).name.encode(errors="replace").decode()
    raise InputError(f"path must be a file's path or a DataFrame, got a {type(source).__name__}")


@contextmanager
def open_table(source: Any, sheet: str | None) -> Iterator[Table]:
    try:
        with ExitStack() as stack:
            if isinstance(source, pd.DataFrame):
                table = frame_table(source)
            else:
                table = _file_table(Path(os.path.expanduser(source)), sheet, stack)
            if sheet is not None and "sheet" not in table.facts:
                raise InputError(f"{flag('sheet')} is only for xlsx workbooks: leave it out")
            yield table
    except _DAMAGE as error:
        cause = " ".join(str(getattr(error, "strerror", None) or error).split())
        damaged = "" if getattr(error, "errno", None) else "it is damaged or cut short: "
        raise InputError(f"cannot read {str(source)!r}: {damaged}{cause}") from None


def _file_table(path: Path, sheet: str | None, stack: ExitStack) -> Table:
    if not path.exists():
        raise InputError(f"{str(path)!r} does not exist")
    if not path.is_file():
        kind = "a folder" if path.is_dir() else "a pipe or a device"
        raise InputError(f"{str(path)!r} is {kind}: pass a file")
    check_size(path.stat().st_size)
    stream: IO[bytes] = stack.enter_context(path.open("rb"))
    start = _peek(stream)
    if start.startswith(_PARQUET):
        return parquet_table(stream)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "the file is an old or password-protected workbook: save it as xlsx or CSV"
        )

    compression = None
    if start.startswith((_ZIP, b"PK\x05\x06")):
        archive = stack.enter_context(zipfile.ZipFile(stream))
        if "xl/workbook.xml" in archive.namelist():
            check_size(sum(part.file_size for part in archive.infolist()), limit=MAX_WORKBOOK_BYTES)
            return workbook_table(stream, sheet, stack)
        compression, stream = "zip", stack.enter_context(_open_member(archive))
    for magic, (kind, opener) in _COMPRESSED.items():
        if start.startswith(magic):
            compression, stream = kind, stack.enter_context(opener(stream))

    start = _peek(stream)
    if start.startswith((_ZIP, _PARQUET, *_COMPRESSED)) or start[257:262] == b"ustar":
        raise InputError("the file is an archive that does not hold plain text: unpack it first")
    table = text_table(stream, stack)
    table.facts["compression"] = compression
    return table


def _peek(stream: IO[bytes]) -> bytes:
    start = stream.read(512)
    stream.seek(0)
    return start


def _open_member(archive: zipfile.ZipFile) -> IO[bytes]:
    """The one data file of a zip. Publishers add a README, and macOS adds hidden files."""
    if "content.xml" in archive.namelist():
        raise InputError("the file is an OpenDocument sheet: save it as xlsx or CSV")
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir()
        and not PurePosixPath(member.filename.lower()).name.startswith((".", "readme", "licen"))
    ]
    if len(members) != 1:
        names = "".join(f", {quote(member.filename)}" for member in members[:4])
        raise InputError(f"the zip holds {len(members)} data files{names}: unpack it and pass one")
    check_size(members[0].file_size)
    try:
        return archive.open(members[0])
    except RuntimeError:
        raise InputError("the zip has a password or an unusual method: unpack it first") from None
