"""Between a file's coordinates, degrees, and metres about the centre."""

import numpy as np
from pyproj import Proj

from uavgym.traces.trace import Floats


def to_degrees(points: Floats, center: tuple[float, float]) -> Floats:
    """Latitude and longitude: the inverse of the traces' projection."""
    projection = Proj(proj="aeqd", lat_0=center[0], lon_0=center[1], ellps="WGS84")
    return np.column_stack(projection(points[:, 0], points[:, 1], inverse=True)[::-1])
