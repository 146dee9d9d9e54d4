"""Reinforcement-learning environments for UAV base stations, with a known optimum.

Importing this package registers the env ids. Everything heavy loads on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium

from uavgym._errors import InputError
from uavgym._version import __version__
from uavgym.cities import City, load_buildings, random_city
from uavgym.radio_maps import RadioMap, load_radio_map
from uavgym.scenario import Channel, LinkChannel, Scenario, Service
from uavgym.tasks import DEPLOY_1D, DEPLOY_2D, DEPLOY_3D, FLIGHT_2D, FLIGHT_3D
from uavgym.world.motion import EPISODE_STEPS
from uavgym.world.users import UserSource

if TYPE_CHECKING:
    from uavgym import baselines, suite, sweep, theory
    from uavgym.envs.parallel import fleet_env, parallel_env
    from uavgym.evaluation import Comparison, Result, compare, evaluate, load_results
    from uavgym.traces import Trace, load_trace
    from uavgym.training import load_agent, make_sb3_env, train

__all__ = [
    "Channel",
    "City",
    "Comparison",
    "InputError",
    "LinkChannel",
    "RadioMap",
    "Result",
    "Scenario",
    "Service",
    "Trace",
    "UserSource",
    "__version__",
    "baselines",
    "compare",
    "evaluate",
    "fleet_env",
    "load_agent",
    "load_buildings",
    "load_radio_map",
    "load_results",
    "load_trace",
    "make_sb3_env",
    "parallel_env",
    "random_city",
    "suite",
    "sweep",
    "theory",
    "train",
]

_HOMES = {
    "envs.parallel": ("fleet_env", "parallel_env"),
    "evaluation": ("Comparison", "Result", "compare", "evaluate", "load_results"),
    "traces": ("Trace", "load_trace"),
    "training": ("load_agent", "make_sb3_env", "train"),
}


def __getattr__(name: str) -> Any:
    if name in ("baselines", "suite", "sweep", "theory"):
        return importlib.import_module(f"uavgym.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"uavgym.{home}"), name)
    raise AttributeError(f"module 'uavgym' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


for _id, _single, _vector in [
    (DEPLOY_1D, "Deploy1DEnv", "deploy_1d"),
    (DEPLOY_2D, "Deploy2DEnv", "deploy_2d"),
    (DEPLOY_3D, "Deploy3DEnv", "deploy_3d"),
    (FLIGHT_2D, "Flight2DEnv", "flight_2d"),
    (FLIGHT_3D, "Flight3DEnv", "flight_3d"),
]:
    gymnasium.register(
        _id,
        entry_point=f"uavgym.envs.single:{_single}",
        vector_entry_point=f"uavgym.envs.vector:{_vector}",
        max_episode_steps=EPISODE_STEPS,
    )
