"""Flags that several subcommands share. Those of the envs follow from their declared keywords."""

import functools
import inspect
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from uavgym._errors import InputError
from uavgym.cities.options import DEFAULT_HEIGHT, STOREY_HEIGHT
from uavgym.scenario.keywords import SUBJECTS, Keyword
from uavgym.tasks import DEPLOY_2D, DEPLOY_3D, ENV_IDS, defaults_of


class Flag(NamedTuple):
    kind: type
    help: str
    default: str
    subject: str  # its heading in --help


Flags = dict[str, Flag]
_STATIONS, _STATION_FLAG = "ground_stations", "--ground-station"
_DERIVED_IN_3D = {"altitude": "the UAV's choice", "channel": "urban, or a random city's own"}


def _declared(keyword: Keyword, subject: str) -> Flag:
    def plain(value: Any) -> str:
        return str(value).removesuffix(".0")

    default = keyword.unset or plain(keyword.default)
    if keyword.name in (in_3d := defaults_of(DEPLOY_3D) | _DERIVED_IN_3D):
        default += f"; in 3D, {plain(in_3d[keyword.name])}"
    # The unit goes with the first clause, and not with an exception to it.
    first, *rest = re.split("(; |, or )", keyword.help, maxsplit=1)
    unit = f", in {keyword.unit}" if keyword.unit else ""
    return Flag(keyword.kind, "".join([first, unit, *rest]), default, subject)


def _subjects(*subjects: str) -> Flags:
    return {k.name: _declared(k, subject) for subject in subjects for k in SUBJECTS[subject]}


def _group(subject: str, **flags: tuple[type, str, str]) -> Flags:
    return {name: Flag(*flag, subject) for name, flag in flags.items()}


_WHICH = _group(
    "Cell and users",
    env=(str, f"Env id: {', '.join(ENV_IDS)}", f"{DEPLOY_2D}, or {DEPLOY_3D} with a 3D flag"),
    dim=(int, "1 or 2, short for the paper's env id of that dimension", "2"),
)
ENVS = _WHICH | _subjects(*SUBJECTS)
SCENARIO = _WHICH | _subjects("Cell and users", "Radio")
# Those that matter to `inspect`, where the file says which default holds.
CELL = {
    name: ENVS[name]._replace(default=default, subject="Cell and users")
    for name, default in (
        ("half_width", "1000 for a trace, 500 for buildings"),
        ("slot_seconds", "600"),
        ("city_seed", "0"),
    )
}
_COLUMNS = {
    "time": "times",
    "date": "dates, if apart from the times",
    "lat": "latitudes",
    "lon": "longitudes",
    "x": "metres east",
    "y": "metres north",
    "id": "ids, to count each person once a slot; none counts every row, and file makes each "
    "file one person",
}
CENTER = _group(
    "Cell and users",
    center=(str, "Centre of a trace or map: LAT,LON in degrees, or X,Y in m", "from the data"),
)
TRACE_READING = _group(
    "Reading a trace",
    **{
        f"{name}_column": (str, f"Name or number (from 1) of the column of {what}", "guessed")
        for name, what in _COLUMNS.items()
    },
    day_first=(bool, "How to read 01/02/2024", "decided from the whole column"),
    time_unit=(str, "Seconds per unit of a numeric time, or s or ms", "guessed"),
    decimal=(str, "The decimal mark, '.' or ','", "guessed"),
    sheet=(
        str,
        "Name or number of a workbook's sheet, or a GeoPackage's layer",
        "the one with data",
    ),
)
MAP_READING = _group(
    "Reading a file of buildings",
    height_column=(str, "The column or tag of heights", "guessed"),
    height_unit=(str, "m or ft, for heights written without one", "m, unless the column says"),
    default_height=(float, "Height where none is known, in m", f"{DEFAULT_HEIGHT:g}"),
    storey_height=(float, "Height of a storey, in m", f"{STOREY_HEIGHT:g}"),
    layer=(
        str,
        "The layer of a GeoPackage, or the name or path of a file in a zip",
        "the one with polygons",
    ),
    water=(str, "no-users, or open to let users stand on the map's water", "no-users"),
    keep_out=(str, "A file of polygons in which nobody stands", "none"),
)
READING = CENTER | TRACE_READING | MAP_READING
# Those that `load_files` turns into an env's keywords, with --buildings among ENVS.
FILES = _group("Cell and users", trace=(Path, "A file, folder or zip of real positions", "none"))
FILES |= READING
# Those that matter to a placement, which is all that `plan` gives.
PLACEMENT = SCENARIO | _subjects("Teams and altitude (3D)", "Antenna and ground stations (3D)")
PLACEMENT |= _subjects("Cities (3D)", "Radio maps (3D)") | FILES
PLACEMENT |= {
    "env": ENVS["env"]._replace(default=f"{DEPLOY_2D}, or {DEPLOY_3D} with a 3D flag or --trace"),
    "grid": ENVS["grid"]._replace(default="4", subject="Teams and altitude (3D)"),
    "slot_seconds": CELL["slot_seconds"]._replace(subject="Reading a trace"),
}


def option(
    help: str, default: str, *names: str, metavar: str | None = None, subject: str | None = None
) -> Any:
    text = f"{help}. Default: {default}."
    return typer.Option(
        *names, help=text, show_default=False, metavar=metavar, rich_help_panel=subject
    )


Seed = Annotated[int | None, option("Random seed", "0")]
Steps = Annotated[int | None, option("Training steps in all", "the recipe's for the task")]
EvalSteps = Annotated[
    int | None,
    option("Steps to score each policy on", "100000; 5x for fleets, fewer where steps cost more"),
]
Agent = Annotated[
    Path | None,
    option("A saved agent's folder, or shipped:NAME. Its settings become the defaults", "none"),
]
Json = Annotated[bool, option("Print one JSON document", "a table", "--json")]


def with_flags(
    *groups: Flags, lists: bool = False, single: Flags | None = None
) -> Callable[[Any], Any]:
    """Give a command these flags. Those that the user set arrive in its `flags` dict.

    With `lists`, each flag takes comma-separated values and arrives as a list, except those
    in `single`.
    """
    table = {name: flag for group in (*groups, single or {}) for name, flag in group.items()}
    listed = {name for name in table if lists and table[name].kind not in (bool, list)} - {
        *(single or ())
    }

    def parameter(name: str) -> inspect.Parameter:
        kind, help, default, subject = table[name]
        flag = "--" + name.replace("_", "-") + ("/--month-first" if name == "day_first" else "")
        typed: Any = str if name in listed else kind
        metavar = "LIST" if name in listed else None
        if name == _STATIONS:
            flag, typed, metavar = _STATION_FLAG, list[str], "X,Y,H[,DBM]"
            help += "; give the flag once for each"
        declared = option(help, default, flag, metavar=metavar, subject=subject)
        annotation: Any = Annotated[typed | None, declared]
        return inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
        )

    def decorate(command: Any) -> Any:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            flags = {name: value for name in table if (value := arguments.pop(name)) is not None}
            flags |= {k: split(k, v, table[k].kind) for k, v in flags.items() if k in listed}
            if stations := flags.pop(_STATIONS, None):
                flags[_STATIONS] = tuple(
                    tuple(split(_STATION_FLAG[2:], s, float)) for s in stations
                )
            command(flags=flags, **arguments)

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "flags"]
        parameters = [*own, *map(parameter, table)]
        vars(run)["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {p.name: p.annotation for p in parameters}
        return run

    return decorate


def refuse_others(flags: Collection[str], accepted: Collection[str], what: str) -> None:
    """Refuse a flag that would otherwise be ignored."""
    if stray := [name for name in flags if name not in accepted]:
        raise InputError(f"--{stray[0].replace('_', '-')} does not apply to {what}")


def split(name: str, text: str, kind: type) -> list[Any]:
    """The values of a comma-separated flag."""
    try:
        return [kind(part.strip()) for part in text.split(",")]
    except ValueError:
        what = "whole numbers" if kind is int else "numbers"
        flag = "--" + name.replace("_", "-")
        raise typer.BadParameter(f"{flag} takes {what} between commas, got {text!r}") from None
