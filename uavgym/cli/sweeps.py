"""The subcommands that run many trainings: sweep and suite."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from uavgym._claims import claim_folder
from uavgym._errors import InputError
from uavgym.cli.flags import ENVS, FILES, READING, EvalSteps, Json, Steps, option, split, with_flags
from uavgym.cli.output import note, print_json, print_rows
from uavgym.cli.tasks import env_from
from uavgym.scenario import override

Workers = Annotated[int | None, option("Local processes", "one a core")]
Scheduler = Annotated[str | None, option("A Dask scheduler's address", "none")]
Seeds = Annotated[str | None, option("Training seeds", "0,1,2", metavar="LIST")]
_TASKS_ACROSS = 5  # of a scorecard, which is too wide for a terminal
# These are split here, since the name of a file may hold a comma.
_PATHS = {"trace": FILES["trace"]._replace(kind=str)}
_PATHS |= {name: ENVS[name] for name in ("buildings", "radio_map")}


@with_flags(ENVS, lists=True, single=_PATHS | READING)
def sweep(
    flags: dict[str, Any],
    file: Annotated[Path | None, typer.Argument(help="A TOML file; flags override it.")] = None,
    out: Annotated[Path, option("The sweep's folder, new or to continue", "runs/sweep")] = Path(
        "runs/sweep"
    ),
    algorithms: Annotated[
        str | None, option("Of ppo, a2c, sac, dqn", "ppo", metavar="LIST")
    ] = None,
    seeds: Seeds = None,
    steps: Steps = None,
    eval_steps: EvalSteps = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Run scenarios x algorithms x seeds. A LIST is values between commas.

    --trace, --buildings and --radio-map take lists too.
    """
    from uavgym.evaluation.results import unit_of
    from uavgym.sweep import read_settings, run_sweep
    from uavgym.sweep.summary import notes_of

    for name in _PATHS.keys() & flags.keys():
        if not os.path.lexists(flags[name]):
            flags[name] = split(name, flags[name], str)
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
        units = "; ".join(dict.fromkeys(unit_of(job.keywords) for job in result.jobs))
        print(f"Values: {units}. Across seeds: interquartile mean [95% interval]\n")
        print_rows(result.table().lines())
        print("", *notes_of(result.jobs), sep="\n")
    _finish(result.failures, f"Saved the figure, tables and agents in {out}")


def suite(
    trainer: Annotated[
        list[str] | None,
        option(
            "FILE.py:FUNCTION of (env_id, keywords, steps, seed), which returns a policy; or ppo, "
            "or sb3-ppo. May be repeated, and NAME= before it names its row",
            "ppo, uavgym's recipe",
            metavar="FILE.py:FUNCTION",
        ),
    ] = None,
    tasks: Annotated[
        str | None,
        option(
            "Of paper, paper-success, altitude, team, fair-team, city, flight, city-flight, "
            "team-flight",
            "all",
            metavar="LIST",
        ),
    ] = None,
    seeds: Seeds = None,
    steps: Annotated[int | None, option("Each agent's budget of steps", "100000")] = None,
    no_ppo: Annotated[bool, option("Train no agent of uavgym's", "off", "--no-ppo")] = False,
    out: Annotated[Path, option("The suite's folder, new or to continue", "runs/suite")] = Path(
        "runs/suite"
    ),
    workers: Workers = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Say how far any agent is from optimal, on nine named tasks."""
    from uavgym.suite import run_suite

    if no_ppo and (ours := {"ppo", "sb3-ppo"} & {*(trainer or ())}):
        raise InputError(f"--trainer {min(ours)} and --no-ppo contradict each other: give one")
    given: dict[str, Any] = {
        "tasks": None if tasks is None else split("tasks", tasks, str),
        "seeds": None if seeds is None else split("seeds", seeds, int),
        "steps": steps,
    }
    result = run_suite(
        trainer or (None if no_ppo else "ppo"),
        out,
        workers=workers,
        scheduler=scheduler,
        progress=True,
        **{name: value for name, value in given.items() if value is not None},
    )
    if json:
        print_json(result.to_dict())
    else:
        lines = result.table().lines()
        for first in range(1, len(lines[0]), _TASKS_ACROSS):
            part = [[line[0], *line[first : first + _TASKS_ACROSS]] for line in lines]
            print_rows([line for line in part if set(line[1:]) != {"-"}])
            print()
        print(*result.notes, sep="\n")
    _finish(result.failures, f"Saved the scorecard in {out}")


def _finish(failures: list[str], saved: str) -> None:
    for failure in failures:
        note(f"Failed: {failure}")
    note(saved)
    raise typer.Exit(1 if failures else 0)
