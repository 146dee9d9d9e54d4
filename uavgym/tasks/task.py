"""What every task offers: its parts, its settings, and answers for the layers above."""

import uuid
from collections.abc import Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from gymnasium import spaces

from uavgym._errors import InputError, known_keywords
from uavgym.actions import Codec
from uavgym.scenario import Scenario, override
from uavgym.scenario.geometry import Array
from uavgym.tasks.own_parts import OwnParts
from uavgym.tasks.sources import describe
from uavgym.tasks.view import View
from uavgym.traces import Trace
from uavgym.world.motion import Motion
from uavgym.world.populations import Ahead, Draw, Independent, Population, Replay, Settled
from uavgym.world.radio import Radio
from uavgym.world.sensors import Counter, Positions, Sensor
from uavgym.world.simulator import Simulator
from uavgym.world.terrain import Terrain
from uavgym.world.users import Users, UserSource, batch_cells, check_batch

if TYPE_CHECKING:
    from uavgym.baselines.rules import Rules
    from uavgym.cities import City
    from uavgym.optimum.scale import Scale
    from uavgym.radio_maps import RadioMap
    from uavgym.tasks.agents import AgentSplit

_BLOCK_USERS = 2048  # drawn at once for a single env
_SHAPING = ("action_mode", "observe_neighbors", "cells", "grid", "uavs", "observation", "max_users")
_LATTICE = (
    "half_width", "altitude", "min_altitude", "max_altitude", "position_step", "altitude_step",
)  # fmt: skip


class Task:
    """An env id with its checked keywords. It never changes; `replace` makes another."""

    accepted: ClassVar[tuple[str, ...]]  # its keywords
    defaults: ClassVar[dict[str, Any]] = {}  # where they differ from the declared ones
    episodic: ClassVar[bool] = False  # whether an action affects later rewards

    # The parts, which `_compose` sets. `population` and `motion` make the two that hold state.
    scenario: Scenario
    terrain: Terrain
    sensor: Sensor
    areas: Counter  # in which users are counted
    positions: Positions | None = None  # what the agent sees in place of the counts, if anything
    radio: Radio
    codec: Codec
    draw: Draw  # of independent realizations

    rows = 1  # of a batch that one env takes: a fleet takes one for each UAV
    uavs = 1  # in one row
    links = 1  # of each user: one to each UAV and ground station of its row
    middle: int | None = None  # a row of each env that is also reported alone
    plain = 0  # numbers after the counts in an observation that are not counts
    energy_weight = 0.0
    city: "City | None" = None
    radio_map: "RadioMap | None" = None
    may_land = False  # whether the battery was set, and so may end an episode

    def __init__(self, env_id: str, dim: int, keywords: Mapping[str, Any]) -> None:
        known_keywords(keywords, self.accepted, f"{env_id} keyword")
        self.env_id, self.given = env_id, dict(keywords)
        self.source: UserSource | None = keywords.get("users")
        self.lineage = uuid.uuid4().hex  # shared with the tasks that `replace` makes of it
        self._compose(dim, self.given)
        self.check_batch(self.rows)

    def _compose(self, dim: int, given: dict[str, Any]) -> None:
        raise NotImplementedError

    # Settings

    def keywords(self) -> dict[str, Any]:
        """Keywords that rebuild this task, with every default written out."""
        users = {} if self.source is None else {"users": self.source}
        return self.scenario.keywords() | self._own_keywords() | users

    def _own_keywords(self) -> dict[str, Any]:
        raise NotImplementedError

    def description(self) -> dict[str, Any]:
        """`keywords` for a JSON file. Objects cannot be stored, so they are described."""
        return {name: describe(value, name) for name, value in self.keywords().items()}

    def replace(self, **changes: Any) -> Self:
        """A copy with some keywords changed. What was derived, not given, is derived again."""
        gone = self.outdated_by(changes)
        kept = {name: value for name, value in self.given.items() if name not in gone}
        task = type(self)(self.env_id, self.scenario.dim, override(kept, changes))
        task.lineage = self.lineage
        return task

    def outdated_by(self, changes: Mapping[str, Any]) -> set[str]:
        """The settings of a part that `changes` take away."""
        return set()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Task):
            return NotImplemented
        return (other.env_id, other.keywords()) == (self.env_id, self.keywords())

    def __hash__(self) -> int:
        return hash((self.env_id, self.scenario.half_width))

    def __getstate__(self) -> dict[str, Any]:
        derived = "rules", "scale", "own_parts"
        return {name: value for name, value in vars(self).items() if name not in derived}

    @property
    def trace(self) -> Trace | None:
        return self.source if isinstance(self.source, Trace) else None

    @property
    def center(self) -> tuple[float, float] | None:
        """The cell's latitude and longitude, if a map or a trace puts it on the Earth."""
        for place in (self.city, self.radio_map):
            if place is not None and place.center is not None:
                return place.center
        return self.trace.center if self.trace is not None and self.trace.in_degrees else None

    # Simulating

    def observation_space(self) -> spaces.Box:
        low, high = self.sensor.bounds()
        return spaces.Box(low.astype(np.float32), high.astype(np.float32))

    def shape(self) -> tuple[Any, Any]:
        """The spaces, which an agent depends on."""
        return self.observation_space(), self.codec.space()

    def reshaping(self, other: "Task") -> list[str]:
        """The keywords that make `other`'s spaces or number of rows differ from this task's."""
        if other.shape() == self.shape() and other.rows == self.rows:
            return []
        ours, theirs = self.keywords(), other.keywords()
        differing = [name for name in ours | theirs if ours.get(name) != theirs.get(name)]
        shaping = [name for name in differing if name in _SHAPING]
        return shaping or [name for name in differing if name in _LATTICE] or differing

    def check_batch(self, rows: int) -> None:
        check_batch(rows, self.scenario, self.links, self.sensor.size)

    def motion(self, rows: int) -> Motion:
        raise NotImplementedError

    def random_positions(self, rng: np.random.Generator, rows: int) -> Array:
        """Anywhere that the UAVs of each row may be, in metres."""
        return rng.uniform(-1, 1, (rows, self.scenario.dim)) * self.scenario.half_width

    def population(self, rows: int, rng: np.random.Generator) -> Population:
        if self.episodic and self.trace is not None:
            return self.replay(rows, rng)
        return Independent(self.draw, rows, rng)

    def replay(
        self, rows: int, rng: np.random.Generator, starts: Array | None = None
    ) -> Population:
        """The trace in time order: from these slot numbers, or else within its training part."""
        assert self.trace is not None
        return Settled(Replay(self.trace, rows, rng, starts), self.terrain)

    def lone_population(self, rng: np.random.Generator) -> Population:
        """The population of a single env, drawn ahead where that is quicker."""
        if self.episodic:
            return self.population(1, rng)
        return Ahead(partial(_block, self.draw, rng), rng)

    def simulator(
        self, rows: int, rng: np.random.Generator, population: Population | None = None
    ) -> Simulator:
        population = population or self.population(rows, rng)
        return Simulator(population, self.sensor, self.motion(rows), self.radio)

    def start(self, value: Any, rows: int) -> Array | None:
        """The `start` option of a reset, checked. None where there is no such option."""
        return None

    def agent_split(self) -> "AgentSplit":
        """How PettingZoo's agents share this task."""
        raise InputError(
            f"{self.env_id} has one agent: for PettingZoo use a 3D id, or uavgym.fleet_env"
        )

    @property
    def view(self) -> View:
        return View(self.sensor, self.areas, self.positions, self.scenario.mean_users)

    @property
    def observes_counts(self) -> bool:
        """Whether an observation begins with the counts of all the users."""
        return self.view.shows_counts

    # Scoring

    @property
    def baselines(self) -> tuple[str, ...]:
        """Those of a benchmark, from least to most informed."""
        raise NotImplementedError

    @property
    def rivals(self) -> tuple[str, ...]:
        """The few baselines that a sweep scores and an animation shows."""
        raise NotImplementedError

    @cached_property
    def rules(self) -> "Rules":
        raise NotImplementedError

    @cached_property
    def own_parts(self) -> OwnParts:
        """Checked before each baseline is built, and before each scoring."""
        return OwnParts()

    def rule(self, name: str, **options: Any) -> Any:
        self.own_parts.check(self)
        make = getattr(self.rules, name.replace("-", "_"), None)
        if make is None:
            raise InputError(
                f"{self.env_id} has no {name} baseline; here there are {', '.join(self.baselines)}"
            )
        return make(**options)

    @cached_property
    def scale(self) -> "Scale | None":
        """What a score is measured on; None where no optimum is known."""
        return None

    def as_scored(self) -> "Task":
        """The task whose rewards are reported."""
        return self

    def counted(self, num_users: Array) -> Array:
        """(rows,) whether the reward of a cell with so many users enters a mean."""
        return np.ones(len(num_users), dtype=bool)

    @property
    def scoring_steps(self) -> int:
        """A benchmark's default. Fewer at higher loads, where each step averages more users."""
        return max(1000, round(self._steps_at_low_load * min(1, 4 / self.scenario.mean_users)))

    @property
    def _steps_at_low_load(self) -> int:
        return 100_000

    def require_affordable(self, steps: int | None = None) -> None:
        """Refuse a benchmark of `steps` that would take too long, and say what to lower."""

    def notes(self) -> list[str]:
        """What a reader of this task's table needs to know."""
        held_out = "Scored on the last 30% of the trace, which nothing was fitted to."
        return [] if self.trace is None else [held_out]

    # Planning

    @property
    def plan_form(self) -> str | None:
        """What `plan` answers with: a "displacement", a "placement", or None for no plan."""
        return None

    def for_planning(self, clearance: float = 0.0) -> Self:
        """The task that `plan` solves. It may use the ceiling, and keeps metres from buildings."""
        if clearance:
            raise InputError("clearance keeps UAVs away from buildings: give buildings too")
        return self

    def plan(self, counts: list[int] | None) -> dict[str, Any]:
        """Where to hover for the task's users, and for `counts`. Ready for JSON."""
        raise NotImplementedError

    def coverage(self, positions: Array, places: Array) -> Array:
        """The mean SINR that a user would get at each of (2, n) `places`, from a placement."""
        raise NotImplementedError

    # Training

    @property
    def symmetric(self) -> bool:
        """Whether turning or mirroring the cell leaves the task as it was."""
        return self.source is None

    @property
    def recipe(self) -> str:
        """The family of settings that trains it."""
        raise NotImplementedError

    def variants(self) -> dict[str, "Task"]:
        """What a benchmark trains on, by the suffix of each agent's name."""
        return {"": self}

    # Drawing

    @property
    def picture(self) -> str:
        """What a figure shows of a policy: its "moves" for sectors, "placements" or "paths"."""
        return "moves"

    @property
    def title(self) -> list[str]:
        """What sets this task apart, for a figure's title."""
        scenario = self.scenario
        parts = [self.trace.name if self.trace else f"μ = {scenario.mean_users:g}"]
        parts.append(scenario.channel if isinstance(scenario.channel, str) else "own channel")
        if scenario.rician_k_db is not None:
            parts.append(f"K = {scenario.rician_k_db:g} dB")
        if scenario.utility.counts_successes and scenario.coverage_radius is not None:
            parts.append(f"ρ = {scenario.coverage_radius:.0f} m")
        return parts

    def frame(
        self,
        users: Users,
        positions: Array,
        caption: str,
        trail: Array | None = None,
        colour: str | None = None,
        small: bool = False,
    ) -> Array:
        """An RGB picture of one env's rows. `trail` is earlier `positions`, oldest first."""
        raise NotImplementedError

    @property
    def caption(self) -> str:
        return f"cell {2 * self.scenario.half_width:g} m"


def _block(draw: Draw, rng: np.random.Generator, fresh: bool) -> Users:
    return draw(rng, batch_cells(draw.scenario, _BLOCK_USERS))
