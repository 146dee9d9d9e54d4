"""Heights as OpenStreetMap, Overture and cities' registers mean them."""

import numpy as np
import pytest
from cities.towns import CENTER, Osm, feature, ring, row_of

from uavgym.cities import load_buildings

raw = pytest.importorskip("pyogrio.raw")
shapely = pytest.importorskip("shapely")

PART = {"building__part": "yes"}
GRID = [(x, y) for x in range(-80, 81, 40) for y in range(-80, 81, 40)]


def grid_of(geojson, rows, half=12, **keywords):
    features = [feature(ring(*spot, half), **row) for spot, row in zip(GRID, rows, strict=True)]
    return load_buildings(geojson(*features), CENTER, 100, **keywords)


def test_roofs_and_raised_floors_follow_simple_3d_buildings(geojson):
    cases = [
        ({"building__levels": 2, "roof__levels": 2}, 12),
        ({"building__levels": 2, "roof__height": 12, "roof__levels": 1}, 18),
        ({"height": 10, "building__levels": 2, "roof__height": 4}, 10),
        ({"building__levels": 0, "roof__levels": 1}, 3),
        ({"min_height": 60}, 63),
        ({"building__min_level": 10, "building__levels": 12}, 36),
        ({"min_height": 60, "building__min_level": 15, "building__levels": 20}, 75),
        ({"min_height": 60, "building__levels": 2}, 66),
        ({"min_height": 60, "height": 5}, 65),
        ({"building__levels": 0, "building__levels__underground": 3}, 0),
        ({"building__levels": 0}, 9),
    ]
    city, roofs = row_of(geojson, [{"building": "yes", **tags} for tags, _ in cases])
    assert roofs == [metres for _, metres in cases]
    assert (city.report["skipped"]["underground"], city.report["filled_to_ground"]) == (1, 5)


def test_a_registers_roof_height_is_not_added_to_its_storeys(geojson):
    city, roofs = row_of(geojson, [{"floors": 2, "ROOF_HEIGHT": 7, "MIN_HEIGHT": 6.5}])
    assert roofs == [6]
    assert city.report["unused_columns"] == ["ROOF_HEIGHT", "MIN_HEIGHT"]


def test_planned_and_collapsed_buildings_do_not_stand_and_are_counted(geojson):
    tags = [
        {"building": "construction"},
        {"building": "planned", "height": 50},
        {"building": "collapsed"},
        {"demolished__building": "yes"},
        {"building": "yes", "proposed": "yes"},
        {"building__part": "planned"},
    ]
    city, roofs = row_of(geojson, tags)
    assert roofs == [9, 0, 0, 0, 0, 0]
    assert city.report["skipped"]["not_buildings"] == 5


def test_a_part_with_no_height_is_as_tall_as_its_outline(geojson):
    path = geojson(
        feature(ring(0, 0, 20), building="yes", height=60),
        feature(ring(0, 0, 20), height=3, **PART),
        feature(ring(0, 0, 10), min_height=3, **PART),
        *(feature(ring(60, 0, 20), building="yes"), feature(ring(60, 0), min_height=40, **PART)),
    )
    city = load_buildings(path, CENTER, 80)
    assert city.roofs([(0, 0), (15, 0), (60, 0), (75, 0)]).tolist() == [60, 3, 43, 9]


@pytest.mark.parametrize("name", ["a.osm", "a.pbf"])
def test_a_ring_keeps_its_own_building_unless_its_relation_is_that_building(tmp_path, name):
    osm = Osm()
    tower = osm.way(ring(0, 0, 20), building="yes", height=100)
    osm.relation([tower], [osm.way(ring(0, 0, 5))], height=20, **PART)
    twice = osm.way(ring(60, 0, 20), building="yes")
    osm.relation([twice], [osm.way(ring(60, 0, 5))], building="yes")
    old_style = osm.way(ring(-60, 0, 20), building="yes")
    osm.relation([old_style], [osm.way(ring(-60, 0, 5))])
    osm.relation([osm.way(ring(0, 60), building="yes", height=30)], landuse="retail")
    osm.relation([999], building="yes")
    city = load_buildings(osm.save(tmp_path / name), CENTER, 80)
    spots = [(0, 0), (15, 0), (60, 0), (75, 0), (-60, 0), (-75, 0), (0, 60)]
    assert city.roofs(spots).tolist() == [100, 20, 0, 9, 0, 9, 30]
    assert (city.report["buildings"], city.report["skipped"]["broken"]) == (4, 1)


@pytest.mark.parametrize(
    ("outline", "marks"),
    [
        ({}, {"type": "building_part"}),
        ({"has_parts": True}, {"building_id": "a"}),
        ({"id": "a"}, {"building_id": "a"}),
        ({"building": "yes"}, {"building": "nan", **PART}),  # as pandas writes a missing value
        ({"building": "yes"}, {"building_p": "office"}),  # as a shapefile cuts the name
    ],
)
def test_parts_override_their_outline_however_they_are_marked(geojson, outline, marks):
    path = geojson(
        feature(ring(0, 0, 80), height=120, sources=[{"dataset": "OpenStreetMap"}], **outline),
        *(feature(ring(0, 0, 80), height=15, **marks), feature(ring(0, 0), height=120, **marks)),
    )
    city = load_buildings(path, CENTER, 80)
    assert (city.roofs([(50, 50), (0, 0)]).tolist(), city.report["parts"]) == ([15, 120], 2)
    assert city.report["credit"] == "© OpenStreetMap contributors"


def test_a_registers_building_ids_and_purposes_make_no_parts(geojson):
    report = row_of(geojson, [{"building_id": 7, "building_p": "Retail"}])[0].report
    assert (report["buildings"], report["parts"], report["credit"]) == (1, 0, None)


@pytest.mark.filterwarnings("ignore:Normalized")
@pytest.mark.parametrize(
    ("columns", "roofs", "doubt"),
    [
        ({"height": [20, 20], "is_underground": ["false", "true"]}, [20, 0], False),
        ({"measured_height": [20, 30]}, [20, 30], False),
        ({"height_feet": [100, 50]}, [30.48, 15.24], False),
        ({"building:levels:underground": [1, 2], "building:levels": [10, 0]}, [30, 0], True),
        ({"building:levels": [10, 4], "building:levels:underground": [1, 2]}, [30, 12], True),
        ({"num_floors_underground": [1, 1], "num_floors": [5, 6]}, [15, 18], True),
        ({"building:levels": [2, 3], "building:loading": ["no", "yes"]}, [6, 9], False),
    ],
)
def test_names_that_a_shapefile_cut_keep_their_meaning(tmp_path, columns, roofs, doubt):
    shapes = shapely.to_wkb([shapely.Polygon(ring(x, 0)) for x in (-20, 20)])
    values = [np.array([*map(str, column)], dtype=object) for column in columns.values()]
    path = tmp_path / "a.shp"
    raw.write(path, shapes, values, [*columns], crs="EPSG:4326", geometry_type="Polygon")
    city = load_buildings(path, CENTER, 30)
    assert city.roofs([(-20, 0), (20, 0)]).tolist() == roofs
    assert ("cut to ten characters" in str(city.report["warnings"])) == doubt


def test_the_user_settles_which_cut_name_counts_storeys(geojson):
    tags = [{"building_l": 3, "building_1": 2}]
    assert row_of(geojson, tags)[1] == [9]
    city, roofs = row_of(geojson, tags, height_column="building_1")
    assert roofs == [6] and "cut to ten" not in str(city.report["warnings"])


@pytest.mark.parametrize("names", [("Hall", "Town Library"), ("hall", "depot"), (None, None)])
def test_a_column_of_buildings_names_drops_none_of_the_unnamed(geojson, names):
    rows = [{"BUILDING": name, "LANDUSE": "Residential"} for name in (*names, None)]
    assert row_of(geojson, [*rows, {"BUILDING": None, "LANDUSE": "Park"}])[1] == [9, 9, 9, 0]


def test_a_register_keeps_what_has_a_height_unless_it_is_gone(geojson):
    rows = [{"BUILDING": name, "LANDUSE": "retail", "HEIGHT": 20} for name in ("hall", None, None)]
    rows[-1]["BLDG_STATU"] = "DEMOLISHED"
    assert row_of(geojson, rows)[1] == [20, 20, 0]


@pytest.mark.parametrize("name", ["Storey", "NO_OF_FLOORS", "NumStory", "bldg_levels", "FLR_CNT"])
def test_storeys_are_found_under_many_names(geojson, name):
    city, roofs = row_of(geojson, [{"HGT": 7.5, name: 2}, {"HGT": 0, name: 5, "EAVE_HT": 14}])
    assert roofs == [7.5, 15]
    assert (city.report["storey_columns"], city.report["unused_columns"]) == ([name], ["EAVE_HT"])


@pytest.mark.parametrize(
    ("rows", "half", "sign"),
    [
        ([{"height": 160}] * 24 + [{"height": 1200}], 12, "one is 1,200"),
        ([{"height": 60}] * 24 + [{"height": 600}], 12, "one is 600"),
        ([{"height": 40, "floors": 4, "building": "yes"}] * 25, 12, "10 a storey"),
        ([{"height": 130}] * 25, 12, "half are 130"),
        ([{"height": 22}] * 25, 6, "houses"),
        ([{"height": 22, "floors": 6}] * 24 + [{"height": 9999}], 12, None),
        ([{"height": "600 m"}] * 25, 12, None),
        ([{"height_m": 600}] * 25, 12, None),
    ],
)
def test_heights_that_look_like_feet_are_warned_of(geojson, rows, half, sign):
    warnings = grid_of(geojson, rows, half).report["warnings"]
    assert [sign in text and "height_unit" in text for text in warnings] == [True] * bool(sign)
    if sign:
        assert grid_of(geojson, rows, half, height_unit="m").report["warnings"] == []
