"""What `inspect` says of a trace, a city or a radio map."""

import os
from pathlib import Path
from typing import Any

from uavgym._claims import new_file
from uavgym._errors import InputError
from uavgym.cities import CITY_NAMES, is_building_file, load_buildings, random_city
from uavgym.cli.flags import MAP_READING, TRACE_READING, refuse_others
from uavgym.cli.output import note, print_json, print_rows
from uavgym.radio_maps import is_radio_map_file, load_radio_map, radio_map_report
from uavgym.traces import load_trace

_LABELS = {
    "mean_users": "fitted mu",
    "first_time": "cell first time",
    "last_time": "cell last time",
    "default_height": "default height (m)",
    "storey_height": "storey height (m)",
    "tallest": "tallest (m)",
    "unreached": "links with no signal",
    "gain_db": "gain (dB)",
    "built_fraction": "built on",
    "water_fraction": "water, of the cell",
    "water_share_of_outdoors": "water, of the outdoors",
    "keep_out_fraction": "kept out",
}
_SHARES = (
    "unreached", "built_fraction", "water_fraction", "water_share_of_outdoors", "keep_out_fraction",
)  # fmt: skip


def report_on(file: Path, flags: dict[str, Any], out: Path | None, json: bool) -> None:
    """`file` may be a random city's name, unless a file has that name."""
    from uavgym.figures.style import save_figure

    if str(file) in CITY_NAMES and not os.path.lexists(file):
        read, picture = _random_city, "city"
    elif is_radio_map_file(file):
        read, picture = _radio_map, "radio-map"
    elif not _is_table_of_people(file, flags) and is_building_file(file):
        read, picture = _city, "city"
    else:
        read, picture = _trace, "density"
    with new_file(out, Path(f"runs/{picture}.png")) as out:
        report, figure = read(file, flags)
        save_figure(figure, out)
    if json:
        print_json(report | {"map": str(out)})
    else:
        warnings = [["warning", _words(text)] for text in report.get("warnings", ())]
        facts = {key: value for key, value in report.items() if key != "warnings"}
        facts |= {key: f"{facts[key]:.1%}" for key in _SHARES if facts.get(key) is not None}
        rows = [[_LABELS.get(k, k.replace("_", " ")), _words(v)] for k, v in facts.items()]
        print_rows(rows + warnings, header=False)
    note(f"Saved the {'density map' if read is _trace else 'map'} as {out}")


def _is_table_of_people(file: Path, flags: dict[str, Any]) -> bool:
    """A trace's table may give each row its zone as a polygon. Then only the flags can tell."""
    from uavgym._gis import TABLES, vector_formats

    return bool(flags.keys() & {"slot_seconds", *TRACE_READING}) and all(
        kind in TABLES for kind in vector_formats(file)
    )


def _random_city(file: Path, flags: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    from uavgym.figures.city import city_figure

    refuse_others(flags, ["half_width", "city_seed"], "a random city")
    city = random_city(str(file), flags.get("half_width", 500), flags.get("city_seed", 0))
    which = {"name": city.name, "half_width": city.half_width, "city_seed": city.origin["seed"]}
    return which | city.report, city_figure(city)


def _radio_map(file: Path, flags: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    from uavgym.figures.radio_map import radio_map_figure

    refuse_others(flags, [], f"{file}, a radio map")
    radio_map = load_radio_map(file)
    return radio_map_report(radio_map), radio_map_figure(radio_map)


def _city(file: Path, flags: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    from uavgym.figures.city import city_figure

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
