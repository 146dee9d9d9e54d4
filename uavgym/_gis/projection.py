"""Between degrees and metres about a centre, by the azimuthal equidistant projection on WGS84."""

from functools import lru_cache

import numpy as np
from pyproj import Proj

from uavgym._arrays import Floats

Center = tuple[float, float]  # latitude and longitude


def to_metres(degrees: Floats, center: Center) -> Floats:
    """(n, 2) metres east and north of the centre, from (n, 2) latitudes and longitudes."""
    return np.column_stack(_about(*center)(degrees[:, 1], degrees[:, 0]))


def to_degrees(metres: Floats, center: Center) -> Floats:
    """(n, 2) latitudes and longitudes, from (n, 2) metres east and north of the centre."""
    return np.column_stack(_about(*center)(metres[:, 0], metres[:, 1], inverse=True)[::-1])


@lru_cache(maxsize=16)
def _about(latitude: float, longitude: float) -> Proj:
    return Proj(proj="aeqd", lat_0=latitude, lon_0=longitude, ellps="WGS84")
