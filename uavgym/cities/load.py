"""`load_buildings`: the way in."""

import os
from collections.abc import Sequence

from uavgym._errors import InputError
from uavgym._progress import progress_bar
from uavgym.cities.city import City
from uavgym.cities.options import DEFAULT_HEIGHT, STOREY_HEIGHT, checked_options

_PURPOSE = "reading buildings"


def load_buildings(
    path: str | os.PathLike[str],
    center: Sequence[float] | str | None = None,
    half_width: float | str = 500.0,
    *,
    height_column: str | None = None,
    height_unit: str | None = None,
    default_height: float | str = DEFAULT_HEIGHT,
    storey_height: float | str = STOREY_HEIGHT,
    layer: str | None = None,
    water: str = "no-users",
    keep_out: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> City:
    """Read the buildings of a square cell, for `gym.make(..., buildings=city)`.

    `city.report` says what was read, guessed and dropped.

    Args:
        path: A local file, plain or zipped: OpenStreetMap's .pbf, XML or Overpass JSON, GeoJSON,
            GeoPackage, a shapefile, FlatGeobuf, GeoParquet, or CSV with polygons as WKT.
        center: The cell's (latitude, longitude), or "LAT,LON". None takes the middle of the
            buildings.
        half_width: Metres from the centre to each side of the cell.
        height_column: The column or tag of heights, in any case. None looks for the usual names.
        height_unit: "m" or "ft", for heights written without one. None is metres, unless the
            column's name says feet.
        default_height: Metres, for a building with neither a height nor storeys.
        storey_height: Metres a storey, for a building with no height.
        layer: The layer of a GeoPackage, or the name or path of a file in a zip, where several
            hold polygons.
        water: With "no-users", nobody stands on the water that the file marks, though UAVs may
            fly over it. With "open", water is open ground like any other.
        keep_out: A file of polygons, in any of the same formats, in which nobody stands.
        progress: Show a progress bar on standard error.

    Returns:
        The city, in metres east and north of the centre.

    Raises:
        InputError: If a file cannot be read or is past a limit, if the cell has no buildings, or
            if the `maps` extra is not installed.
    """
    options = checked_options(
        center,
        half_width,
        height_column,
        height_unit,
        default_height,
        storey_height,
        layer,
        water,
        keep_out,
    )
    # Imported here so that `import uavgym` does not pay for them, or need the extra.
    from uavgym._gis import local_file, open_vector, require_extra

    name = local_file(path).name.encode(errors="replace").decode()
    require_extra(path, _PURPOSE)
    from uavgym.cities.build import build_city

    with (
        progress_bar(f"Reading {name}", 3, progress) as advance,
        open_vector(path, _PURPOSE) as layers,
    ):
        advance(1)
        city = build_city(layers, options, name, advance)
        advance(3)
    return city


def is_building_file(path: str | os.PathLike[str]) -> bool:
    """Whether a file is for `load_buildings` (polygons), and not `load_trace` (points, tables).

    A map file that cannot be opened counts as one, so that `load_buildings` gives the reason.
    Parquet that cannot be opened counts only if it declares polygons.

    Args:
        path: A local file.

    Returns:
        True for a file of polygons, and False for anything else, even a path with no file.
    """
    from uavgym._gis import (
        declares_polygons,
        local_file,
        open_vector,
        require_extra,
        vector_formats,
    )

    formats = set(vector_formats(path)) - {"GPX"}
    if not formats or formats & {"OSM", "Overpass"}:
        return bool(formats)
    try:
        require_extra(path, _PURPOSE)
        from uavgym.cities.choosing import holds_areas

        with open_vector(path, _PURPOSE) as layers:
            return any(holds_areas(layer) for layer in layers)
    except InputError:
        return formats != {"GeoParquet"} or declares_polygons(local_file(path))
