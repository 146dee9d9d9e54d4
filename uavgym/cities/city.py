"""The buildings of one square cell."""

import copy
import hashlib
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uavgym._arrays import Bools, Floats
from uavgym._cache import cached_arrays
from uavgym._errors import InputError, number
from uavgym._progress import progress_bar
from uavgym.cities.polygons import NO_POLYGONS, Polygons
from uavgym.cities.prisms import Prisms
from uavgym.cities.sight import Clearances, clearance_table, link_clearances

MAX_TABLE = 100_000_000  # hover points x ground points, at 4 bytes each
MAX_HOVER_POINTS = 100_000
MAX_GROUND_POINTS = 4_000_000
MAX_HEIGHT = 1000.0  # metres, of a building
MAX_CLEARANCE = 200.0  # metres

_LONG_TABLE = 3_000_000  # about a second's work
_METHOD = b"sweep 1"  # part of the cache's key: change it with any change to the table's values


def check_table(hover_count: int, ground_count: int) -> None:
    """Refuse a table of sight that is past the limits. Call it before making the points.

    Args:
        hover_count: How many places a UAV may hover over.
        ground_count: How many places users may stand at.

    Raises:
        InputError: If either, or their product, is past its limit.
    """
    hover, ground = int(hover_count), int(ground_count)
    if hover * ground > MAX_TABLE or hover > MAX_HOVER_POINTS or ground > MAX_GROUND_POINTS:
        raise InputError(
            f"{hover:,} hover points × {ground:,} ground points is over the limit of "
            f"{MAX_TABLE:,} pairs ({MAX_HOVER_POINTS:,} hover points, {MAX_GROUND_POINTS:,} ground "
            "points): raise position_step or ground_step"
        )


@dataclass(frozen=True, eq=False, repr=False)
class City:
    """The buildings of one square cell, as upright prisms on flat ground.

    Get one from `load_buildings`, `random_city` or `City.from_footprints`, and give it to a 3D env
    as `buildings=`. Positions are metres east and north of the centre, and must lie in the cell.

    Attributes:
        name: Its file's name, or a random city's kind.
        half_width: Metres from the centre to each side of the cell.
        center: The centre's (latitude, longitude), or None for a made-up city.
        report: What was read, guessed and dropped, ready for JSON.
        prisms: The buildings that touch the cell. `footprints` gives them as plain arrays.
        origin: How to make the city again, which `describe` includes.
        water: The cell's water, on which nobody stands. It is empty with `water="open"`.
        keep_out: The other areas in which nobody stands.
        neighbours: The buildings up to 200 m outside the cell, for `clear_by`.
    """

    name: str
    half_width: float
    center: tuple[float, float] | None
    report: dict[str, Any]
    prisms: Prisms
    origin: dict[str, Any] = field(default_factory=dict)
    water: Polygons = NO_POLYGONS
    keep_out: Polygons = NO_POLYGONS
    neighbours: Prisms | None = None

    @classmethod
    def from_footprints(
        cls,
        footprints: Iterable[tuple[Sequence[ArrayLike], float]],
        half_width: float,
        name: str = "custom",
        center: tuple[float, float] | None = None,
    ) -> "City":
        """Make a city of your own buildings.

        Args:
            footprints: A (rings, height) pair for each building, as `footprints` gives them. Each
                ring is (corners, 2) metres: first the outer one, then any courtyards. The list may
                be empty.
            half_width: Metres from the centre to each side of the cell.
            name: What figures and saved results call it.
            center: The centre's (latitude, longitude), if the city is a real place.

        Returns:
            The city.
        """
        buildings = [([_ring(ring) for ring in rings], height) for rings, height in footprints]
        if not all(rings for rings, _ in buildings):
            raise InputError("a footprint needs at least its outer ring")
        every = [ring for rings, _ in buildings for ring in rings]
        prisms = Prisms.from_rings(
            np.concatenate([np.zeros((0, 2)), *every]),
            np.array([len(ring) for ring in every], dtype=np.int64),
            np.array([len(rings) for rings, _ in buildings], dtype=np.int64),
            np.array([checked_height("height", height) for _, height in buildings]),
        )
        report = {"buildings": len(buildings), "warnings": []}
        return cls(name, checked_half_width(half_width), center, report, prisms)

    def line_of_sight(self, uavs: ArrayLike, users: ArrayLike) -> NDArray[np.bool_]:
        """Whether each UAV sees the user in the same row, whose antenna is 1.5 m up.

        A link that touches a building is blocked, and so is any link from inside one.

        Args:
            uavs: (n, 3) metres east, north and up. A single UAV is paired with every user.
            users: (n, 2) metres east and north. A single user is paired with every UAV.

        Returns:
            (n,) booleans.
        """
        above, below = self._points("uavs", uavs, 3), self._points("users", users)
        if len(above) != len(below) and 1 not in (len(above), len(below)):
            raise InputError(f"got {len(above):,} uavs for {len(below):,} users: pass one for each")
        if (above[:, 2] < 0).any():
            raise InputError(f"uavs must be above the ground, got altitude {above[:, 2].min():g}")
        hover, ground = np.broadcast_arrays(above[:, :2], below)
        return above[:, 2] > link_clearances(self.prisms, hover, ground)

    def roofs(self, points: ArrayLike) -> Floats:
        """The height of the tallest building over each point.

        Args:
            points: (n, 2) metres east and north of the centre.

        Returns:
            (n,) metres, and 0 outdoors.
        """
        return self.prisms.roofs(self._points("points", points))

    def standable(self, points: ArrayLike) -> Bools:
        """Whether a user may stand at each point: outdoors, not on water, and not kept out.

        Args:
            points: (n, 2) metres east and north of the centre.

        Returns:
            (n,) booleans.
        """
        places = self._points("points", points)
        barred = self.water.contain(places) | self.keep_out.contain(places)
        return (self.prisms.roofs(places) == 0) & ~barred

    def clear_by(self, points: ArrayLike, metres: float) -> Bools:
        """Whether each point is in the open air, at least `metres` from every wall and roof.

        In a city from a file, the buildings just outside the cell count too.

        Args:
            points: (n, 3) metres east, north and up.
            metres: The distance to keep, in a straight line, from 0 to 200.

        Returns:
            (n,) booleans.
        """
        metres = number("clearance", metres, 0, MAX_CLEARANCE, "metres")
        air = self._points("points", points, 3)
        nearest = self.prisms.distances(air, metres + 1)
        if self.neighbours is not None:
            nearest = np.minimum(nearest, self.neighbours.distances(air, metres + 1))
        return (nearest > 0) & (nearest >= metres - 1e-9)

    def tallest_between(self, starts: ArrayLike, ends: ArrayLike) -> Floats:
        """The height of the tallest building under each straight path.

        Args:
            starts: (n, 2) metres east and north of the centre.
            ends: (n, 2) likewise.

        Returns:
            (n,) metres, and 0 for a path that touches no building.
        """
        first, last = self._points("starts", starts), self._points("ends", ends)
        if len(first) != len(last):
            raise InputError(f"got {len(first):,} starts for {len(last):,} ends")
        return self.prisms.tallest_between(first, last)

    def clearances(self, hover: ArrayLike, ground: ArrayLike, progress: bool = False) -> Clearances:
        """The altitude above which each link has a line of sight. It is cached on disk.

        Args:
            hover: (h, 2) the places under the UAVs, in metres east and north of the centre.
            ground: (g, 2) the users' places, likewise.
            progress: Show a progress bar on standard error.

        Returns:
            (h, g) metres, read-only. It is 0 where nothing is in the way, and infinite for a
            ground point indoors.
        """
        above, below = self._points("hover", hover), self._points("ground", ground)
        check_table(len(above), len(below))

        def compute() -> dict[str, Clearances]:
            watched = sys.stderr is not None and sys.stderr.isatty()
            shown = progress or (watched and len(above) * len(below) >= _LONG_TABLE)
            with progress_bar("Lines of sight", len(above), shown) as advance:
                return {"table": clearance_table(self.prisms, above, below, advance)}

        sizes = f" {self.prisms.sha256} {len(above)} ".encode()
        key = _METHOD + sizes + above.tobytes() + below.tobytes()
        return cached_arrays("sight", key, compute)["table"]

    def footprints(self) -> list[tuple[list[Floats], float]]:
        """The buildings, as plain arrays.

        Returns:
            A (rings, height) pair for each, in metres. Each ring is (corners, 2): first the outer
            one, anticlockwise, and then any courtyards.
        """
        return self.prisms.footprints()

    def describe(self) -> dict[str, Any]:
        """What identifies the city, ready for JSON.

        Returns:
            Its name, centre and half-width, how it was made, and a SHA-256 of its buildings and
            of the ground where nobody stands. It has a `water` entry only if it has water.
        """
        digest = self.prisms.sha256
        if self.water or self.keep_out:
            parts = (digest, self.water.sha256, self.keep_out.sha256)
            digest = hashlib.sha256(" ".join(parts).encode()).hexdigest()
        return {
            "name": self.name,
            "center": None if self.center is None else list(self.center),
            "half_width": self.half_width,
            "sha256": digest,
            **({"water": "no-users"} if self.water else {}),
            **copy.deepcopy(self.origin),
        }

    def degrees(self, points: ArrayLike) -> Floats:
        """Where points are on the Earth.

        Args:
            points: (n, 2) metres east and north of the centre. They may lie outside the cell.

        Returns:
            (n, 2) latitudes and longitudes, in WGS84 degrees.

        Raises:
            InputError: If the city is made up, and so has no centre.
        """
        if self.center is None:
            raise InputError(f"the city {self.name!r} is made up: it has no latitude or longitude")
        from uavgym._gis.projection import to_degrees

        return to_degrees(_rows("points", points, 2), self.center)

    def _points(self, name: str, given: ArrayLike, width: int = 2) -> Floats:
        points = _rows(name, given, width)
        # Past the edge the buildings were not kept, so any answer could be wrong.
        furthest = np.abs(points[:, :2]).max(initial=0)
        if furthest > self.half_width * (1 + 1e-6):
            raise InputError(
                f"{name} must lie in the cell, within {self.half_width:g} m of the centre along "
                f"each axis; got {furthest:g} m"
            )
        return points

    def __repr__(self) -> str:
        return f"City({self.name!r}, {len(self.prisms.heights):,} footprints)"

    def __deepcopy__(self, memo: dict[int, Any]) -> "City":
        # Gymnasium deep-copies an env's keywords.
        return self


def checked_half_width(value: Any) -> float:
    return number("half_width", value, 0.01, 1e6, "metres")


def checked_height(name: str, value: Any) -> float:
    return number(name, value, 0, MAX_HEIGHT, "metres", above=True)


def _rows(name: str, given: ArrayLike, width: int) -> Floats:
    try:
        rows = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers with shape (n, {width})") from None
    if rows.shape not in ((0,), (width,)) and (rows.ndim != 2 or rows.shape[1] != width):
        raise InputError(f"{name} must have shape (n, {width}), got {rows.shape}")
    if not np.isfinite(rows).all():
        raise InputError(f"{name} must be finite numbers of metres")
    return rows.reshape(-1, width)


def _ring(given: ArrayLike) -> Floats:
    ring = _rows("a ring", given, 2)
    ring = ring[(ring != np.roll(ring, 1, axis=0)).any(axis=1)]
    if len(ring) < 3:
        raise InputError("a ring needs at least three corners")
    return ring
