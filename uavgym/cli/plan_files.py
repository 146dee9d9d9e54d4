"""The files that `plan` saves for a placement in 3D."""

from json import dumps
from pathlib import Path
from typing import Any

import numpy as np

from uavgym._files import write_json, write_text
from uavgym._signals import deferred_stop
from uavgym.scenario.geometry import Array
from uavgym.tasks.space import SpaceTask
from uavgym.world.terrain import Raster
from uavgym.world.users import Users


def save_plan(folder: Path, task: SpaceTask, answer: dict[str, Any]) -> list[Path]:
    """Write the files of a placement, which `answer` describes, and return their paths."""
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
            write_text(files[3], dumps(_geojson(task, answer), indent=2) + "\n")
        if task.radio_map is not None:
            files.append(folder / "coverage.csv")
            write_text(files[-1], _coverage_table(task, positions))
    return files


def attribution(task: SpaceTask, credit: str) -> str:
    """The line that credits the data beneath a plan."""
    return f"{'Buildings' if task.radio_map is None else 'Map data'}: {credit}"


def _coverage_table(task: SpaceTask, positions: Array) -> str:
    """CSV with a row for each place where users stand. A place with no signal has no decibels."""
    import pandas as pd

    from uavgym._gis.projection import to_degrees

    assert isinstance(task.terrain, Raster)
    places = task.terrain.spots
    users = Users(places, np.zeros(places.shape[1], dtype=np.intp), 1)
    server, sinr = task.radio.links(users, positions[None])
    table = pd.DataFrame({"east_m": places[0], "north_m": places[1]})
    if task.center is not None:
        table[["latitude", "longitude"]] = to_degrees(places.T, task.center).round(7)
    table["uav"] = pd.Series(server, dtype="Int64").where(sinr > 0)
    table["sinr_db"] = (10 * np.log10(np.where(sinr > 0, sinr, np.nan))).round(3)
    return str(table.to_csv(index=False, lineterminator="\n"))


def _geojson(task: SpaceTask, answer: dict[str, Any]) -> dict[str, Any]:
    """RFC 7946 measures a third coordinate from the ellipsoid, so altitude is a property."""
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [point["longitude"], point["latitude"]]},
            "properties": {
                "uav": point["uav"],
                "altitude": point["altitude"],
                "altitude_reference": answer["altitude_reference"],
            },
        }
        for point in answer["points"]
    ]
    credit = {"attribution": attribution(task, answer["credit"])} if answer["credit"] else {}
    return {"type": "FeatureCollection", **credit, "features": features}
