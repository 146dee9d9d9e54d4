"""Nobody stands on water or where the user keeps them out, and UAVs can keep clear of walls."""

import hashlib
import pickle

import gymnasium as gym
import numpy as np
import pytest
from cities.towns import CENTER, Osm, feature, place, ring, write_csv

from uavgym import InputError
from uavgym.cities import City, load_buildings, random_city
from uavgym.cities.polygons import Polygons
from uavgym.tasks import DEPLOY_3D, make_task
from uavgym.tasks.files import load_files

raw = pytest.importorskip("pyogrio.raw")
shapely = pytest.importorskip("shapely")

COARSE = {"position_step": 50, "ground_step": 5, "mean_users": 30}


def line(*points):
    return [place(*point) for point in points]


@pytest.fixture
def osm():
    """Four buildings, in the corners of a cell of half-width 100 m."""
    elements = Osm()
    for x, y in ((-90, -90), (-90, 90), (90, -90), (90, 90)):
        elements.way(ring(x, y), building="yes", height=20)
    return elements


@pytest.fixture
def read(osm, tmp_path):
    return lambda name="a.geojson", **more: load_buildings(
        osm.save(tmp_path / name), CENTER, 100, **more
    )


def test_users_keep_off_a_river_that_uavs_may_fly_over(osm, read):
    osm.way(line((-300, -20), (300, -20), (300, 20), (-300, 20), (-300, -20)), natural="water")
    city, dry = read(), read(water="open")
    assert (city.report["water_fraction"], city.report["warnings"]) == (0.2, [])
    assert city.report["water_share_of_outdoors"] == pytest.approx(0.2 / 0.96)
    for one, in_river in ((city, False), (dry, True)):
        env = gym.make("UAVDeploy3D-v0", buildings=one, **COARSE)
        env.reset(seed=0)
        assert (np.abs(env.unwrapped.user_positions[:, 1]) < 20).any() == in_river
        assert env.step(np.float32([0, 0, 0]))[-1]["position"][0, :2].tolist() == [0, 0]
    assert pickle.loads(pickle.dumps(city)).describe() == city.describe() != dry.describe()


def test_open_water_gives_the_released_value_and_the_cache_keeps_the_two_apart(tmp_path):
    osm, rng = Osm(), np.random.default_rng(0)
    for x in range(-160, 161, 80):
        for y in (-160, -80, 80, 160):
            osm.way(ring(x, y, 22), building="yes", height=rng.integers(20, 120))
    osm.way(line((-400, -30), (400, -30), (400, 30), (-400, 30), (-400, -30)), natural="water")

    def best_fixed(water):
        city = load_buildings(osm.save(tmp_path / "a.geojson"), CENTER, 200, water=water)
        lattice = {"position_step": 80, "altitude_step": 125, "ground_step": 20, "grid": 2}
        return make_task(DEPLOY_3D, {"buildings": city, **lattice}).plan()["best_fixed"]["value"]

    released = 6.247426  # by version 0.2.0
    assert best_fixed("open") == pytest.approx(released, abs=1e-5)
    assert abs(best_fixed("no-users") - released) > 0.01


def test_without_water_a_city_is_described_by_its_buildings_alone(osm, read):
    before = read().describe()
    osm.way(ring(0, 0, 30), natural="water")
    city = read(water="open")
    prisms = city.prisms
    arrays = (prisms.corners, prisms.ring_sizes, prisms.ring_counts, prisms.heights)
    digest = hashlib.sha256(b"".join(np.rint(a * 1000).astype("<i8").tobytes() for a in arrays))
    cell = {"name": "a.geojson", "center": list(CENTER), "half_width": 100}
    assert before == city.describe() == cell | {"sha256": digest.hexdigest(), "keywords": {}}


def test_water_does_not_move_the_default_centre(osm, tmp_path):
    before = load_buildings(osm.save(tmp_path / "a.geojson")).center
    osm.way(ring(300, 0, 200), natural="water")
    assert load_buildings(osm.save(tmp_path / "a.osm")).center == before


def test_a_saved_city_is_read_again_with_the_water_that_it_had(osm, read, tmp_path, caplog):
    osm.way(ring(0, 0, 30), natural="water")
    for described in (read().describe(), read(water="open").describe()):
        saved = {"half_width": 100, "buildings": {"city": described}}
        loaded = load_files(None, {"buildings": tmp_path / "a.geojson"}, saved=saved)
        assert loaded["buildings"].describe() == described
    saved["buildings"]["city"]["keep_out"] = "rails.gpkg"
    assert load_files(
        None, {"buildings": tmp_path / "a.geojson", "water": "no-users"}, saved=saved
    )["buildings"].water
    assert "rails.gpkg" in caplog.text and "--keep-out" in caplog.text


def test_each_way_of_marking_water_counts_unless_it_is_dry_or_covered(osm, read):
    cases = [
        ({"natural": "water", "layer": -1}, True),
        ({"waterway": "riverbank"}, True),
        ({"landuse": "reservoir"}, True),
        ({"water": "pond"}, True),
        ({"landuse": "basin", "basin": "detention"}, False),
        ({"natural": "water", "tunnel": "culvert"}, False),
        ({"natural": "wood"}, False),
    ]
    spots = [(25 * n - 75, 0) for n in range(len(cases))]
    for spot, (tags, _) in zip(spots, cases, strict=True):
        osm.way(ring(*spot), **tags)
    osm.relation([osm.way(ring(0, 50), natural="water")], leisure="nature_reserve")
    assert (~read("a.osm").standable([*spots, (0, 50)])).tolist() == [
        *(wet for _, wet in cases),
        True,
    ]


def test_the_sea_is_on_the_right_of_a_coastline_and_islands_stay_dry(osm, read):
    osm.way(line((20, -300), (20, 0)), natural="coastline")
    osm.way(line((20, 0), (40, 30), (20, 300)), natural="coastline")
    osm.way(ring(60, -40), natural="coastline")
    city = read("a.pbf")
    assert city.standable([(0, 0), (25, 20), (60, -40), (60, 0), (100, 0)]).tolist() == [
        *(True, True, True, False, False)
    ]
    assert "the sea was filled in" in city.report["warnings"][0]


def cut_coast(osm):
    osm.way(line((20, -300), (20, 0)), natural="coastline")


def missing_way(osm):
    osm.relation([osm.way(line((20, -300), (20, 300))), 999], natural="water")


def missing_node(osm):
    osm.ways[osm.way(ring(0, 0, 30), natural="water")][0].insert(2, 999)


def missing_first_node(osm):
    ids = osm.ways[osm.way(ring(0, 0, 30), natural="water")][0]
    ids[0] = ids[-1] = 999


def centre_line(osm):
    osm.way(line((0, -300), (0, 300)), waterway="river")


@pytest.mark.parametrize(
    ("add", "name", "cause"),
    [
        (cut_coast, "a.geojson", "coastline breaks off"),
        *((missing_way, name, "cut off by the file's edge") for name in ("a.pbf", "a.json")),
        *((missing_node, name, "cut off by the file's edge") for name in ("a.pbf", "a.osm")),
        (missing_first_node, "a.osm", "cut off by the file's edge"),
        (centre_line, "a.osm", "200 m of river"),
    ],
)
def test_water_that_may_be_missed_is_warned_of(osm, read, add, name, cause):
    add(osm)
    city = read(name)
    (warning,) = city.report["warnings"]
    assert cause in warning and "keep_out" in warning
    assert city.standable([(60, 0), (-60, 0)]).all()


def test_water_that_is_cut_off_far_from_the_cell_is_not_warned_of(osm, read):
    osm.relation([osm.way(line((200, -300), (200, 300))), 999], natural="water")
    assert read("a.osm").report["warnings"] == []


def test_a_layer_called_water_is_water(tmp_path):
    for layer, x in (("gis_osm_buildings_a_free_1", -50), ("gis_osm_water_a_free_1", 50)):
        shapes = shapely.to_wkb([shapely.Polygon(ring(x, 0))])
        options = {"layer": layer, "crs": "EPSG:4326", "geometry_type": "Polygon"}
        raw.write(tmp_path / "a.gpkg", shapes, [], [], **options)
    city = load_buildings(tmp_path / "a.gpkg", CENTER, 100)
    assert (city.roofs([(50, 0)]), city.standable([(50, 0), (0, 0)]).tolist()) == (0, [False, True])


def test_keep_out_takes_polygons_in_any_format(read, tmp_path, geojson):
    rings = [[(round(x, 7), round(y, 7)) for x, y in ring(0, 0, half)] for half in (40, 10)]
    drawn = Osm()
    drawn.relation([drawn.way(rings[0])], [drawn.way(rings[1])], railway="yard")
    files = [
        geojson(feature(*rings)),
        write_csv(tmp_path / "yard.csv", [shapely.Polygon(rings[0], rings[1:])], {}),
        drawn.save(tmp_path / "yard.osm"),
    ]
    cities = [read(keep_out=file) for file in files]
    assert len({city.describe()["sha256"] for city in (*cities, read())}) == 2
    city = cities[0]
    assert city.standable([(0, 0), (30, 0), (50, 0)]).tolist() == [True, False, True]
    assert (city.report["keep_out_fraction"], city.describe()["keep_out"]) == (0.15, "map.geojson")
    assert city.roofs([(30, 0)]) == 0


def test_a_keep_out_file_that_keeps_nobody_out_is_not_passed_over(read, geojson):
    assert (
        "none is kept out" in read(keep_out=geojson(feature(ring(5000, 0)))).report["warnings"][0]
    )
    for keywords, cause in [
        ({"keep_out": geojson(feature(*place(0, 0), kind="Point"))}, "keep_out.*no polygons"),
        ({"keep_out": "absent.gpkg"}, "keep_out.*does not exist"),
        ({"water": True}, "'no-users', 'open'"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(**keywords)


def test_areas_agree_with_shapely():
    rng = np.random.default_rng(0)
    blobs = shapely.buffer(shapely.points(rng.uniform(-90, 90, (60, 2))), 15, quad_segs=2)
    shape = shapely.union_all(blobs)
    rings = shapely.get_rings(shapely.get_parts(shape))
    assert len(rings) > shapely.get_num_geometries(shape)  # there are holes
    points = rng.uniform(-100, 100, (70_000, 2))
    points[:500, 1] = rng.choice(shapely.get_coordinates(shape)[:, 1], 500)  # level with corners
    inside = Polygons(tuple(map(shapely.get_coordinates, rings))).contain(points)
    np.testing.assert_array_equal(inside, shapely.contains_xy(shape, *points.T))


@pytest.mark.parametrize("metres", [0, 4, 25])
def test_clearance_agrees_with_shapelys_distances(metres):
    city, rng = random_city("high-rise", 150), np.random.default_rng(0)
    points = rng.uniform((-150, -150, 1), (150, 150, 150), (1500, 3))
    shapes = [shapely.Polygon(rings[0]) for rings, _ in city.footprints()]
    across = shapely.distance(shapely.points(points[:, None, :2]), shapes)
    above = np.maximum(points[:, 2:] - [height for _, height in city.footprints()], 0)
    expected = np.hypot(across, above).min(axis=1) > metres
    assert 0.2 < expected.mean() < 0.95
    np.testing.assert_array_equal(city.clear_by(points, metres), expected)


def test_clearance_counts_a_tower_just_outside_the_cell(osm, read):
    osm.way(ring(115, 0), building="yes", height=80)
    assert read().clear_by([(100, 0, 50), (100, 0, 95), (90, 0, 50)], 10).tolist() == [
        *(False, True, True)
    ]
    with pytest.raises(InputError, match=r"clearance must be .* at most 200"):
        City.from_footprints([], 10).clear_by([(0, 0, 9)], 201)
