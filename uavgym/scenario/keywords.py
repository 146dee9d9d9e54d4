"""Every keyword of every env, declared once. Envs, flags, sweeps and saved files follow from it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from uavgym._errors import integer, number, one_of
from uavgym.scenario.channel import PRESETS

MAX_MEAN_USERS = 1_000_000
MIN_MEAN_USERS = 1e-12
MAX_GRID = 32
MAX_TEAM = 16
MAX_FLEET = 4096
MAX_SHOWN_USERS = 2**21


@dataclass(frozen=True)
class Keyword:
    """A setting. One with neither `span` nor `choices` is checked where it is used."""

    name: str
    kind: type  # of its flag
    default: Any
    help: str
    unit: str = ""
    span: tuple[float, float] | None = None
    above: bool = False  # whether the low end of the span is itself refused
    choices: tuple[Any, ...] = ()
    unset: str = ""  # what happens when it is not given, where `default` does not say

    def check(self, value: Any) -> Any:
        """`value` in its plain type, or an error that names the keyword and its range."""
        if value is None and self.default is None:
            return None
        if self.choices:
            return one_of(self.name, value, self.choices)
        if self.span is None:
            return value
        low, high = self.span
        if self.kind is int:
            return integer(self.name, value, int(low), int(high))
        return number(self.name, value, low, high, self.unit, above=self.above)


_DECIBELS, _LENGTHS, _SPEEDS = (-300, 300), (1e-3, 1e7), (0, 1000)
# fmt: off
SUBJECTS: dict[str, tuple[Keyword, ...]] = {
    "Cell and users": (
        Keyword("objective", str, "throughput", "throughput or success; in 3D also rate, "
                "fairness, min-rate, or a function of your own, which a flag names as "
                "FILE.py:FUNCTION"),
        Keyword("mean_users", float, 4.0, "Mean number of users in a cell, mu", "",
                (MIN_MEAN_USERS, MAX_MEAN_USERS)),
        Keyword("density", float, None, "Users per m (1D) or per square m",
                unset="from --mean-users"),
        Keyword("half_width", float, 1000.0, "Half the cell's width, R", "m", _LENGTHS),
        Keyword("altitude", float, 100.0, "The UAV's height, h; in 3D it fixes the height", "m",
                _LENGTHS),
    ),
    "Radio": (
        Keyword("tx_power_dbm", float, 10.0, "Transmit power", "dBm", _DECIBELS),
        Keyword("noise_dbm", float, -110.0, "Noise power", "dBm", _DECIBELS,
                unset="from --bandwidth-mhz, -110 at 1 MHz"),
        Keyword("bandwidth_mhz", float, 1.0, "Width of the band", "MHz", (1e-6, 1e6)),
        Keyword("reference_gain_db", float, -47.0, "Channel gain at 1 m", "dB", _DECIBELS),
        Keyword("carrier_ghz", float, None, "Carrier frequency, which sets the gain at 1 m", "GHz",
                (1e-6, 1e6), unset="use --reference-gain-db"),
        Keyword("snr_threshold_db", float, 17.0, "SNR that counts as a success", "dB",
                (-1500, 1500)),
        Keyword("coverage_radius", float, None, "Reach of success", "m", (0, 1e8), above=True,
                unset="from --snr-threshold-db"),
        Keyword("channel", str, "free-space", ", ".join(PRESETS)),
        Keyword("rician_k_db", float, None, "Rician K factor", "dB", _DECIBELS, unset="no fading"),
    ),
    "Agent": (
        Keyword("action_mode", str, "continuous", "continuous, discrete, or flat for DQN",
                choices=("continuous", "discrete", "flat")),
        Keyword("grid", int, 0, "Squares on a side of the grid of counts", "", (0, MAX_GRID)),
    ),
    "Fleets": (
        Keyword("cells", int, None, "Cells in a row (1D), or on a side (2D)", unset="one UAV"),
        Keyword("reward", str, "own", "Pay each UAV its own mean, or the fleet's",
                choices=("own", "fleet"), unset="own; benchmark, both"),
        Keyword("observe_neighbors", bool, False, "Observe the neighbours' counts too",
                choices=(False, True), unset="off"),
    ),
    "Teams and altitude (3D)": (
        Keyword("uavs", int, 1, "UAVs over the cell", "", (1, MAX_TEAM)),
        Keyword("spectrum", str, "shared", "shared, or separate for a band each",
                choices=("shared", "separate")),
        Keyword("min_altitude", float, 50.0, "Lowest height", "m", _LENGTHS),
        Keyword("max_altitude", float, 300.0, "Greatest height", "m", _LENGTHS),
        Keyword("position_step", float, None, "Spacing of the hover points", "m", (1e-6, 1e7),
                unset="R / 20, in flight R / 5"),
        Keyword("altitude_step", float, 50.0, "Spacing of their heights", "m", _LENGTHS),
    ),
    "Antenna and ground stations (3D)": (
        Keyword("beamwidth_deg", float, None, "Half-power width of each UAV's antenna, which "
                "points down", "degrees", (1e-3, 180), unset="the same gain in all directions"),
        Keyword("ground_stations", list, (), "Fixed transmitters, each with an x, y and height in "
                "m, and perhaps a power in dBm", unset="none"),
    ),
    "What the agent sees (3D)": (
        Keyword("observation", str, "counts", "counts of users by square, or their positions",
                choices=("counts", "positions")),
        Keyword("max_users", int, None, "Users whose positions are shown", "",
                (1, MAX_SHOWN_USERS), unset="enough for all but one slot in a million"),
    ),
    "Cities (3D)": (
        Keyword("buildings", str, None, "A file of buildings, or a random city: suburban, urban, "
                "dense-urban or high-rise", unset="open ground"),
        Keyword("city_seed", int, 0, "Seed of a random city", "", (0, 2**32 - 1)),
        Keyword("ground_step", float, None, "Spacing of the places where users stand", "m",
                (1e-6, 1e7), unset="R / 50"),
    ),
    "Radio maps (3D)": (
        Keyword("radio_map", str, None, "A table of ray-traced or measured gains, or its file",
                unset="use --channel"),
    ),
    "Flight": (
        Keyword("max_speed", float, 20.0, "Speed in 2D flight, or inf to jump", "m/s",
                (0, math.inf), above=True),
        Keyword("slot_seconds", float, 10.0, "Length of a slot", "s", (0, 1e9), above=True,
                unset="600 on a trace, else 10"),
        Keyword("battery", float, None, "Capacity", "J", (0, 1e30), above=True,
                unset="enough for an episode"),
        Keyword("energy_weight", float, 0.0, "Reward lost for energy", "units per J", (0, 1e9)),
        Keyword("crowd", str, "markov", "Who 3D flight serves: markov or gauss-markov",
                choices=("markov", "gauss-markov")),
        Keyword("sensing_radius", float, None, "How far a UAV sees users in 3D flight", "m",
                (0, 1e8), above=True, unset="the whole cell"),
    ),
    "Gauss-Markov crowd": (
        Keyword("hotspots", int, 1, "Number of drifting hotspots; 0 is uniform users", "", (0, 64)),
        Keyword("hotspot_spread", float, 0.2, "Deviation of users about a hotspot", "half-widths",
                (0, 10)),
        Keyword("hotspot_speed", float, 5.0, "A hotspot's mean speed", "m/s", _SPEEDS),
        Keyword("user_speed", float, 1.0, "A user's mean speed", "m/s", _SPEEDS),
        Keyword("mean_stay", float, 120.0, "A user's mean stay; 0 redraws every slot", "s",
                (0, 1e12)),
        Keyword("heading_seconds", float, 120.0, "How long a heading is remembered", "s", (0, 1e12),
                above=True),
    ),
}
# fmt: on
DECLARED = {keyword.name: keyword for subject in SUBJECTS.values() for keyword in subject}
DEFAULTS = {name: keyword.default for name, keyword in DECLARED.items()}

# Ways to say one thing. Changing it in one way forgets what was said in the other.
_ALTERNATIVES = (
    ({"mean_users"}, {"density"}),
    ({"snr_threshold_db"}, {"coverage_radius"}),
    ({"reference_gain_db"}, {"carrier_ghz"}),
    ({"altitude"}, {"min_altitude", "max_altitude"}),
)


def names_in(*subjects: str) -> tuple[str, ...]:
    return tuple(keyword.name for subject in subjects for keyword in SUBJECTS[subject])


ONLY_3D = names_in(*(subject for subject in SUBJECTS if subject.endswith("(3D)")))


def checked(name: str, value: Any) -> Any:
    return DECLARED[name].check(value)


def read(given: Mapping[str, Any], *names: str) -> dict[str, Any]:
    """The checked value of each name, or its default."""
    return {name: checked(name, given.get(name, DEFAULTS[name])) for name in names}


def override(keywords: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`keywords` with `changes`, where a change to one of two alternatives replaces the other."""
    replaced: set[str] = set()
    for first, second in _ALTERNATIVES:
        replaced |= second if changes.keys() & first else set()
        replaced |= first if changes.keys() & second else set()
    return {k: v for k, v in keywords.items() if k not in replaced} | dict(changes)
