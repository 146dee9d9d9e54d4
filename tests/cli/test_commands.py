import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer
from PIL import Image

import uavgym
from uavgym.cli import app
from uavgym.scenario.keywords import DECLARED
from uavgym.tasks import ENV_IDS, FLIGHT_2D, make_task

QUICK = ["--steps", 256, "--eval-steps", 400]
BASELINES = ["center", "random", "majority-vote", "count-optimal"]


def names(results):
    return [row["policy"] for row in results["results"]]


def test_benchmark_trains_scores_saves_and_scores_the_saved_agent_alike(
    run, document, stop_drawing
):
    first = document("benchmark", *QUICK, "--mean-users", 3)
    assert first["format"] == 1 and first["scenario"]["mean_users"] == 3
    assert names(first) == [*BASELINES, "perfect-knowledge", "ppo"]
    saved = Path("runs/benchmark")
    assert {"format": 1, **uavgym.load_results(saved).to_dict()} == first
    assert {p.suffix for p in saved.iterdir()} == {
        "",
        ".png",
        ".pdf",
        ".csv",
        ".md",
        ".tex",
        ".json",
    }

    stop_drawing()
    status, table, _ = run("benchmark", "--agent", saved / "agent", "--eval-steps", 400)
    assert status == 0 and "\x1b" not in table and f"{first['results'][-1]['exact']:.4f}" in table
    assert uavgym.load_results("runs/benchmark-2") == uavgym.load_results(saved)
    for flags, named in [
        (["--dim", 1], "made for UAVDeploy2D-v0"),
        (["--action-mode", "discrete"], "action_mode"),
    ]:
        status, _, errors = run("benchmark", "--agent", saved / "agent", *flags)
        assert status == 2 and named in errors


def test_benchmark_trains_a_fleet_on_both_rewards(run, document, png_alone):
    results = document("benchmark", *QUICK, "--dim", 1, "--cells", 3, "--out", "o")
    assert names(results) == ["center", "majority-vote-single", "majority-vote", "ppo-own", "ppo"]
    assert all(row["middle_mean"] < row["mean"] for row in results["results"])
    records = [json.loads(Path("o", f, "agent.json").read_text()) for f in ("agent-own", "agent")]
    assert [record["keywords"]["reward"] for record in records] == ["own", "fleet"]


def test_benchmark_flies_at_unlimited_speed(document, png_alone, stop_drawing):
    flags = ["--env", FLIGHT_2D, "--max-speed", "inf"]
    results = document("benchmark", *QUICK, *flags, "--out", "o")
    assert names(results) == [*BASELINES, "follow", "ppo"]
    assert results["results"][-1]["score"] is None
    stop_drawing()
    assert document("benchmark", "--agent", "o/agent", "--eval-steps", 400) == results


def test_a_trace_is_inspected_trained_on_resumed_and_benchmarked(run, document, lopsided):
    name = "$_^{ [red].csv"  # markup to Matplotlib and to Rich
    lopsided.to_csv(name, index=False)
    report = document("inspect", name, "--center", "0,0")
    assert (report["rows_in_cell"], report["slots"]) == (len(lopsided), lopsided.time.nunique())
    assert Image.open(report["map"]).width > 500 and name in run("inspect", name)[1]
    document("train", "--trace", name, "--center", "0,0", "--steps", 256, "--out", "a")
    assert "--trace" in run("train", "--out", "a", "--resume")[2]
    resumed = document("train", "--trace", name, "--out", "a", "--resume", "--steps", 512)
    assert resumed["steps"] == 512
    results = document("benchmark", "--trace", name, "--agent", "a")
    assert names(results) == [*BASELINES, "best-fixed", "fitted", "perfect-knowledge", "ppo"]


def test_plan_answers_without_torch_and_import_loads_nothing_heavy():
    code = """
import sys, uavgym
assert not {"torch", "matplotlib", "pandas", "dask", "scipy"} & sys.modules.keys()
from uavgym.cli import main
try:
    main(["plan", "--counts", "1,1,0,0", "--json"])
finally:
    assert not {"torch", "matplotlib", "pandas", "dask"} & sys.modules.keys()
"""
    answer = json.loads(subprocess.check_output([sys.executable, "-c", code]))
    assert answer["beta_star"] == pytest.approx(0.415394, abs=1e-5)
    assert answer["distance"] == pytest.approx(587.46, abs=0.01)
    assert answer["moves"]["majority_vote"]["position"] == [0, 0]
    assert answer["moves"]["best"]["position"] == pytest.approx([0, 500], abs=0.1)


@pytest.mark.parametrize("flags", [["--env", FLIGHT_2D], ["--dim", 1], ["--cells", 2]])
def test_watch_draws_a_frame_a_step_on_the_same_users(run, document, flags):
    same = [
        "--policies",
        "center,majority-vote",
        "--objective",
        "success",
        "--coverage-radius",
        300,
    ]
    report = document("watch", *flags, *same, "--frames", 4)
    assert list(report["mean_rewards"]) == ["center", "majority-vote"]
    with Image.open(report["out"]) as gif:
        assert gif.n_frames == 4
        frame = np.array(gif.convert("RGB"))
    # Dark ink below the caption is the cell's outline and its counts.
    left, right = (
        (half[32:] < 60).all(axis=2) for half in np.split(frame, 2, "--dim" not in flags)
    )
    assert (left != right).sum() < 0.05 * left.sum()


def test_sweep_merges_flags_over_its_file(run, in_process):
    Path("s.toml").write_text("mean_users = [1, 2]\nseeds = [0]\nsteps = 128\n")
    status, table, _ = run(
        "sweep", "s.toml", "--mean-users", "3", "--eval-steps", 200, "--workers", 1
    )
    assert status == 0 and "ppo" in table and Path("runs/sweep/sweep.png").exists()
    (agent,) = Path("runs/sweep").rglob("agent.json")
    assert json.loads(agent.read_text())["keywords"]["mean_users"] == 3


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("benchmark --mean-users -1", "mean_users"),
        ("benchmark --mean-user 3", "--mean-users"),
        ("benchmark --altitude high", "--altitude"),
        ("benchmark --env CartPole-v1", "UAVDeploy2D-v0"),
        ("benchmark --env UAVDeploy1D-v0 --dim 2", "contradicts"),
        ("benchmark --agent nowhere", "nowhere"),
        ("benchmark --out taken", "already holds"),
        ("benchmark --out taken/notes.txt/run", "is a file"),
        ("benchmark --steps 0", "steps"),
        ("benchmark --eval-steps 0", "eval_steps"),
        ("benchmark --seed -1", "seed"),
        ("benchmark --cells 1000", "cells"),
        ("benchmark --max-speed 5", "max_speed"),
        ("benchmark --center 1,2", "--trace"),
        ("benchmark --trace missing.csv", "missing.csv"),
        ("train", "--out"),
        ("train --out taken", "--resume"),
        ("train --out new --resume", "does not exist"),
        ("train --out new --algorithm td3", "algorithm"),
        ("train --out new --algorithm dqn", "flat"),
        ("plan --counts 1,2", "4 numbers"),
        ("plan --counts 1,-2,0,0", "negative"),
        ("plan --counts 0,0,0,0", "all zero"),
        ("plan --counts 1,x", "--counts"),
        ("plan --channel moon", "urban"),
        ("plan --snr-threshold-db 90", "no user can meet"),
        ("reproduce --figure 2", "figure"),
        ("sweep --seeds a", "--seeds"),
        ("watch --policies best", "majority-vote"),
        ("watch --out film.mp4", ".gif"),
        ("inspect taken/notes.txt", "no rows"),
        ("fly", "fly"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(run, arguments, named):
    Path("taken").mkdir()
    Path("taken/notes.txt").write_text("mine")
    status, printed, errors = run(*arguments.split())
    assert (status, printed, errors.count("\n")) == (2, "", 1) and named in errors
    assert [str(path) for path in sorted(Path().rglob("*"))] == ["taken", "taken/notes.txt"]


def test_every_keyword_is_a_flag_and_every_optional_flag_states_its_default(run):
    commands = typer.main.get_command(app).commands
    keywords = {*DECLARED, *(name for i in ENV_IDS for name in make_task(i, {}).keywords())}
    for name in ("benchmark", "train", "sweep", "watch"):
        assert keywords <= {parameter.name for parameter in commands[name].params}
    for command in commands.values():
        optional = [p for p in command.params if p.opts[0].startswith("--") and not p.required]
        assert all("Default: " in parameter.help for parameter in optional)
    assert run("--version")[:2] == (0, f"uavgym {uavgym.__version__}\n")
