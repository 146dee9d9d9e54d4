"""GPX, GeoJSON and GeoPackage as tables, through the library that reads maps."""

import io
import re
import tempfile
from collections import Counter
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd
from pyproj import Transformer
from pyproj.exceptions import ProjError

from uavgym._arrays import Floats, Ints
from uavgym._errors import InputError, flag, quote
from uavgym._gis import Features, Layer, open_vector, vector_formats
from uavgym.traces.decoding import BLOCK, DecodedText
from uavgym.traces.names import names_a_time
from uavgym.traces.numbers import read_degrees
from uavgym.traces.table import CHUNK_ROWS, RawTable, check_size
from uavgym.traces.typed import frame_table

_AXES = ("lon", "lat")
_FEATURE_KEYS = ['"geometry"', '"properties"']
_ODD_DEGREES = re.compile(r"""(\sl(?:at|on)\s*=\s*)(["'])(?!-?\d+(?:\.\d*)?\2)([^<>]*?)\2""")


def feature_table(text: DecodedText, kind: str) -> RawTable:
    """`kind` is "GPX" or "GeoJSON"."""
    with tempfile.TemporaryDirectory(prefix="uavgym-") as folder:
        # A copy, since the text may be from an archive or in a code page that GDAL lacks.
        copy = Path(folder, kind)
        counts = _copy(text, copy, kind)
        if kind == "GeoJSON" and not {*vector_formats(copy)} - {"Overpass"}:
            raise InputError("the file is JSON but not GeoJSON: save it as CSV")
        try:
            with open_vector(copy, f"reading {kind}") as layers:
                table = (
                    _gpx(layers, counts["lat"] + 1)
                    if kind == "GPX"
                    else _geojson(layers[0], counts)
                )
        except InputError as error:
            raise type(error)(str(error).replace(repr(str(copy)), f"the {kind} file")) from None
    table.facts["file_type"] = kind
    return table


def package_table(stream: IO[bytes], wanted: str | None) -> RawTable:
    """The points or lines of a GeoPackage. `wanted` is a layer's name, or its number from 1."""
    with tempfile.TemporaryDirectory(prefix="uavgym-") as folder:
        file = Path(folder, "GeoPackage")
        if isinstance(stream, io.BufferedReader):
            file = Path(stream.name)  # read in place, since an editor's log may lie beside it
        else:
            with file.open("wb") as out:
                while block := stream.read(BLOCK):
                    check_size(out.tell() + len(block))
                    out.write(block)
        try:
            with open_vector(file, "reading a GeoPackage") as layers:
                layer = _moving_layer(layers, wanted)
                check_size(rows=layer.info()["features"])
                features = layer.read(datetime_as_string=True)
        except InputError as error:
            raise type(error)(str(error).replace(repr(str(file)), "the GeoPackage")) from None
    table = _placed(pd.DataFrame(features.columns, index=range(len(features.geometry))), features)
    table.facts.update(file_type="GeoPackage", sheet=layer.name)
    return table


def _moving_layer(layers: list[Layer], wanted: str | None) -> Layer:
    """The one named, or else the only one of points or lines, or the only one with times."""
    shaped = [layer for layer in layers if layer.geometry_type]
    if wanted is None:
        found = [layer for layer in shaped if "Polygon" not in str(layer.geometry_type)] or shaped
        found = [one for one in found if any(map(names_a_time, one.info()["fields"]))] or found
    else:
        found = [layer for layer in shaped if layer.name.casefold() == wanted.casefold()]
        found = found or [layer for n, layer in enumerate(shaped, 1) if str(n) == wanted]
    if len(found) == 1:
        return found[0]
    if not shaped:
        raise InputError("the GeoPackage has no layer of points or lines: save its table as CSV")
    cause = "several layers hold positions" if found else f"there is no layer {quote(wanted)}"
    names = ", ".join(quote(layer.name) for layer in (found or shaped)[:12])
    raise InputError(f"{cause}: pass {flag('sheet')} with one of {names}")


def _copy(text: DecodedText, copy: Path, kind: str) -> Counter[str]:
    """Write the text as UTF-8, and count the words that each point or feature has once."""
    opener, words = ("<", ["lat"]) if kind == "GPX" else ("{", _FEATURE_KEYS)
    counts: Counter[str] = Counter()
    text.stream.seek(0)
    block = text.stream.read(BLOCK).lstrip()
    block = block.partition("?>")[2] if block.startswith("<?xml") else block
    with copy.open("w", encoding="utf-8") as out:
        while block:
            more = text.stream.read(BLOCK)
            end = block.rfind(opener) if more and opener in block[1:] else len(block)
            out.write(_as_written(block[:end]) if kind == "GPX" else block[:end])
            counts.update({word: block.count(word, 0, end) for word in words})
            block = block[end:] + more
    return counts


def _as_written(gpx: str) -> str:
    """GDAL would take 14/05/24 to be in 2014, ignore PM, and read 39,98 as 39.

    So times go in `type`, which it leaves as text, and degrees are made plain numbers.
    """

    def plain(match: re.Match[str]) -> str:
        return f'{match[1]}"{read_degrees([match[3]])[0]}"'

    for old, new in (("type>", "sym>"), ("time>", "type>")):
        gpx = gpx.replace(f"<{old}", f"<{new}").replace(f"</{old}", f"</{new}")
    return _ODD_DEGREES.sub(plain, gpx)


def _gpx(layers: list[Layer], most: int) -> RawTable:
    """The points of the tracks, or else the waypoints, or else those of the routes.

    The reader sets aside room for the `most` that there can be.
    """
    by_name = {layer.name: layer for layer in layers}
    for name in ("track_points", "waypoints", "route_points"):
        features = by_name[name].read(columns=["track_fid", "type"], max_features=most)
        if len(features.geometry):
            break
    frame = pd.DataFrame(features.columns).rename(columns={"track_fid": "track", "type": "time"})
    if len(frame) and frame["time"].isna().all():
        raise InputError("the GPX file has points but no times: export a recording, not a route")
    table = _placed(frame, features)
    table.known.update(("id", n) for n, name in enumerate(table.header) if name == "track")
    table.own_ids = True
    return table


def _geojson(layer: Layer, counts: Counter[str]) -> RawTable:
    # Dates stay as they are written, for GDAL would take 01/02/24 to be in 2001.
    features = layer.read(DATE_AS_STRING="YES", datetime_as_string=True)
    if features.geometry is None:
        raise InputError("the GeoJSON file has no geometry: save it as CSV")
    read = len(features.geometry)
    table = _placed(pd.DataFrame(features.columns, index=range(read)), features)
    if (lost := min(counts.values()) - read) > 0:  # GDAL passes over these in silence
        table.skipped['"type" is not "Feature"'] = lost
    return table


def _placed(frame: pd.DataFrame, features: Features) -> RawTable:
    """A row for each point. A line is a trip from its start, unless each vertex has a time."""
    vertices, counts, dimension = _vertices(features.geometry)
    if dimension > 1:
        raise InputError("the file holds polygons, not the points or lines of people who move")
    timed = [name for name in frame if names_a_time(name) and _one_for_each(frame[name], counts)]
    if timed:
        frame = frame[counts > 0].explode(timed).rename_axis("track")
        points = vertices
    else:
        points = np.full((len(frame), 2), np.nan)
        points[counts > 0] = vertices[(np.cumsum(counts) - counts)[counts > 0]]
    if features.crs is None and (np.abs(points) > 360).any():
        raise InputError("the file has no CRS, and its points are not degrees: save it in WGS84")
    if features.crs not in (None, "EPSG:4326", "EPSG:4979"):
        try:
            move = Transformer.from_crs(features.crs, "EPSG:4326", always_xy=True)
        except ProjError:
            raise InputError("the file's CRS is unknown: save it in WGS84") from None
        points = np.column_stack(move.transform(points[:, 0], points[:, 1]))
    for column, axis in enumerate(_AXES):
        frame.insert(column, axis, points[:, column], allow_duplicates=True)
    table = frame_table(frame)
    table.known = {axis: column for column, axis in enumerate(_AXES)}
    if len(timed) == 1:  # and not the time of the line as a whole
        table.known["time"] = list(frame).index(timed[0])
    table.trips = not timed and dimension == 1
    return table


def _vertices(geometry: np.ndarray) -> tuple[Floats, Ints, int]:
    """All the vertices, how many each row has, and 0 for points, 1 for lines or 2 for areas."""
    import shapely  # slow to load, and few traces need it

    vertices, counts, dimension = [], [], 0
    for part in np.array_split(geometry, len(geometry) // CHUNK_ROWS + 1):
        shapes = shapely.from_wkb(part, on_invalid="ignore")
        vertices.append(shapely.get_coordinates(shapes))
        counts.append(shapely.get_num_coordinates(shapes))
        dimension = int(shapely.get_dimensions(shapes).max(initial=dimension))
    return np.concatenate(vertices), np.concatenate(counts), dimension


def _one_for_each(values: pd.Series, counts: Ints) -> bool:
    pairs = zip(values[counts > 0], counts[counts > 0], strict=True)
    return bool(counts.any()) and all(np.ndim(one) == 1 and len(one) == n for one, n in pairs)
