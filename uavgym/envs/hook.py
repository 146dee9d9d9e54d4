"""What every base env shares, and how it lets scoring choose its users for a while."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from uavgym._errors import InputError
from uavgym.envs.settings import Configured
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task
from uavgym.world.simulator import Simulator


class ScoringHook(Protocol):
    """The simulator of an env that is being scored. It supplies the users and records the pay."""

    idle: Array | None  # rows whose next step is only their reset

    def on_reset(self, task: Task, seed: int | None) -> Simulator:
        """Hear what a reset asks for, and give the simulator to restart."""

    def record_one(self, reward: float, position: list[float]) -> None:
        """Hear of a step that the env worked out without `Simulator.step`."""

    def truncated(self) -> Array:
        """(rows,) episodes that must end now, in an env that has no time limit."""

    def as_observed(self) -> Simulator:
        """The simulator from which observations are made."""


class BaseEnv(Configured):
    """The env beneath all wrappers. It can set its episode aside, be scored, and then play on."""

    render_mode: str | None
    scoring: ScoringHook | None = None
    borrowed: Any = None  # scoring keeps its own things here, in a vector env's worker
    # How often others have read anything of the simulator, and the users' places in particular.
    reads = position_reads = 0
    _simulator: Simulator | None = None
    _aside: dict[str, Any] | None = None

    @property
    def simulator(self) -> Simulator | None:
        """The simulator, or None before the first reset."""
        self.reads += 1
        return self._simulator

    @property
    def lanes(self) -> int:
        """How many envs it steps at once."""
        return 1

    @property
    def time_limit(self) -> int | None:
        """The limit that it enforces by itself."""
        return None

    def _unstarted(self, rng: np.random.Generator) -> dict[str, Any]:
        """The attributes that an episode changes, as they are before the first reset."""
        return {"_np_random": rng, "_np_random_seed": -1}

    def begin_scoring(self, hook: ScoringHook, rng: np.random.Generator) -> None:
        """Meet the hook's users from the next reset on. Wrappers find `rng` as `np_random`."""
        fresh = self._unstarted(rng) | {"_simulator": None, "_task": self._task}
        fresh["render_mode"] = None if self.render_mode == "human" else self.render_mode
        self._aside = self._aside or {name: getattr(self, name) for name in fresh}
        vars(self).update(fresh, scoring=hook, reads=0, position_reads=0)

    def end_scoring(self) -> None:
        """Take up the episode that `begin_scoring` set aside."""
        vars(self).update(self._aside or {}, scoring=None, _aside=None)

    def run_in_worker(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """`function(self, *arguments)`, for a vector env, which can only call methods by name."""
        try:
            return function(self, *arguments)
        except InputError as refusal:  # raising would end the worker
            return refusal
