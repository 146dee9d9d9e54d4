"""The rows of a map file: reading those that are needed, and where on Earth each lies."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from uavgym._arrays import Bools, Floats, Ints
from uavgym._errors import InputError, flag
from uavgym._gis import Features, Layer
from uavgym._gis.projection import Center, to_metres
from uavgym.cities.columns import wanted_columns
from uavgym.cities.osm import OsmFile
from uavgym.cities.placing import CoordinateSystem
from uavgym.cities.shapes import from_wkb, mend, survey

MAX_FEATURES = 2_000_000  # read at once
MAX_FOOTPRINTS = 200_000  # in and around the cell
LARGE_BYTES = 20_000_000  # of a larger file, only the centre's surroundings are read
MARGIN = 300.0  # metres around the cell, for the parts of a building that lies across its edge
POINT, LINE, POLYGON = range(3)  # dimensions

_SOME = 50_000  # features
_OSM_INFO: dict[str, Any] = {"crs": "EPSG:4326", "fields": [], "features": -1}


@dataclass(frozen=True)
class MapRows:
    """Features, with where each lies."""

    features: Features
    system: CoordinateSystem
    dimensions: Ints  # (n,) POINT, LINE or POLYGON, or -1 for what cannot be read
    corners: Floats  # (n, 2, 2) latitude and longitude of two opposite corners of each one's box

    @classmethod
    def of(cls, features: Features, system: CoordinateSystem) -> "MapRows":
        dimensions, boxes = survey(features.geometry)
        corners = system.degrees(boxes.reshape(-1, 2)).reshape(-1, 2, 2)
        polygons = np.flatnonzero((dimensions == POLYGON) & np.isfinite(boxes).all(axis=1))
        possible = polygons[system.on_earth(corners[polygons])] if len(polygons) else polygons
        dimensions[dimensions == POLYGON] = -1
        dimensions[possible] = POLYGON
        return cls(features, system, dimensions, corners)

    def count(self, dimension: int) -> int:
        return int((self.dimensions == dimension).sum())

    def near(self, dimension: int, center: Center, half_width: float) -> Features:
        """The lines or polygons in the cell and its margin, as Shapely's shapes in metres.

        Polygons are mended. The columns "(closed)" and "(mended)" say which needed it.
        """
        rows = np.flatnonzero(self.dimensions == dimension)
        boxes = to_metres(self.corners[rows].reshape(-1, 2), center).reshape(-1, 2, 2)
        with np.errstate(invalid="ignore"):  # a line may be nowhere on Earth
            arms = np.hypot(*(boxes[:, 1] - boxes[:, 0]).T) / 2
            rows = rows[np.abs(boxes.mean(axis=1)).max(axis=1) - arms <= half_width + MARGIN]
        if dimension == POLYGON and len(rows) > MAX_FOOTPRINTS:
            raise InputError(
                f"{len(rows):,} footprints are in or by the cell, over the limit of "
                f"{MAX_FOOTPRINTS:,}: lower half_width"
            )
        near = self.features.take(rows)
        shapes, closed = from_wkb(near.geometry)
        shapes = shapely.transform(shapes, lambda xy: self.system.metres(xy, center))
        invalid: Bools = closed
        if dimension == POLYGON:
            shapes, invalid = mend(shapes)
        columns = near.columns | {"(closed)": closed, "(mended)": closed | invalid}
        return Features(shapes, columns, None)


class LayerReader:
    """Reads one layer: all of it or, if it is large and there is a centre, what is near that."""

    def __init__(self, layers: list[Layer], layer: Layer, name: str, half_width: float) -> None:
        self.layer, self.name, self.half_width = layer, name, half_width
        self.large = layer.file.stat().st_size > LARGE_BYTES
        self.osm = OsmFile(layers, layer, not self.large) if layer.format == "OSM" else None
        info = _OSM_INFO if self.osm else layer.info()
        self.system, self.column_names = CoordinateSystem(info["crs"], name), list(info["fields"])
        self._total = info["features"]  # -1 if it is not known
        self.large |= self._total > MAX_FEATURES

    def request(self, center: Center | None) -> dict[str, Any]:
        """The arguments of `Layer.read` that keep to the limits."""
        window = None
        if center is not None and self.large:
            window = self.system.window(center, self.half_width + max(MARGIN, 2 * self.half_width))
        self._check_count(self._total if window is None else 0)
        capped = not 0 <= self._total <= MAX_FEATURES
        return {"bbox": window, "max_features": MAX_FEATURES + 1 if capped else None}

    def placed(self, features: Features) -> MapRows:
        if features.geometry is None:  # a table
            features = Features(np.array([], dtype=object), {}, None)
        self._check_count(len(features.geometry))
        return MapRows.of(features, self.system)

    def areas(self, center: Center) -> MapRows:
        """Every polygon, whatever its columns say."""
        if self.osm:
            return self.placed(self.osm.every_area(**self.request(center)))
        return self.placed(self.layer.read(columns=[], **self.request(center)))

    def buildings(self, center: Center | None, height_column: str | None) -> MapRows:
        """What may be buildings, with the columns that describe them."""
        request = self.request(center)
        read = self.osm.buildings if self.osm else self.layer.read
        if not self.osm:
            request["columns"] = wanted_columns(self.column_names, height_column)
        rows = self.placed(read(**request))
        if request["bbox"] is not None and not len(rows.dimensions):
            # Some of the file, to say where its buildings are.
            rows = self.placed(read(**request | {"bbox": None, "max_features": _SOME}))
        return rows

    def skipped(self, rows: MapRows) -> dict[str, int]:
        """How many of the file's buildings are points, lines or broken."""
        points, broken = rows.count(POINT), rows.count(-1)
        if self.osm and not self.large:
            points, broken = self.osm.count_points(), broken + self.osm.count_lost(rows.features)
        if self.layer.format == "GeoJSON" and not self.large:
            # GDAL passes in silence over a feature whose "type" is not "Feature".
            text = self.layer.file.read_bytes()
            written = min(text.count(b'"geometry"'), text.count(b'"properties"'))
            broken += max(0, written - len(rows.dimensions))
        return {"points": points, "lines": rows.count(LINE), "broken": broken}

    def _check_count(self, features: int) -> None:
        if features > MAX_FEATURES:
            raise InputError(
                f"{self.name!r} is over the limit of {MAX_FEATURES:,} features read at once: pass "
                f"{flag('center')}, or a smaller {flag('half_width')}"
            )
