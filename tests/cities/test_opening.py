"""Vector files open by their content, and none can send the reader anywhere else."""

import gzip
import json
import socket
import sqlite3
import sys
import zipfile
from contextlib import closing

import numpy as np
import pytest

from uavgym import InputError
from uavgym._gis import open_vector, vector_formats

raw = pytest.importorskip("pyogrio.raw")
shapely = pytest.importorskip("shapely")

POINT = {"type": "Point", "coordinates": [10.5, 59.5, 12]}
FEATURE = {"type": "Feature", "properties": {"name": "Bjørvika", "type": "link"}, "geometry": POINT}
TEXT = json.dumps({"type": "FeatureCollection", "features": [FEATURE] * 2}, indent=1)
TEXT = TEXT.replace("\\u00f8", "ø")
GPX = (
    '<?xml version="1.0" encoding="{}"?>\n<gpx version="1.1" creator="x">'
    + '<wpt lat="59.5" lon="10.5"><name>Bjørvika</name></wpt>' * 2
    + "</gpx>"
)


def contents(path):
    with open_vector(path) as layers:
        rows = layers[0].read()
    return [shapely.from_wkb(g).coords[0] for g in rows.geometry], list(rows.columns["name"])


def write(path, driver):
    points = shapely.to_wkb(shapely.points([[10.5, 59.5]] * 2))
    names = [np.array(["Bjørvika"] * 2, dtype=object)]
    raw.write(path, points, names, ["name"], driver=driver, geometry_type="Point", crs="EPSG:4326")
    return path


EXPECTED = [(10.5, 59.5)] * 2, ["Bjørvika"] * 2


@pytest.fixture
def listener():
    """A local port, to which nothing may have connected by the end of the test."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"http://127.0.0.1:{server.getsockname()[1]}/data"
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(TEXT.replace("\n", end).encode() for end in ("\n", "\r\n", "\r")),
        gzip.compress(TEXT.encode()),
        (json.dumps(FEATURE) + "\r\n").encode() * 2,
        *(GPX.format(name).encode(name) for name in ("UTF-8", "UTF-16", "ISO-8859-1")),
    ],
    ids=lambda content: str(len(content)),
)
def test_text_reads_the_same_in_any_encoding_and_under_any_name(tmp_path, content):
    path = tmp_path / "odd!name?.zip"
    path.write_bytes(content)
    assert contents(path) == EXPECTED


@pytest.mark.parametrize(
    ("name", "driver"), [("a.shp", "ESRI Shapefile"), ("a.gpkg", "GPKG"), ("a.fgb", "FlatGeobuf")]
)
def test_binary_formats_read_plain_and_from_a_folder_in_a_zip(tmp_path, name, driver):
    assert contents(write(tmp_path / name, driver)) == EXPECTED
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for part in tmp_path.glob("a.*"):
            archive.write(part, f"../export/{part.name.upper()}")
            archive.write(part, f"__MACOSX/._{part.name}")
        archive.writestr("metadata.json", '{"title": "points"}')
    assert contents(tmp_path / "all.zip") == EXPECTED
    assert vector_formats(tmp_path / "all.zip") == [driver.removeprefix("ESRI ")]


def test_urls_and_virtual_paths_are_refused(listener):
    for path in (listener, f"/vsicurl/{listener}", f"zip+{listener}", "/vsizip/a.zip/a.shp"):
        with pytest.raises(InputError, match="URL or a virtual path"):
            contents(path)


@pytest.mark.parametrize("packing", ["plain", "zip", "gzip"])
def test_a_file_that_points_elsewhere_is_refused_whatever_its_name(tmp_path, listener, packing):
    virtual = (
        f'<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>{listener}</SrcDataSource>'
        "</OGRVRTLayer></OGRVRTDataSource>"
    )
    link = json.dumps({"type": "link", "properties": {"href": listener}})
    for text in (
        virtual,
        f"<osm/>{virtual}",
        f"<OGRWFSDataSource><URL>{listener}</URL></OGRWFSDataSource>",
        json.dumps({"type": "gdal_streamed_alg", "command_line": f"gdal vector info {listener}"}),
        f'<!DOCTYPE osm SYSTEM "{listener}"><osm/>',
        TEXT.replace("{", f'{{"crs": {link},', 1),
        TEXT.replace('"coordinates"', f'"\\u0043rs" : {link.replace("link", "URL")},"coordinates"'),
    ):
        path = tmp_path / "map.geojson"
        path.write_bytes(gzip.compress(text.encode()) if packing == "gzip" else text.encode())
        if packing == "zip":
            with zipfile.ZipFile(path, "w") as archive:
                archive.writestr("map.shp", text)
        with pytest.raises(InputError, match="points to another source"):
            contents(path)


def test_a_geopackage_with_a_table_in_another_file_is_refused(tmp_path):
    path = write(tmp_path / "a.gpkg", "GPKG")
    sql = "CREATE VIRTUAL TABLE other USING VirtualOGR('other.shp')"
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        database.execute("INSERT INTO sqlite_master VALUES ('table','other','other',0,?)", [sql])
    with pytest.raises(InputError, match="points to another source"):
        contents(path)


def test_a_geopackage_open_in_an_editor_reads_with_its_latest_changes(tmp_path):
    path = write(tmp_path / "a.gpkg", "GPKG")
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("DELETE FROM a WHERE fid = 2")
        assert contents(path)[1] == ["Bjørvika"]


def test_the_size_limit_counts_unpacked_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr("uavgym._gis.formats.MAX_BYTES", 5000)
    content = TEXT.encode() + b" " * 5000
    (tmp_path / "a.json").write_bytes(content)
    (tmp_path / "a.gz").write_bytes(gzip.compress(content))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.json", content)
    for name in ("a.json", "a.gz", "a.zip"):
        with pytest.raises(InputError, match="size limit of 5,000 bytes"):
            contents(tmp_path / name)


def test_a_damaged_file_is_named_in_one_line(tmp_path):
    package = write(tmp_path / "a.gpkg", "GPKG").read_bytes()
    garbled = package.replace(b"CREATE TABLE gpkg_", b"CREATE \xffABLE gpkg_")
    texts = TEXT.encode()[:-40], GPX.encode()[:-20]
    (tmp_path / "cut").touch()
    with pytest.raises(InputError, match="cut' is empty"):
        contents(tmp_path / "cut")
    for content in (b"PK\3\4", package[:5000], garbled, *texts):
        (tmp_path / "cut").write_bytes(content)
        with pytest.raises(InputError, match=r"^[^\n]*cut'[^\n]* damaged[^\n]*$"):
            contents(tmp_path / "cut")


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    (tmp_path / "a.json").write_text(TEXT, encoding="utf-8")
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    assert vector_formats(tmp_path / "a.json") == ["GeoJSON"]
    with pytest.raises(InputError, match=r"needs pyogrio.*\[maps\]"):
        contents(tmp_path / "a.json")
