"""GeoParquet through pyarrow, since the GDAL in pyogrio lacks it."""

import json
import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from uavgym._errors import InputError, missing_extra
from uavgym._gis.formats import check_size
from uavgym._gis.layers import Features
from uavgym._gis.tables import BATCH, Box, TableLayer, boxes_meet, from_wkt, rows_in

MAX_ROWS = 50_000_000  # that may have to be looked through

_GEOMETRY_NAME = re.compile(r"(?:the_|wk[bt]_)?geom(?:etry)?(?:_wk[bt])?|wk[bt]|shape", re.I)


class ParquetLayer(TableLayer):
    """GeoParquet, or plain Parquet with a column of WKB or WKT in degrees."""

    def info(self, **_: Any) -> dict[str, Any]:
        name, about = self._geometry
        with self._reading(), self._open() as file:
            fields = [other for other in file.schema_arrow.names if other != name]
            crs = about.get("crs", "EPSG:4326")  # null stands for an unknown one
            crs = json.dumps(crs) if isinstance(crs, dict) else crs and str(crs)
            return {"crs": crs, "fields": fields, "features": file.metadata.num_rows}

    def _open(self, **options: Any) -> Any:
        try:
            from pyarrow import parquet
        except ImportError:  # in a zip, beside larger files
            raise missing_extra("reading GeoParquet", "pyarrow", "maps") from None
        return parquet.ParquetFile(self.file, **options)

    @cached_property
    def _geometry(self) -> tuple[str, dict[str, Any]]:
        """The column's name, and what the file says of it."""
        with self._reading(), self._open() as file:
            if described := (file.metadata.metadata or {}).get(b"geo"):
                geo = json.loads(described)
                return geo["primary_column"], dict(geo["columns"][geo["primary_column"]])
            for name in filter(_GEOMETRY_NAME.fullmatch, file.schema_arrow.names):
                return name, {}
        raise InputError(f"{self.origin!r} has no buildings: it is Parquet with no geometry column")

    def _batches(self, columns: list[str], bbox: Box) -> Iterator[Features]:
        name, size = self._geometry[0], 0
        with self._open() as file:
            groups = [file.metadata.row_group(n) for n in range(file.num_row_groups)]
            flat = [n for n in (name, *columns) if not file.schema_arrow.field(n).type.num_fields]
        chosen = [n for n, group in enumerate(groups) if self._may_meet(group, bbox)]
        check_size(sum(groups[n].total_byte_size for n in chosen), self.origin)
        if sum(groups[n].num_rows for n in chosen) > MAX_ROWS:
            raise InputError(f"{self.origin!r} is over the limit of {MAX_ROWS:,} rows: cut it down")
        # A value that many rows share is stored once, so it is measured before it is written out.
        with self._open(read_dictionary=flat) as file:
            for batch in file.iter_batches(BATCH, chosen, [name, *columns], use_threads=False):
                check_size(size := size + sum(map(_full_size, batch.columns)), self.origin)
                geometry = _as_wkb(batch[name])
                rows = rows_in(geometry, bbox)
                kept = batch.take(rows)
                yield Features(geometry[rows], {n: _objects(kept[n]) for n in columns}, None)

    def _may_meet(self, group: Any, bbox: Box) -> bool:
        """By the statistics of a group's `bbox` column, as Overture's files have."""
        if bbox is None:
            return True
        chunks = (group.column(n) for n in range(group.num_columns))
        found = {chunk.path_in_schema: chunk.statistics for chunk in chunks}
        covering = self._geometry[1].get("covering", {}).get("bbox", {})
        sides: list[Any] = [
            found.get(".".join(covering.get(n, ()))) for n in ("xmin", "ymin", "xmax", "ymax")
        ]
        if not all(side is not None and side.has_min_max for side in sides):
            return True
        west, south, east, north = sides
        return bool(boxes_meet(np.array([[west.min, south.min, east.max, north.max]]), bbox)[0])


def _as_wkb(column: Any) -> Any:
    """From WKB, WKT, or GeoArrow's nested lists of points."""
    offsets: list[Any] = []
    while hasattr(column, "offsets") and hasattr(column.type, "value_type"):
        offsets.insert(0, np.asarray(column.offsets))
        column = column.values
    if len(offsets) in (2, 3):
        kind = (
            shapely.GeometryType.POLYGON if len(offsets) == 2 else shapely.GeometryType.MULTIPOLYGON
        )
        points = np.column_stack([column.field(axis).to_numpy(False) for axis in "xy"])
        return shapely.to_wkb(shapely.from_ragged_array(kind, points, tuple(offsets)))
    values = _objects(column)
    if any(isinstance(value, str) for value in values):
        return from_wkt(values)
    if offsets or not all(isinstance(value, bytes | None) for value in values):
        raise InputError("the Parquet file has no buildings: its geometry is not of polygons")
    return values


def _objects(column: Any) -> Any:
    """An Arrow array as Python's values. A map, such as one of tags, becomes a dict."""
    column = column.dictionary_decode() if hasattr(column, "dictionary") else column
    values = column.to_pylist()
    if hasattr(column.type, "key_type"):
        values = [pairs and dict(pairs) for pairs in values]
    return np.fromiter(values, dtype=object, count=len(values))


def _full_size(column: Any) -> int:
    """Bytes, once each row has its own copy of its value."""
    from pyarrow import compute

    if not hasattr(column, "dictionary"):
        return int(column.nbytes)
    return compute.sum(compute.binary_length(column.dictionary).take(column.indices)).as_py() or 0
