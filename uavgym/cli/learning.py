"""The subcommands that train or play policies: benchmark, train and watch."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from uavgym._claims import new_file, new_folder
from uavgym.cli.flags import (
    ENVS,
    FILES,
    Agent,
    EvalSteps,
    Json,
    Seed,
    Steps,
    option,
    split,
    with_flags,
)
from uavgym.cli.output import note, print_json, print_notes, print_rows
from uavgym.cli.tasks import task_from
from uavgym.tasks.stored import warn_if_another_city


@with_flags(ENVS, FILES)
def benchmark(
    flags: dict[str, Any],
    out: Annotated[Path | None, option("An empty or new folder", "a new one in runs/")] = None,
    agent: Agent = None,
    no_ppo: Annotated[bool, option("Score the baselines only", "train PPO", "--no-ppo")] = False,
    steps: Steps = None,
    eval_steps: EvalSteps = None,
    reference: Annotated[
        str | None, option("The policy that differences are taken from", "majority-vote")
    ] = None,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Train PPO and score it beside the baselines on the same users."""
    from uavgym.benchmark import run_benchmark
    from uavgym.evaluation.results import table_of, unit_of

    task = task_from(flags, agent)
    with new_folder(out, Path("runs/benchmark")) as out, _naming_checkpoints(out, "*/agent.json"):
        comparison = run_benchmark(
            task,
            out,
            agent=agent,
            ppo=not no_ppo,
            steps=steps,
            eval_steps=eval_steps,
            seed=seed or 0,
            reference=reference,
            progress=True,
        )
    if json:
        print_json(comparison.to_dict())
    else:
        unit = unit_of(comparison.scenario)
        print(f"{task.env_id}: {unit} over {comparison.steps:,} steps, with 95% intervals\n")
        print_rows(table_of(comparison).lines())
        print_notes(comparison.notes)
    note(f"Saved the figure, tables and results in {out}")


@contextmanager
def _naming_checkpoints(out: Path, pattern: str) -> Iterator[None]:
    """If the block is stopped, say how to go on with each agent whose record fits `pattern`."""
    try:
        yield
    except KeyboardInterrupt:
        for record in sorted(out.glob(pattern)):
            note(
                f"Stopped, with a checkpoint in {record.parent}. "
                f"Continue it with: uavgym train --out {record.parent} --resume"
            )
        raise


@with_flags(ENVS, FILES)
def train(
    flags: dict[str, Any],
    out: Annotated[Path, typer.Option(help="An empty or new folder for the agent.")],
    steps: Steps = None,
    resume: Annotated[bool, option("Continue the run in --out", "start anew", "--resume")] = False,
    algorithm: Annotated[
        str | None,
        option(
            "ppo, a2c, sac (continuous actions), or dqn (--action-mode flat, or one UAV in 3D "
            "flight)",
            "ppo",
        ),
    ] = None,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Train an agent and save it. Ctrl-C or SIGTERM leaves a checkpoint."""
    task = task_from(flags, out if resume else None)
    from uavgym import training
    from uavgym.training.saving import AGENT_FILE, read_record

    with _naming_checkpoints(out, AGENT_FILE):
        training.train(
            task, out, steps=steps, seed=seed, algorithm=algorithm, resume=resume, progress=True
        )
    record = read_record(out)
    if json:
        print_json(record | {"out": str(out)})
    else:
        print(f"{out} holds an agent trained for {record['steps']:,} steps.")
        note(f"Score it with: uavgym benchmark --agent {out}")


@with_flags(ENVS, FILES)
def watch(
    flags: dict[str, Any],
    out: Annotated[Path | None, option("A new .gif file", "a new one in runs/")] = None,
    policies: Annotated[
        str | None,
        option("Baselines to show", "a few of the task's, with its best", metavar="LIST"),
    ] = None,
    agent: Agent = None,
    frames: Annotated[int, option("Steps to show, one a frame", "60")] = 60,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Write a GIF of policies side by side on the same users."""
    from uavgym.benchmark import check_policy, saved_agent
    from uavgym.evaluation.lineup import chosen
    from uavgym.figures.animation import check_gif, write_gif

    task = task_from(flags, agent)
    names = None if policies is None else split("policies", policies, str)
    check_gif(out, frames, seed or 0)  # before the baselines, which can take long to tune
    for name in names or ():
        check_policy("--policies", name, task)
    with new_file(out, Path("runs/watch.gif")) as out:
        shown = chosen(task, names)
        if agent is not None:
            name, model = saved_agent(agent)
            shown[name] = model
            warn_if_another_city(model.uavgym_keywords, task, name)
        means = write_gif(out, task, shown, frames, seed or 0, progress=True)
    if json:
        print_json({"out": str(out), "frames": frames, "mean_rewards": means})
    else:
        print(f"Saved {out}")
