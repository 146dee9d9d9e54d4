"""`plan` and the pictures with every part: ceilings, clearance, beams, stations and radio maps."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from PIL import ImageColor

import uavgym
from uavgym.drawing.canvas import INK, NO_USERS
from uavgym.figures.coverage import coverage_figure
from uavgym.figures.style import new_figure
from uavgym.figures.teams import draw_placements
from uavgym.tasks import DEPLOY_3D, make_task

CITY = ["--buildings", "high-rise", "--half-width", 120, "--position-step", 40]
CITY += ["--ground-step", 10, "--grid", 2]
CENTER = (48.2, 16.37)


@pytest.fixture
def no_figure(monkeypatch):
    """Leave out the picture, which is most of a small plan's time."""
    monkeypatch.setattr("uavgym.figures.coverage.coverage_figure", lambda *_: None)
    monkeypatch.setattr("uavgym.figures.style.save_figure", lambda *_: None)


@pytest.fixture
def radio_map(run):
    """A lopsided table on 8 × 8 places, with no users in the south-west corner."""
    gain = 10 ** np.random.default_rng(0).uniform(-11, -9, (5, 5, 2, 8, 8))
    gain[3, 1, 0] *= 100  # 100 m east, 100 m south and 60 m up
    gain[..., :2, :1], gain[3, 1, 0, 7, 6] = np.nan, 0
    table = uavgym.RadioMap(gain, 200, 100, (60, 120), CENTER, credit="Town surveyors")
    table.save("town.npz")
    return table


def pixel(frame, east, north, half_width):
    column, row = ((np.array([east, -north]) / half_width + 1) * 240 + (16, 32)).astype(int)
    return tuple(frame[row, column].tolist())


def test_a_plan_tries_the_ceiling_and_names_its_altitudes(run, document, no_figure):
    city = ["--buildings", "urban", "--half-width", 200, "--position-step", 100, "--grid", 1]
    city += ["--ground-step", 20]
    free, fixed = (document("plan", *city, flag, 120) for flag in ("--max-altitude", "--altitude"))
    assert free["best_fixed"]["positions"] == fixed["best_fixed"]["positions"]
    assert free["best_fixed"]["value"] == pytest.approx(fixed["best_fixed"]["value"])
    assert "at 50, 100 and 120 m" in run("plan", *city, "--max-altitude", 120)[1]
    env = make_task(DEPLOY_3D, {"buildings": "urban", "half_width": 120, "max_altitude": 120})
    assert env.hover.levels.tolist() == [50, 100]


def test_a_clearance_gives_the_best_point_that_keeps_it(document, no_figure):
    shapely = pytest.importorskip("shapely")
    keywords = {"half_width": 120, "position_step": 40, "ground_step": 10, "altitude": 100}
    task = make_task(DEPLOY_3D, {"buildings": "high-rise", **keywords})
    points, spots = task.hover.points[task.hover.free], task.terrain.spots
    values = np.array([np.log2(1 + task.coverage(p[None], spots)).mean() for p in points])
    shapes, heights = zip(*task.city.footprints(), strict=True)
    across = shapely.distance(
        shapely.points(points[:, None, :2]), [shapely.Polygon(rings[0]) for rings in shapes]
    )
    gaps = np.hypot(across, np.maximum(100 - np.array(heights), 0)).min(axis=1)
    metres = np.ceil(gaps[values.argmax()]) + 1  # which rules out the best point

    answer = document("plan", *CITY, "--altitude", 100, "--clearance", metres)
    assert answer["best_fixed"]["value"] == pytest.approx(values[gaps >= metres].max(), rel=1e-5)
    team = document("plan", *CITY, "--altitude", 100, "--clearance", metres, "--uavs", 2)
    allowed = points[gaps >= metres].tolist()
    assert all(position in allowed for position in team["best_fixed"]["positions"])


def test_no_point_of_a_grid_beats_a_plan_with_a_beam_that_is_called_the_best(run, document):
    flags = ["--beamwidth-deg", 40, "--grid", 2, "--counts", "2,0,1,3", "--min-altitude", 100]
    assert "No other placement can expect more" in run("plan", *flags)[1]
    best = document("plan", *flags)["best"]

    task = make_task(DEPLOY_3D, {"beamwidth_deg": 40})
    line = (np.arange(50) + 0.5) * 20 - 500
    places = np.stack(np.meshgrid(line, line)).reshape(2, -1)
    weights = np.array([[2, 0], [1, 3]])[(places[1] < 0) * 1, (places[0] > 0) * 1]

    def value(point):
        return np.average(np.log2(1 + task.coverage(np.array([point]), places)), weights=weights)

    steps = np.arange(-300.0, 301, 60)
    rivals = [value((x, y, z)) for x in steps for y in steps for z in (100.0, 200.0, 300.0)]
    assert value(best["positions"][0]) == pytest.approx(best["value"], rel=2e-3)
    assert max(rivals) <= value(best["positions"][0]) + 1e-3


@pytest.mark.parametrize(
    "part",
    ["--objective own.py:east", "--objective min-rate", "--ground-station 100,0,20"],
)
def test_a_plan_for_a_part_that_is_searched_claims_no_optimum(run, no_figure, part):
    Path("own.py").write_text("def east(service):\n    return service.uavs[:, 0, 0]\n")
    flags = ["--buildings", "suburban", "--half-width", 120, "--position-step", 120]
    flags += ["--ground-step", 20, "--altitude", 100, "--grid", 1, "--mean-users", 2]
    status, table, errors = run("plan", *flags, *part.split(), "--uavs", 1 + ("station" in part))
    assert status == 0, errors
    assert "a better one may exist" in table and "can expect more" not in table
    if "own.py" in part:
        assert json.loads(Path("runs/plan/plan.json").read_text())["points"][0]["east"] == 120


def test_what_an_agent_would_see_changes_no_plan(document, no_figure):
    seen = document("plan", *CITY, "--observation", "positions", "--counts", "0,3,1,0")
    assert seen["best"] == document("plan", *CITY, "--counts", "0,3,1,0")["best"]


def test_a_plan_on_a_radio_map_is_in_degrees_with_its_coverage_as_a_table(
    document, radio_map, place
):
    answer = document("plan", "--radio-map", "town.npz")
    (point,) = answer["points"]
    assert (point["east"], point["north"], point["altitude"]) == (100, -100, 60)
    assert [point["longitude"], point["latitude"]] == pytest.approx(place(100, -100), abs=1e-6)
    assert (answer["credit"], answer["altitudes_tried"]) == ("Town surveyors", [60, 120])

    table = pd.read_csv("runs/plan/coverage.csv").set_index(["east_m", "north_m"])
    assert len(table) == 62 and table.loc[175, 125][["uav", "sinr_db"]].isna().all()
    scenario = answer["scenario"]
    decibels = scenario["tx_power_dbm"] + 10 * np.log10(radio_map.gain[3, 1, 0, 6, 1])
    row = table.loc[125, -125]
    assert row["sinr_db"] == pytest.approx(decibels - scenario["noise_dbm"], abs=1e-3)
    assert [row["longitude"], row["latitude"]] == pytest.approx(place(125, -125), abs=1e-6)


def test_inspect_reports_on_a_radio_map_and_draws_it(run, radio_map):
    status, table, _ = run("inspect", "town.npz")
    assert status == 0 and "Town surveyors" in table and "links with no signal" in table
    assert Path("runs/radio-map.png").is_file()
    assert "does not apply" in run("inspect", "town.npz", "--half-width", 9)[2]


def test_files_beside_a_radio_map_are_read_in_its_cell(run, town, radio_map, no_figure):
    flags = ["--radio-map", "town.npz", "--buildings", town, "--height-column", "top"]
    status, _, notes = run("plan", *flags, "--keep-out", town)
    assert status == 0 and "are water or kept out" in notes
    uavgym.RadioMap(radio_map.gain, 200, 100, (60, 120), (10, 10)).save("elsewhere.npz")
    status, _, errors = run("plan", "--radio-map", "elsewhere.npz", "--buildings", town)
    assert status == 2 and "must lie in the radio map's cell" in errors


def test_a_frame_on_a_radio_map_greys_the_ground_that_has_no_users(radio_map):
    env = gym.make(DEPLOY_3D, radio_map=radio_map, render_mode="rgb_array")
    env.reset(seed=0)
    frame = env.render()
    assert pixel(frame, -130, -180, 200) == ImageColor.getrgb(NO_USERS)
    assert pixel(frame, -180, -130, 200) == (255, 255, 255)


def test_a_benchmarks_small_maps_show_what_the_uavs_fly_over(town, radio_map):
    city = uavgym.load_buildings(town, CENTER, 200)
    on_city = {"buildings": city, "position_step": 100, "ground_stations": [(0, 0, 20)]}
    for keywords, credit in ((on_city, "OpenStreetMap"), ({"radio_map": radio_map}, "Town")):
        figure = new_figure(3, 5)
        draw_placements(figure, make_task(DEPLOY_3D, keywords), {"still": lambda _: np.zeros(3)})
        figure.draw_without_rendering()
        last = figure.axes[-1]
        assert any(credit in text.get_text() and text.get_visible() for text in last.texts)
        labels = [line.get_label() for line in last.lines]
        assert labels.count("ground station") == (keywords is on_city)


def test_frames_and_figures_draw_each_ground_station():
    stations = [(300, -200, 25), (-350, 100, 30)]
    env = gym.make(DEPLOY_3D, ground_stations=stations, render_mode="rgb_array")
    env.reset(seed=0)
    frame = env.render()
    assert {pixel(frame, x, y - 6, 500) for x, y, _ in stations} == {ImageColor.getrgb(INK)}
    task = make_task(DEPLOY_3D, {"ground_stations": stations})
    lines = coverage_figure(task, np.array([[0.0, 0, 100]])).axes[0].lines
    (drawn,) = (line for line in lines if line.get_label() == "ground station")
    assert drawn.get_xydata().tolist() == [[300, -200], [-350, 100]]
