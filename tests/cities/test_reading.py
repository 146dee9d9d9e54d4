"""Generated building files read as the city that was put into them."""

import json
import math
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from cities.towns import CENTER, feature, place, ring, row_of
from pyproj import Transformer

from uavgym import InputError
from uavgym.cities import is_building_file, load_buildings
from uavgym.cities.heights import parse_height, parse_storeys

raw = pytest.importorskip("pyogrio.raw")
shapely = pytest.importorskip("shapely")


def write_layer(path, crs="EPSG:4326", column="height", heights=(20.0, 40.0), **options):
    shapes = [shapely.Polygon(ring(-40, 0, 20), [ring(-40, 0, 5)]), shapely.Polygon(ring(50, 30))]
    move = Transformer.from_crs("EPSG:4326", crs or "EPSG:4326", always_xy=True).transform
    shapes = shapely.force_3d(shapely.transform(shapes, move, interleaved=False), 7)
    options = {"geometry_type": "Polygon Z", "crs": crs, **options}
    raw.write(path, shapely.to_wkb(shapes), [np.array(heights)], [column], **options)
    return path


SPOTS, ROOFS = [(-59.9, 0), (-60.1, 0), (-40, 0), (59.9, 39.9), (59.9, 40.1)], [20, 0, 0, 40, 0]


@pytest.mark.parametrize(
    ("metres", "spellings"),
    [
        (12, [12, "12", "12.0 m", "12m", " 12 Meters", "~12", "10-12", "9;12", "12 m.", "1.2e1"]),
        (12.5, ["12.5 m", "12,5", "12,5m", "12,500", "12.5\u00a0m"]),
        (12.192, ["40'", "40 ft", "40ft", "40 feet", "40′", "39'12\"", "39 ft 12 in"]),
        (381, ["1,250 ft", "1250'", "1,250.0 ft"]),
        (math.nan, [0, "-1", "", "tall", None, "nan", "inf", "9999", "3 floors", "12 km", True]),
    ],
)
def test_heights_are_read_as_people_write_them(metres, spellings):
    for text in spellings:
        assert parse_height(text) == pytest.approx(metres, nan_ok=True), text


def test_storeys_are_read_as_people_write_them():
    texts = ["7-7", "3.5", "2;4", "5 floors", 6.0, "0", "12 m"]
    np.testing.assert_equal([*map(parse_storeys, texts)], [7, 3.5, 4, 5, 6, np.nan, np.nan])


def test_a_height_beats_storeys_which_beat_the_default(geojson, caplog):
    tags = [
        {"Height": "40 ft", "building:levels": 9},
        {"Height": 17},
        {"Height": "0", "building:levels": "3.5"},
        {"Height": "tall"},
        {},
    ]
    city, roofs = row_of(geojson, tags, default_height="7", storey_height=4)
    assert roofs == [12.192, 17, 14, 7, 7]
    assert city.report["heights"] == {"given": 2, "from_storeys": 1, "default": 2}
    assert city.report["unreadable_examples"] == ["0", "tall"]
    assert caplog.text.count("most heights are guessed") == 1
    assert city.describe()["keywords"] == {"default_height": 7, "storey_height": 4}
    assert json.loads(json.dumps(city.report, allow_nan=False)) == city.report


def test_keywords_name_the_column_and_the_unit_of_bare_numbers(geojson):
    tags = [{"Z_Top": 100, "height": 5}, {"Z_Top": "10 m"}]
    assert row_of(geojson, tags, height_column="z_top", height_unit="feet")[1] == [30.48, 10]
    with pytest.raises(InputError, match=r"no such column; it has 'Z_Top', 'height'"):
        row_of(geojson, tags, height_column="top")


@pytest.mark.parametrize(
    ("column", "named", "metres"),
    [
        ("bldg_height_ft", False, 3.048),
        ("Building Height (m)", False, 10),
        ("roofHeightFt", True, 3.048),
        ("loft", True, 10),
        ("NO_FLOORS", True, 30),
        ("numStories", True, 30),
        ("top_floor_height", True, 10),
    ],
)
def test_a_columns_name_says_what_it_counts(geojson, column, named, metres):
    keywords = {"height_column": column} if named else {}
    assert row_of(geojson, [{column: 10}], **keywords)[1] == [metres]


def test_a_column_of_centimetres_is_not_taken_for_metres(geojson):
    with pytest.raises(InputError, match="'HEIGHT_CM' is named for a unit other than"):
        row_of(geojson, [{"HEIGHT_CM": 900}], height_column="height_cm")


def test_only_a_negative_number_is_a_layer_underground(geojson):
    assert row_of(geojson, [{"layer": "-"}, {"layer": "-1"}])[1] == [9, 0]


def test_other_publishers_columns_are_found(geojson):
    tags = [{"height": -1.0}, {"num_floors": 2}, {"is_underground": True}, {"tags": {"height": 8}}]
    assert row_of(geojson, tags)[1] == [9, 6, 0, 8]


def test_what_is_not_a_standing_building_is_skipped(geojson):
    tags = [
        {"building": "yes", "amenity": "school"},
        {"leisure": "park"},
        {"building": "no"},
        {"building": "yes", "location": "underground", "height": 5},
        {"building": "yes", "layer": -1},
        {"building": "yes", "layer": -1, "height": 50},
        {"building": "roof", "height": 4},
    ]
    city, roofs = row_of(geojson, tags)
    assert roofs == [9, 0, 0, 0, 0, 50, 4]
    skipped = city.report["skipped"]
    assert (skipped["not_buildings"], skipped["underground"]) == (2, 2)
    assert city.report["filled_to_ground"] == 1


def test_parts_override_their_outline(geojson):
    part = {"building__part": "yes"}
    path = geojson(
        *(feature(ring(-80, 0, 30), building="yes", height=200), feature(ring(-80, 0), **part)),
        feature(ring(0, 0, 30), building="yes", height=200),  # a tower on a podium
        *(feature(ring(0, 0, 29.5), height=20, **part), feature(ring(0, 0), height=200, **part)),
        feature(ring(80, 0, 30), building="yes", height=60),  # a porch and a spire
        *(feature(ring(60, -20), height=4, **part), feature(ring(80, 10), height=90, **part)),
    )
    city = load_buildings(path, CENTER, 120)
    spots = [(-80, 0), (0, 0), (20, 0), (29.8, 0), (60, -20), (80, 10), (100, 0)]
    assert city.roofs(spots).tolist() == [200, 200, 20, 20, 4, 90, 60]
    assert (city.report["buildings"], city.report["parts"]) == (3, 4)


def test_parts_with_storeys_share_out_their_outlines_height(geojson):
    path = geojson(
        feature(ring(0, 0, 30), building="yes", height=200),
        feature(ring(0, 0, 30), building__part="yes", building__levels=5),
        feature(ring(0, 0), building__part="yes", building__levels=50),
    )
    assert load_buildings(path, CENTER, 30).roofs([(0, 0), (20, 0)]).tolist() == [200, 20]


def test_broken_rings_are_mended_or_dropped_and_counted(geojson):
    a, b, c, d, _ = ring(0, 0)
    path = geojson(
        feature(ring(-60, 0)[:4]),  # not closed
        feature([a, c, b, d, a]),  # a bow tie
        feature([ring(60, 0), [place(60, 0)]], [ring(60, 60)], kind="MultiPolygon"),
        feature([place(0, 50), place(9, 50)]),
        feature([[math.nan, a[1]], b, c, d, a]),
        {"type": "Feature", "properties": {}, "geometry": None},
        feature(*a, kind="Point"),
        feature(a, b, kind="LineString"),
    )
    city = load_buildings(path, CENTER, 100)
    assert city.roofs([(-60, 0), (-8, 0), (0, 8), (60, 0), (60, 60)]).tolist() == [9, 9, 0, 9, 9]
    skipped = [city.report["skipped"][kind] for kind in ("broken", "points", "lines")]
    assert (city.report["mended"], skipped) == (3, [3, 1, 1])
    assert "3 of 8 shapes could not be mended, and were dropped" in city.report["warnings"]


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.geojson", "a.fgb"])
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:32618", "EPSG:2263"])
def test_every_format_and_coordinate_system_gives_the_same_city(tmp_path, name, crs):
    path = write_layer(tmp_path / name, crs)
    city = load_buildings(path, "40.75, -73.98", 100)
    assert city.roofs(SPOTS).tolist() == ROOFS
    plain = load_buildings(write_layer(tmp_path / "plain.gpkg"), CENTER, 100)
    assert city.describe()["sha256"] == plain.describe()["sha256"]
    assert any("in feet" in text for text in city.report["warnings"]) == (crs == "EPSG:2263")
    np.testing.assert_allclose(city.degrees([(70, -20)])[0, ::-1], place(70, -20), atol=1e-9)
    assert is_building_file(path)


@pytest.mark.filterwarnings("ignore:Normalized")
@pytest.mark.parametrize("column", ["heightroof", "HEIGHTROOF", "height_roof"])
def test_new_yorks_zipped_shapefile_is_in_feet(tmp_path, column):
    write_layer(tmp_path / "geo.shp", "EPSG:2263", column, (100.0, 50.0))
    with zipfile.ZipFile(tmp_path / "nyc.zip", "w") as archive:
        for part in tmp_path.glob("geo.*"):
            archive.write(part, f"Building Footprints/{part.name}")
    assert load_buildings(tmp_path / "nyc.zip", CENTER).roofs(SPOTS)[[0, 3]].tolist() == [
        *(30.48, 15.24)
    ]


def test_a_layer_is_chosen_only_when_the_choice_is_plain(tmp_path):
    path = tmp_path / "town.gpkg"
    write_layer(path, layer="parks", heights=(1.0, 1.0))
    write_layer(path, layer="water", heights=(2.0, 2.0))
    with pytest.raises(InputError, match=r"several layers \('parks', 'water'\)"):
        load_buildings(path)
    write_layer(path, layer="Buildings")
    assert load_buildings(path).report["tallest"] == 40
    assert load_buildings(path, layer="WATER").report["tallest"] == 2


def osm_xml(style):
    """A courtyard relation and a part, as the API, Overpass and an editor write them."""
    rings = [ring(-40, 0, 20), ring(-40, 0, 5), ring(50, 30)]
    sign, nodes, refs = "-" * (style == "editor"), [], []
    for way, corners in enumerate(rings, 1):
        at = [f'lat="{lat:.7f}" lon="{lon:.7f}"' for lon, lat in corners]
        nodes += [f'<node id="{sign}{way}{k}" {at[k]}/>' for k in range(4)]
        extra = at if style == "inline" else [""] * 5
        refs.append("".join(f'<nd ref="{sign}{way}{k % 4}" {extra[k]}/>' for k in range(5)))
    tags = ["", "", '<tag k="building:part" v="yes"/><tag k="height" v="131\'3&quot;"/>']
    ways = [f'<way id="{sign}{k + 1}">{refs[k]}{tags[k]}</way>' for k in range(3)]
    members = "".join(
        f'<member type="way" ref="{sign}{k + 1}" role="{role}">{refs[k] * (style == "inline")}'
        "</member>"
        for k, role in enumerate(["outer", "inner"])
    )
    relation = (
        f'<relation id="{sign}1">{members}<tag k="type" v="multipolygon"/>'
        '<tag k="building" v="yes"/><tag k="height" v="20 m"/></relation>'
    )
    elements = {
        "overpass": [ways[2], relation, *ways[:2], *nodes[::-1]],
        "inline": [ways[2], relation],
        "shuffled": [*nodes[::-1], *ways[::-1], relation],
    }.get(style, [*nodes, *ways, relation])
    return '<?xml version="1.0"?>\n<osm version="0.6">\n' + "\n".join(elements) + "\n</osm>"


@pytest.mark.parametrize("style", ["api", "shuffled", "overpass", "inline", "editor"])
def test_openstreetmap_xml_reads_in_any_order(tmp_path, style):
    (tmp_path / "export").write_text(osm_xml(style))
    city = load_buildings(tmp_path / "export", CENTER, 100)
    assert city.roofs(SPOTS) == pytest.approx(ROOFS, abs=0.01)
    assert city.report["credit"] == "© OpenStreetMap contributors"


@pytest.mark.parametrize("center", [CENTER, (-16.8, 179.9999)])
def test_the_default_centre_is_the_middle_despite_strays(geojson, center):
    spots = [(x, y) for x in (-90, -60, 90) for y in (-90, 0, 90)] + [(9000, 500)]
    city = load_buildings(geojson(*(feature(ring(*s, 10, center)) for s in spots)), half_width=100)
    assert city.center == pytest.approx(center, abs=2e-6)
    assert "middle of the buildings" in city.report["warnings"][0]


def test_a_cell_past_the_data_is_warned_of(geojson):
    spots = [(x, y) for x in range(-200, 201, 40) for y in range(-200, 121, 40)]
    path = geojson(*(feature(ring(*spot), height=9) for spot in [*spots, (0, 5000)]))
    assert load_buildings(path, CENTER, 120).report["warnings"] == []
    assert load_buildings(path, CENTER, 1).report["built_fraction"] == 1
    (warning,) = load_buildings(path, CENTER, 200).report["warnings"]
    assert "past the data by 70 m to the north," in warning


def test_a_large_file_is_read_only_about_the_centre(tmp_path, monkeypatch, geojson):
    path = geojson(feature(ring(0, 0)), feature(ring(5000, 0)), feature(ring(9000, 0)))
    whole = load_buildings(path, CENTER, 100)
    monkeypatch.setattr("uavgym.cities.rows.LARGE_BYTES", 0)
    monkeypatch.setattr("uavgym.cities.rows.MAX_FEATURES", 2)
    city = load_buildings(path, CENTER, 100)
    assert (city.describe(), city.report["features_read"]) == (whole.describe(), 1)
    with pytest.raises(InputError, match="limit of 2 features"):
        load_buildings(path)


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"center": CENTER[::-1]}, "look swapped"),
        ({"center": (139.7, 35.7)}, "looks swapped"),
        ({"center": (40.85, -73.98)}, r"no buildings within 500 m.* 11\.1 km away"),
        ({"center": "here"}, "LAT,LON"),
        ({"half_width": -1}, "half_width must be"),
        ({"height_unit": "yards"}, "'m' or 'ft'"),
        ({"default_height": 0}, "default_height must be"),
        ({"layer": "houses"}, "no single layer 'houses'"),
    ],
)
def test_bad_keywords_name_their_cause(geojson, monkeypatch, keywords, cause, large):
    if large:
        monkeypatch.setattr("uavgym.cities.rows.LARGE_BYTES", 0)
    with pytest.raises(InputError, match=cause):
        load_buildings(geojson(feature(ring(0, 0))), **keywords)


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_bad_files_name_their_cause(tmp_path, geojson):
    for name in ("bare.shp", "bare.gpkg"):
        with pytest.raises(InputError, match="no coordinate system"):
            load_buildings(write_layer(tmp_path / name, crs=None))
    (tmp_path / "bare.dbf").unlink()
    with pytest.raises(InputError, match=r"lacks its part 'bare\.dbf'"):
        load_buildings(tmp_path / "bare.shp")
    for features, cause in [
        ([feature([[5e5, 4e6], [5e5, 5e6], [6e5, 4e6], [5e5, 4e6]])], "do not fit its coordinate"),
        ([feature([point[::-1] for point in ring(0, 0, 9, (35.7, 139.7))])], "look swapped"),
        ([feature(*place(0, 0), kind="Point")], "no buildings"),
        ([feature(ring(0, 0), building="no")], "no buildings"),
        ([], "no buildings"),
    ]:
        with pytest.raises(InputError, match=cause):
            load_buildings(geojson(*features))


@pytest.mark.parametrize("part", ["a.shp", "a.dbf", "a.shx", "a.fgb", "a.geojsonl", "a.gpkg"])
def test_a_file_cut_short_is_refused_and_not_half_read(tmp_path, part):
    path = write_layer(tmp_path / part.replace("dbf", "shp").replace("shx", "shp"))
    (tmp_path / part).write_bytes((tmp_path / part).read_bytes()[:-10])
    with pytest.raises(InputError, match="damaged or cut short"):
        load_buildings(path, CENTER)


def test_polygons_mean_buildings_and_points_or_tables_a_trace(tmp_path, geojson):
    point = feature(*place(0, 0), kind="Point")
    assert is_building_file(geojson(point, point, feature(ring(0, 0))))
    assert not is_building_file(geojson(point))
    assert not is_building_file(geojson(*[point] * 50, feature(ring(0, 0))))
    (tmp_path / "a.csv").write_text("time,lat,lon\n")
    assert not any(map(is_building_file, (tmp_path / "a.csv", tmp_path, tmp_path / "absent")))


def test_random_cities_need_no_extra_and_files_name_it(geojson):
    script = (
        "import sys; sys.modules.update(shapely=None, pyogrio=None, pyproj=None, scipy=None)\n"
        "from uavgym.cities import *\n"
        "print(random_city('urban', 99, 0).clearances([[0, 0]], [[9, 9]]).shape)\n"
        "load_buildings(sys.argv[1])"
    )
    done = subprocess.run([sys.executable, "-c", script, geojson()], capture_output=True, text=True)
    assert done.stdout.strip() == "(1, 1)"
    assert "pip install '.[maps]'" in done.stderr.splitlines()[-1]


def test_a_feature_of_a_misspelt_type_is_counted_as_broken(geojson):
    good = feature(ring(0, 0), height=10)
    report = load_buildings(geojson(good, good | {"type": "FEATURE"}), CENTER).report
    assert report["skipped"]["broken"] == 1
