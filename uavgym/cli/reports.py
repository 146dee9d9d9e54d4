"""What `inspect` says of a trace or a city."""

import os
from pathlib import Path
from typing import Any

from uavgym._claims import new_file
from uavgym._errors import InputError
from uavgym.cities import CITY_NAMES, is_building_file, load_buildings, random_city
from uavgym.cli.flags import MAP_READING, TRACE_READING, refuse_others
from uavgym.cli.output import note, print_json, print_rows
from uavgym.traces import load_trace

_LABELS = {
    "mean_users": "fitted mu",
    "first_time": "cell first time",
    "last_time": "cell last time",
    "default_height": "default height (m)",
    "storey_height": "storey height (m)",
    "tallest": "tallest (m)",
}


def report_on(file: Path, flags: dict[str, Any], out: Path | None, json: bool) -> None:
    """`file` may be a random city's name, unless a file has that name."""
    from uavgym.figures.style import save_figure

    made_up = str(file) in CITY_NAMES and not os.path.lexists(file)
    is_city = made_up or is_building_file(file)
    with new_file(out, Path("runs/city.png" if is_city else "runs/density.png")) as out:
        report, figure = _city(file, flags, made_up) if is_city else _trace(file, flags)
        save_figure(figure, out)
    if json:
        print_json(report | {"map": str(out)})
    else:
        warnings = [["warning", _words(text)] for text in report.get("warnings", ())]
        facts = {key: value for key, value in report.items() if key != "warnings"}
        rows = [[_LABELS.get(k, k.replace("_", " ")), _words(v)] for k, v in facts.items()]
        print_rows(rows + warnings, header=False)
    note(f"Saved the {'map' if is_city else 'density map'} as {out}")


def _city(file: Path, flags: dict[str, Any], made_up: bool) -> tuple[dict[str, Any], Any]:
    from uavgym.figures.city import city_figure

    if made_up:
        refuse_others(flags, ["half_width", "city_seed"], "a random city")
        city = random_city(str(file), flags.get("half_width", 500), flags.get("city_seed", 0))
        which = {"name": city.name, "half_width": city.half_width, "city_seed": city.origin["seed"]}
        return which | city.report, city_figure(city)
    refuse_others(flags, ["center", "half_width", *MAP_READING], f"{file}, a file of buildings")
    city = load_buildings(file, progress=True, **flags)
    return city.report, city_figure(city)


def _trace(file: Path, flags: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    from uavgym.figures.density import density_figure

    if os.path.exists(file.expanduser()):
        accepted = ["center", "half_width", "slot_seconds", *TRACE_READING]
        refuse_others(flags, accepted, f"{file}, which holds no buildings")
    elif flags.keys() & {"city_seed", *MAP_READING}:
        raise InputError(f"{str(file)!r} is neither a file nor one of {', '.join(CITY_NAMES)}")
    trace = load_trace(file, progress=True, **flags)
    return trace.report, density_figure(trace)


def _words(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{k.replace('_', ' ')}: {_words(v)}" for k, v in value.items()) or "none"
    if isinstance(value, list):
        return ", ".join(map(_words, value)) or "none"
    if isinstance(value, str):
        return value if value.isprintable() and value.strip(",; ") else repr(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else f"{value:,.10g}"
