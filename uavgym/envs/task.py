"""A Task: an env id and its keywords, checked once and shared by every adapter and helper."""

from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from uavgym._errors import InputError, known_keywords, one_of
from uavgym.envs.actions import ACTION_MODES, Continuous, Discrete
from uavgym.scenario import KEYWORDS, Scenario
from uavgym.scenario.geometry import SECTOR_SIGNS, Array, lattice, permutations, symmetries
from uavgym.traces import Trace
from uavgym.world.crowd import Crowd, Mobility
from uavgym.world.deployment import Deployment
from uavgym.world.fleet import Fleet, Layout
from uavgym.world.flight import CHARGE, GRID, POSITION, Aircraft, Flight
from uavgym.world.populations import Population, Redraw, Replay
from uavgym.world.users import MAX_COUNT, UserSource, check_batch

DEPLOY_1D, DEPLOY_2D, FLIGHT_2D = "UAVDeploy1D-v0", "UAVDeploy2D-v0", "UAVFlight2D-v0"
ENV_IDS = (DEPLOY_2D, DEPLOY_1D, FLIGHT_2D)
FLEET_KEYWORDS = ("cells", "reward", "observe_neighbors")
AIRCRAFT_KEYWORDS = tuple(f.name for f in fields(Aircraft))
MOBILITY_KEYWORDS = tuple(f.name for f in fields(Mobility))


def deploy_id(dim: Any) -> str:
    return DEPLOY_1D if one_of("dim", dim, (1, 2)) == 1 else DEPLOY_2D


@dataclass(frozen=True)
class Task:
    env_id: str
    scenario: Scenario
    action_mode: str = "continuous"
    source: UserSource | None = None  # None for Poisson users
    layout: Layout | None = None  # fleets only
    aircraft: Aircraft | None = None  # flight only
    mobility: Mobility | None = None  # flight over a simulated crowd only

    @classmethod
    def make(cls, env_id: str, keywords: dict[str, Any], *, fleets: bool = True) -> "Task":
        """Check `keywords` for `env_id`. With `cells` among them the task is a fleet."""
        bare = env_id.removeprefix("uavgym:") if isinstance(env_id, str) else env_id
        env_id = one_of("env", bare, ENV_IDS)
        flies = env_id == FLIGHT_2D
        extra = AIRCRAFT_KEYWORDS + MOBILITY_KEYWORDS if flies else FLEET_KEYWORDS if fleets else ()
        known_keywords(keywords, (*KEYWORDS, "action_mode", "users", *extra), f"{env_id} keyword")

        def given(names: tuple[str, ...]) -> dict[str, Any]:
            return {name: keywords[name] for name in names if name in keywords}

        dim, source = 1 if env_id == DEPLOY_1D else 2, keywords.get("users")
        scenario = Scenario(dim, **_fit_to_source(given(KEYWORDS), source, dim))
        layout = aircraft = mobility = None
        if fleet := given(FLEET_KEYWORDS):
            if "cells" not in fleet:
                raise InputError(f"{next(iter(fleet))} is a setting of fleets: give cells too")
            if isinstance(source, Trace):
                raise InputError("a trace covers one cell, so it cannot be used with cells")
            layout = Layout(dim, **fleet)
            check_batch(layout.uavs, scenario)
        if flies:
            aircraft = Aircraft(**_from_trace(given(AIRCRAFT_KEYWORDS), source, "slot_seconds"))
            if source is None:
                mobility = Mobility(**given(MOBILITY_KEYWORDS))
            elif crowd := given(MOBILITY_KEYWORDS):
                raise InputError(f"{next(iter(crowd))} shapes simulated users: omit it or users")
        mode = one_of("action_mode", keywords.get("action_mode", "continuous"), ACTION_MODES)
        return cls(env_id, scenario, mode, source, layout, aircraft, mobility)

    def keywords(self) -> dict[str, Any]:
        """Keywords that rebuild this task, with every default written out."""
        keywords = self.scenario.keywords() | {"action_mode": self.action_mode}
        if self.source is not None:
            keywords["users"] = self.source
        if self.layout:
            keywords |= {name: getattr(self.layout, name) for name in FLEET_KEYWORDS}
        for part in (self.aircraft, self.mobility):
            keywords |= asdict(part) if part else {}
        return keywords

    def description(self) -> dict[str, Any]:
        """`keywords` for a JSON file. Objects cannot be stored, so they are described."""
        keywords = self.keywords()
        if not isinstance(keywords["channel"], str):
            keywords["channel"] = {"object": type(keywords["channel"]).__name__}
        if self.trace is not None:
            keywords["users"] = {"trace": self.trace.describe()}
        elif self.source is not None:
            keywords["users"] = {"object": type(self.source).__name__}
        if keywords.get("max_speed") == np.inf:
            keywords["max_speed"] = "inf"
        return keywords

    @property
    def trace(self) -> Trace | None:
        return self.source if isinstance(self.source, Trace) else None

    @property
    def is_papers(self) -> bool:
        """Whether theory describes this task: one UAV that jumps, over Poisson users."""
        return self.source is None and self.layout is None and self.aircraft is None

    @property
    def uavs(self) -> int:
        return self.layout.uavs if self.layout else 1

    @cached_property
    def codec(self) -> Continuous | Discrete:
        return ACTION_MODES[self.action_mode](self.scenario)

    def observation_space(self) -> spaces.Box:
        """The same bounds at every load, so that an agent can be moved from one to another."""
        size = self.scenario.sectors * (len(self.layout.seen) if self.layout else 1)
        size += 3 + self.aircraft.grid**2 if self.aircraft else 0
        low, high = np.zeros(size, dtype=np.float32), np.full(size, MAX_COUNT, dtype=np.float32)
        if self.aircraft:
            low[POSITION], high[POSITION], high[CHARGE] = -1, 1, 1
        return spaces.Box(low, high)

    def observation_images(self) -> tuple[Array, Array]:
        """Each symmetry of the cell turns an observation into `observation[order] * sign`."""
        dim, sectors = self.scenario.dim, self.scenario.sectors
        order = permutations(SECTOR_SIGNS[dim])
        if self.layout:
            cells = permutations(self.layout.seen)
            order = (cells[:, :, None] * sectors + order[:, None, :]).reshape(len(order), -1)
        if self.aircraft is None:
            return order, np.ones(order.shape)
        turns, side = symmetries(dim), self.aircraft.grid
        parts = [
            order,
            POSITION.start + np.abs(turns).argmax(axis=2),
            np.full((len(turns), 1), CHARGE),
        ]
        order = np.hstack(parts + ([GRID + permutations(lattice(dim, side))] if side else []))
        sign = np.ones(order.shape)
        sign[:, POSITION] = turns.sum(axis=2)
        return order, sign

    def simulator(
        self, rows: int, rng: np.random.Generator, crowd: Population | None = None
    ) -> Deployment:
        """A batch with one UAV a row; a fleet takes `uavs` rows. `crowd` is for flight."""
        if self.layout:
            return Fleet(self.scenario, self.source, self.layout, rows, rng)
        if self.aircraft is None:
            return Deployment(self.scenario, self.source, rows, rng)
        if crowd is None and self.mobility is not None:
            crowd = Crowd(self.scenario, self.mobility, self.aircraft.slot_seconds, rows, rng)
        elif crowd is None and self.trace is not None:
            crowd = Replay(self.trace, rows, rng)
        crowd = crowd or Redraw(self.scenario, self.source, rows, rng)
        return Flight(self.scenario, self.aircraft, crowd)


def _from_trace(keywords: dict[str, Any], source: Any, name: str) -> dict[str, Any]:
    """`keywords` with the value of `name` that a trace was loaded with."""
    if not isinstance(source, Trace):
        return keywords
    loaded = getattr(source, name)
    if keywords.get(name, loaded) != loaded:
        raise InputError(
            f"{name}={keywords[name]!r} differs from the trace's {loaded:g}: "
            f"pass {name} to load_trace instead"
        )
    return keywords | {name: loaded}


def _fit_to_source(keywords: dict[str, Any], source: Any, dim: int) -> dict[str, Any]:
    if source is None:
        return keywords
    if not callable(getattr(source, "sample", None)) or hasattr(source, "columns"):
        raise InputError(
            "users must come from load_trace, or have a sample(rng, n, scenario) method; "
            f"got {type(source).__name__}"
        )
    if isinstance(source, Trace) and dim == 1:
        raise InputError(f"a trace is two-dimensional: use {DEPLOY_2D}")
    if keywords.get("mean_users") is None and keywords.get("density") is None:
        keywords = keywords | {"mean_users": getattr(source, "mean_users", None)}
    return _from_trace(keywords, source, "half_width")


def task_of(env: Any) -> Task:
    """The task beneath any wrappers, of a Gymnasium, vector, SB3 or PettingZoo env."""
    base = getattr(env, "unwrapped", env)
    task = getattr(base, "task", base)
    if isinstance(task, Task):
        return task
    try:
        first, *others = base.get_attr("task")
    except AttributeError:
        raise InputError(f"expected a uavgym env, got {type(base).__name__}") from None
    if any(other.description() != first.description() for other in others):
        raise InputError("the envs in this vector env have different settings")
    return first
