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
_BY_OGR = "convert it with `ogr2ogr out.gpkg FILE`, or export it as a GeoPackage from QGIS"
UNREAD = {  # formats that are known and not read, with the remedy for each
    "KML": _BY_OGR,
    "GML or CityGML": _BY_OGR,
    "TopoJSON": _BY_OGR,
    "CityJSON": "export its footprints as a GeoPackage, with QGIS's CityJSON Loader for example",
}
WKT_AREA = re.compile(r"(?:MULTI)?POLYGON\s*(?:ZM?|M)?\s*\(\s*\(", re.IGNORECASE)

_HEAD, _FOOTER = 1 << 16, 1 << 20  # bytes
SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
POINTING_XML = re.compile(
    r"<\s*(?:OGRVRT|VRTDataset|OGRWFS|GDAL_|GDALTileIndex|(?:\w+:)?WFS_Capabilities|NetworkLink)"
    r"|gdal_streamed_alg|opengis\.net/gml",
    re.IGNORECASE,
)
_XML_ROOT = re.compile(
    r"(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE(?:[^>\[]|\[.*?\])*+>)*+<(?:\w+:)?(\w+)", re.S
)


@dataclass(frozen=True)
class Member:
    """A file on disk or in an archive."""

    name: PurePosixPath
    open: Callable[[], IO[bytes]]
    size: int  # bytes; of a compressed file, as it lies
    plain: Path | None = None  # where it lies unpacked, if it does

    def head(self) -> bytes:
        with self.open() as stream:
            return stream.read(_HEAD)


def formats_in(file: Path) -> list[str]:
    with members_of(file) as (members, _):
        kinds = [(format_of(member), member.size) for member in members]
    # A zip of traces may hold a table of zones, or a picture of them for Google Earth.
    largest = max((size for _, size in kinds), default=0)
    minor = (*TABLES, *UNREAD)
    return [kind for kind, size in kinds if kind and (kind not in minor or size == largest)]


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
            yield [Member(PurePosixPath(file.stem), partial(opener, file), itself.size)], []
        else:
            suffixes = [*SIDECARS, *map(str.upper, SIDECARS)]
            beside = [file.with_suffix(suffix) for suffix in suffixes]
            yield [itself], [on_disk(path) for path in beside if path.is_file()]


def on_disk(file: Path) -> Member:
    return Member(PurePosixPath(file.name), lambda: file.open("rb"), file.stat().st_size, file)


def _zipped(archive: zipfile.ZipFile, file: Path) -> list[Member]:
    entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    if len(entries) > MAX_MEMBERS:
        raise InputError(f"{str(file)!r} holds over {MAX_MEMBERS:,} files: unpack it and pass one")
    check_size(sum(entry.file_size for entry in entries), file)
    named = [(PurePosixPath(entry.filename.replace("\\", "/")), entry) for entry in entries]
    return [
        Member(n, partial(open_member, archive, e), e.file_size)
        for n, e in named
        if n.name[:1] != "."
    ]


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
    if head.startswith(b"PAR1"):
        return "GeoParquet"
    text = head.decode(encoding_of(head), errors="ignore").lstrip("\ufeff \t\r\n")
    if text.startswith(("{", "\x1e")):
        return _json_format(text)
    if not text.startswith("<"):
        return "CSV" if WKT_AREA.search(text) and "\0" not in text else None
    root = match[1] if (match := _XML_ROOT.match(text)) else None
    if root == "kml":
        return "KML"
    if root in ("CityModel", "FeatureCollection"):
        return "GML or CityGML"
    return POINTER if POINTING_XML.search(text) else {"osm": "OSM", "gpx": "GPX"}.get(root or "")


def declares_polygons(parquet: Path) -> bool:
    """Whether a Parquet file's footer says that it holds polygons. This needs no pyarrow."""
    with readable(parquet), parquet.open("rb") as stream:
        stream.seek(max(0, parquet.stat().st_size - _FOOTER))
        return re.search(rb'"geometry_types?"[^]]{0,200}Polygon', stream.read()) is not None


def _json_format(text: str) -> str | None:
    if "gdal_streamed_alg" in text:
        return POINTER
    if re.search(r'"CityObjects"\s*:|"type"\s*:\s*"CityJSON', text):
        return "CityJSON"
    if re.search(r'"type"\s*:\s*"Topology"', text):
        return "TopoJSON"
    first = re.search(r'"(elements)"\s*:\s*\[|"(?:features|properties|coordinates)"\s*:', text)
    if first and first[1]:
        return "Overpass"
    if '"esriGeometry' in text:
        return "ESRIJSON"
    if not re.search(r'"(?:Feature|FeatureCollection|features|coordinates)"', text):
        return None
    # Inside one JSON value, only a comma can stand between two objects.
    several = text.startswith("\x1e") or re.search(r"\}[ \t]*[\r\n]\s*\{", text)
    return "GeoJSONSeq" if several else "GeoJSON"


def encoding_of(head: bytes) -> str:
    """Of text that starts with a mark or an ASCII character, as JSON and XML do."""
    for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if head.startswith(tuple(first.encode(name) for first in "\ufeff{<\x1e \t\r\n")):
            return name
    if head.count(0) > len(head) / 4 and b"\0\0" not in head:  # a table with no mark
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']((?:iso-8859-|windows-)\d+)""", head, re.I)
    try:
        return codecs.lookup(declared[1].decode()).name if declared else "utf-8"
    except LookupError:
        return "utf-8"


def check_size(size: int, file: Path | str) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{str(file)!r} is over the size limit of {MAX_BYTES:,} bytes, packed or unpacked: "
            "cut out the district first, with ogr2ogr or osmium for example"
        )
