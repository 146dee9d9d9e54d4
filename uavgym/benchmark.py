"""The main job: train PPO, score it beside the baselines on the same users, and save it all."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from uavgym._claims import new_folder
from uavgym._errors import InputError, integer, one_of, valid_seed
from uavgym._files import write_json
from uavgym._progress import progress_bar
from uavgym._signals import deferred_stop, stoppable
from uavgym.baselines.named import BY_NAME
from uavgym.evaluation import Comparison
from uavgym.evaluation.lineup import lineup
from uavgym.evaluation.results import RESULTS_FILE, table_of
from uavgym.evaluation.rollouts import Schedule
from uavgym.evaluation.scoring import MAX_STEPS, compare
from uavgym.tasks import Task
from uavgym.tasks.stored import another_city

_log = logging.getLogger("uavgym")


def run_benchmark(
    task: Task,
    out: Path,
    *,
    agent: Path | None = None,
    ppo: bool = True,
    steps: int | None = None,
    eval_steps: int | None = None,
    seed: int = 0,
    reference: str | None = None,
    progress: bool = False,
) -> Comparison:
    """Score the saved `agent`, or else train one. `out` gets results, tables, figure and agent.

    Unless its `reward` is given, a fleet trains twice: "ppo" on the fleet's mean, and "ppo-own" on
    each UAV's. Differences are from the policy named `reference`.
    """
    if agent is not None and not ppo:
        raise InputError("--agent and --no-ppo contradict each other: give one")
    if steps is not None and (agent is not None or not ppo):
        _log.warning(
            "--steps has no effect, as nothing is trained; --eval-steps sets the length of scoring"
        )
    eval_steps = task.scoring_steps if eval_steps is None else eval_steps
    # Refuses what cannot be scored before any time goes into training.
    Schedule(task, integer("eval_steps", eval_steps, 1, MAX_STEPS), valid_seed(seed))
    task.require_affordable(eval_steps)
    if reference is not None:
        check_policy("--reference", reference, task, _agent_names(task, agent, ppo))

    with stoppable(), new_folder(out):
        with progress_bar("Tuning the baselines", None, progress):
            policies, curves, elsewhere = lineup(task), {}, None
        if agent is not None:
            from uavgym.training.saving import read_curve

            name, model = saved_agent(agent)
            policies[name], elsewhere = model, another_city(model.uavgym_keywords, task, name)
            if model.uavgym_keywords == task.description():  # or the curve is about another task
                curves[name] = read_curve(agent)
        elif ppo:
            from uavgym.training import train
            from uavgym.training.saving import read_curve

            for why in (note for note in task.notes() if note.startswith("No score")):
                _log.warning(why)  # now, and not only after the training
            for suffix, variant in task.variants().items():
                name, folder = f"ppo{suffix}", out / f"agent{suffix}"
                policies[name] = train(variant, folder, steps=steps, seed=seed, progress=progress)
                curves[name] = read_curve(folder)

        with progress_bar("Scoring", None, progress):
            comparison = compare(policies, task, eval_steps, seed, reference=reference)
        if elsewhere:  # `compare` warns, but a warning is not saved
            comparison.notes.append(elsewhere)
        with deferred_stop():
            write_json(out / RESULTS_FILE, comparison.to_dict())
            table_of(comparison).save(out / "results")
        _draw(out, task, comparison, policies, curves)
    return comparison


def check_policy(flag: str, name: str, task: Task, agents: Sequence[str] = ()) -> None:
    """Refuse a name that is neither one of the task's baselines nor among `agents`."""
    if name in BY_NAME and name not in task.baselines:
        BY_NAME[name](task)  # which raises with the reason, such as a limit that the task is past
    one_of(flag, name, [*task.baselines, *agents])


def saved_agent(folder: Path) -> tuple[str, Any]:
    """Its name in tables and figures, and its model. Warns if its training is unfinished."""
    from uavgym.training.saving import load_agent, read_record, warn_if_unfinished

    model = load_agent(folder)
    warn_if_unfinished(folder)
    return read_record(folder)["algorithm"], model


def _agent_names(task: Task, agent: Path | None, ppo: bool) -> list[str]:
    if agent is None:
        return [f"ppo{suffix}" for suffix in task.variants() if ppo]
    from uavgym.training.saving import read_record

    return [read_record(agent)["algorithm"]]


def _draw(
    out: Path, task: Task, comparison: Comparison, policies: dict[str, Any], curves: dict[str, Any]
) -> None:
    from uavgym.figures.benchmark import benchmark_figure
    from uavgym.figures.style import save_figure

    figure = benchmark_figure(task, comparison, policies, curves)
    save_figure(figure, out / "benchmark.png", out / "benchmark.pdf")
