"""The command on the 3D ids: benchmark, plan, watch, and what they print and draw."""

import re
from itertools import islice
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image, ImageColor

import uavgym
from uavgym.baselines import CountOptimal
from uavgym.cli.output import print_rows
from uavgym.drawing.labels import label_places
from uavgym.drawing.team import team_colours
from uavgym.evaluation import Comparison, Result
from uavgym.figures.animation import write_gif
from uavgym.figures.benchmark import benchmark_figure
from uavgym.figures.playing import play
from uavgym.figures.style import colour_of
from uavgym.tasks import ENV_IDS, FLIGHT_3D, make_task

SMALL = ["--grid", 2, "--position-step", 250, "--altitude-step", 250]
KEYWORDS = {"grid": 2, "position_step": 250, "altitude_step": 250}


def test_a_team_is_benchmarked_without_naming_the_id_against_the_chosen_reference(
    document, png_alone
):
    flags = ["--uavs", 2, "--grid", 2, "--mean-users", 2, "--altitude", 200]
    flags += ["--steps", 64, "--eval-steps", 60]
    results = document("benchmark", *flags, "--reference", "k-means", "--out", "o")
    assert (results["env"], results["optimum"]) == ("UAVDeploy3D-v0", "searched")
    rows = {row["policy"]: row for row in results["results"]}
    assert results["reference"] == "k-means" and rows["k-means"]["difference"] is None
    assert rows["ppo"]["difference"] == pytest.approx(rows["ppo"]["mean"] - rows["k-means"]["mean"])
    assert Image.open("o/benchmark.png").width > 1000


def test_flight_is_benchmarked_with_its_ceiling(run, stop_drawing):
    stop_drawing()  # which the next test does
    flags = ["--env", FLIGHT_3D, *SMALL, "--no-ppo", "--eval-steps", 400, "--out", "o"]
    status, table, errors = run("benchmark", *flags)
    assert status == 0, errors
    saved = uavgym.load_results("o")
    assert saved.optimum == "bounded" and f"{saved.score_bound:.4f}" in table


def test_the_ceiling_is_drawn_where_the_score_would_be_the_bound():
    task = make_task(FLIGHT_3D, KEYWORDS)
    results = [Result("best-fixed", 5.0, 0.1, score=0.0), Result("planner", 7.0, 0.1, score=1.0)]
    comparison = Comparison(
        FLIGHT_3D, task.description(), 0, 100, "planner", results, "bounded", 1.05
    )
    figure = benchmark_figure(task, comparison, {"still": lambda observation: 0}, {})
    (ceiling,) = (line for line in figure.axes[0].lines if line.get_linestyle() == ":")
    assert ceiling.get_xdata()[0] == pytest.approx(7.1)
    texts = {text.get_text().strip() for text in figure.axes[0].texts}
    figure.draw_without_rendering()
    assert {"ceiling: score 1.0500", "Score 1 is the planner", "7.000", "1.000"} <= texts


def test_plan_prints_where_count_optimal_sends_each_uav(run, document):
    flags = ["--uavs", 2, "--grid", 2, "--objective", "rate", "--counts", "3,0,0,2"]
    points = document("plan", *flags)["points"]
    env = gym.make("UAVDeploy3D-v0", uavs=2, grid=2, objective="rate")
    env.reset(seed=0)
    flown = env.step(CountOptimal(env).predict(np.float32([3, 0, 0, 2]))[0])[-1]["position"]
    planned = np.array([[p["east"], p["north"], p["altitude"]] for p in points])
    assert planned == pytest.approx(flown, abs=0.01)
    assert sorted(np.sign(planned[:, :2]).tolist()) == [[-1, 1], [1, -1]]
    status, table, _ = run("plan", *flags)
    assert status == 0 and all(f"{metres:.1f}" in table for metres in planned.ravel())
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    "flags", [["--env", FLIGHT_3D], ["--uavs", 2, "--mean-users", 2, "--altitude", 200]]
)
def test_watch_draws_a_panel_for_each_policy(document, flags):
    report = document("watch", *flags, *SMALL, "--frames", 3)
    with Image.open(report["out"]) as gif:
        assert (gif.n_frames, gif.width) == (3, 384 * len(report["mean_rewards"]))
    assert len(report["mean_rewards"]) > 1 and min(report["mean_rewards"].values()) > 0


def test_a_film_keeps_the_colours_of_its_frames(tmp_path):
    task = make_task(FLIGHT_3D, KEYWORDS | {"uavs": 3})
    hover = {"still": lambda observation: np.zeros(3, dtype=int)}
    write_gif(tmp_path / "a.gif", task, hover, frames=2)
    with Image.open(tmp_path / "a.gif") as gif:
        shown = {colour for _, colour in gif.convert("RGB").getcolors()}
    assert {ImageColor.getrgb(ink) for ink in (*team_colours(3), "white")} <= shown


def test_a_picture_keeps_a_policy_s_memory_for_one_episode():
    class Counting:
        def __init__(self):
            self.states = []

        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            self.states.append(0 if state is None else int(state[0]))
            return np.zeros(len(observation), dtype=int), np.array([self.states[-1] + 1])

    policy = Counting()
    list(islice(play(make_task(FLIGHT_3D, KEYWORDS), policy, 0), 102))
    assert policy.states == [*range(100), 0, 1]


def test_the_policies_of_one_figure_have_different_colours():
    for env_id in ENV_IDS:
        for keywords in [{}, {"buildings": "urban"}] if "3D" in env_id else [{}]:
            names = {*make_task(env_id, keywords).baselines, "ppo", "a2c", "sac", "dqn", "unknown"}
            assert len(set(map(colour_of, names))) == len(names)


def test_labels_stay_in_the_cell_and_off_each_other():
    rng, size = np.random.default_rng(0), (0.25, 0.08)
    for points in [np.zeros((4, 2)), np.ones((2, 2)), *rng.uniform(-1, 1, (50, 3, 2))]:
        places = label_places(points, size, 0.05)
        assert (np.abs(places) + np.divide(size, 2) <= 1 + 1e-9).all()
        apart = (np.abs(places[:, None] - places) >= np.subtract(size, 1e-6)).any(axis=2)
        assert apart.sum() == len(points) * (len(points) - 1)


def test_a_label_keeps_off_a_count_that_would_read_as_its_first_digit():
    size, count = (0.25, 0.08), np.array([-0.14, 0.09])
    (above,), (aside,) = (label_places(np.zeros((1, 2)), size, 0.05, c) for c in ([], [count]))
    reach = np.divide(size, 2) + 0.05
    assert (np.abs(above - count) < reach).all() and (np.abs(aside - count) >= reach).any()


def test_a_table_too_wide_for_the_terminal_keeps_every_number_whole(capsys, monkeypatch):
    for name, value in {"FORCE_COLOR": "1", "COLUMNS": "60", "TERM": "xterm"}.items():
        monkeypatch.setenv(name, value)
    cells = [f"{i}.123 ± 0.0{i}" for i in range(9)]
    print_rows([["policy", *"abcdefghi"], ["count-optimal", *cells]])
    shown = re.sub(r"\x1b\[[\d;]*m", "", capsys.readouterr().out)
    assert all(cell in shown for cell in cells) and shown.count("count-optimal") == 3
    assert max(map(len, shown.splitlines())) <= 60


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("benchmark --min-altitude 200 --max-altitude 100", "min_altitude"),
        ("benchmark --uavs 17", "uavs"),
        ("benchmark --uavs 2 --grid 33", "grid"),
        ("benchmark --uavs 2 --action-mode flat", "flat"),
        ("benchmark --uavs 1 --objective success --snr-threshold-db 90", "altitude"),
        ("benchmark --uavs 2 --coverage-radius 100", "fixed altitude"),
        ("benchmark --uavs 2 --spectrum own", "separate"),
        ("benchmark --uavs 2 --reference planner", "k-means"),
        ("benchmark --no-ppo --reference ppo", "--reference"),
        ("benchmark --env UAVDeploy2D-v0 --uavs 2", "uavs"),
        ("benchmark --env UAVFlight3D-v0 --action-mode discrete", "action_mode"),
        ("benchmark --env UAVFlight3D-v0 --position-step 5 --reference planner", "limit"),
        ("watch --env UAVFlight3D-v0 --position-step 5 --policies planner", "limit"),
        ("watch --uavs 16 --grid 32 --mean-users 500 --policies count-optimal", "limit"),
        ("benchmark --env UAVFlight3D-v0 --hotspots 2", "gauss-markov"),
        ("train --out o --uavs 2 --algorithm dqn", "dqn"),
        ("train --out o --env UAVFlight3D-v0 --algorithm sac", "sac"),
        ("plan --uavs 2 --counts 1,2,3,4", "16"),
        ("plan --uavs 2 --grid 2 --counts 0,0,0,0", "zero"),
        ("plan --env UAVFlight3D-v0", "UAVDeploy3D-v0"),
        ("plan --env UAVFlight2D-v0 --grid 3", "--grid"),
        ("plan --out o", "--out"),
        ("watch --uavs 2 --policies planner", "k-means"),
        ("watch --uavs 2 --frames 0", "frames"),
    ],
)
def test_a_mistake_in_3d_gets_one_line_and_writes_nothing(run, arguments, named):
    status, printed, errors = run(*arguments.split())
    assert (status, printed, errors.count("\n")) == (2, "", 1) and named in errors, errors
    assert not list(Path().iterdir())
