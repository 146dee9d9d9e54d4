"""What `plan` answers: the paper's displacement, or a placement in 3D."""

from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from uavgym._claims import new_folder
from uavgym._errors import InputError
from uavgym._progress import progress_bar
from uavgym.cli.flags import SCENARIO, refuse_others
from uavgym.cli.output import note, print_json, print_notes, print_rows
from uavgym.cli.plan_files import attribution, save_plan
from uavgym.cli.tasks import env_from, task_from
from uavgym.tasks import DEPLOY_3D, Task, default_id, make_task
from uavgym.tasks.space import SpaceTask

_ALTITUDE = "metres above the ground, which is taken to be flat"
_MOST_LISTED = 12  # altitudes


def give_plan(
    flags: dict[str, Any],
    counts: list[int] | None,
    clearance: float | None,
    out: Path | None,
    json: bool,
) -> None:
    """Run `uavgym plan`. `flags` are those that describe the task."""
    own = [name for name, value in (("clearance", clearance), ("out", out)) if value is not None]
    unnamed = DEPLOY_3D if {"trace", "grid", "clearance"} & {*flags, *own} else default_id(flags)
    env_id = env_from(flags.get("env"), flags.get("dim")) or unnamed
    form, flags = make_task(env_id, {}).plan_form, flags | {"env": env_id}
    if form is None:
        raise InputError(f"{env_id} has no one place to hover: plan with --env {DEPLOY_3D}")
    if form == "displacement":
        refuse_others([*flags, *own], SCENARIO, f"a plan for {env_id}: give --env {DEPLOY_3D}")
        _displacement(task_from(flags), counts, json)
        return
    if "slot_seconds" in flags and "trace" not in flags:
        raise InputError("--slot-seconds is for reading a trace: give --trace too")
    if counts is not None and not any(counts):
        raise InputError("the counts are all zero: with no users, every placement earns nothing")
    saves = out is not None or flags.keys() & {"buildings", "trace", "radio_map"}
    with new_folder(out, Path("runs/plan")) if saves else nullcontext() as folder:
        task = task_from(flags).for_planning(clearance or 0.0)
        assert isinstance(task, SpaceTask)
        answer = _placement(task, counts)
        files = [] if folder is None else save_plan(folder, task, answer)
    if json:
        print_json(answer | {"files": [str(file) for file in files]})
    else:
        _print_placement(task, answer)
    if files:
        note(f"Saved {', '.join(file.name for file in files)} in {folder}")


def _displacement(task: Task, counts: list[int] | None, json: bool) -> None:
    scenario, answer = task.scenario, task.plan(counts)
    if json:
        print_json({"scenario": {"dim": scenario.dim, **scenario.keywords()}, **answer})
        return
    unit = " success" if scenario.utility.counts_successes else f" {scenario.utility.unit}"

    def worth(value: float) -> str:
        return f"{value:#.5g}{unit}"

    share = f" ({answer['gain'] / answer['center']:+.1%})" if answer["center"] else ""
    lines = [
        ["beta*", f"{answer['beta_star']:.4f}"],
        ["distance from the centre", f"{answer['distance']:.1f} m"],
        ["hovering at the centre", worth(answer["center"])],
        ["majority vote", worth(answer["majority_vote"])],
        ["gain over hovering", worth(answer["gain"]) + share],
        ["coverage radius", f"{scenario.coverage_radius:.1f} m"],
        ["best altitude", "none: on this channel lower is always better"],
    ]
    if best := answer["best_altitude"]:
        there = f"beta* {best['beta_star']:.4f}, {worth(best['majority_vote'])}"
        lines[-1][1] = f"{best['altitude']:.0f} m ({there})"
    for key, label in (("majority_vote", "majority vote's move"), ("best", "best move")):
        if move := answer["moves"] and answer["moves"][key]:
            place = ", ".join(f"{metres:z.1f}" for metres in move["position"])
            lines.append([label, f"to ({place}) m, for {worth(move['value'])}"])
    print_rows(lines, header=False)


def _placement(task: SpaceTask, counts: list[int] | None) -> dict[str, Any]:
    """The task's answer, with `points`: each UAV of the best placement for what is known."""
    with progress_bar("Searching", None, shown=True):
        answer = task.plan(counts)
    positions = np.array(answer.get("best", answer["best_fixed"])["positions"]) + 0.0  # no -0.0
    points = [
        {"uav": uav, "east": east, "north": north, "altitude": altitude}
        for uav, (east, north, altitude) in enumerate(positions.tolist())
    ]
    if task.center is not None:
        from uavgym._gis.projection import to_degrees

        degrees = to_degrees(positions[:, :2], task.center).round(7).tolist()  # to a centimetre
        for point, (latitude, longitude) in zip(points, degrees, strict=True):
            point |= {"latitude": latitude, "longitude": longitude}
    where = {"center": task.center, "points": points, "altitude_reference": _ALTITUDE}
    report = {} if task.city is None else task.city.report
    credit = (task.radio_map and task.radio_map.credit) or report.get("credit")
    of_map = {"credit": credit, "warnings": report.get("warnings", [])}
    tried = {
        "altitudes_tried": task.hover.levels.tolist() if task.hover.obstructed else None,
        "clearance": task.clearance or 0.0,
    }
    described = {"env": task.env_id, "scenario": task.description()}
    return described | answer | where | tried | of_map


def _print_placement(task: SpaceTask, answer: dict[str, Any]) -> None:
    if "best" in answer:
        users = "these counts"
    elif answer["fitted_to"]:
        users = f"the users of {answer['fitted_to']}"
    else:
        users = "users spread evenly" + " over the open ground" * task.hover.obstructed
    print(f"Where to hover for the best {answer['objective']}, for {users}\n")
    columns = {"UAV": ("uav", "d")}
    if task.center is not None:
        columns |= {"latitude": ("latitude", "z.6f"), "longitude": ("longitude", "z.6f")}
    columns |= {f"{name} (m)": (name, "z.1f") for name in ("altitude", "east", "north")}
    rows = [[format(p[key], form) for key, form in columns.values()] for p in answer["points"]]
    print_rows([list(columns), *rows])
    print_notes(list(_notes(task, answer)))


def _notes(task: SpaceTask, answer: dict[str, Any]) -> Iterator[str]:
    """What the placement is worth, and how far to trust it."""
    chosen = answer.get("best", answer["best_fixed"])
    unit = f" ({answer['unit']})" if answer["unit"] else ""
    expected = f"Expected {answer['objective']}{unit}: {chosen['value']:#.4g}"
    if "best" in answer:
        expected += f", against {chosen['best_fixed_value']:#.4g} for the best fixed placement"
    yield f"{expected}."
    if answer["fitted_to"]:
        yield "It is fitted to the first 70% of the trace, and valued on those same users."
    if altitudes := answer["altitudes_tried"]:
        yield (
            f"Only hover points {task.hover.position_step:g} m apart were considered, at "
            f"{_listed(altitudes)} m above the ground."
        )
    if task.clearance:
        yield f"Each UAV is at least {task.clearance:g} m from every wall and roof on the map."
    if answer["optimum"] == "searched":
        yield "This is the best placement that a search found, and a better one may exist."
    elif not answer["fitted_to"]:
        others = "None of the other points considered" if altitudes else "No other placement"
        yield f"{others} can expect more."
    if task.uavs > 1 and task.scenario.utility.is_link_mean:
        name = answer["objective"].capitalize()
        yield f"{name} ignores how many users share a UAV: for a team, try --objective rate."
    center = "" if task.center is None else " at {:.10g},{:.10g}".format(*task.center)
    yield f"Altitude is {_ALTITUDE}. East and north are from the cell's centre{center}."
    if answer["credit"]:
        yield attribution(task, answer["credit"])


def _listed(altitudes: list[float]) -> str:
    """Such as "50, 100 and 120". The middle of a long, even list is left out."""
    texts = [f"{altitude:g}" for altitude in altitudes]
    if len(texts) > _MOST_LISTED:
        texts[2:-2] = ["..."]
    return " and ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))
