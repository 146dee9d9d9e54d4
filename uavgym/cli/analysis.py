"""The subcommands that need no agent: plan, reproduce and inspect."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from uavgym._claims import new_folder
from uavgym.cities import CITY_NAMES
from uavgym.cli.flags import (
    CELL,
    ENVS,
    PLACEMENT,
    READING,
    Json,
    Seed,
    Steps,
    option,
    split,
    with_flags,
)
from uavgym.cli.output import print_json
from uavgym.cli.plans import give_plan
from uavgym.cli.reports import report_on


# What an agent would see changes no placement. These let a task's flags be passed as they are.
@with_flags(PLACEMENT, {name: ENVS[name] for name in ("observation", "max_users")})
def plan(
    flags: dict[str, Any],
    counts: Annotated[
        str | None,
        option(
            "Users in each sector: NE,NW,SW,SE in 2D, left,right in 1D. In 3D, in each square, by "
            "rows from the north-west",
            "none",
            metavar="LIST",
        ),
    ] = None,
    clearance: Annotated[
        float | None,
        option("With --buildings, the least distance from a UAV to any wall or roof, in m", "0"),
    ] = None,
    out: Annotated[
        Path | None,
        option(
            "In 3D, an empty or new folder for the coverage map and the points",
            "with a map or a trace, a new one in runs/",
        ),
    ] = None,
    json: Json = False,
) -> None:
    """Say where to hover, with no training.

    On the paper's ids: the best displacement, its gain over hovering, and the move for counts. In
    3D: each UAV's place and altitude, with its latitude and longitude over a map or a trace.
    """
    give_plan(flags, None if counts is None else split("counts", counts, int), clearance, out, json)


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
            f"a radio map, or a random city: {', '.join(CITY_NAMES)}."
        ),
    ],
    out: Annotated[Path | None, option("A new .png or .pdf map", "a new one in runs/")] = None,
    json: Json = False,
) -> None:
    """Report on a trace, a city or a radio map, and draw it.

    The report says what was read, guessed and dropped.
    """
    if out is not None and out.suffix.lower() not in (".png", ".pdf"):
        raise typer.BadParameter(f"--out must end in .png or .pdf, got {out.name}")
    report_on(file, flags, out, json)
