"""Telling a vector file's format from its bytes, and making a checked copy for GDAL to read."""

import bz2
import codecs
import gzip
import io
import json
import lzma
import mmap
import re
import shutil
import sqlite3
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any
from xml.parsers import expat

from uavgym._errors import InputError

MAX_BYTES = 2_000_000_000  # of a file, and of all that it unpacks to
MAX_MEMBERS = 1000  # files in a zip
POINTER = "pointer"

_HEAD, _BLOCK = 1 << 16, 1 << 20
_SUFFIXES = {
    "GeoJSON": ".geojson",
    "GeoJSONSeq": ".geojsonl",
    "ESRIJSON": ".json",
    "GPKG": ".gpkg",
    "Shapefile": ".shp",
    "FlatGeobuf": ".fgb",
    "OSM": ".osm",
    "GPX": ".gpx",
}
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, sqlite3.Error)
_POINTERS = re.compile(
    r"<\s*(?:OGRVRT|VRTDataset|OGRWFS|GDAL_|GDALTileIndex|(?:\w+:)?WFS_Capabilities|NetworkLink)"
    r"|gdal_streamed_alg|opengis\.net/gml",
    re.IGNORECASE,
)
_XML_ROOT = re.compile(r"(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE(?:[^>\[]|\[.*?\])*+>)*+<(\w+)", re.S)
_DECLARATION = re.compile(r"\A\s*(?:<\?xml[^>]*\?>)?")
# A "crs" member in any spelling that GDAL takes, unless its value is plainly no object.
_CRS = re.compile(
    rb"""["'](?:c|\\u00[46]3)(?:r|\\u00[57]2)(?:s|\\u00[57]3)"""
    rb"""(?:\\u0000|'(?=\s*[:/])|"(?=\s*[:/])(?!\s*:\s*["n\d]))""",
    re.IGNORECASE,
)
_OUTSIDE_SQL = re.compile(
    r"\Acreate\s+virtual\s(?!\s*table\s+(?:\"[^\"]*\"|'[^']*'|\w+)\s+using\s+(?:rtree|fts\d)\b)"
    r"|\Acreate\s+view\s.*(?:ogr_geocode|ogr_datasource|gdal_get|load_extension|fromfile|xb_load)",
    re.IGNORECASE | re.DOTALL,
)


@dataclass(frozen=True)
class Dataset:
    name: str
    format: str
    file: Path


@dataclass(frozen=True)
class _Member:
    """A file on disk or in an archive."""

    name: PurePosixPath
    open: Callable[[], IO[bytes]]
    plain: Path | None = None  # where it lies unpacked, if it does

    def head(self) -> bytes:
        with self.open() as stream:
            return stream.read(_HEAD)


def formats_in(file: Path) -> list[str]:
    with _members(file) as (members, _):
        return [kind for member in members if (kind := _format(member))]


def stage(file: Path, folder: Path) -> list[Dataset]:
    """Checked copies, in `folder`, of the datasets in `file`."""
    _check_size(file.stat().st_size, file)
    with _members(file) as (members, neighbours):
        kinds = [_format(member) for member in members]
        copier, datasets = _Copier(file, folder), []
        for index, (member, kind) in enumerate(zip(members, kinds, strict=True)):
            if kind in _SUFFIXES:
                copy = copier.dataset(member, kind, index, neighbours)
                datasets.append(Dataset(member.name.stem, kind, copy))
    if not datasets and POINTER in kinds:
        raise _points_elsewhere(file, "it is a virtual dataset, or names a service or a schema")
    if not datasets:
        raise InputError(
            f"{str(file)!r} is damaged, or is none of GeoJSON, GeoPackage, a shapefile's .shp, "
            "FlatGeobuf, OpenStreetMap .pbf or .osm, GPX, or a zip of one"
        )
    return datasets


@contextmanager
def _members(file: Path) -> Iterator[tuple[list[_Member], list[_Member]]]:
    """Yield what may be a dataset, and what may be a shapefile's other parts."""
    try:
        with ExitStack() as stack:
            itself = _on_disk(file)
            start = itself.head()
            opener = next((f for magic, f in _COMPRESSED.items() if start.startswith(magic)), None)
            if start.startswith(b"PK"):
                members = _zipped(stack.enter_context(zipfile.ZipFile(file)), file)
                yield members, members
            elif opener:
                yield [_Member(PurePosixPath(file.stem), partial(opener, file))], []
            else:
                suffixes = [*_SIDECARS, *map(str.upper, _SIDECARS)]
                beside = [file.with_suffix(suffix) for suffix in suffixes]
                yield [itself], [_on_disk(path) for path in beside if path.is_file()]
    except _DAMAGE as error:
        cause = " ".join(str(getattr(error, "strerror", None) or error).split())
        damaged = "" if getattr(error, "errno", None) else "it is damaged or cut short: "
        raise InputError(f"cannot read {str(file)!r}: {damaged}{cause}") from None


def _on_disk(file: Path) -> _Member:
    return _Member(PurePosixPath(file.name), partial(file.open, "rb"), file)


def _zipped(archive: zipfile.ZipFile, file: Path) -> list[_Member]:
    def open_entry(entry: zipfile.ZipInfo) -> IO[bytes]:
        try:
            return archive.open(entry)
        except RuntimeError:
            raise InputError("the zip has a password or an unusual method: unpack it") from None

    entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    if len(entries) > MAX_MEMBERS:
        raise InputError(f"{str(file)!r} holds over {MAX_MEMBERS:,} files: unpack it and pass one")
    _check_size(sum(entry.file_size for entry in entries), file)
    named = [(PurePosixPath(entry.filename.replace("\\", "/")), entry) for entry in entries]
    return [_Member(n, partial(open_entry, entry)) for n, entry in named if n.name[:1] != "."]


def _format(member: _Member) -> str | None:
    head = member.head()
    if head.startswith(b"\0\0\x27\x0a"):
        return None if member.name.suffix.lower() == ".shx" else "Shapefile"
    if head.startswith(b"SQLite format 3\0"):
        return "GPKG" if head[68:70] == b"GP" or b"gpkg_" in head else None
    if head.startswith(b"fgb\x03fgb"):
        return "FlatGeobuf"
    if head[:2] == b"\0\0" and head[6:15] == b"OSMHeader":
        return "OSM"
    text = head.decode(_encoding(head), errors="ignore").lstrip("\ufeff \t\r\n")
    if text.startswith(("{", "\x1e")):
        return _json_format(text)
    if not text.startswith("<"):
        return None
    if _POINTERS.search(text):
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


def _encoding(head: bytes) -> str:
    """Of JSON or XML, both of which start with an ASCII character."""
    for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if head.startswith(tuple(first.encode(name) for first in "\ufeff{<\x1e \t\r\n")):
            return name
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']((?:iso-8859-|windows-)\d+)""", head, re.I)
    try:
        return codecs.lookup(declared[1].decode()).name if declared else "utf-8"
    except LookupError:
        return "utf-8"


class _Copier:
    """Copies members into the scratch folder, and counts the bytes against the limit."""

    def __init__(self, file: Path, folder: Path) -> None:
        self.file, self.folder, self.size = file, folder, 0

    def dataset(self, member: _Member, kind: str, index: int, neighbours: list[_Member]) -> Path:
        copy = self.folder / f"data{index}{_SUFFIXES[kind]}"
        if "JSON" in kind:
            self.text(member, copy)
            _check_json(copy, self.file)
        elif kind == "OSM" and member.head()[6:15] == b"OSMHeader":
            self.binary(member, copy := copy.with_suffix(".pbf"))
        elif kind in ("OSM", "GPX"):
            self.text(member, copy)
            _check_xml(copy, self.file)
        else:
            self.binary(member, copy)
        if kind == "GPKG":
            _check_geopackage(copy, self.file)
        if kind == "Shapefile":
            by_name = {str(other.name).lower(): other for other in neighbours}
            for suffix in _SIDECARS:
                if part := by_name.get(str(member.name.with_suffix(suffix)).lower()):
                    self.binary(part, copy.with_suffix(suffix))
                elif suffix == ".shx":
                    name = member.name.with_suffix(suffix).name
                    raise InputError(f"the shapefile {str(self.file)!r} lacks its part {name!r}")
        return copy

    def binary(self, member: _Member, copy: Path) -> None:
        if member.plain is not None:
            self.count(member.plain.stat().st_size)
            try:
                copy.symlink_to(member.plain.absolute())
            except OSError:  # Windows, without the privilege
                shutil.copyfile(member.plain, copy)
            return
        with member.open() as stream, copy.open("wb") as out:
            while block := stream.read(_BLOCK):
                self.count(out.write(block))

    def text(self, member: _Member, copy: Path) -> None:
        """As UTF-8 with plain line ends, and with no mark or declaration of another encoding."""
        before = self.size
        for encoding in (_encoding(member.head()), "latin-1"):
            self.size = before
            with io.TextIOWrapper(member.open(), encoding) as stream, copy.open("wb") as out:
                try:
                    start = '<?xml version="1.0"?>' * (copy.suffix in (".osm", ".gpx"))
                    block = _DECLARATION.sub(start, stream.read(_BLOCK).lstrip("\ufeff"), 1)
                    while block:
                        self.count(out.write(block.encode()))
                        block = stream.read(_BLOCK)
                    return
                except UnicodeDecodeError as error:
                    if encoding != "utf-8":
                        raise EOFError(error.reason) from None

    def count(self, size: int) -> None:
        self.size += size
        _check_size(self.size, self.file)


def _check_size(size: int, file: Path) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{str(file)!r} is over the size limit of {MAX_BYTES:,} bytes, packed or unpacked: "
            "cut out the district first, with ogr2ogr or osmium for example"
        )


def _points_elsewhere(file: Path, how: str) -> InputError:
    return InputError(f"{str(file)!r} points to another source ({how}): only local data is read")


def _check_json(copy: Path, file: Path) -> None:
    def members(pairs: list[tuple[str, Any]]) -> None:
        if any(str(value).lower().startswith(("link", "url")) for _, value in pairs):
            raise _points_elsewhere(file, 'its "crs" is a link; name the EPSG code there')

    decoder = json.JSONDecoder(object_pairs_hook=members)
    with copy.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as text:
        for end in [match.end() for match in _CRS.finditer(text)]:
            after = text[end : end + 16384].decode(errors="replace")
            try:
                decoder.raw_decode(after.lstrip().removeprefix(":").lstrip())
            except (json.JSONDecodeError, RecursionError):
                raise EOFError('its "crs" is not JSON') from None


def _check_xml(copy: Path, file: Path) -> None:
    def doctype(*_: Any) -> None:
        raise _points_elsewhere(file, "it has a DOCTYPE, which can include other files")

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = doctype
    with copy.open("rb") as stream:
        try:
            parser.ParseFile(stream)
        except expat.ExpatError as error:
            raise EOFError(str(error)) from None


def _check_geopackage(copy: Path, file: Path) -> None:
    with closing(sqlite3.connect(f"{copy.as_uri()}?mode=ro&immutable=1", uri=True)) as database:
        database.text_factory = partial(str, encoding="latin-1")
        for (sql,) in database.execute("SELECT sql FROM sqlite_master WHERE sql IS NOT NULL"):
            if _OUTSIDE_SQL.search(re.sub(r"\A(\w+)(?:\s|/\*.*?\*/)+", r"\1 ", str(sql))):
                raise _points_elsewhere(file, "it has a virtual table, or a view that reads files")
