"""Published maps, against Shapely's own geometry."""

import numpy as np
import pytest

from uavgym import InputError
from uavgym.cities import load_buildings

pytest.importorskip("pyogrio")
shapely = pytest.importorskip("shapely")

CHICAGO = "chicago_loop.osm.pbf", (41.88606, -87.63081)


def sees(city, uavs, users):
    """Whether each link misses every prism: its part below the roof must miss the footprint."""
    shapes = np.array([shapely.Polygon(rings[0], rings[1:]) for rings, _ in city.footprints()])
    heights = np.array([height for _, height in city.footprints()])
    paths = shapely.linestrings(np.stack([users, uavs[:, :2]], axis=1))
    link, building = shapely.STRtree(shapes).query(paths)
    below = np.minimum((heights[building] - 1.5) / (uavs[link, 2] - 1.5), 1)[:, None]
    ends = users[link] + below * (uavs[link, :2] - users[link])
    low_parts = shapely.linestrings(np.stack([users[link], ends], axis=1))
    blocked = shapely.intersects(low_parts, shapes[building]) & (below[:, 0] > 0)
    return ~np.isin(np.arange(len(uavs)), link[blocked])


@pytest.mark.parametrize(
    ("name", "center", "half_width", "built", "guessed"),
    [
        (*CHICAGO, 500, 0.46, True),
        ("manhattan_upper_east_side.geojson", (40.77834, -73.95468), 400, 0.47, False),
        ("helsinki.osm.pbf", (60.1716, 24.9443), 500, 0.33, True),
    ],
)
def test_sight_agrees_with_shapely_on_every_link(
    real_map, name, center, half_width, built, guessed
):
    city = load_buildings(real_map(name), center, half_width)
    assert city.report["built_fraction"] == pytest.approx(built, abs=0.01)
    warned = ["most heights"] * guessed + ["a coastline "] * ("helsinki" in name)
    assert [text[:12] for text in city.report["warnings"]] == warned

    rng = np.random.default_rng(0)
    hover, ground = (rng.uniform(-half_width, half_width, (n, 2)) for n in (50, 100))
    altitudes = rng.uniform(10, 300, (50, 100))
    uavs, users = np.c_[np.repeat(hover, 100, axis=0), altitudes.ravel()], np.tile(ground, (50, 1))
    expected = sees(city, uavs, users)
    assert 0.02 < expected.mean() < 0.9
    np.testing.assert_array_equal(city.line_of_sight(uavs, users), expected)
    np.testing.assert_array_equal((altitudes > city.clearances(hover, ground)).ravel(), expected)


def test_strays_do_not_hide_the_edge_of_chicagos_data(real_map):
    city = load_buildings(real_map(CHICAGO[0]), CHICAGO[1], 620, water="open")
    assert "m to the north" in city.report["warnings"][-1]


@pytest.mark.parametrize("kept", [0.3, 0.999])
def test_a_pbf_cut_short_is_refused(real_map, tmp_path, kept):
    content = real_map(CHICAGO[0]).read_bytes()
    (tmp_path / "cut.pbf").write_bytes(content[: int(kept * len(content))])
    with pytest.raises(InputError, match="damaged or cut short"):
        load_buildings(tmp_path / "cut.pbf", CHICAGO[1])
