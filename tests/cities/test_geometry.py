"""Sight, roofs and paths against exact fractions, on footprints made to be degenerate."""

import copy
import pickle
from fractions import Fraction

import numpy as np
import pytest

from uavgym import InputError
from uavgym.cities import City, check_table, random_city


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north)]


def lattice(reach, step):
    axis = np.arange(-reach, reach + step / 2, step)
    return np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)


FOOTPRINTS = [
    ([box(-5, -5, -1, -1)[::-1], box(-4, -4, -2, -2)], 20),  # a courtyard, both rings reversed
    ([[(1, 1), (3, 1), (5, 1), (5, 2), (2, 2), (2, 5), (1, 5)]], 10),  # an L
    ([[(-3, 0), (-2, 2), (-4, 3)]], 35),
    ([box(1, -4, 4, -2)], 6),
    ([box(3, -3, 5, -2)], 50),  # a tower that overlaps it
]


def cross(a, b):
    return a[0] * b[1] - a[1] * b[0]


def first_touch(start, end, rings):
    """The least fraction of the way at which a path is in a footprint, or None. Integers only."""
    path, touches, crossings = end - start, [], 0
    for ring in rings:
        for a, b in zip(np.array(ring) - start, np.roll(ring, -1, axis=0) - start, strict=True):
            if cross(a, b) == 0 and a @ b <= 0:
                return Fraction(0)
            crossings += (a[1] > 0) != (b[1] > 0) and cross(a, b) * (b[1] - a[1]) > 0
            if cross(path, b - a) and cross(path, a) * cross(path, b) <= 0:
                touches.append(Fraction(int(cross(a, b)), int(cross(path, b - a))))
    return Fraction(0) if crossings % 2 else min((t for t in touches if 0 <= t <= 1), default=None)


@pytest.mark.parametrize("unit", [1.0, 7.3])  # the second leaves no coordinate exact in binary
def test_links_through_corners_and_along_walls_match_exact_fractions(unit):
    scaled = [([unit * np.array(ring) for ring in rings], h) for rings, h in FOOTPRINTS]
    city, points = City.from_footprints(scaled, 6 * unit), lattice(6, 1).astype(int)
    table = city.clearances(points * unit, points * unit)
    above, below = np.random.default_rng(0).integers(len(points), size=(2, 1500))
    lowest, tallest = [], []
    for uav, user in zip(points[above], points[below], strict=True):
        met = [(t, h) for r, h in FOOTPRINTS if (t := first_touch(user, uav, r)) is not None]
        lowest.append(max((1.5 + (h - 1.5) / t if t else np.inf for t, h in met), default=0))
        tallest.append(max((h for _, h in met), default=0))
    np.testing.assert_allclose(table[above, below], lowest, rtol=1e-6)
    assert city.tallest_between(points[below] * unit, points[above] * unit).tolist() == tallest
    assert len(set(lowest)) > 50


@pytest.mark.parametrize(
    "city", [City.from_footprints(FOOTPRINTS, 6), random_city("high-rise", 120, 1)], ids=repr
)
def test_the_table_and_line_of_sight_turn_at_the_same_altitude(city):
    points = lattice(city.half_width, city.half_width / 6)
    ground = points[city.roofs(points) == 0]
    table = city.clearances(points, ground).ravel().astype(float)
    hover, users = np.repeat(points, len(ground), axis=0), np.tile(ground, (len(points), 1))
    assert not city.line_of_sight(np.c_[hover, table], users).any()
    assert city.line_of_sight(np.c_[hover, np.nextafter(table, np.inf)], users).all()


def test_a_wall_a_fifth_of_the_way_needs_five_times_its_rise():
    city = City.from_footprints([([box(20, -5, 30, 5)], 21.5)], 100)
    uavs = [[100, 0, 101.4], [100, 0, 101.6], [25, 0, 21], [0, 0, 2], [-100, 0, 2]]
    assert city.line_of_sight(uavs, [0, 0]).tolist() == [False, True, False, True, True]
    assert not city.line_of_sight([25, 0, 300], [25, 0])


def test_courtyards_are_open_and_the_tallest_roof_counts():
    city = City.from_footprints(FOOTPRINTS, 6)
    assert city.roofs([[-3, -3], [-4.5, -3], [-4, -3], [3.5, -2.5], [3, 3]]).tolist() == [
        *(0, 20, 20, 50, 0)
    ]


def test_an_empty_city_blocks_nothing():
    city, points = City.from_footprints([], 10), lattice(10, 5)
    assert not city.clearances(points, points).any()
    assert not city.tallest_between(points, -points).any()
    assert city.line_of_sight([0, 0, 1], points).all()
    assert city.footprints() == []
    assert city.line_of_sight(np.zeros((0, 3)), np.zeros((0, 2))).shape == (0,)


def test_a_city_keeps_its_identity_through_copies():
    city = City.from_footprints(FOOTPRINTS, 6)
    assert copy.deepcopy(city) is city
    assert pickle.loads(pickle.dumps(city)).describe() == city.describe()
    assert City.from_footprints(FOOTPRINTS[1:], 6).describe() != city.describe()
    assert not pickle.loads(pickle.dumps(city)).footprints()[0][0][0].flags.writeable


@pytest.mark.parametrize(
    ("uavs", "users", "cause"),
    [
        ([[0, 0]], [[0, 0]], r"uavs must have shape \(n, 3\)"),
        ([[0, 0, 9]], "here", "users must be an array"),
        ([[0, 0, np.nan]], [[0, 0]], "finite"),
        ([[0, 0, -1]], [[0, 0]], "above the ground"),
        ([[0, 0, 9]], [[7, 0]], "must lie in the cell"),
        ([[0, 0, 9]] * 2, [[0, 0]] * 3, "2 uavs for 3 users"),
    ],
)
def test_bad_links_are_refused(uavs, users, cause):
    with pytest.raises(InputError, match=cause):
        City.from_footprints(FOOTPRINTS, 6).line_of_sight(uavs, users)


def test_a_table_past_the_limit_is_refused():
    check_table(10_000, 10_000)
    with pytest.raises(InputError, match="limit of 100,000,000 pairs"):
        City.from_footprints([], 6).clearances(np.zeros((10_001, 2)), np.zeros((10_000, 2)))
