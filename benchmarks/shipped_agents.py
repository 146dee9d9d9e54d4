"""Score the agents in agents/trained, and redraw what the docs show of them."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from pages import ROOT, publish

import uavgym
from uavgym.benchmark import run_benchmark
from uavgym.evaluation.actors import Actor
from uavgym.evaluation.lineup import chosen
from uavgym.evaluation.rollouts import positions_for
from uavgym.evaluation.tables import figure
from uavgym.figures.animation import write_gif
from uavgym.figures.moves import draw_moves
from uavgym.figures.style import colour_of, new_figure, save_figure, tidy
from uavgym.tasks import Task
from uavgym.theory.counts import count_law, expected_values
from uavgym.theory.displacement import vote
from uavgym.training.saving import task_for

TRAINED, IMAGES = ROOT / "agents" / "trained", ROOT / "docs" / "images"
EXAMPLES = [[1, 0, 0, 0], [1, 1, 0, 0], [1, 1, 1, 0], [2, 1, 0, 0], [3, 2, 0, 0], [2, 1, 1, 1]]


def score_agents() -> None:
    rows = []
    for folder in sorted(TRAINED.iterdir()):
        task = task_for(folder, None, {})
        result = uavgym.evaluate(uavgym.load_agent(folder), task, task.scoring_steps)
        kilobytes = sum(file.stat().st_size for file in folder.iterdir() if file.is_file()) / 1000
        value = figure(result.mean, result.ci95) if result.exact is None else figure(result.exact)
        score = figure(result.score, result.score_ci95)
        rows.append(
            {"agent": folder.name, "value": value, "score": score, "size": f"{kilobytes:.0f} kB"}
        )
    publish("shipped", rows)


def score_on_other_maps() -> None:
    """The city's agent on the map that it was trained on, and on two more of the same kind."""
    rows, folder = [], TRAINED / "city"
    for city_seed in range(3):
        task = task_for(folder, None, {"city_seed": city_seed})
        policies = chosen(task, ["majority-vote", "map-blind"])
        policies["shipped:city"] = uavgym.load_agent(folder)
        results = uavgym.compare(policies, task, task.scoring_steps).results
        scores = {r.policy: figure(r.score, r.score_ci95, ".3f") for r in results}
        rows.append({"city_seed": str(city_seed)} | scores)
    publish("another-map", rows)


def map_policies(task: Task, agent: Path) -> None:
    """Where each policy flies over all counts, and what it loses against the count optimum."""
    policies = chosen(task, ["majority-vote", "count-optimal"]) | {"ppo": uavgym.load_agent(agent)}
    law = count_law(task.scenario.sectors, task.scenario.mean_users)
    assert law is not None
    counts, chance = law
    moves = {n: positions_for(task, Actor(p, task, 0), counts) for n, p in policies.items()}

    sheet = new_figure(11, 6.6)
    top, bottom = sheet.subfigures(2, squeeze=False, height_ratios=[1.45, 1])[:, 0]
    likely = chance > 1e-4
    for axes, (name, places) in zip(top.subplots(1, 3), moves.items(), strict=True):
        spots, which = np.unique(places[likely].round(), axis=0, return_inverse=True)
        area = 2500 * np.bincount(which.ravel(), chance[likely])
        axes.scatter(*spots.T, s=area, color=colour_of(name), alpha=0.55, linewidths=0)
        axes.set(xlim=(-650, 650), ylim=(-650, 650), aspect=1)
        tidy(axes, "x (m)", "y (m)", f"{name} (area is probability)")
    draw_moves(bottom, task, policies, np.array(EXAMPLES))
    save_figure(sheet, IMAGES / "policy-map.png")

    values = {name: expected_values(task.scenario, counts, p) for name, p in moves.items()}
    winner = counts.argmax(axis=1)
    left, right = (counts[np.arange(len(counts)), (winner + side) % 4] for side in (1, -1))
    tie = vote(counts) == 0
    kinds = {
        "a tie for the most users": tie,
        "a winner with unequal neighbours": ~tie & (left != right),
        "a winner with equal neighbours": ~tie & (left == right),
    }
    losses = {n: (values["count-optimal"] - values[n]) * chance for n in ("majority-vote", "ppo")}
    rows = [
        {"counts": kind, "how often": f"{chance[mask].sum():.0%}"}
        | {f"{name} loses": figure(loss[mask].sum()) for name, loss in losses.items()}
        for kind, mask in kinds.items()
    ]
    publish("losses", rows)


def main() -> None:
    score_agents()
    score_on_other_maps()
    paper, flight = TRAINED / "2d-throughput", TRAINED / "flight"
    map_policies(task_for(paper, None, {}), paper)
    with tempfile.TemporaryDirectory() as scratch:
        run_benchmark(task_for(paper, None, {}), Path(scratch, "run"), agent=paper)
        shutil.copy(Path(scratch, "run", "benchmark.png"), IMAGES)
        task = task_for(flight, None, {})
        shown = chosen(task, ["center", "majority-vote"]) | {"ppo": uavgym.load_agent(flight)}
        write_gif(Path(scratch, "flight.gif"), task, shown)
        shutil.copy(Path(scratch, "flight.gif"), IMAGES)


if __name__ == "__main__":
    main()
