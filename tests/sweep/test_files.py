"""Sweeps over traces and buildings."""

import json
import pickle
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from engines import assert_as_in_csv, assert_holds

import uavgym
from uavgym.sweep import jobs, load_sweep, read_settings, run_sweep, work
from uavgym.sweep.scenarios import grid_of
from uavgym.tasks import files

STORED = Path(__file__).parents[1] / "fixtures" / "sweep-files"
CENTRE = (48.85, 2.35)
SHORT = {"seeds": [0], "steps": 64, "eval_steps": 100}
SMALL = {"half_width": 150, "position_step": 75, "altitude": 100, "grid": 2}  # cheap references


def write_trace(path, slots=60, seed=0):
    """Three people a slot, within about 100 m of the centre."""
    lat, lon = (CENTRE + np.random.default_rng(seed).uniform(-1e-3, 1e-3, (3 * slots, 2))).T
    times = pd.Timestamp("2024-03-01") + pd.to_timedelta(np.arange(3 * slots) // 3 * 600, unit="s")
    pd.DataFrame({"time": times, "lat": lat, "lon": lon}).to_csv(path, index=False)
    return str(path)


def write_map(path, height=30):
    corners = [(0, 0), (3e-4, 0), (3e-4, 2e-4), (0, 2e-4), (0, 0)]
    ring = [[CENTRE[1] + east, CENTRE[0] + north] for east, north in corners]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    feature = {"type": "Feature", "properties": {"height": height}, "geometry": geometry}
    Path(path).write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    return str(path)


def names(**settings):
    return [request.name for request in jobs.plan(grid_of(SHORT | settings))]


def test_each_file_is_read_once_a_cell_from_beside_the_settings(tmp_path, monkeypatch):
    pytest.importorskip("pyogrio")
    write_trace(tmp_path / "a.csv")
    write_trace(tmp_path / "b.csv", seed=1)
    write_map(tmp_path / "map.geojson")
    (tmp_path / "s.toml").write_text(
        'trace = ["a.csv", "b.csv"]\nbuildings = "map.geojson"\nhalf-width = [200, 300]\n'
        'uavs = [1, 2]\ndefault-height = 5\nid-column = "none"\n'
    )
    read = []
    for name in ("load_trace", "load_buildings"):

        def counted(path, load=getattr(files, name), **options):  # noqa: B008
            read.append((Path(path).name, options["half_width"]))
            return load(path, **options)

        monkeypatch.setattr(files, name, counted)
    grid = grid_of(read_settings(tmp_path / "s.toml"))
    assert sorted(read) == [(f, w) for f in ("a.csv", "b.csv", "map.geojson") for w in (200, 300)]
    assert grid.scenarios[-1][0] == {"trace": "b.csv", "half_width": 300, "uavs": 2}
    for axes, task, _ in grid.scenarios:
        assert task.trace.half_width == task.city.half_width == axes["half_width"]
        assert task.trace.center == pytest.approx(task.city.center)


def test_areas_to_keep_out_of_are_an_axis_of_files_beside_the_settings(tmp_path):
    pytest.importorskip("pyogrio")
    write_map(tmp_path / "map.geojson")
    park = Path(write_map(tmp_path / "park.geojson"))
    park.write_text(park.read_text().replace("48.850", "48.849"))
    text = 'buildings = "map.geojson"\nkeep-out = ["none", "park.geojson"]\nhalf-width = 150'
    (tmp_path / "s.toml").write_text(text)
    whole, less = grid_of(read_settings(tmp_path / "s.toml")).scenarios
    assert [whole.axes, less.axes] == [{"keep_out": "none"}, {"keep_out": "park.geojson"}]
    assert less.task.terrain.spots.size < whole.task.terrain.spots.size


def test_a_file_is_read_in_the_cell_of_an_object_beside_it(tmp_path):
    pytest.importorskip("pyogrio")
    trace, buildings = write_trace(tmp_path / "a.csv"), write_map(tmp_path / "map.geojson")
    for settings in (
        {"users": uavgym.load_trace(trace, CENTRE, half_width=250), "buildings": buildings},
        {"trace": trace, "buildings": uavgym.load_buildings(buildings, CENTRE, 250)},
        {"trace": Path(trace), "buildings": buildings, "center": CENTRE, "half_width": 250},
    ):
        ((_, task, _),) = grid_of(settings).scenarios
        assert (task.city.center, task.trace.center) == (CENTRE, CENTRE)
        assert task.scenario.half_width == 250


def test_none_is_a_value_of_an_axis_and_namesakes_stay_apart(lopsided):
    traces = [uavgym.load_trace(lopsided, (0, 0), slot_seconds=s) for s in (600, 1200)]
    grid = grid_of({"trace": ["none", *traces]})
    assert [point.task.trace for point in grid.scenarios] == [None, *traces]
    assert len({point.axes["trace"] for point in grid.scenarios}) == 3
    grid = grid_of({"buildings": ["none", "urban"], "half_width": 100})
    assert [point.task.city is None for point in grid.scenarios] == [True, False]


def test_the_key_covers_the_held_out_slots_and_the_heights(lopsided, tmp_path):
    moved = lopsided.assign(x=lopsided.x - 5 * (lopsided.index == len(lopsided) - 1))
    first, again, other = (uavgym.load_trace(rows, (0, 0)) for rows in (lopsided, lopsided, moved))
    assert first.describe() == other.describe()
    assert names(trace=first) == names(trace=again) != names(trace=other)
    pytest.importorskip("pyogrio")
    low, same, high = (names(buildings=write_map(tmp_path / "m.geojson", h)) for h in (9, 9, 40))
    assert low == same != high


def test_a_request_leaves_its_trace_to_travel_apart(lopsided):
    trace = uavgym.load_trace(lopsided, (0, 0))
    requests = jobs.plan(grid_of(SHORT | {"trace": trace, "altitude": [50, 100]}))
    for body, payloads in map(work.pack, requests):
        assert list(payloads.values()) == [trace]
        assert len(body) < len(pickle.dumps(trace)) / 10


def test_the_command_scores_a_trace_as_compare_does_with_no_verdict_on_few_slots(
    run, in_process, monkeypatch
):
    monkeypatch.setattr("uavgym.figures.style.save_figure", lambda *_: None)
    write_trace("long, dense.csv")
    write_trace("long.csv")
    write_trace("short.csv", slots=12)
    flags = ["--center", "48.85,2.35", "--seeds", 0, "--steps", 64, "--bandwidth-mhz", 2, "--json"]
    status, printed, _ = run("sweep", "--trace", "long.csv,short.csv", *flags)
    document, sweep = json.loads(printed), load_sweep("runs/sweep")
    rows = {row["trace"]: row for row in document["results"] if row["policy"] == "ppo"}
    assert status == 0 and rows["long.csv"]["verdict"] and rows["short.csv"]["verdict"] is None
    assert any(n.startswith("trace=short.csv: ") and "held out" in n for n in document["notes"])

    folder = sweep.folder / "jobs" / sweep.jobs[0].name
    env = uavgym.tasks.make_task(
        "UAVDeploy2D-v0", {"users": uavgym.load_trace("long.csv", CENTRE), "bandwidth_mhz": 2}
    )
    assert uavgym.evaluate(uavgym.load_agent(folder), env).mean == rows["long.csv"]["value"]
    assert json.loads((folder / "agent.json").read_text())["given"] == ["bandwidth_mhz", "users"]
    assert run("sweep", "--trace", "long, dense.csv", *flags)[0] == 0


def test_dask_needs_neither_the_trace_nor_the_map(cluster, tmp_path, monkeypatch):
    pytest.importorskip("pyogrio")
    paths = {"trace": write_trace(tmp_path / "a.csv"), "buildings": write_map(tmp_path / "m.json")}

    def plan_and_remove_the_files(grid):
        for path in paths.values():
            Path(path).unlink()
        return jobs.plan(grid)

    monkeypatch.setattr("uavgym.sweep.run.plan", plan_and_remove_the_files)
    settings = SHORT | SMALL | paths | {"seeds": [0, 1]}
    sweep = run_sweep(settings, tmp_path / "out", scheduler=cluster.scheduler_address)
    assert (sweep.ran, sweep.failures) == (2, [])
    done = {name: p.state_counts["memory"] for name, p in cluster.scheduler.task_prefixes.items()}
    assert done == {"uavgym_payload": 2, "uavgym_job": 2}


def test_a_stored_sweep_opens_whole_and_its_agent_earns_the_same_on_its_files():
    sweep = load_sweep(STORED / "sweep")
    (job,) = sweep.jobs
    home = sweep.folder / "jobs" / job.name
    assert_holds(asdict(job), json.loads((sweep.folder / "sweep.json").read_text())["jobs"][0])
    assert_holds(job.comparison.to_dict(), json.loads((home / "results.json").read_text()))
    assert_as_in_csv(sweep.table().records, sweep.folder / "table.csv")

    pytest.importorskip("pyogrio")
    ((_, task, _),) = grid_of(read_settings(STORED / "sweep.toml")).scenarios
    assert task.description()["buildings"] == job.keywords["buildings"]
    assert task.description()["users"] == job.keywords["users"]
    again = uavgym.evaluate(uavgym.load_agent(home), task)
    assert again.mean == pytest.approx(job.comparison["dqn"].mean)
