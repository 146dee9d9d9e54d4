"""One town in every format, and the formats that are read without GDAL's drivers."""

import gzip
import json
import sys
import tracemalloc
import zipfile

import numpy as np
import pytest
from cities.towns import CENTER, Osm, colons, ring, seven, write_csv, write_parquet
from pyproj import CRS, Transformer

from uavgym import InputError
from uavgym.cities import is_building_file, load_buildings

raw = pytest.importorskip("pyogrio.raw")
shapely = pytest.importorskip("shapely")
pyarrow = pytest.importorskip("pyarrow")
parquet = pytest.importorskip("pyarrow.parquet")

pytestmark = pytest.mark.filterwarnings("ignore:Normalized")  # of a shapefile's cut names

TOWN = [  # rings as (east, north, half a side), and tags
    ([(-60, 0, 20), (-60, 0, 5)], {"building": "yes", "height": "20 m"}),
    ([(0, 0, 25)], {"building": "yes", "height": 120}),
    ([(0, 0, 24.8)], {"building__part": "yes", "height": 15}),
    ([(0, 0, 8)], {"building__part": "yes", "height": 120}),
    ([(60, 0, 10)], {"building": "house", "building__levels": 2, "roof__levels": 1}),
    ([(0, 70, 25), (0, 70, 6)], {"natural": "water"}),
]
ROOFS = {(-75, 0): 20, (-60, 0): 0, (0, 0): 120, (20, 0): 15, (60, 0): 9, (0, 85): 0}
RINGS = [[[seven(point) for point in ring(*one)] for one in rings] for rings, _ in TOWN]
SHAPES = np.array([shapely.Polygon(rings[0], rings[1:]) for rings in RINGS])
ROWS = [colons(tags) for _, tags in TOWN]
COLUMNS = {name: [row.get(name) for row in ROWS] for one in ROWS for name in one}


def save(path):
    if path.suffix in (".osm", ".pbf", ".json"):
        osm = Osm()
        for (outer, *inner), (_, tags) in zip(RINGS, TOWN, strict=True):
            if inner:
                osm.relation([osm.way(outer)], [osm.way(inner[0])], **tags)
            else:
                osm.way(outer, **tags)
        osm.save(path)
        if path.stem == "inline":
            path.write_bytes(osm.overpass(inline=True))
    elif path.suffix == ".csv":
        write_csv(path, SHAPES, COLUMNS)
    elif path.suffix == ".parquet":
        about = {"geometry_types": ["Polygon"]}
        write_parquet(path, shapely.to_wkb(SHAPES), COLUMNS, about, compression="none")
    else:
        values = [np.array(column, dtype=object) for column in COLUMNS.values()]
        raw.write(
            path,
            shapely.to_wkb(SHAPES),
            values,
            [*COLUMNS],
            crs="EPSG:4326",
            geometry_type="Polygon",
        )
    return path


def identity(path, **keywords):
    return load_buildings(path, CENTER, 100, **keywords).describe()["sha256"]


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """The town's hash, which covers its water."""
    city = load_buildings(save(tmp_path_factory.mktemp("town") / "a.geojson"), CENTER, 100)
    assert city.roofs(list(ROOFS)).tolist() == list(ROOFS.values())
    assert city.standable([(0, 85), (0, 70), (-60, 0)]).tolist() == [False, True, True]
    return city.describe()["sha256"]


@pytest.mark.parametrize(
    "name",
    ["a.gpkg", "a.shp", "a.fgb", "a.osm", "a.pbf", "a.json", "inline.json", "a.csv", "a.parquet"],
)
def test_one_town_is_the_same_city_in_every_format(tmp_path, town, name):
    path = save(tmp_path / name)
    assert identity(path) == town
    assert is_building_file(path)


@pytest.mark.parametrize("name", ["a.geojson", "a.gpkg", "a.osm", "a.pbf", "a.json"])
def test_a_small_file_takes_little_memory_however_high_the_limits(tmp_path, town, name):
    path = save(tmp_path / name)
    identity(path)  # for the imports
    tracemalloc.start()
    try:
        assert identity(path) == town
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 30e6  # room for the limit's two million rows would take 170 MB


@pytest.mark.parametrize("name", ["a.osm", "a.pbf"])
def test_a_file_with_more_features_than_its_size_suggests_is_read_whole(
    tmp_path, town, monkeypatch, name
):
    monkeypatch.setattr("uavgym._gis.layers.BYTES_PER_FEATURE", 10**9)
    monkeypatch.setattr("uavgym.cities.rows.MAX_FEATURES", 100)
    assert identity(save(tmp_path / name)) == town


@pytest.mark.parametrize("name", ["a.json", "a.csv", "a.parquet"])
def test_the_new_formats_read_from_gzip_and_zip_within_the_size_limit(
    tmp_path, town, monkeypatch, name
):
    content = save(tmp_path / name).read_bytes()
    (tmp_path / "a.gz").write_bytes(gzip.compress(content))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"download/{name}", content)
    assert identity(tmp_path / "a.gz") == identity(tmp_path / "a.zip") == town
    monkeypatch.setattr("uavgym._gis.formats.MAX_BYTES", int(0.9 * len(content)))
    for packed in (name, "a.gz", "a.zip"):
        with pytest.raises(InputError, match="size limit"):
            identity(tmp_path / packed)


@pytest.mark.parametrize("name", ["a.json", "a.csv", "a.parquet"])
def test_the_new_formats_keep_to_the_limit_on_features(tmp_path, monkeypatch, name):
    monkeypatch.setattr("uavgym.cities.rows.MAX_FEATURES", 3)
    with pytest.raises(InputError, match="limit of 3 features"):
        identity(save(tmp_path / name))


def test_parquet_is_measured_before_a_shared_value_is_written_out(tmp_path, monkeypatch):
    path = write_parquet(tmp_path / "a.parquet", [SHAPES[0].wkb] * 10_000, {})
    monkeypatch.setattr("uavgym._gis.formats.MAX_BYTES", 100 * path.stat().st_size)
    with pytest.raises(InputError, match="size limit"):
        identity(path)


@pytest.mark.parametrize("name", ["a.json", "inline.json", "a.csv", "a.parquet", "a.pbf"])
def test_a_damaged_file_gives_a_city_or_one_line(tmp_path, name):
    path, rng, refused = save(tmp_path / name), np.random.default_rng(0), 0
    content = path.read_bytes()
    for trial in range(30):
        at, length = rng.integers(len(content)), rng.integers(1, 40)
        filling = [b"", rng.bytes(1), rng.bytes(length), content[at - length : at], b"null"]
        skipped = [length, 1, length, 0, 4]
        end = content[at + skipped[trial % 5] :] if trial % 6 else b""
        path.write_bytes(content[:at] + filling[trial % 5] + end)
        try:
            assert load_buildings(path, CENTER, 100).report["tallest"] > 0
        except InputError as error:
            assert "\n" not in str(error)
            refused += 1
    assert refused >= 5


@pytest.mark.parametrize(
    ("separator", "encoding", "edit"),
    [
        (";", "utf-8-sig", lambda text: "Buildings, 2024\n\n" + text + ";;;;;;\n"),
        ("\t", "utf-16", lambda text: text.replace("\n", "\r\n")),
        ("|", "utf-8", lambda text: text.replace("POLYGON", "SRID=4326;polygon")),
        (",", "utf-8", lambda text: text.replace('))"\n', '))",\n')),
        (
            ",",
            "utf-8",
            lambda text: text.replace("\n", ",2020\n").replace("\n", "\n,,,,,,NULL,\n", 1),
        ),
        (",", "cp1252", lambda text: text.replace("geometry", "Géométrie (WKT)")),
    ],
)
def test_csv_reads_as_spreadsheets_and_databases_save_it(tmp_path, town, separator, encoding, edit):
    path = write_csv(tmp_path / "a.csv", SHAPES, COLUMNS, delimiter=separator)
    path.write_bytes(edit(path.read_text()).encode(encoding))
    assert identity(path) == town


def test_googles_open_buildings_read_with_or_without_their_header(tmp_path):
    centres = shapely.get_coordinates(shapely.centroid(SHAPES[[1, 4]]))
    columns = {"latitude": centres[:, 1], "longitude": centres[:, 0], "confidence": [0.8, 0.7]}
    path = write_csv(tmp_path / "a.csv", SHAPES[[1, 4]], columns)
    (tmp_path / "b.csv").write_text(path.read_text().partition("\n")[2])
    for name in ("a.csv", "b.csv"):
        assert load_buildings(tmp_path / name, CENTER).report["heights"]["default"] == 2


def test_csv_whose_polygons_lack_quotes_is_told_so(tmp_path):
    (tmp_path / "a.csv").write_text(f"height,geometry\n20,{SHAPES[1].wkt}\n")
    with pytest.raises(InputError, match=r"line 2 .* put quotes"):
        identity(tmp_path / "a.csv")


def test_tables_may_be_in_another_coordinate_system_if_they_say_so(tmp_path, town):
    move = Transformer.from_crs(4326, 32618, always_xy=True).transform
    shapes, utm = shapely.transform(SHAPES, move, interleaved=False), CRS(32618)
    path = tmp_path / "a.parquet"
    write_parquet(path, shapely.to_wkb(shapes), COLUMNS, {"crs": utm.to_json_dict()})
    assert identity(path) == town
    with pytest.raises(InputError, match="no coordinate system"):
        identity(write_parquet(path, shapely.to_wkb(shapes), COLUMNS, {"crs": None}))
    with pytest.raises(InputError, match=r"\.prj beside"):
        identity(write_csv(tmp_path / "a.csv", shapes, COLUMNS))
    (tmp_path / "a.prj").write_text(utm.to_wkt())
    assert identity(tmp_path / "a.csv") == town


def test_parquet_may_hold_nested_points_or_have_no_metadata(tmp_path, town):
    nested = [[[{"x": x, "y": y} for x, y in one] for one in rings] for rings in RINGS]
    path = write_parquet(tmp_path / "a.parquet", nested, COLUMNS, {"encoding": "polygon"})
    assert identity(path) == town
    tags = pyarrow.array([list(row.items()) for row in ROWS], pyarrow.map_("string", "string"))
    parquet.write_table(pyarrow.table({"geom": shapely.to_wkt(SHAPES, -1), "tags": tags}), path)
    assert identity(path) == town


def test_of_a_large_parquet_file_only_the_groups_by_the_cell_are_read(tmp_path, town, monkeypatch):
    shapes = np.concatenate([SHAPES, shapely.transform(SHAPES, lambda points: points + 1)])
    sides = ("xmin", "ymin", "xmax", "ymax")
    boxes = [dict(zip(sides, box, strict=True)) for box in shapely.bounds(shapes)]
    columns = {name: 2 * values for name, values in COLUMNS.items()} | {"bbox": boxes}
    covering = {"covering": {"bbox": {side: ["bbox", side] for side in sides}}}
    path = tmp_path / "a.parquet"
    write_parquet(path, shapely.to_wkb(shapes), columns, covering, row_group_size=len(SHAPES))
    monkeypatch.setattr("uavgym.cities.rows.LARGE_BYTES", 0)
    monkeypatch.setattr("uavgym._gis.geoparquet.MAX_ROWS", len(SHAPES))
    assert identity(path) == town
    with pytest.raises(InputError, match="limit of 6 rows"):
        load_buildings(path)


def test_overtures_two_files_in_one_zip_make_towers_on_podiums(tmp_path):
    sources = [[{"property": "", "dataset": "OpenStreetMap"}]]
    whole = {"id": ["a"], "has_parts": [True], "height": [120.0], "sources": sources}
    parts = {"id": ["b", "c"], "building_id": ["a", "a"], "height": [15.0, 120.0]}
    alone = write_parquet(tmp_path / "building.parquet", [SHAPES[1].wkb], whole)
    write_parquet(tmp_path / "building_part.parquet", shapely.to_wkb(SHAPES[2:4]), parts)
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        for path in tmp_path.glob("*.parquet"):
            archive.write(path, f"type={path.stem}/part-00000.zstd.parquet")
    city = load_buildings(tmp_path / "both.zip", CENTER, 25)
    assert city.roofs([(0, 0), (20, 0)]).tolist() == [120, 15]
    assert (city.report["warnings"], city.report["credit"]) == ([], "© OpenStreetMap contributors")
    assert "parts that were not read" in load_buildings(alone, CENTER, 25).report["warnings"][0]


def test_tables_of_points_are_traces(tmp_path):
    points = shapely.centroid(SHAPES)
    write_parquet(tmp_path / "a.parquet", shapely.to_wkb(points), {})
    parquet.write_table(pyarrow.table({"lat": [1.0], "lon": [2.0]}), tmp_path / "b.parquet")
    write_csv(tmp_path / "a.csv", points, {})
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("trips.csv", "time,lat,lon\n" * 999)
        archive.write(save(tmp_path / "zones.csv"), "zones.csv")
    assert not any(
        is_building_file(tmp_path / n) for n in ("a.parquet", "b.parquet", "a.csv", "a.zip")
    )


def test_an_overpass_answer_that_timed_out_or_has_no_nodes_is_refused(tmp_path):
    answer = json.loads(save(tmp_path / "a.json").read_text())
    (tmp_path / "a.json").write_text(json.dumps(answer | {"remark": "runtime error: timed out"}))
    with pytest.raises(InputError, match="Overpass stopped early"):
        identity(tmp_path / "a.json")
    ways = [element for element in answer["elements"] if element["type"] == "way"]
    (tmp_path / "a.json").write_text(json.dumps({"elements": ways}))
    with pytest.raises(InputError, match="out geom"):
        identity(tmp_path / "a.json")


@pytest.mark.parametrize(
    ("name", "packages"),
    [("a.geojson", "pyogrio shapely"), ("a.parquet", "pyogrio shapely pyarrow")],
)
def test_the_first_hint_names_every_package_that_a_file_needs(
    tmp_path, monkeypatch, name, packages
):
    path = save(tmp_path / name)
    for missing in packages.split():
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, missing, None)
            assert is_building_file(path)
            with pytest.raises(InputError, match=f"`pip install {packages}`"):
                identity(path)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("CityJSON", '{"type": "CityJSON", "version": "2.0", "CityObjects": {}, "vertices": []}'),
        ("KML", '<?xml version="1.0"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"></kml>'),
        ("CityGML", '<core:CityModel xmlns:gml="http://www.opengis.net/gml"></core:CityModel>'),
        ("TopoJSON", '{"type": "Topology", "objects": {}}'),
    ],
)
def test_a_format_that_is_not_read_is_named_with_the_way_to_convert_it(tmp_path, name, text):
    (tmp_path / "a").write_text(text)
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc", text)
    for path in (tmp_path / "a", tmp_path / "a.kmz"):
        with pytest.raises(InputError, match=f"{name}, which is not read: .*GeoPackage") as caught:
            identity(path)
        assert "damaged" not in str(caught.value)
        assert is_building_file(path)


def test_files_of_one_name_in_a_zip_go_by_their_paths(tmp_path, town):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(write_csv(tmp_path / "a.csv", SHAPES[:1], {}), "old/blocks.csv")
        archive.write(save(tmp_path / "a.csv"), "new/blocks.csv")
    for layer in (None, "blocks"):
        with pytest.raises(InputError, match="'old/blocks', 'new/blocks'"):
            identity(tmp_path / "a.zip", layer=layer)
    for layer in ("new/blocks", "NEW\\blocks.csv"):
        assert identity(tmp_path / "a.zip", layer=layer) == town


def test_a_copy_as_a_table_does_not_hide_the_map_beside_it(tmp_path, town):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(save(tmp_path / "a.geojson"), "a.geojson")
        archive.write(write_csv(tmp_path / "a.csv", SHAPES[:1], {}), "a.csv")
    assert identity(tmp_path / "a.zip") == identity(tmp_path / "a.zip", layer="a") == town
