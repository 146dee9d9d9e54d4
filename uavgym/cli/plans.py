"""What `plan` prints and saves: the paper's displacement, or a placement in 3D."""

import sys
from collections.abc import Iterator
from contextlib import nullcontext
from json import dumps
from pathlib import Path
from typing import Any

import numpy as np

from uavgym._claims import new_folder
from uavgym._errors import InputError
from uavgym._files import write_json, write_text
from uavgym._progress import progress_bar
from uavgym._signals import deferred_stop
from uavgym.cli.flags import SCENARIO, refuse_others
from uavgym.cli.output import note, print_json, print_notes, print_rows
from uavgym.cli.tasks import env_from, task_from
from uavgym.scenario.geometry import Array
from uavgym.tasks import DEPLOY_3D, Task, default_id, make_task

_ALTITUDE = "metres above the ground, which is taken to be flat"


def give_plan(
    flags: dict[str, Any], counts: list[int] | None, out: Path | None, json: bool
) -> None:
    unnamed = DEPLOY_3D if flags.keys() & {"trace", "grid"} else default_id(flags)
    env_id = env_from(flags.get("env"), flags.get("dim")) or unnamed
    form, flags = make_task(env_id, {}).plan_form, flags | {"env": env_id}
    if form is None:
        raise InputError(f"{env_id} has no one place to hover: plan with --env {DEPLOY_3D}")
    if form == "displacement":
        given = flags if out is None else [*flags, "out"]
        refuse_others(given, SCENARIO, f"a plan for {env_id}: give --env {DEPLOY_3D}")
        _displacement(task_from(flags), counts, json)
        return
    if "slot_seconds" in flags and "trace" not in flags:
        raise InputError("--slot-seconds is for reading a trace: give --trace too")
    if counts is not None and not any(counts):
        raise InputError("the counts are all zero: with no users, every placement earns nothing")
    saves = out is not None or flags.keys() & {"buildings", "trace"}
    with new_folder(out, Path("runs/plan")) if saves else nullcontext() as folder:
        task = task_from(flags)
        answer = _placement(task, counts)
        files = [] if folder is None else _save(folder, task, answer)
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
    unit = " bit/s/Hz" if scenario.objective == "throughput" else " success"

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


def _placement(task: Task, counts: list[int] | None) -> dict[str, Any]:
    """The task's answer, with `points`: each UAV of the best placement for what is known."""
    with progress_bar("Searching", None, shown=sys.stderr.isatty()):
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
    of_map = {"credit": report.get("credit"), "warnings": report.get("warnings", [])}
    return {"env": task.env_id, "scenario": task.description(), **answer, **where, **of_map}


def _print_placement(task: Task, answer: dict[str, Any]) -> None:
    if "best" in answer:
        users = "these counts"
    elif answer["fitted_to"]:
        users = f"the users of {answer['fitted_to']}"
    else:
        users = "users spread evenly" + " over the open ground" * (task.city is not None)
    print(f"Where to hover for the best {answer['objective']}, for {users}\n")
    columns = {"UAV": ("uav", "d")}
    if task.center is not None:
        columns |= {"latitude": ("latitude", "z.6f"), "longitude": ("longitude", "z.6f")}
    columns |= {f"{name} (m)": (name, "z.1f") for name in ("altitude", "east", "north")}
    rows = [[format(p[key], form) for key, form in columns.values()] for p in answer["points"]]
    print_rows([list(columns), *rows])
    print_notes(list(_notes(task, answer)))


def _notes(task: Task, answer: dict[str, Any]) -> Iterator[str]:
    """What the placement is worth, and how far to trust it."""
    chosen = answer.get("best", answer["best_fixed"])
    expected = f"Expected {answer['objective']} ({answer['unit']}): {chosen['value']:#.4g}"
    if "best" in answer:
        expected += f", against {chosen['best_fixed_value']:#.4g} for the best fixed placement"
    yield f"{expected}."
    if answer["fitted_to"]:
        yield "It is fitted to the first 70% of the trace, and valued on those same users."
    if task.city is not None:
        yield f"Only hover points {task.keywords()['position_step']:g} m apart were considered."
    if answer["optimum"] == "searched":
        yield "This is the best placement that a search found, and a better one may exist."
    elif not answer["fitted_to"]:
        yield f"No other {'placement' if task.city is None else 'hover point'} can expect more."
    if task.uavs > 1 and answer["objective"] == "throughput":
        yield "Throughput ignores how many users share a UAV: for a team, try --objective rate."
    center = "" if task.center is None else " at {:.10g},{:.10g}".format(*task.center)
    yield f"Altitude is {_ALTITUDE}. East and north are from the cell's centre{center}."
    if answer["credit"]:
        yield f"Buildings: {answer['credit']}"


def _save(folder: Path, task: Task, answer: dict[str, Any]) -> list[Path]:
    from uavgym.figures.coverage import coverage_figure
    from uavgym.figures.style import save_figure

    positions: Array = np.array([[p["east"], p["north"], p["altitude"]] for p in answer["points"]])
    files = [folder / name for name in ("coverage.png", "coverage.pdf", "plan.json")]
    figure = coverage_figure(task, positions, answer.get("counts"))
    with deferred_stop():
        save_figure(figure, *files[:2])
        write_json(files[2], answer)
        if task.center is not None:
            files.append(folder / "points.geojson")
            write_text(files[3], dumps(_geojson(answer), indent=2) + "\n")
    return files


def _geojson(answer: dict[str, Any]) -> dict[str, Any]:
    """RFC 7946 measures a third coordinate from the ellipsoid, so altitude is a property."""
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [point["longitude"], point["latitude"]]},
            "properties": {
                "uav": point["uav"],
                "altitude": point["altitude"],
                "altitude_reference": _ALTITUDE,
            },
        }
        for point in answer["points"]
    ]
    credit = {"attribution": f"Buildings: {answer['credit']}"} if answer["credit"] else {}
    return {"type": "FeatureCollection", **credit, "features": features}
