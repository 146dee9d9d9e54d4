"""The subcommands that need no agent: plan, reproduce and inspect."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from uavgym._claims import new_folder
from uavgym.cities import CITY_NAMES
from uavgym.cli.flags import CELL, PLACEMENT, READING, Json, Seed, Steps, option, split, with_flags
from uavgym.cli.output import print_json, print_rows
from uavgym.cli.reports import report_on
from uavgym.cli.tasks import task_from


@with_flags(PLACEMENT)
def plan(
    flags: dict[str, Any],
    counts: Annotated[
        str | None,
        option("Users a sector: NE,NW,SW,SE in 2D, left,right in 1D", "none", metavar="LIST"),
    ] = None,
    json: Json = False,
) -> None:
    """Give the best displacement, its gain over hovering, and the move for counts."""
    from uavgym.theory import planning

    scenario = task_from(flags).scenario
    answer = planning.plan(scenario, None if counts is None else split("counts", counts, int))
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


def reproduce(
    out: Annotated[Path | None, option("A folder for the files", "a new one in runs/")] = None,
    figure: Annotated[list[int] | None, option("3 to 8; may be repeated", "all")] = None,
    realizations: Annotated[int | None, option("Realizations a simulated point", "100000")] = None,
    ppo: Annotated[bool, option("Add learned policies to the (b) panels", "off", "--ppo")] = False,
    steps: Steps = None,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Redraw the paper's figures as PNG, PDF and CSV."""
    from uavgym.reproduce import reproduce

    # A folder that was named may hold other files. `reproduce` claims those that it writes.
    with nullcontext(out) if out else new_folder(None, Path("runs/paper")) as out:
        files = reproduce(out, figure or None, realizations, ppo, steps, seed or 0, progress=True)
    if json:
        print_json({"files": [str(file) for file in files]})
    else:
        print(*files, sep="\n")


@with_flags(CELL, READING)
def inspect(
    flags: dict[str, Any],
    file: Annotated[
        Path,
        typer.Argument(
            help="A trace (a file, folder or zip of times and positions), a file of buildings, "
            f"or a random city: {', '.join(CITY_NAMES)}."
        ),
    ],
    out: Annotated[Path | None, option("A new .png or .pdf map", "a new one in runs/")] = None,
    json: Json = False,
) -> None:
    """Report on a trace or a city, and draw its map.

    The report says what was read, guessed and dropped.
    """
    if out is not None and out.suffix.lower() not in (".png", ".pdf"):
        raise typer.BadParameter(f"--out must end in .png or .pdf, got {out.name}")
    report_on(file, flags, out, json)
