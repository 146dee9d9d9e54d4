"""The subcommands that need no agent: plan, reproduce and inspect."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from uavgym._claims import new_file, new_folder
from uavgym.cli.flags import CELL, PLACEMENT, READING, Json, Seed, Steps, option, split, with_flags
from uavgym.cli.output import note, print_json, print_rows
from uavgym.cli.tasks import task_from
from uavgym.traces import load_trace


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


@with_flags(READING, CELL)
def inspect(
    flags: dict[str, Any],
    file: Annotated[Path, typer.Argument(help="A file of times and positions.")],
    out: Annotated[Path | None, option("A new .png or .pdf map", "a new one in runs/")] = None,
    json: Json = False,
) -> None:
    """Say what a trace holds and how it was read, and draw its density."""
    from uavgym.figures.density import density_figure
    from uavgym.figures.style import save_figure

    if out is not None and out.suffix.lower() not in (".png", ".pdf"):
        raise typer.BadParameter(f"--out must end in .png or .pdf, got {out.name}")
    with new_file(out, Path("runs/density.png")) as out:
        trace = load_trace(file, progress=True, **flags)
        save_figure(density_figure(trace), out)
    if json:
        print_json(trace.report | {"map": str(out)})
    else:
        print_rows(
            [[k.replace("_", " "), _words(v)] for k, v in trace.report.items()], header=False
        )
    note(f"Saved the density map as {out}")


def _words(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{k.replace('_', ' ')}: {_words(v)}" for k, v in value.items()) or "none"
    if isinstance(value, list):
        return ", ".join(map(_words, value))
    if isinstance(value, str):
        return value if value.isprintable() and value.strip(",; ") else repr(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else f"{value:,.10g}"
