"""`uavgym inspect` reports the right reading of an hour of fixes, in each of the field's forms."""

import json

import pytest
from traces.made_up import (
    BEIJING,
    PHILADELPHIA,
    PORTO,
    ROME,
    SAN_FRANCISCO,
    cab,
    geojson,
    gpx,
    lines,
    plt,
    sumo_xml,
    walkers,
)

from uavgym.cli import main


def rows(row, header="", encoding="utf-8"):
    return lambda fixes: lines(fixes, row, header).encode(encoding)


def cabs(fixes):
    return {f"new_{who}.txt": cab(own) for who, own in fixes.groupby("who")}


NO_PLACE = ",,CALL,2024-05-14 08:00:00,NORTH TOWN\n"
SUMO = "timestep_time;vehicle_id;vehicle_x;vehicle_y\n"
FORMS = {  # writer, place, people, seconds between fixes
    "ids": (rows("{who},{time},{lat},{lon}", "id,timestamp,latitude,longitude\n"), ROME, 3, 15),
    "plt": (plt, BEIJING, 1, 10),
    "xy": (rows("{lon},{lat},{who},{time}", "X,Y,tracker,t\n"), BEIJING, 3, 600),
    "gbk": (rows("{who},{time},{lon},{lat}", "车辆编号,时间,经度,纬度\n", "gbk"), BEIJING, 3, 600),
    "point": (rows("{who};{time}.25+00;POINT({lat} {lon})"), ROME, 3, 60),
    "polyline": (rows('{epoch},"[[{lon},{lat}],[-8,41]]"', "TIMESTAMP,POLYLINE\n"), PORTO, 3, 600),
    "blanks": (rows("{lat},{lon},CALL,{time},NORTH TOWN", NO_PLACE * 2), PHILADELPHIA, 3, 600),
    "folder": (cabs, SAN_FRANCISCO, 3, 600),
    "epoch": (rows("{lat} {lon} 0 {epoch}"), SAN_FRANCISCO, 3, 600),
    "sumo csv": (rows("{seconds};v{who};{x};{y}", SUMO), None, 3, 600),
    "sumo xml": (sumo_xml, None, 3, 600),
    "gpx": (gpx, ROME, 1, 600),
    "geojson": (geojson, BEIJING, 3, 600),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_reported_as_it_was_written(form, save, tmp_path, capsys, monkeypatch):
    if form in ("gpx", "geojson"):
        pytest.importorskip("pyogrio")
    write, place, people, every = FORMS[form]
    fixes = walkers(place or BEIJING, people, every)
    content = write(fixes)
    (tmp_path / "data").mkdir()
    files = content if form == "folder" else {"file": content}
    paths = [save(text, f"data/{name}") for name, text in files.items()]
    monkeypatch.chdir(tmp_path)
    if form not in ("gbk", "sumo xml"):  # one in degrees and one in metres are drawn
        monkeypatch.setattr("uavgym.figures.density.density_figure", lambda _: None)
        monkeypatch.setattr("uavgym.figures.style.save_figure", lambda *_: None)
    hint = ["--center", "41.89,12.48"] if form == "point" else []  # 12.48 N, 41.89 E is land too
    with pytest.raises(SystemExit) as ending:
        main(["inspect", "data" if form == "folder" else str(paths[0]), "--json", *hint])
    assert not ending.value.code

    report = json.loads(capsys.readouterr().out)
    blank = 2 if form == "blanks" else 0
    dropped = report["rows_dropped"]
    dropped.pop("same id in the slot", None)
    assert dropped == ({"no position": blank} if blank else {})
    assert (report["rows_read"], report["slots"]) == (len(fixes) + blank, 6)
    if form == "plt":
        assert any("one person's" in note and "--id-column" in note for note in report["notes"])
    else:
        assert report["users_per_slot"] == people
    span = [time.isoformat() for time in fixes["time"].agg(["min", "max"])]
    assert [report["file_first_time"], report["file_last_time"]] == (
        span if place else ["0 s", "3000 s"]
    )
    assert report["center"] == (
        pytest.approx(place, abs=0.02) if place else pytest.approx([0, 0], abs=1000)
    )
    assert any("a verdict needs 10" in note for note in report["notes"])
