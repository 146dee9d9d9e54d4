"""The forms in which mobility data comes are read with no hints, or called by their names."""

import gzip
import re
import sys

import numpy as np
import pytest
from pyproj import Transformer
from traces.made_up import (
    BEIJING,
    PHILADELPHIA,
    PORTO,
    ROME,
    assert_first_fixes,
    collection,
    feature,
    geojson,
    gpx,
    lines,
    notes_on,
    sumo_xml,
    walkers,
)

from uavgym.traces import features, load_trace, table

SUMO = "timestep_time;vehicle_angle;vehicle_id;vehicle_pos;vehicle_x;vehicle_y\n"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{who};{time}.25+00;POINT({lat} {lon})"),
        ("", "{who},{time},POINT ({lon} {lat})"),
        ("", "{who} {time} POINT({lat} {lon})"),
        ("id\tt\tgeom\n", "{who}\t{epoch}\tSRID=4326;POINT Z ({lon} {lat} 12)"),
        ("id,time,location\n", '{who},{time:%m/%d/%Y %I:%M %p},"({lat}, {lon})"'),
        ("id,time,location\n", "{who},{time},{lat}/{lon}"),
        ("id,time,coordinates\n", '{who},{time},"{lat}, {lon}"'),
        ("", "{who},{time},{lon} {lat}"),
        ("", "{who},{time},{lon},{lat}"),
        ("", "{lat} {lon} {who} {epoch}"),
        ("", "{who},{epoch}000,{lat},{lon},{seconds}.12345,1.{epoch}"),
        ("X;Y;tracker;t\n", "{lon};{lat};{who};{time}"),
        ("x,y,tracker,t\n", "{lat},{lon},{who},{time}"),
    ],
)
def test_the_order_of_unnamed_degrees_is_told_by_their_range_or_the_centre(save, header, row):
    for place in (BEIJING, PHILADELPHIA):
        fixes = walkers(place)
        found = load_trace(save(lines(fixes, row, header)))
        assert found.center == pytest.approx(place, abs=0.01)
        assert found.sizes.tolist() == [3] * 6
    fixes = walkers(ROME)
    assert_first_fixes(load_trace(save(lines(fixes, row, header)), ROME), fixes)


def test_a_point_that_could_be_either_way_round_is_put_to_the_user(save, refusal):
    fixes = walkers(ROME)
    path = save(lines(fixes, "{who};{time};POINT({lat} {lon})").replace(".", ","))
    assert "(--center) such as 41.8" in refusal(path, None)
    assert "'3.1' and '3.2'" in refusal(path, None)
    named = load_trace(path, lat_column="3.1", lon_column="3.2", id_column=1)
    assert named.center == pytest.approx(ROME, abs=0.01)
    assert_first_fixes(load_trace(path, ROME, lat_column=3, lon_column=3, id_column=1), fixes)


@pytest.mark.parametrize(
    ("header", "cell"),
    [("lat/lon", "{lat}/{lon}"), ("LngLat", '"{lon},{lat}"'), ("Lat / Long", "{lat}°N {lon}°E")],
)
def test_a_header_that_names_both_degrees_gives_their_order(save, header, cell):
    fixes = walkers(ROME)
    text = lines(fixes, "{who},{time}," + cell, f"id,time,{header}\n")
    assert load_trace(save(text)).center == pytest.approx(ROME, abs=0.01)
    assert_first_fixes(load_trace(save(text), ROME), fixes)
    rough = lines(fixes.round({"lat": 2, "lon": 2}), "{who},{time}," + cell, f"id,time,{header}\n")
    assert load_trace(save(rough)).center == pytest.approx(ROME, abs=0.02)


def test_a_geopackage_is_read_from_its_layer_of_points(tmp_path, save, refusal):
    raw, shapely = pytest.importorskip("pyogrio.raw"), pytest.importorskip("shapely")
    fixes, path = walkers(), tmp_path / "walks.gpkg"
    move = Transformer.from_crs(4326, 32650, always_xy=True)
    points = shapely.points(*move.transform(fixes["lon"], fixes["lat"]))

    def add(layer, shapes, kind):
        columns = [fixes["time"].to_numpy("datetime64[ms]"), fixes["who"].to_numpy()]
        options = {"layer": layer, "geometry_type": kind, "crs": "EPSG:32650"}
        raw.write(path, shapely.to_wkb(shapes), columns, ["time", "user_id"], **options)

    add("zones", shapely.buffer(points, 9, quad_segs=1), "Polygon")
    add("monday", points, "Point")
    assert_first_fixes(load_trace(path, BEIJING), fixes)
    assert_first_fixes(load_trace(save(gzip.compress(path.read_bytes()), "a.gz"), BEIJING), fixes)
    assert "cut short" in refusal(save(path.read_bytes()[:9000], "cut.gpkg"))
    add("tuesday", points, "Point")
    assert "--sheet" in refusal(path, BEIJING)
    assert load_trace(path, BEIJING, sheet="Tuesday").report["sheet"] == "tuesday"


def test_a_point_may_be_in_metres(save, refusal):
    fixes = walkers()
    path = save(lines(fixes, "{who},{time},POINT({x} {y})", "id,time,wkt\n"))
    assert "--x-column" in refusal(path, None)
    assert_first_fixes(load_trace(path, (0, 0), x_column="wkt"), fixes)


def test_a_polyline_is_a_trip_from_its_first_point(save):
    fixes = walkers(PORTO, every=600)
    row = '"{who}","{epoch}","[[{lon},{lat}],[-8.5,41.2]]"'
    path = save(lines(fixes, row, 'TAXI_ID,TIMESTAMP,POLYLINE\n"1","1715673600","[]"\n'))
    trace = load_trace(path, PORTO)
    assert_first_fixes(trace, fixes)
    assert trace.report["rows_dropped"] == {"no position": 1}
    assert "id" not in trace.report["columns"]
    assert load_trace(path).center == pytest.approx(PORTO, abs=0.01)


def test_degrees_that_are_named_as_metres_are_warned_of():
    fixes = walkers()
    mapped = fixes[["time"]].assign(X=fixes["lon"], Y=fixes["lat"])
    assert notes_on(load_trace(mapped, x_column="X", y_column="Y"), "may be degrees")
    country = mapped.assign(X=fixes["x"] / 50 + 100, Y=fixes["y"] / 50 + 30)
    assert notes_on(load_trace(country), "may be degrees")
    assert not notes_on(load_trace(country, half_width=10), "may be degrees")
    assert not notes_on(load_trace(fixes[["time", "x", "y"]]), "may be degrees")


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("gbk", "车辆编号,时间,经度,纬度"),
        ("gbk", "车牌号,GPS时间,百度经度,百度纬度"),
        ("big5", "id,時間,經度,緯度"),
        ("cp932", "id,日時,経度,緯度"),
        ("cp949", "id,시간,경도,위도"),
    ],
)
def test_an_east_asian_code_page_is_told_by_its_header(save, encoding, header):
    fixes = walkers()
    content = lines(fixes, "{who},{time},{lon},{lat}", f"{header}\n").encode(encoding)
    trace = load_trace(save(content), BEIJING)
    assert_first_fixes(trace, fixes)
    assert trace.report["columns"]["lat"] == header.split(",")[3]


@pytest.mark.parametrize("blank", [2, 400])
@pytest.mark.parametrize("form", ["{time}", "{epoch}"])
def test_first_rows_with_no_position_are_dropped_and_are_no_header(save, blank, form):
    fixes = walkers(PHILADELPHIA, every=600)
    row = f"CALL,{form},NORTH TOWN,MAIN ST"
    path = save(lines(fixes[:1], f",,{row}") * blank + lines(fixes, "{lat},{lon}," + row))
    for keywords in ({}, {"lat_column": 1, "lon_column": 2, "time_column": 4}):
        trace = load_trace(path, PHILADELPHIA, **keywords)
        assert_first_fixes(trace, fixes)
        assert trace.report["rows_dropped"] == {"no position": blank}


def test_a_first_row_with_one_bad_value_is_dropped_and_is_no_preamble(save):
    rows = lines(walkers(every=600), "{lat},{lon},0,{epoch}", "#REF!,116.31,0,1715673600\n")
    assert load_trace(save(rows)).report["rows_dropped"] == {"unreadable position": 1}


def test_sumo_csv_is_in_seconds_and_may_hold_persons_too(save):
    fixes = walkers()
    path = save(lines(fixes, "{seconds}.00;90.00;v{who};5.10;{x};{y}", SUMO + "0.00;;;;;\n"))
    assert_first_fixes(load_trace(path, (0, 0)), fixes)
    both = lines(fixes[fixes["who"] < 3], "{seconds};90;{who};5;{x};{y};;;")
    both += lines(fixes[fixes["who"] == 3], "{seconds};;;;;;1;{x};{y}")
    path = save(SUMO.replace("\n", ";person_id;person_x;person_y\n") + both)
    assert_first_fixes(load_trace(path, (0, 0)), fixes)


@pytest.mark.parametrize("write", [sumo_xml, gpx, geojson])
@pytest.mark.parametrize(
    "saved",
    [
        str.encode,
        lambda text: text.replace("\n", "").encode("utf-8-sig"),
        lambda text: text.replace("UTF-8", "UTF-16").encode("utf-16"),
        lambda text: text.replace("UTF-8", "GBK").replace("veh1", "车").encode("gb18030"),
        lambda text: gzip.compress(text.encode()),
    ],
    ids=["plain", "one line", "utf-16", "gbk", "gzip"],
)
def test_markup_is_read_however_it_is_saved(save, write, saved):
    if write is not sumo_xml:
        pytest.importorskip("pyogrio")
    fixes = walkers()
    trace = load_trace(save(saved(write(fixes))), (0, 0) if write is sumo_xml else BEIJING)
    assert_first_fixes(trace, fixes)
    first = "0 s" if write is sumo_xml else "2024-05-14T08:00:00"
    assert trace.report["file_first_time"] == first


def test_sumo_in_degrees_is_read_as_degrees(save):
    fixes = walkers(ROME)
    path = save(sumo_xml(fixes.assign(x=fixes["lon"], y=fixes["lat"])))
    assert load_trace(path).center == pytest.approx(ROME, abs=0.01)


def test_geojson_takes_the_date_forms_of_csv_and_asks_the_same_questions(save, refusal):
    pytest.importorskip("pyogrio")
    fixes = walkers()
    trace = load_trace(save(geojson(fixes, "%d/%m/%y %H:%M:%S")), BEIJING)
    assert trace.report["first_time"] == "2024-05-14T08:00:00"
    assert "--day-first" in refusal(save(geojson(fixes, "04/%m/%Y %H:%M:%S")), BEIJING)


@pytest.mark.parametrize("form", ["%d/%m/%y %H:%M:%S", "%Y/%m/%d %I:%M:%S %p", "%d.%m.%Y %H:%M"])
def test_gpx_takes_the_date_forms_and_decimal_commas_of_csv(save, monkeypatch, form):
    pytest.importorskip("pyogrio")
    monkeypatch.setattr(features, "BLOCK", 97)  # so that blocks end inside every kind of tag
    fixes = walkers()
    text = gpx(fixes.assign(time=fixes["time"] + np.timedelta64(12, "h")), form)
    trace = load_trace(save(re.sub(r'(lat="\d+)\.', r"\1,", text)), BEIJING)
    assert_first_fixes(trace, fixes)
    assert trace.report["first_time"] == "2024-05-14T20:00:00"


def test_a_gpx_point_with_no_latitude_is_dropped_and_not_put_on_the_equator(save):
    pytest.importorskip("pyogrio")
    text = re.sub(r'lat="[\d.]+"', 'lat="unknown"', gpx(walkers()), count=2)
    assert load_trace(save(text), BEIJING).report["rows_dropped"]["no position"] == 2


def test_a_geojson_feature_that_is_not_marked_as_one_counts_as_dropped(save, monkeypatch):
    pytest.importorskip("pyogrio")
    monkeypatch.setattr(features, "BLOCK", 97)
    text = geojson(walkers(every=600)).replace('"Feature"', '"feature"', 2)
    report = load_trace(save(text), BEIJING).report
    assert (report["rows_read"], report["rows_dropped"]) == (18, {'"type" is not "Feature"': 2})


def test_the_times_of_a_lines_vertices_win_over_that_of_the_line(save):
    pytest.importorskip("pyogrio")
    fixes = walkers()
    tracks = [
        feature(
            "LineString",
            own[["lon", "lat"]].values.tolist(),
            time="2024-05-14 08:00",
            coordTimes=own["time"].astype(str).tolist(),
        )
        for _, own in fixes.groupby("who")
    ]
    assert_first_fixes(load_trace(save(collection(tracks)), BEIJING), fixes)


def test_sumos_readable_times_run_on_past_a_day(save):
    def readable(match):
        days, rest = divmod(int(match[1]) + 84_600, 86_400)
        return f'time="{"1:" * days}{rest // 3600:02}:{rest // 60 % 60:02}:{rest % 60:02}"'

    fixes = walkers()
    trace = load_trace(save(re.sub(r'time="(\d+).00"', readable, sumo_xml(fixes))), (0, 0))
    assert_first_fixes(trace, fixes)
    assert trace.report["file_last_time"] == "88140 s"


def test_scaled_degrees_are_not_taken_for_metres_in_silence(refusal):
    fixes = walkers()
    scaled = fixes[["time"]].join((fixes[["lat", "lon"]] * 1e6).round())
    assert "power of ten" in refusal(scaled, None)
    assert notes_on(load_trace(scaled, x_column="lon", y_column="lat"), "may be degrees")


def test_a_geojson_line_is_a_trip_unless_each_vertex_has_a_time(save):
    pytest.importorskip("pyogrio")
    fixes = walkers()
    tracks = [
        feature("LineString", own[["lon", "lat"]].values.tolist(), times=own["epoch"].tolist())
        for _, own in fixes.groupby("who")
    ]
    assert_first_fixes(load_trace(save(collection(tracks)), BEIJING), fixes)
    east, north = Transformer.from_crs(4326, 3857).transform(fixes["lat"], fixes["lon"])
    trips = [
        feature("LineString", [[x, y], [0, 0]], id=fix.who, time=fix.epoch)
        for x, y, fix in zip(east, north, fixes.itertuples(), strict=True)
    ]
    crs = {"type": "name", "properties": {"name": "EPSG:3857"}}
    trace = load_trace(save(collection(trips, crs=crs)), BEIJING)
    np.testing.assert_allclose(np.sort(trace.positions[:, 0]), np.sort(fixes["x"]), atol=0.03)


@pytest.mark.parametrize("write", [gpx, geojson])
def test_a_map_format_that_cannot_be_read_says_why(save, refusal, monkeypatch, write):
    pytest.importorskip("pyogrio")
    cut = refusal(save(write(walkers())[:3000]))
    assert "cut short" in cut
    assert "uavgym-" not in cut
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    assert "[maps]" in refusal(save(write(walkers())))


@pytest.mark.parametrize("root", ["fcd-export", "gpx"])
def test_xml_entities_are_neither_expanded_nor_fetched(save, refusal, root):
    secret = save("hidden", "secret.txt")
    for entity in ('"ha"', f'SYSTEM "{secret.as_uri()}"'):
        path = save(f"<!DOCTYPE {root} [<!ENTITY a {entity}>]><{root}>&a;</{root}>")
        assert "entities" in refusal(path)


def test_xml_is_held_to_the_limits_as_it_streams(save, refusal, monkeypatch):
    assert "cut short at line" in refusal(save(sumo_xml(walkers())[:-99]))
    assert "100 levels" in refusal(save("<fcd-export>" + "<a>" * 999))
    monkeypatch.setattr(table, "MAX_ROWS", 99)
    assert "99 rows" in refusal(save(sumo_xml(walkers())))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ('$ns_ at 0 "$node_(0) setdest 100 200 0"\n' * 9, "ns-2"),
        ("#\n# nodes: 9\n" + "$node_(0) set X_ 12.5\n" * 400, "ns-2"),
        ("0.0 10.5 20.5 " * 500 + "\n", "BonnMotion"),
        ("$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,,*47\n", "NMEA"),
        ('<?xml version="1.0"?><kml/>', "KML"),
        ("<!DOCTYPE html>\n<html><br>", "HTML"),
        ("<routes></routes>", "--fcd-output"),
        ('{"rows": []}', "not GeoJSON"),
        (gzip.compress(bytes(257) + b"ustar" + bytes(999)), "tar"),
        (b"SQLite format 3\0", "SQLite"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 13 else "",
)
def test_a_format_that_is_not_read_is_called_by_its_name(save, refusal, content, name):
    assert name in refusal(save(content))


@pytest.mark.parametrize("rows", [9, 180])
def test_every_missing_flag_is_named_at_once_and_no_data_as_the_header(save, refusal, rows):
    fixes = walkers()[:rows]
    message = refusal(save(lines(fixes, "{seconds}\t{who}\t{x}\t{y}")))
    assert all(f"--{flag}" in message for flag in ("x-column", "time-column", "time-unit", "id-c"))
    named = refusal(save(lines(fixes, "{seconds},{x},{y}", "step,a,b\n")), time_column="step")
    assert all(text in named for text in ("--x-column", "--time-unit", "'step', 'a', 'b'"))
    assert "no header" in refusal(save(lines(fixes, "cab {who};{time};Main Street")))
