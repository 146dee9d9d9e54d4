"""The command over buildings: inspect, plan, and agents that remember their city."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

import uavgym
from uavgym.cli.flags import FILES
from uavgym.tasks import make_task
from uavgym.tasks.files import FILE_KEYWORDS, load_files

READ = ["--center", "48.2,16.37", "--half-width", 200, "--height-column", "top"]
READ += ["--height-unit", "ft"]
COARSE = ["--position-step", 80, "--altitude-step", 125, "--ground-step", 20, "--grid", 2]
KEYWORDS = {"position_step": 80, "altitude_step": 125, "ground_step": 20, "grid": 2}


def city_of(town):
    return uavgym.load_buildings(town, (48.2, 16.37), 200, height_column="top", height_unit="ft")


def test_every_reading_option_is_a_flag():
    assert set(FILE_KEYWORDS) == set(FILES)


def test_a_map_and_a_trace_share_the_centre_of_the_map_and_the_width_of_the_id(
    town, walkers, caplog
):
    loaded = load_files(None, {"buildings": str(town), "trace": walkers, "uavs": 2})
    city, trace = loaded["buildings"], loaded["users"]
    assert loaded.keys() == {"buildings", "users", "uavs"}
    assert city.half_width == trace.half_width == 500
    assert city.center == trace.center == pytest.approx((48.2, 16.37), abs=1e-4)
    assert "{},{}".format(*city.center) in caplog.text
    assert load_files(None, {"trace": walkers})["users"].half_width == 1000
    assert load_files(None, {"trace": walkers, "buildings": "urban"})["users"].half_width == 500


def test_inspect_tells_buildings_from_a_trace_a_folder_and_a_name(
    run, document, town, walkers, monkeypatch
):
    report = document("inspect", town, *READ)
    assert report == city_of(town).report | {"format": 1, "map": str(Path("runs/city.png"))}
    assert report["buildings"] == 36 and Image.open(report["map"]).width > 500
    monkeypatch.setattr("uavgym.figures.style.save_figure", lambda *_: None)
    Path("folder").mkdir()
    shutil.copy(walkers, "folder")
    status, table, _ = run("inspect", "folder")
    assert status == 0 and "fitted mu" in table
    zone = '"POLYGON ((16 48, 17 48, 17 49, 16 48))"'
    Path("zoned.csv").write_text(
        walkers.read_text().replace("\n", f",{zone}\n").replace(zone, "zone", 1)
    )
    assert document("inspect", "zoned.csv", "--time-column", "time")["rows_read"] == 180
    named = document("inspect", "high-rise", "--half-width", 150, "--city-seed", 3)
    city = make_task(
        "UAVDeploy3D-v0", {"buildings": "high-rise", "half_width": 150, "city_seed": 3}
    )
    assert named["buildings"] == city.city.report["buildings"]


def test_plan_over_a_map_gives_the_best_hover_point_in_degrees(
    run, document, town, place, monkeypatch
):
    flags = ["--buildings", town, *READ, *COARSE, "--counts", "0,0,0,3"]
    answer = document("plan", *flags)
    (point,) = answer["points"]

    # Every hover point, tried on every outdoor place of the south-east square.
    task = make_task("UAVDeploy3D-v0", {"buildings": city_of(town), **KEYWORDS})
    spots = task.terrain.spots
    spots, points = spots[:, (spots[0] > 0) & (spots[1] < 0)], task.hover.points[task.hover.free]
    values = [np.log2(1 + task.coverage(p[None], spots)).mean() for p in points]
    assert [point["east"], point["north"], point["altitude"]] == points[np.argmax(values)].tolist()
    assert answer["best"]["value"] == pytest.approx(max(values), rel=1e-5)

    (feature,) = json.loads(Path("runs/plan/points.geojson").read_text())["features"]
    expected = pytest.approx(place(point["east"], point["north"]), abs=1e-6)
    assert feature["geometry"]["coordinates"] == [point["longitude"], point["latitude"]] == expected
    assert feature["properties"]["altitude"] == point["altitude"]
    assert "above the ground" in feature["properties"]["altitude_reference"]
    assert Image.open("runs/plan/coverage.png").width > 500

    monkeypatch.setattr("uavgym.figures.style.save_figure", lambda *_: None)
    status, table, notes = run("plan", *flags)
    assert status == 0 and f"{point['latitude']:.6f}" in table and "plan-2" in notes
    assert "OpenStreetMap" in table


def test_plan_for_a_trace_hovers_over_its_users_and_gis_reads_the_points(document, town, walkers):
    import pyogrio

    flags = ["--buildings", town, "--trace", walkers, *READ, *COARSE, "--out", "o"]
    (point,) = document("plan", *flags)["points"]
    assert (point["east"], point["north"]) == (160, -80)
    info = pyogrio.read_info("o/points.geojson")
    assert (info["crs"], info["geometry_type"], info["features"]) == ("EPSG:4326", "Point", 1)


def test_an_agent_remembers_how_its_map_was_read_and_says_once_when_it_is_another(
    run, town, stop_drawing
):
    def score(*flags):
        status, printed, notes = run(
            "benchmark", "--agent", "a", "--eval-steps", 50, *flags, "--json"
        )
        assert status == 0, notes
        results = json.loads(printed)
        assert str(results["notes"]).count("was trained on") == notes.count("was trained on")
        return results["scenario"]["buildings"], notes.count("was trained on")

    stop_drawing()
    flags = ["--buildings", town, *READ, *COARSE, "--altitude", 175]
    assert run("train", *flags, "--steps", 64, "--out", "a")[0] == 0
    status, _, errors = run("benchmark", "--agent", "a")
    assert status == 2 and "--buildings" in errors
    assert score("--buildings", town) == ({"city": city_of(town).describe()}, 0)
    assert score("--buildings", "urban") == ("urban", 1)

    shutil.copy(town, "copy.geojson")
    for flags, warnings in [([], 0), (["--height-unit", "m"], 1)]:
        watch = ["--agent", "a", "--policies", "random", "--frames", 1]
        status, _, notes = run("watch", *watch, "--buildings", "copy.geojson", *flags)
        assert (status, notes.count("was trained on")) == (0, warnings)


def test_a_frame_fills_the_users_in_sight_and_leaves_the_blocked_hollow(town):
    city = city_of(town)
    env = gym.make("UAVDeploy3D-v0", buildings=city, render_mode="rgb_array", **KEYWORDS)
    env.reset(seed=0)
    found = set()
    for _ in range(12):
        users = env.unwrapped.user_positions
        uav = env.step(np.float32([0.4, 0.4, 0]))[-1]["position"][0]
        frame = env.render()
        for user, clear in zip(users, city.line_of_sight(uav, users), strict=True):
            column, row = ((user * (1, -1) / 200 + 1) * 240 + (16, 32)).astype(int)
            if np.abs(user - uav[:2]).max() > 40:  # clear of the icon and its label
                assert (frame[row, column].min() < 200) == clear
                found.add(bool(clear))
    assert found == {True, False}


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("benchmark --buildings urbn", "high-rise"),
        ("benchmark --buildings absent.geojson", "does not exist"),
        ("benchmark --buildings https://127.0.0.1/town.geojson", "URL"),
        ("benchmark --buildings cut.geojson", "cut.geojson"),
        ("benchmark --buildings walkers.csv", "walkers.csv"),
        ("benchmark --buildings town.geojson --env UAVDeploy2D-v0", "UAVDeploy3D-v0"),
        ("benchmark --buildings town.geojson --center 16.37,48.2", "swapped"),
        ("benchmark --buildings town.geojson --center 48.3,16.37", "no buildings within"),
        ("benchmark --buildings town.geojson --center 48.2", "LAT,LON"),
        ("benchmark --buildings town.geojson --height-unit yards", "--height-unit"),
        ("benchmark --buildings town.geojson --lat-column 2", "--trace"),
        ("benchmark --buildings town.geojson {read} --channel free-space", "line-of-sight"),
        ("benchmark --buildings town.geojson {read} --city-seed 1", "city_seed"),
        ("benchmark --buildings town.geojson {read} --ground-step 0.1", "limit"),
        ("benchmark --buildings town.geojson {indoors} --half-width 10", "no open ground"),
        ("train --out o --buildings town.geojson {indoors} {low}", "no free hover point"),
        ("train --out o --buildings urban --height-column top", "--buildings FILE"),
        ("watch --buildings urban --center 48.2,16.37", "--center"),
        ("plan --buildings town.geojson {read} --counts 1,2,3", "16"),
        ("plan --buildings town.geojson --out .", "already holds"),
        ("plan --buildings town.geojson {indoors} --half-width 60 --trace walkers.csv", "map's"),
        ("plan --buildings urban --slot-seconds 60", "--trace"),
        ("plan --buildings urban --clearance 201", "clearance"),
        ("plan --buildings urban --half-width 90 --altitude 50 --clearance 99", "99 m of one"),
        ("plan --clearance 5", "buildings"),
        ("plan --env UAVDeploy2D-v0 --buildings urban", "--buildings"),
        ("plan --dim 2 --trace walkers.csv", "--trace"),
        ("inspect town.geojson --slot-seconds 60", "--slot-seconds"),
        ("inspect town.geojson --city-seed 1", "--city-seed"),
        ("inspect walkers.csv --layer roofs", "--layer"),
        ("inspect urban --center 48.2,16.37", "--center"),
        ("inspect urbn --city-seed 1", "high-rise"),
    ],
)
def test_a_mistake_about_a_city_gets_one_line(run, town, walkers, place, arguments, named):
    Path("cut.geojson").write_text(town.read_text()[:3000])
    before = sorted(Path().rglob("*"))
    status, printed, errors = run(
        *arguments.format(
            read=" ".join(map(str, READ)),
            indoors="--height-column top --center {1},{0}".format(*place(40, 40)),
            low="--half-width 40 --position-step 50 --max-altitude 55",
        ).split()
    )
    assert (status, printed, errors.count("\n")) == (2, "", 1) and named in errors, errors
    assert sorted(Path().rglob("*")) == before
