"""The subcommands that train or play policies: benchmark, train, sweep and watch."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from uavgym._claims import claim_folder, new_file, new_folder
from uavgym.cli.flags import (
    ENVS,
    TRACE,
    Agent,
    EvalSteps,
    Json,
    Seed,
    Steps,
    option,
    split,
    with_flags,
)
from uavgym.cli.output import note, print_json, print_rows
from uavgym.cli.tasks import env_from, task_from
from uavgym.scenario import override


@with_flags(ENVS, TRACE)
def benchmark(
    flags: dict[str, Any],
    out: Annotated[Path | None, option("An empty or new folder", "a new one in runs/")] = None,
    agent: Agent = None,
    no_ppo: Annotated[bool, option("Score the baselines only", "train PPO", "--no-ppo")] = False,
    steps: Steps = None,
    eval_steps: EvalSteps = None,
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
            progress=True,
        )
    if json:
        print_json(comparison.to_dict())
    else:
        unit = unit_of(comparison.scenario)
        print(f"{task.env_id}: {unit} over {comparison.steps:,} steps, with 95% intervals\n")
        print_rows(table_of(comparison).lines())
        print("", *comparison.notes, sep="\n")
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


@with_flags(ENVS, TRACE)
def train(
    flags: dict[str, Any],
    out: Annotated[Path, typer.Option(help="An empty or new folder for the agent.")],
    steps: Steps = None,
    resume: Annotated[bool, option("Continue the run in --out", "start anew", "--resume")] = False,
    algorithm: Annotated[str | None, option("ppo, a2c or sac", "ppo")] = None,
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


@with_flags(ENVS, lists=True)
def sweep(
    flags: dict[str, Any],
    file: Annotated[Path | None, typer.Argument(help="A TOML file; flags override it.")] = None,
    out: Annotated[Path, option("The sweep's folder, new or to continue", "runs/sweep")] = Path(
        "runs/sweep"
    ),
    algorithms: Annotated[str | None, option("Of ppo, a2c, sac", "ppo", metavar="LIST")] = None,
    seeds: Annotated[str | None, option("Training seeds", "0,1,2", metavar="LIST")] = None,
    steps: Steps = None,
    eval_steps: EvalSteps = None,
    workers: Annotated[int | None, option("Local processes", "one a core")] = None,
    scheduler: Annotated[str | None, option("A Dask scheduler's address", "none")] = None,
    json: Json = False,
) -> None:
    """Run scenarios x algorithms x seeds. A LIST is values between commas."""
    from uavgym.sweep import read_settings, run_sweep

    if "dim" in flags:
        envs, dims = flags.get("env", [None]), flags.pop("dim")
        flags["env"] = [env_from(env, dim) for env in envs for dim in dims]
    given = {
        "algorithms": algorithms and split("algorithms", algorithms, str),
        "seeds": seeds and split("seeds", seeds, int),
        "steps": steps,
        "eval_steps": eval_steps,
    }
    flags |= {name: value for name, value in given.items() if value is not None}
    settings = override(read_settings(file) if file else {}, flags)
    with claim_folder(out):  # until the figure is saved too
        result = run_sweep(settings, out, workers=workers, scheduler=scheduler, progress=True)

        from uavgym.figures.style import save_figure
        from uavgym.figures.sweep import sweep_figure

        save_figure(sweep_figure(result), out / "sweep.png", out / "sweep.pdf")
    if json:
        print_json(result.to_dict())
    else:
        print("Throughput is in bit/s/Hz. Across seeds: interquartile mean [95% interval]\n")
        print_rows(result.table().lines())
    for failure in result.failures:
        note(f"Failed: {failure}")
    note(f"Saved the figure, tables and agents in {out}")
    raise typer.Exit(1 if result.failures else 0)


@with_flags(ENVS, TRACE)
def watch(
    flags: dict[str, Any],
    out: Annotated[Path | None, option("A new .gif file", "a new one in runs/")] = None,
    policies: Annotated[
        str | None,
        option(
            "Baselines to show", "center, majority-vote and the best for counts", metavar="LIST"
        ),
    ] = None,
    agent: Agent = None,
    frames: Annotated[int, option("Steps to show, one a frame", "60")] = 60,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Write a GIF of policies side by side on the same users."""
    from uavgym.evaluation.lineup import chosen
    from uavgym.figures.animation import write_gif

    task = task_from(flags, agent)
    shown = chosen(task, None if policies is None else split("policies", policies, str))
    with new_file(out, Path("runs/watch.gif")) as out:
        if agent is not None:
            from uavgym.training.saving import load_agent, warn_if_unfinished

            model = load_agent(agent)
            shown[type(model).__name__.lower()] = model
            warn_if_unfinished(agent)
        means = write_gif(out, task, shown, frames, seed or 0, progress=True)
    if json:
        print_json({"out": str(out), "frames": frames, "mean_rewards": means})
    else:
        print(f"Saved {out}")
