"""A city's buildings as the triangles that a ray tracer takes."""

import numpy as np
import shapely

from uavgym._arrays import Floats, Ints
from uavgym.cities import City

Mesh = tuple[Floats, Ints]  # (vertices, 3) metres; (triangles, 3) indices


def building_mesh(city: City) -> Mesh:
    """The walls and flat roofs of every building, each triangle anticlockwise seen from outside.

    A building's walls and roof share their vertices. Sionna finds edges through shared vertices,
    and without them it leaves out diffraction and says nothing.
    """
    vertices, triangles, count = [np.zeros((0, 3))], [np.zeros((0, 3), dtype=np.int64)], 0
    for rings, height in city.footprints():
        corners = np.concatenate([*(_walls(ring, height) for ring in rings), _roof(rings, height)])
        distinct, indices = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
        vertices.append(distinct)
        triangles.append(count + indices.reshape(-1, 3))
        count += len(distinct)
    return np.concatenate(vertices), np.concatenate(triangles)


def ground_mesh(half_width: float) -> Mesh:
    """A flat square that faces up, so wide that its edges play no part in the cell."""
    corners = 3 * half_width * np.array([[-1.0, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]])
    return corners, np.array([[0, 1, 2], [0, 2, 3]])


def _walls(ring: Floats, height: float) -> Floats:
    """(triangles, 3, 3) for a ring that runs with the building on its left."""
    ring = ring[(ring != np.roll(ring, 1, axis=0)).any(axis=1)]
    foot, top = (np.insert(ring, 2, z, axis=1) for z in (0, height))
    next_foot, next_top = np.roll(foot, -1, axis=0), np.roll(top, -1, axis=0)
    return np.concatenate(
        [np.stack([foot, next_foot, next_top], 1), np.stack([foot, next_top, top], 1)]
    )


def _roof(rings: list[Floats], height: float) -> Floats:
    """(triangles, 3, 3) that cover a footprint and leave its courtyards open."""
    outline = shapely.make_valid(shapely.Polygon(rings[0], rings[1:]), method="structure")
    pieces = shapely.orient_polygons(shapely.constrained_delaunay_triangles(outline))
    corners = shapely.get_coordinates(pieces).reshape(-1, 4, 2)[:, :3]  # rings repeat a corner
    return np.insert(corners, 2, height, axis=2)
