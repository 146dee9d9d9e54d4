"""`load_trace`: the way in."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from uavgym.traces.options import checked_options
from uavgym.traces.trace import Trace

if TYPE_CHECKING:
    import pandas as pd


def load_trace(
    path: "str | os.PathLike[str] | pd.DataFrame",
    center: Sequence[float] | str | None = None,
    *,
    half_width: float | str = 1000.0,
    slot_seconds: float | str = 600.0,
    time_column: str | int | None = None,
    date_column: str | int | None = None,
    lat_column: str | int | None = None,
    lon_column: str | int | None = None,
    x_column: str | int | None = None,
    y_column: str | int | None = None,
    id_column: str | int | None = None,
    day_first: bool | str | None = None,
    time_unit: float | str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    progress: bool = False,
) -> Trace:
    """Read times and positions into a source of users for `gym.make(..., users=trace)`.

    Columns are guessed unless they are named, by header or by number from 1. A file that could
    be read in two ways raises a `ValueError` that names the keyword which settles it.

    Args:
        path: Delimited text, Parquet, xlsx, GPX, GeoJSON, GeoPackage or SUMO's floating-car XML;
            a folder or zip of such files; or a DataFrame.
        center: The cell's (latitude, longitude), or (x, y) for columns in metres. None picks
            the busiest cell in the early part of the data.
        half_width: Metres from the centre to each side of the square cell.
        slot_seconds: Rows in the same slot of the clock are one realization.
        time_column: Date and time, or the time of day that goes with `date_column`.
        date_column: The date, where it has a column of its own.
        lat_column: Latitudes, in WGS84 degrees.
        lon_column: Longitudes, likewise.
        x_column: Metres east, in place of degrees.
        y_column: Metres north, likewise.
        id_column: Makes each person count once per slot, where first seen in the cell. None
            looks for tracks, "none" counts every row, and "file" makes each file one person.
        day_first: Whether 01/02/2024 is in February. None decides from the whole column.
        time_unit: Seconds per unit of a numeric time column, or "s", "ms" and the like.
        decimal: The decimal mark, "." or ",", where 1,234 could mean either.
        sheet: The name or number of a workbook's sheet or a GeoPackage's layer, where several
            hold data.
        progress: Show a progress bar on standard error.

    Returns:
        The users of the cell in each slot, in metres east and north of the centre.

    Raises:
        InputError: If the data cannot be read, is ambiguous or is past a limit, or if the cell has
            users in fewer than four slots.
    """
    columns = {
        "time": time_column,
        "date": date_column,
        "lat": lat_column,
        "lon": lon_column,
        "x": x_column,
        "y": y_column,
        "id": id_column,
    }
    options = checked_options(
        center, half_width, slot_seconds, columns, day_first, time_unit, decimal, sheet
    )

    # Imported here so that `import uavgym` does not pay for pandas and pyproj.
    from uavgym.traces.reading import read_rows
    from uavgym.traces.slots import build_trace

    return build_trace(read_rows(path, options, progress), options)
