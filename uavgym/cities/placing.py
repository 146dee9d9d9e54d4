"""Between a file's coordinates, degrees, and metres about the centre."""

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from uavgym._arrays import Floats
from uavgym._errors import InputError, flag
from uavgym._gis.projection import Center, to_degrees, to_metres

_DECLARE = "declare it, with a .prj beside a shapefile or a CSV, or with `ogr2ogr -a_srs EPSG:...`"


class CoordinateSystem:
    """A file's coordinate system."""

    def __init__(self, declared: str | None, name: str) -> None:
        try:
            crs = CRS.from_user_input(declared).to_2d() if declared else None
            if crs is None or crs.name.lower().startswith("undefined"):
                raise InputError(f"{name!r} has no coordinate system: {_DECLARE}")
            self._transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
        except ProjError:
            raise InputError(
                f"{name!r} has no coordinate system that is tied to the Earth: {_DECLARE}"
            ) from None
        self.name = ":".join(crs.to_authority(min_confidence=100) or [crs.name])
        self.in_feet = "foot" in crs.axis_info[0].unit_name.lower()
        self._file = name

    def degrees(self, points: Floats) -> Floats:
        """(n, 2) latitude and longitude of the file's (x, y)."""
        return np.column_stack(self._transformer.transform(points[:, 0], points[:, 1])[::-1])

    def metres(self, points: Floats, center: Center) -> Floats:
        return to_metres(self.degrees(points), center)

    def window(self, center: Center, reach: float) -> tuple[float, ...] | None:
        """A box in the file's coordinates around `reach` metres each way, if there is one."""
        ring = reach * np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)], dtype=float)
        latitudes, longitudes = to_degrees(ring, center).T
        x, y = self._transformer.transform(longitudes, latitudes, direction="INVERSE")
        box = (x.min(), y.min(), x.max(), y.max())
        return box if np.isfinite(box).all() and np.ptp(longitudes) < 180 else None

    def on_earth(self, corners: Floats) -> np.ndarray:
        """Which boxes (n, 2, 2), in degrees, are possible. Most must be."""
        latitudes, longitudes = np.abs(corners).max(axis=1).T
        possible = (latitudes <= 90) & (longitudes <= 360)
        if possible.mean() >= 0.5:
            return possible
        if ((longitudes <= 90) & (latitudes <= 180)).mean() >= 0.5:
            raise InputError(
                f"{self._file!r} has latitudes past 90°, so its coordinates look swapped: "
                "a map file puts longitude first"
            )
        raise InputError(
            f"the coordinates in {self._file!r} do not fit its coordinate system, {self.name}: "
            f"find the right one and {_DECLARE}"
        )


def middle(corners: Floats, half_width: float) -> Center:
    """The middle of the buildings (n, 2, 2), in degrees, without strays or the outer twentieths.

    If the cell there would be empty, as between two villages, the building nearest to it.
    """
    unwrapped = corners.copy()  # so that a town on the 180th meridian is in one piece
    unwrapped[..., 1] -= 360 * np.rint((corners[..., 1] - corners[0, 0, 1]) / 360)
    places = unwrapped.mean(axis=1)
    median = np.median(places, axis=0)
    offsets = np.hypot(*to_metres(places, (median[0], median[1])).T)
    usual = offsets <= max(3 * np.quantile(offsets, 0.75, method="lower"), 2 * half_width)
    core = np.sort(unwrapped[usual].reshape(-1, 2), axis=0)
    fringe = len(core) // 20
    found = (core[fringe] + core[-1 - fringe]) / 2
    distances = np.abs(to_metres(places, (found[0], found[1]))).max(axis=1)
    if distances.min() > half_width:
        found = places[distances.argmin()]
    # Rounded so that the centre, as printed, can be passed back for the same city.
    return round(float(found[0]), 6), round(float(found[1] + 180) % 360 - 180, 6)


def nothing_near(name: str, corners: Floats, center: Center, half_width: float) -> InputError:
    """The error for an empty cell, with where the buildings (n, 2, 2), in degrees, are."""

    def nearest(point: Center) -> float:
        return float(np.hypot(*to_metres(corners[:, 0], point).T).min())

    message = (
        f"{name!r} has no buildings within {half_width:g} m of {center[0]:.8g},{center[1]:.8g}"
    )
    distance = nearest(center)
    if abs(center[1]) <= 90 and nearest(center[::-1]) < min(distance / 10, 50_000):
        return InputError(
            f"{message}, but has some near {center[1]:.8g},{center[0]:.8g}: latitude and longitude "
            f"look swapped; {flag('center')} puts latitude first, and a map file longitude"
        )
    latitude, longitude = middle(corners, half_width)
    return InputError(
        f"{message}: the nearest read is {distance / 1000:,.1f} km away, and their middle is at "
        f"{latitude},{longitude}; change {flag('center')} or leave it out"
    )
