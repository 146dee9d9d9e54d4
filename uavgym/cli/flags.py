"""Flags that several subcommands share, declared once so that they mean the same in each."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from uavgym.envs.task import DEPLOY_2D, ENV_IDS, FLIGHT_2D, Task
from uavgym.scenario.channel import PRESETS

# keyword: (type, what it is and its unit, its default where the library has no plain value)
Flags = dict[str, tuple[type, str, str | None]]

SCENARIO: Flags = {
    "env": (str, f"Env id: {', '.join(ENV_IDS)}", DEPLOY_2D),
    "dim": (int, "1 or 2, short for the paper's env id of that dimension", "2"),
    "objective": (str, "throughput or success", None),
    "mean_users": (float, "Mean number of users in a cell, mu", None),
    "density": (float, "Users per m (1D) or per square m (2D)", "from --mean-users"),
    "half_width": (float, "Half the cell's width, R, in m", None),
    "altitude": (float, "The UAV's height, h, in m", None),
    "tx_power_dbm": (float, "Transmit power, in dBm", None),
    "noise_dbm": (float, "Noise power, in dBm", None),
    "reference_gain_db": (float, "Channel gain at 1 m, in dB", None),
    "snr_threshold_db": (float, "SNR that counts as a success, in dB", None),
    "coverage_radius": (float, "Reach of success, in m", "from --snr-threshold-db"),
    "channel": (str, ", ".join(PRESETS), None),
    "rician_k_db": (float, "Rician K factor, in dB", "no fading"),
}
_SLOT: Flags = {"slot_seconds": (float, "Length of a slot, in s", "600 on a trace, else 10")}
ENVS: Flags = {
    "action_mode": (str, "continuous or discrete", None),
    "cells": (int, "Fleet: cells in a row (1D), or on a side (2D)", "one UAV"),
    "reward": (str, "Fleet: pay each UAV its own mean, or the fleet's", "own; benchmark, both"),
    "observe_neighbors": (bool, "Fleet: observe the neighbours' counts too", "off"),
    "max_speed": (float, "Flight: speed, in m/s, or inf", None),
    **_SLOT,
    "battery": (float, "Flight: capacity, in J", "enough for an episode"),
    "energy_weight": (float, "Flight: reward lost per J", None),
    "grid": (int, "Flight: squares on a side of an extra grid of counts", None),
    "hotspots": (int, "Flight: number of drifting hotspots; 0 is uniform users", None),
    "hotspot_spread": (float, "Flight: spread of users about a hotspot, in half-widths", None),
    "hotspot_speed": (float, "Flight: a hotspot's mean speed, in m/s", None),
    "user_speed": (float, "Flight: a user's mean speed, in m/s", None),
    "mean_stay": (float, "Flight: a user's mean stay, in s; 0 redraws every slot", None),
    "heading_seconds": (float, "Flight: how long a heading is remembered, in s", None),
}
READING: Flags = {
    "center": (str, "Trace: the cell's centre, as LAT,LON in degrees or X,Y in m", "the busiest"),
    **{
        f"{name}_column": (str, f"Trace: name or number (from 1) of the column of {what}", default)
        for name, what, default in [
            ("time", "times", "guessed"),
            ("date", "dates, if apart from the times", "guessed"),
            ("lat", "latitudes", "guessed"),
            ("lon", "longitudes", "guessed"),
            ("x", "metres east", "guessed"),
            ("y", "metres north", "guessed"),
            ("id", "ids, to count each person once a slot", "none"),
        ]
    },
    "day_first": (bool, "Trace: how to read 01/02/2024", "decided from the whole column"),
    "time_unit": (str, "Trace: seconds per unit of a numeric time, or s or ms", "guessed"),
    "decimal": (str, "Trace: the decimal mark, '.' or ','", "guessed"),
    "sheet": (str, "Trace: name or number of a workbook's sheet", "the one with data"),
}
CELL: Flags = {"half_width": SCENARIO["half_width"], **_SLOT}
TRACE: Flags = {"trace": (Path, "A file of real positions to use as users", "none"), **READING}


def option(help: str, default: str, *names: str, metavar: str | None = None) -> Any:
    text = f"{help}. Default: {default}."
    return typer.Option(*names, help=text, show_default=False, metavar=metavar)


Seed = Annotated[int | None, option("Random seed", "0")]
Steps = Annotated[int | None, option("Training steps in all", "the recipe's for the task")]
EvalSteps = Annotated[
    int | None,
    option("Steps to score each policy on", "100000; 5x for fleets, fewer where steps cost more"),
]
Agent = Annotated[
    Path | None, option("A saved agent's folder, whose settings become the defaults", "none")
]
Json = Annotated[bool, option("Print one JSON document", "a table", "--json")]


def with_flags(*groups: Flags, lists: bool = False) -> Callable[[Any], Any]:
    """Give a command these flags. Those that the user set arrive in its `flags` dict.

    With `lists`, each flag takes comma-separated values and arrives as a list.
    """
    table = {name: flag for group in groups for name, flag in group.items()}
    defaults = Task.make(FLIGHT_2D, {}).keywords()

    def parameter(name: str) -> inspect.Parameter:
        kind, help, default = table[name]
        default = default or str(defaults[name]).removesuffix(".0")
        flag = "--" + name.replace("_", "-") + ("/--month-first" if name == "day_first" else "")
        many = lists and kind is not bool
        declared = option(help, default, flag, metavar="LIST" if many else None)
        annotation: Any = Annotated[(str if many else kind) | None, declared]
        return inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
        )

    def decorate(command: Any) -> Any:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            flags = {name: value for name in table if (value := arguments.pop(name)) is not None}
            if lists:
                flags = {
                    name: split(name, value, table[name][0]) if isinstance(value, str) else value
                    for name, value in flags.items()
                }
            command(flags=flags, **arguments)

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "flags"]
        parameters = [*own, *map(parameter, table)]
        vars(run)["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {p.name: p.annotation for p in parameters}
        return run

    return decorate


def split(name: str, text: str, kind: type) -> list[Any]:
    """The values of a comma-separated flag."""
    try:
        return [kind(part.strip()) for part in text.split(",")]
    except ValueError:
        what = "whole numbers" if kind is int else "numbers"
        flag = "--" + name.replace("_", "-")
        raise typer.BadParameter(f"{flag} takes {what} between commas, got {text!r}") from None
