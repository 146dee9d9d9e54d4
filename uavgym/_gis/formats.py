"""What a file or an archive holds, told from its first bytes."""

import codecs
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from uavgym._errors import InputError
from uavgym._gis.packing import COMPRESSED, open_member, readable

MAX_BYTES = 2_000_000_000  # of a file, and of all that it unpacks to
MAX_MEMBERS = 1000  # files in a zip
POINTER = "pointer"
TABLES = ("CSV", "GeoParquet")  # the formats that are read without GDAL

_HEAD = 1 << 16
SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
POINTING_XML = re.compile(
    r"<\s*(?:OGRVRT|VRTDataset|OGRWFS|GDAL_|GDALTileIndex|(?:\w+:)?WFS_Capabilities|NetworkLink)"
    r"|gdal_streamed_alg|opengis\.net/gml",
    re.IGNORECASE,
)
_XML_ROOT = re.compile(r"(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE(?:[^>\[]|\[.*?\])*+>)*+<(\w+)", re.S)


@dataclass(frozen=True)
class Member:
    """A file on disk or in an archive."""

    name: PurePosixPath
    open: Callable[[], IO[bytes]]
    plain: Path | None = None  # where it lies unpacked, if it does

    def head(self) -> bytes:
        with self.open() as stream:
            return stream.read(_HEAD)


def formats_in(file: Path) -> list[str]:
    with members_of(file) as (members, _):
        return [kind for member in members if (kind := format_of(member))]


@contextmanager
def members_of(file: Path) -> Iterator[tuple[list[Member], list[Member]]]:
    """Yield what may be a dataset, and what may be a shapefile's other parts."""
    with readable(file), ExitStack() as stack:
        itself = on_disk(file)
        start = itself.head()
        opener = next((f for magic, (_, f) in COMPRESSED.items() if start.startswith(magic)), None)
        if start.startswith(b"PK"):
            members = _zipped(stack.enter_context(zipfile.ZipFile(file)), file)
            yield members, members
        elif opener:
            yield [Member(PurePosixPath(file.stem), partial(opener, file))], []
        else:
            suffixes = [*SIDECARS, *map(str.upper, SIDECARS)]
            beside = [file.with_suffix(suffix) for suffix in suffixes]
            yield [itself], [on_disk(path) for path in beside if path.is_file()]


def on_disk(file: Path) -> Member:
    return Member(PurePosixPath(file.name), lambda: file.open("rb"), file)


def _zipped(archive: zipfile.ZipFile, file: Path) -> list[Member]:
    entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    if len(entries) > MAX_MEMBERS:
        raise InputError(f"{str(file)!r} holds over {MAX_MEMBERS:,} files: unpack it and pass one")
    check_size(sum(entry.file_size for entry in entries), file)
    named = [(PurePosixPath(entry.filename.replace("\\", "/")), entry) for entry in entries]
    return [Member(n, partial(open_member, archive, e)) for n, e in named if n.name[:1] != "."]


def format_of(member: Member) -> str | None:
    head = member.head()
    if head.startswith(b"\0\0\x27\x0a"):
        return None if member.name.suffix.lower() == ".shx" else "Shapefile"
    if head.startswith(b"SQLite format 3\0"):
        return "GPKG" if head[68:70] == b"GP" or b"gpkg_" in head else None
    if head.startswith(b"fgb\x03fgb"):
        return "FlatGeobuf"
    if head[:2] == b"\0\0" and head[6:15] == b"OSMHeader":
        return "OSM"
    text = head.decode(encoding_of(head), errors="ignore").lstrip("\ufeff \t\r\n")
    if text.startswith(("{", "\x1e")):
        return _json_format(text)
    if not text.startswith("<"):
        return None
    if POINTING_XML.search(text):
        return POINTER
    root = _XML_ROOT.match(text)
    return {"osm": "OSM", "gpx": "GPX"}.get(root[1]) if root else None


def _json_format(text: str) -> str | None:
    if "gdal_streamed_alg" in text:
        return POINTER
    if '"esriGeometry' in text:
        return "ESRIJSON"
    if not re.search(r'"(?:Feature|FeatureCollection|features|coordinates)"', text):
        return None
    # Inside one JSON value, only a comma can stand between two objects.
    several = text.startswith("\x1e") or re.search(r"\}[ \t]*[\r\n]\s*\{", text)
    return "GeoJSONSeq" if several else "GeoJSON"


def encoding_of(head: bytes) -> str:
    """Of JSON or XML, both of which start with an ASCII character."""
    for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if head.startswith(tuple(first.encode(name) for first in "\ufeff{<\x1e \t\r\n")):
            return name
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']((?:iso-8859-|windows-)\d+)""", head, re.I)
    try:
        return codecs.lookup(declared[1].decode()).name if declared else "utf-8"
    except LookupError:
        return "utf-8"


def check_size(size: int, file: Path) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{str(file)!r} is over the size limit of {MAX_BYTES:,} bytes, packed or unpacked: "
            "cut out the district first, with ogr2ogr or osmium for example"
        )
