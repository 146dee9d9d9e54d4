"""Opening one file as a table. A file's kind is told by its bytes, not its name."""

import re
import zipfile
from contextlib import ExitStack
from typing import IO

from uavgym._errors import InputError
from uavgym._gis import COMPRESSED
from uavgym.traces.decoding import decode, survey
from uavgym.traces.features import package_table
from uavgym.traces.files import ZIP, DataFile, is_workbook, zip_files
from uavgym.traces.markup import markup_table
from uavgym.traces.table import MAX_WORKBOOK_BYTES, RawTable, check_size
from uavgym.traces.text import text_table
from uavgym.traces.typed import parquet_table, workbook_table

_PARQUET, _SQLITE = b"PAR1", b"SQLite format 3"
_UNPACK, _CONVERT = "unpack it first", "save its times, ids and positions as CSV"
_OTHER_BYTES = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected workbook: save it as xlsx or CSV",
    rb".{257}ustar": f"a tar archive: {_UNPACK}",
    rb"7z\xbc\xaf": f"a 7z archive: {_UNPACK}",
    rb"Rar!\x1a": f"a RAR archive: {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"compressed with Zstandard: {_UNPACK}",
    rb"SQLite format 3": f"an SQLite database: {_CONVERT}",
    rb"\x00\x00\x27\x0a": f"a shapefile: {_CONVERT}",
    rb"\x89HDF": f"HDF5: {_CONVERT}",
    rb"MATLAB \d": f"a MATLAB file: {_CONVERT}",
    rb"\x93NUMPY": f"a NumPy array: {_CONVERT}",
    rb"\x80[\x02-\x05]": f"a Python pickle: {_CONVERT}",
    rb".{8}\.FIT": "a Garmin FIT file: export it as GPX",
    rb"%PDF-": f"a PDF: {_CONVERT}",
}
_OTHER_TEXT = {
    r"\W?\$(ns_ +at|node_\(\d+\) +set)": "an ns-2 movement script",
    r"\W?\$G[A-Z]{4},": "an NMEA log",
    r"(\d[\d.]* -?[\d.]+ -?[\d.]+ ){20}[-\d. ]+$": "a BonnMotion movement file",
}


def open_table(
    file: DataFile, sheet: str | None, stack: ExitStack, like: RawTable | None
) -> RawTable:
    """`like` is the table of a neighbouring file, which is likely to be laid out the same way."""
    stream, compression = _unpacked(file, stack)
    start = _peek(stream)
    if start.startswith(_PARQUET):
        return parquet_table(stream)
    if start.startswith(ZIP):
        return workbook_table(stream, sheet, stack)
    if start.startswith(_SQLITE) and start[68:70] == b"GP":
        return package_table(stream, sheet)
    for magic, what in _OTHER_BYTES.items():
        if re.match(magic, start, re.DOTALL):
            raise InputError(f"the file is {what}")

    text = decode(stream, stack)
    for pattern, what in _OTHER_TEXT.items():
        if re.search(f"^{pattern}", text.opening, re.MULTILINE):
            raise InputError(f"the file is {what}, a format that is not read: {_CONVERT}")
    table = markup_table(text) if text.is_markup else text_table(text, like)
    table.facts.update(compression=compression, encoding=text.encoding)
    return table


def measure(file: DataFile, size: int, rows: int) -> tuple[int, int]:
    """Add a file's unpacked bytes and its lines to the totals, and stop if they pass a limit."""
    with ExitStack() as stack:
        stream, _ = _unpacked(file, stack)
        if _peek(stream).startswith(ZIP):
            return size + sum(part.file_size for part in zipfile.ZipFile(stream).infolist()), rows
        if _peek(stream).startswith((_PARQUET, _SQLITE)):
            return size + file.size, rows
        return survey(stream, size, rows)[1:]


def _unpacked(file: DataFile, stack: ExitStack) -> tuple[IO[bytes], str | None]:
    stream, compression = stack.enter_context(file.open()), None
    start = _peek(stream)
    if start.startswith(ZIP):
        archive = stack.enter_context(zipfile.ZipFile(stream))
        if is_workbook(archive):
            check_size(sum(part.file_size for part in archive.infolist()), limit=MAX_WORKBOOK_BYTES)
            return stream, None
        members = zip_files(archive)
        if len(members) != 1:
            raise InputError(f"the zip holds {len(members)} data files: {_UNPACK}")
        check_size(members[0].size)
        stream, compression = stack.enter_context(members[0].open()), "zip"
    for magic, (kind, opener) in COMPRESSED.items():
        if start.startswith(magic):
            stream, compression = stack.enter_context(opener(stream)), kind
    if compression and _peek(stream).startswith((*ZIP, _PARQUET, *COMPRESSED)):
        raise InputError(f"the file is an archive that does not hold plain text: {_UNPACK}")
    return stream, compression


def _peek(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    start = stream.read(512)
    stream.seek(0)
    return start
