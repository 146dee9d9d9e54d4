"""Checked copies of a file's datasets, for GDAL to read. Damage is raised as `EOFError`."""

import io
import json
import mmap
import re
import shutil
import sqlite3
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any
from xml.parsers import expat

from uavgym._errors import InputError
from uavgym._gis.formats import (
    POINTER,
    POINTING_XML,
    SIDECARS,
    UNREAD,
    Member,
    check_size,
    encoding_of,
    format_of,
    members_of,
    on_disk,
)
from uavgym._gis.overpass import rewrite_as_xml

_BLOCK = 1 << 20
_VIRTUAL = "it is a virtual dataset, or names a service or a schema"
_SUFFIXES = {
    "GeoJSON": ".geojson",
    "GeoJSONSeq": ".geojsonl",
    "ESRIJSON": ".json",
    "GPKG": ".gpkg",
    "Shapefile": ".shp",
    "FlatGeobuf": ".fgb",
    "OSM": ".osm",
    "GPX": ".gpx",
    "Overpass": ".osm",
    "GeoParquet": ".parquet",
    "CSV": ".csv",
}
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
    path: PurePosixPath  # within the archive
    format: str
    file: Path


def stage(file: Path, folder: Path) -> list[Dataset]:
    """Checked copies, in `folder`, of the datasets in `file`."""
    if not file.stat().st_size:
        raise InputError(f"{str(file)!r} is empty")
    check_size(file.stat().st_size, file)
    with members_of(file) as (members, neighbours):
        kinds = [format_of(member) for member in members]
        copier, datasets = _Copier(file, folder), []
        for index, (member, kind) in enumerate(zip(members, kinds, strict=True)):
            if kind in _SUFFIXES:
                copy = copier.dataset(member, kind, index, neighbours)
                datasets.append(Dataset(member.name, "OSM" if kind == "Overpass" else kind, copy))
    if not datasets and (unread := next((kind for kind in kinds if kind in UNREAD), None)):
        raise InputError(f"{str(file)!r} is {unread}, which is not read: {UNREAD[unread]}")
    if not datasets and POINTER in kinds:
        raise _points_elsewhere(file, _VIRTUAL)
    if not datasets:
        raise InputError(
            f"{str(file)!r} is damaged, or is none of GeoJSON, GeoPackage, a shapefile's .shp, "
            "FlatGeobuf, GeoParquet, CSV with polygons as WKT, OpenStreetMap's .pbf, XML or "
            "Overpass JSON, GPX, or a zip of one"
        )
    return datasets


class _Copier:
    """Copies members into the scratch folder, and counts the bytes against the limit."""

    def __init__(self, file: Path, folder: Path) -> None:
        self.file, self.folder, self.size = file, folder, 0

    def dataset(self, member: Member, kind: str, index: int, neighbours: list[Member]) -> Path:
        copy = self.folder / f"data{index}{_SUFFIXES[kind]}"
        if "JSON" in kind:
            self.text(member, copy)
            _check_json(copy, self.file)
            if kind == "GeoJSONSeq":
                _check_records(copy)
        elif kind == "OSM" and member.head()[6:15] == b"OSMHeader":
            self.binary(member, copy := copy.with_suffix(".pbf"))
        elif kind in ("OSM", "GPX"):
            self.text(member, copy, is_xml=True)
            _check_xml(copy, self.file)
        elif kind in ("Overpass", "CSV"):
            self.text(member, copy)
            if kind == "Overpass":
                rewrite_as_xml(copy)
        elif kind == "GPKG":
            self.geopackage(member, copy)
            _check_geopackage(copy, self.file)
        else:
            self.binary(member, copy)
        if kind == "Shapefile" and copy.stat().st_size < 2 * int.from_bytes(member.head()[24:28]):
            raise EOFError("it is shorter than its header says")
        by_name = {str(other.name).lower(): other for other in neighbours}
        for suffix in {"Shapefile": SIDECARS, "CSV": (".prj",)}.get(kind, ()):
            if part := by_name.get(str(member.name.with_suffix(suffix)).lower()):
                self.binary(part, copy.with_suffix(suffix))
            elif suffix in (".shx", ".dbf"):
                name = member.name.with_suffix(suffix).name
                raise InputError(f"the shapefile {str(self.file)!r} lacks its part {name!r}")
        return copy

    def geopackage(self, member: Member, copy: Path) -> None:
        """One that an editor has open keeps its latest changes in a log beside it."""
        log = member.plain and Path(f"{member.plain.resolve()}-wal")
        if log and log.is_file():
            self.binary(replace(on_disk(log), plain=None), Path(f"{copy}-wal"))
        # SQLite writes beside such a file even to read it, so it gets a copy and not a link.
        logged = member.head()[18:19] == b"\2" or (log and log.exists())
        self.binary(replace(member, plain=None) if logged else member, copy)

    def binary(self, member: Member, copy: Path) -> None:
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

    def text(self, member: Member, copy: Path, is_xml: bool = False) -> None:
        """As UTF-8 with plain line ends, and with no mark or declaration of another encoding."""
        before = self.size
        for encoding in (encoding_of(member.head()), "latin-1"):
            self.size = before
            with io.TextIOWrapper(member.open(), encoding) as stream, copy.open("wb") as out:
                try:
                    start = '<?xml version="1.0"?>' * is_xml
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
        check_size(self.size, self.file)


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


def _check_records(copy: Path) -> None:
    """GDAL would skip a damaged record and say nothing."""
    with copy.open("rb") as stream:
        separated = stream.peek(1).startswith(b"\x1e")
        records = stream.read().split(b"\x1e") if separated else stream
        for number, record in enumerate(filter(bytes.strip, records), 1):
            try:
                json.loads(record)
            except (ValueError, RecursionError):
                raise EOFError(f"record {number:,} is not JSON") from None


def _check_xml(copy: Path, file: Path) -> None:
    def doctype(*_: Any) -> None:
        raise _points_elsewhere(file, "it has a DOCTYPE, which can include other files")

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = doctype
    with copy.open("rb") as stream:
        if POINTING_XML.search(stream.read(_BLOCK >> 4).decode(errors="ignore")):
            raise _points_elsewhere(file, _VIRTUAL)
        stream.seek(0)
        try:
            parser.ParseFile(stream)
        except expat.ExpatError as error:
            raise EOFError(str(error)) from None


def _check_geopackage(copy: Path, file: Path) -> None:
    with closing(sqlite3.connect(f"{copy.as_uri()}?mode=ro", uri=True)) as database:
        database.text_factory = partial(str, encoding="latin-1")
        for (sql,) in database.execute("SELECT sql FROM sqlite_master WHERE sql IS NOT NULL"):
            if _OUTSIDE_SQL.search(re.sub(r"\A(\w+)(?:\s|/\*.*?\*/)+", r"\1 ", str(sql))):
                raise _points_elsewhere(file, "it has a virtual table, or a view that reads files")
