"""The subcommand that turns buildings into a radio map."""

import os
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from uavgym._claims import new_file
from uavgym._errors import InputError
from uavgym.cities import CITY_NAMES, City, load_buildings, random_city
from uavgym.cli.flags import CENTER, ENVS, MAP_READING, Flag, Json, refuse_others, with_flags
from uavgym.cli.output import note, print_json, print_rows
from uavgym.radio_maps.options import MATERIALS, MapLattices, RayOptions
from uavgym.radio_maps.report import radio_map_report
from uavgym.radio_maps.tracing import raytrace as trace_city
from uavgym.tasks.files import map_path

_HALF_WIDTH = 500.0  # metres, as for the 3D ids
_CELL = {
    "half_width": ENVS["half_width"]._replace(default=f"{_HALF_WIDTH:g}", subject="Cell"),
    "center": CENTER["center"]._replace(help="Centre of the cell: LAT,LON", subject="Cell"),
    "city_seed": ENVS["city_seed"]._replace(subject="Cell"),
}
_LATTICES = {
    name: ENVS[name]._replace(default=default, subject="Hover points and users")
    for name, default in (
        ("position_step", "R / 5"),
        ("min_altitude", "100"),
        ("max_altitude", "300"),
        ("altitude_step", "100"),
        ("ground_step", "R / 50"),
    )
}
_RAY_HELP = {
    "carrier_ghz": "Carrier frequency, in GHz",
    "material": f"What the buildings are made of: {', '.join(MATERIALS)}",
    "rays": "Rays from each hover point; more of them leave fewer links unreached",
    "depth": "The most reflections of a ray; 0 for direct rays alone",
}
_RAYS = {
    field.name: Flag(type(field.default), _RAY_HELP[field.name], str(field.default), "Rays")
    for field in fields(RayOptions)
}


@with_flags(_RAYS, _LATTICES, _CELL, MAP_READING)
def raytrace(
    flags: dict[str, Any],
    buildings: Annotated[
        str,
        typer.Option(
            metavar="FILE|NAME",
            help=f"A file of buildings, or a random city: {', '.join(CITY_NAMES)}.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="MAP.npz", help="The new file for the map.")],
    json: Json = False,
) -> None:
    """Trace a city with Sionna RT, into a map for --radio-map.

    It needs the extra `raytracing`. If it is stopped, the same command resumes.
    """
    if out.suffix.lower() != ".npz":
        raise InputError(f"--out must end in .npz, got {out.name}")
    options = RayOptions(**{name: flags.pop(name) for name in _RAYS if name in flags})
    steps = {name: flags.pop(name) for name in _LATTICES if name in flags}
    with new_file(Path(os.path.expanduser(out))) as out:
        city = _city(buildings, {"half_width": _HALF_WIDTH} | flags)
        lattices = MapLattices.over(city.half_width, **steps)
        report = radio_map_report(trace_city(city, out, lattices, options, progress=True))
    if json:
        print_json(report | {"file": str(out)})
    else:
        rows = [
            ["free hover points", f"{report['free_hover_points']:,}"],
            ["places for users", f"{report['places']:,}, {report['ground_step']:.4g} m apart"],
            ["links that no ray reached", f"{report['unreached']:.1%}"],
        ]
        print_rows(rows, header=False)
    note(f"Saved the radio map as {out}")


def _city(buildings: str, flags: dict[str, Any]) -> City:
    if (path := map_path(buildings)) is None:
        refuse_others(flags, ["half_width", "city_seed"], "a random city")
        return random_city(buildings, flags["half_width"], flags.get("city_seed", 0))
    refuse_others(flags, ["half_width", "center", *MAP_READING], f"{path}, a file of buildings")
    return load_buildings(path, progress=True, **flags)
