"""A folder or a zip of files is one trace."""

import gzip

import pytest
from traces.made_up import (
    BEIJING,
    SAN_FRANCISCO,
    assert_first_fixes,
    cab,
    gpx,
    lines,
    notes_on,
    plt,
    walkers,
    zipped,
)

from uavgym.traces import load_trace, table


@pytest.fixture(params=["folder", "zip"])
def pack(request, tmp_path):
    def pack(files):
        path = tmp_path / "data"
        if request.param == "zip":
            path.write_bytes(zipped(files))
            return path
        for name, content in files.items():
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            (path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return pack


def cabs(fixes):
    return {f"new_{who}.txt": cab(own) for who, own in fixes.groupby("who")}


@pytest.mark.parametrize("every", [60, 600])
def test_each_file_is_a_person(pack, every):
    fixes = walkers(SAN_FRANCISCO, every=every)
    beside = {"_cabs.txt": '<cab id="a" updates="9"/>\n' * 999, "README": "Cabs", "new_0.txt": ""}
    path = pack(cabs(fixes) | beside)
    trace = load_trace(path, SAN_FRANCISCO)
    assert_first_fixes(trace, fixes)
    assert trace.report["columns"] == {"lat": 1, "lon": 2, "time": 4, "id": "file"}
    assert (trace.report["files"], trace.name) == (3, "data")
    assert "'_cabs.txt', 'new_0.txt'" in notes_on(trace, "left out 2 of the 5")[0]
    assert len(load_trace(path, id_column="none").positions) == len(fixes)


def test_a_subfolder_of_files_that_follow_one_another_is_one_person(pack):
    fixes = walkers()
    parts = fixes.groupby(["who", fixes["seconds"] // 1740])
    files = {f"Data/{who:03}/Trajectory/{part}.plt": plt(own) for (who, part), own in parts}
    files |= {"Data/001/labels.txt": "Start Time\tMode\n2024/05/14 08:00:00\tbus\n", "a.pdf": "%"}
    path = pack(files | {"Data/002/Trajectory/none.plt": plt(fixes[:0])})
    trace = load_trace(path, BEIJING)
    assert_first_fixes(trace, fixes)
    assert trace.report["rows_read"] == len(fixes)
    assert load_trace(path, BEIJING, id_column="file").report["people_in_cell"] == 9


def test_a_subfolder_of_files_at_the_same_time_is_several_people(pack):
    fixes = walkers(people=4)
    files = {f"{who % 2}/{who}.txt": cab(own) for who, own in fixes.groupby("who")}
    assert_first_fixes(load_trace(pack(files), BEIJING), fixes)


def test_files_of_periods_are_not_people(pack, trips, reads_as_clean):
    months = trips.groupby(trips["time"].dt.month)
    files = {f"{month}.csv": rows.to_csv(index=False) for month, rows in months}
    assert "id" not in reads_as_clean(pack(files))["columns"]


def test_an_id_column_holds_across_files_of_any_layout(pack):
    fixes = walkers()
    early, late = fixes[fixes["seconds"] < 900], fixes[fixes["seconds"] >= 900]
    files = {
        "a.csv": lines(early, "{who},{time},{lat},{lon}", "taxi,time,lat,lon\n").encode("utf-16"),
        "b.csv.gz": gzip.compress(
            lines(late, "{lon};{lat};{epoch};{who}", "lng;lat;t;taxi\n").encode()
        ),
    }
    assert_first_fixes(load_trace(pack(files), BEIJING), fixes)


def test_one_file_settles_the_order_of_day_and_month_for_all(pack, trips, reads_as_clean):
    trips["time"] = trips["time"].dt.strftime("%d/%m/%Y %H:%M:%S")
    reads_as_clean(pack({"a.csv": trips[:50].to_csv(), "b.csv": trips[50:].to_csv()}))


def test_zips_of_several_files_are_read_beside_the_rest(pack, refusal, monkeypatch):
    fixes = walkers(people=5)
    files = list(cabs(fixes).items())
    path = pack(
        {"1.zip": zipped(dict(files[:2])), "2.zip": zipped(dict(files[2:4])), **dict(files[4:])}
    )
    assert_first_fixes(load_trace(path, BEIJING), fixes)
    monkeypatch.setattr(table, "MAX_FILES", 4)
    assert "4 files" in refusal(path, BEIJING)


def test_a_bad_file_in_an_inner_zip_is_named(pack, refusal):
    files = cabs(walkers())
    path = pack(files | {"more.zip": zipped(files | {"bad.txt": "not a track\n"})})
    assert "'more.zip/bad.txt': the file has no rows of times" in refusal(path, BEIJING)


def test_the_first_tracks_of_two_gpx_files_are_two_people(pack):
    pytest.importorskip("pyogrio")
    fixes = walkers(people=4)
    path = pack({f"{n}.gpx": gpx(own) for n, own in fixes.groupby(fixes["who"] % 2)})
    assert_first_fixes(load_trace(path, BEIJING), fixes)
    assert_first_fixes(load_trace(path, BEIJING, id_column="track"), fixes)


def test_a_folder_of_gpx_files_is_a_person_each(pack):
    pytest.importorskip("pyogrio")
    fixes = walkers()
    files = {f"{who}.gpx": gpx(own) for who, own in fixes.groupby("who")}
    assert_first_fixes(load_trace(pack(files), BEIJING), fixes)


@pytest.mark.parametrize(
    "content",
    [
        "not a track\n",
        "not a track\n" * 999,
        bytes(range(256)),
        gzip.compress(b"1 2 3\n" * 99)[:20],
        "39.9 116.3 0 17\n" * 9,
    ],
    ids=["short", "largest", "binary", "cut", "no times"],
)
def test_one_bad_file_is_named(pack, refusal, content):
    assert "'sub/bad.txt'" in refusal(pack(cabs(walkers()) | {"sub/bad.txt": content}), BEIJING)


def test_a_large_file_with_no_fix_does_not_stop_the_guess(pack):
    fixes = walkers()
    trace = load_trace(pack(cabs(fixes) | {"idle.txt": "0 0 0 1715673600\n" * 999}), BEIJING)
    assert_first_fixes(trace, fixes)
    assert trace.report["rows_dropped"]["position 0,0"] == 999


def test_the_file_that_lost_most_rows_is_named(pack):
    files = cabs(walkers())
    files["new_2.txt"] += "0 0 0 1715673600\n"
    assert notes_on(load_trace(pack(files), BEIJING), "1 position 0,0; 1 in 'new_2.txt'")


@pytest.mark.parametrize(
    ("limit", "value", "cause"),
    [("MAX_ROWS", 150, "150 rows"), ("MAX_BYTES", 5000, "MB"), ("MAX_FILES", 2, "2 files")],
)
def test_the_limits_cover_all_the_files_together(pack, refusal, monkeypatch, limit, value, cause):
    files = {f"{name}.gz": gzip.compress(text.encode()) for name, text in cabs(walkers()).items()}
    monkeypatch.setattr(table, limit, value)
    monkeypatch.setattr("uavgym.traces.reading.open_table", None)  # refused before any is parsed
    assert cause in refusal(pack(files), BEIJING)
