"""The docs and the example scripts work as printed."""

import json
import re
import runpy
import shlex
import sys
from pathlib import Path

import gymnasium as gym
import pytest
import typer
import yaml

import uavgym
from uavgym.cli import app
from uavgym.training.saving import task_for

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
TUTORIALS = sorted(ROOT.glob("docs/tutorials/*.ipynb"))
SMALL = {"TRAINING_STEPS": 1024, "SCORING_STEPS": 200, "GRID": 1, "HALF_WIDTH": 100}
RECIPES = [
    "The least rate", "Bits per joule", "A backhaul limit", "An antenna", "A ground station",
    "Noisy counts",
]  # fmt: skip


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def anchors(page):
    headings = re.findall("^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_every_python_example_runs(page, tmp_path, monkeypatch, capsys, rough_baselines):
    def train_briefly(*arguments, steps, **keywords):
        return train(*arguments, steps=min(steps, SMALL["TRAINING_STEPS"]), **keywords)

    train = uavgym.train
    monkeypatch.setattr(uavgym, "train", train_briefly)
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {"__name__": "__main__"})
    assert capsys.readouterr().out.strip()


@pytest.mark.parametrize("notebook", TUTORIALS, ids=lambda path: path.stem)
def test_a_tutorial_runs_at_a_small_size_and_holds_its_pictures(
    notebook, tmp_path, monkeypatch, rough_baselines
):
    import matplotlib.pyplot as plt

    shown = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(plt, "show", lambda: (shown.append(plt.gcf().axes), plt.close()))
    cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    names, stored = {"__name__": "__main__"}, 0
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        exec(compile("".join(cell["source"]), notebook.name, "exec"), names)
        if "parameters" in cell["metadata"].get("tags", []):
            names |= SMALL
        stored += sum("image/png" in output.get("data", {}) for output in cell["outputs"])
    assert shown and all(shown) and stored == len(shown)


@pytest.mark.parametrize("heading", RECIPES)
def test_a_recipe_is_whole_and_has_under_fifteen_lines(heading):
    page = (ROOT / "docs/extending.md").read_text(encoding="utf-8")
    recipe = re.search(f"### {heading}\n.*?```python\n(.*?)```", page, re.DOTALL)[1]
    assert recipe.startswith("import gymnasium") and len(recipe.splitlines()) < 15


def test_every_command_parses_and_every_link_leads_somewhere():
    commands, parsed = typer.main.get_command(app).commands, 0
    for page in PAGES:
        for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
            if re.match("uavgym [a-z]", line):
                _, name, *arguments = shlex.split(line, comments=True)
                commands[name].make_context(name, arguments)
                parsed += 1
        prose = re.sub("`[^`]*`", "", page.read_text(encoding="utf-8"))
        for link, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / link if link else page
            assert target.exists(), f"{page.name} links to {link}"
            assert not anchor or anchor in anchors(target), f"{page.name} links to {link}#{anchor}"
    assert parsed > 10


def test_the_example_scripts_train_and_compare(tmp_path, monkeypatch, capsys):
    out = str(tmp_path / "mine.zip")
    for script, *arguments in (
        ["train_ppo.py", "--steps", "4096", "--out", out],
        ["compare.py", out, "--steps", "100"],
    ):
        monkeypatch.setattr(sys, "argv", [script, *arguments])
        runpy.run_path(str(ROOT / "agents" / script))
    printed = capsys.readouterr().out
    exact = float(re.search(r"exact=([\d.]+)", printed)[1])
    assert re.search(rf"\| ppo \|.*\| {exact:.4f} \|", printed)


def test_the_zoo_file_has_settings_that_ppo_takes_for_every_id():
    from stable_baselines3 import PPO

    settings = yaml.safe_load((ROOT / "agents/hyperparams/ppo.yml").read_text())
    assert settings.keys() == {name for name in gym.registry if name.startswith("UAV")}
    for env_id, given in settings.items():
        plain = given.keys() - {"n_timesteps", "n_envs", "learning_rate", "policy_kwargs"}
        model = PPO(env=gym.make(env_id), **{key: given[key] for key in plain} | {"n_steps": 512})
        assert (model.gamma > 0) == ("Flight" in env_id)


@pytest.mark.parametrize("name", ["1d-throughput", "1d-success", "2d-throughput", "2d-success"])
def test_a_shipped_agent_is_small_and_near_the_optimum(name):
    folder = ROOT / "agents" / "trained" / name
    env = gym.make(f"UAVDeploy{name[0]}D-v0", objective=name[3:])
    assert task_for(folder, None, {}) == env.unwrapped.task
    assert sum(file.stat().st_size for file in folder.rglob("*")) < 1e6
    assert 0.99 <= uavgym.evaluate(uavgym.load_agent(folder), env, 100).score <= 1 + 1e-6


@pytest.mark.parametrize(("name", "task"), [("team",) * 2, ("city",) * 2, ("flight-3d", "flight")])
def test_a_shipped_3d_agent_is_for_its_suite_task_and_beats_k_means(name, task):
    folder, entry = ROOT / "agents" / "trained" / name, uavgym.suite.TASKS[task]
    envs = gym.make_vec(entry.env, 50, **entry.keywords)
    assert task_for(folder, None, {}) == envs.task

    def earned(policy):
        (seen, _), state, total = envs.reset(seed=0), None, 0
        for _ in range(40):
            actions, state = policy.predict(seen, state, deterministic=True)
            seen, rewards, *_ = envs.step(actions)
            total += rewards.mean()
        return total

    assert earned(uavgym.load_agent(folder)) > earned(uavgym.baselines.KMeans(envs))


def test_the_shipped_flight_agent_beats_greedy_flight():
    env = gym.make("UAVFlight2D-v0")
    agent = uavgym.load_agent(ROOT / "agents" / "trained" / "flight")
    policies = {"greedy": uavgym.baselines.CountOptimal(env), "ppo": agent}
    assert uavgym.compare(policies, env, 20_000)["ppo"].verdict == "better"


def test_an_agent_scored_on_another_objective_gets_a_warning():
    with pytest.warns(UserWarning, match="trained for success, and is scored on throughput"):
        uavgym.evaluate(uavgym.load_agent("shipped:2d-success"), gym.make("UAVDeploy2D-v0"), 100)
