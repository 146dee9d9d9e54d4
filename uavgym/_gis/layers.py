"""The layers of a vector file, and their rows."""

import importlib
import logging
import os
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from uavgym._errors import InputError, missing_extra
from uavgym._gis.formats import TABLES, formats_in
from uavgym._gis.staging import Dataset, stage

OSM_LAYERS = {
    "points": "Point",
    "lines": "LineString",
    "multilinestrings": "MultiLineString",
    "multipolygons": "MultiPolygon",
    "other_relations": "GeometryCollection",
}
BYTES_PER_FEATURE = 10  # a file that packs its features more tightly than this is read twice

_REMOTE = re.compile(r"[a-z][a-z0-9+.-]+:[/\\]|[/\\]vsi[a-z0-9_]+[/\\?]", re.IGNORECASE)


@dataclass(frozen=True)
class Features:
    """Rows of one layer."""

    geometry: Any  # (rows,) WKB, or None where a row has none; None for a table
    columns: dict[str, Any]  # name -> (rows,)
    crs: str | None  # for pyproj; coordinates are always east first

    def take(self, rows: Any) -> "Features":
        """Some of the rows, by index or by mask."""
        columns = {name: values[rows] for name, values in self.columns.items()}
        return Features(self.geometry[rows], columns, self.crs)

    @classmethod
    def joined(cls, parts: list["Features"]) -> "Features":
        """End to end, with None where one lacks a column."""
        columns = {
            name: np.concatenate(
                [p.columns.get(name, np.full(len(p.geometry), None)) for p in parts], dtype=object
            )
            for name in dict.fromkeys(name for part in parts for name in part.columns)
        }
        return cls(np.concatenate([part.geometry for part in parts]), columns, parts[0].crs)


@dataclass(frozen=True)
class Layer:
    name: str
    geometry_type: str | None  # "Point", "MultiPolygon Z", "Unknown" if mixed, None for a table
    format: str  # "GeoJSON", "GeoJSONSeq", "ESRIJSON", "GPKG", "Shapefile", "FlatGeobuf", ...
    file: Path  # the checked copy, in a scratch folder that is ours to write in
    path: PurePosixPath  # of its file within the zip, or else the file's name
    origin: str  # the user's path, for messages
    _source: str
    _layer: str

    @property
    def names(self) -> list[str]:
        """What a user may call it, shortest first."""
        path = self.path
        return [self.name, str(path.with_suffix("")), path.name, str(path), f"{path}/{self.name}"]

    def info(self, **options: Any) -> dict[str, Any]:
        """`pyogrio.read_info`: "crs", "fields", "dtypes", "features", "total_bounds", ..."""
        with _gdal(self.origin, self.file) as pyogrio:
            return dict(pyogrio.read_info(self._source, layer=self._layer, **options))

    def read(self, *, max_features: int | None = None, **options: Any) -> Features:
        """`pyogrio.raw.read`, in 2D: takes `columns`, `bbox`, `where`, `max_features`, ..."""
        # pyogrio fills arrays of `max_features` rows however few there are, and only the garbage
        # collector frees them. So we first ask for no more than the file is likely to hold.
        likely = 1 + self.file.stat().st_size // BYTES_PER_FEATURE
        if max_features is not None and likely < max_features:
            features = self._read(max_features=likely, **options)
            if features.geometry is not None and len(features.geometry) < likely:
                return features
        return self._read(max_features=max_features, **options)

    def _read(self, **options: Any) -> Features:
        with _gdal(self.origin, self.file) as pyogrio:
            meta, _, geometry, values = pyogrio.raw.read(
                self._source, layer=self._layer, force_2d=True, **options
            )
        return Features(geometry, dict(zip(meta["fields"], values, strict=True)), meta["crs"])


def local_file(path: Any) -> Path:
    """The path of an ordinary file on this machine."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's path, got a {type(path).__name__}")
    text = os.fsdecode(path)
    if _REMOTE.match(text.strip()):
        raise InputError(f"{text!r} is a URL or a virtual path: download it, and pass a local file")
    file = Path(os.path.expanduser(text))
    if not os.path.exists(file):
        raise InputError(f"{text!r} does not exist")
    if not file.is_file():
        kind = "a folder" if file.is_dir() else "a pipe or a device"
        raise InputError(f"{text!r} is {kind}: pass a file")
    return file


def vector_formats(path: Any) -> list[str]:
    """The vector formats in a file or an archive, from its first bytes. Needs no extra.

    Empty for anything else, and for what cannot be read. "pointer" is a file that names another
    source, which `open_vector` refuses, as it does those that are only known by name, such as KML.
    """
    try:
        return formats_in(local_file(path))
    except InputError:
        return []


def require_extra(path: Any, purpose: str) -> None:
    """Refuse to go on without the packages that read this file, and name them all."""
    packages = ["pyogrio", "shapely", *["pyarrow"] * ("GeoParquet" in vector_formats(path))]
    try:
        for package in packages:
            importlib.import_module(package)
    except ImportError:
        raise missing_extra(purpose, " ".join(packages), "maps") from None


@contextmanager
def open_vector(path: Any, purpose: str = "reading a map") -> Iterator[list[Layer]]:
    """Yield the layers of a file, or of every dataset in a zip. They work inside the block."""
    file = local_file(path)
    require_extra(file, purpose)
    with tempfile.TemporaryDirectory(prefix="uavgym-", ignore_cleanup_errors=True) as folder:
        yield [layer for found in stage(file, Path(folder)) for layer in _layers(found, str(file))]


def _layers(dataset: Dataset, label: str) -> list[Layer]:
    if dataset.format in TABLES:
        from uavgym._gis.geoparquet import ParquetLayer
        from uavgym._gis.wkt_csv import CsvLayer

        table = CsvLayer if dataset.format == "CSV" else ParquetLayer
        name = dataset.path.stem
        return [table(name, "Unknown", dataset.format, dataset.file, dataset.path, label, "", "")]
    # A driver's prefix keeps every other driver from looking at a text file.
    prefix = f"{dataset.format}:" if "JSON" in dataset.format else ""
    source = f"{prefix}{dataset.file}"
    listed = list(OSM_LAYERS.items())  # always the same, and slow to ask for
    if dataset.format != "OSM":
        with _gdal(label, dataset.file) as pyogrio:
            listed = pyogrio.list_layers(source).tolist()
    named_inside = dataset.format in ("GPKG", "OSM", "GPX")
    return [
        Layer(
            name if named_inside else dataset.path.stem,
            kind,
            dataset.format,
            dataset.file,
            dataset.path,
            label,
            source,
            name,
        )
        for name, kind in listed
    ]


@contextmanager
def _gdal(label: str, file: Path) -> Iterator[Any]:
    """Yield pyogrio. Its errors become one line that names the user's file, not the copy."""
    import pyogrio
    import pyogrio.raw

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield pyogrio
    except MemoryError:
        raise
    except Exception as error:  # GDAL's own classes are private, and share no base with pyogrio's
        cause = " ".join(str(error).replace(str(file), Path(label).name).split())[:200]
        cause = cause.split("; It might help")[0]
        raise InputError(f"cannot read {label!r}: it is damaged or cut short: {cause}") from None
    for warning in caught:
        logging.getLogger("uavgym").debug("%s: %s", label, warning.message)
