"""How scoring reaches a base env beneath any wrappers, in this process or in a worker."""

import inspect
from collections.abc import Callable
from typing import Any, Protocol

import gymnasium
import numpy as np

from uavgym._errors import InputError
from uavgym.envs.settings import Configured
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task
from uavgym.world.simulator import Simulator

_CALLERS = 4  # frames between a worker's loop and the method that it calls


class Script(Protocol):
    """Stands in for an env's simulator: it chooses the users, and keeps count of the rewards."""

    idle: Array | None  # rows whose next step is only their reset
    looked: bool  # whether `user_positions` was read

    def asked(self, task: Task, seed: int | None) -> Simulator:
        """Hear what a reset asks for, and give the simulator to restart."""

    def truncated(self) -> Array:
        """(rows,) episodes that must end now, in an env that has no time limit."""


class Hooked(Configured):
    """A base env that can set its episode aside, follow a script, and then play on."""

    script: Script | None = None
    simulator: Simulator | None = None
    render_mode: str | None
    _aside: dict[str, Any] | None = None

    @property
    def lanes(self) -> int:
        """How many envs it steps at once."""
        return 1

    @property
    def time_limit(self) -> int | None:
        """The limit that it enforces by itself."""
        return None

    def _unstarted(self, rng: np.random.Generator | None) -> dict[str, Any]:
        """The attributes that an episode changes, as they are before the first reset."""
        return {"_np_random": rng, "_np_random_seed": -1}

    def follow(self, script: Script | None, rng: np.random.Generator | None = None) -> None:
        """Meet the script's users from the next reset on. Wrappers find `rng` as `np_random`."""
        fresh = self._unstarted(rng) | {"simulator": None, "_task": self._task}
        fresh["render_mode"] = None if self.render_mode == "human" else self.render_mode
        self._aside = self._aside or {name: getattr(self, name) for name in fresh}
        self._assign(fresh | {"script": script})

    def resume(self) -> None:
        """Take up the episode that `follow` set aside."""
        self._assign((self._aside or {}) | {"script": None, "_aside": None})

    def _assign(self, values: dict[str, Any]) -> None:
        for name, value in values.items():
            setattr(self, name, value)

    def _looked_at(self) -> None:
        if self.script is not None:
            self.script.looked = True

    def call_with_wrappers(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """In a vector env's worker: `function(this env inside all its wrappers, *arguments)`.

        An env has no link to its wrappers, and workers only call methods by name. But the loop
        that calls this one holds the outermost wrapper.
        """
        frame, held = inspect.currentframe(), []
        for _ in range(_CALLERS):
            if frame := frame and frame.f_back:
                held += [v for v in frame.f_locals.values() if isinstance(v, gymnasium.Env)]
        around = [env for env in held if env.unwrapped is self]
        if not around:
            return InputError(  # raising would end the worker
                "cannot find the wrappers in this vector env's workers: pass one such env instead"
            )
        return function(max(around, key=_depth), *arguments)


def _depth(env: Any) -> int:
    return 1 + _depth(env.env) if isinstance(env, gymnasium.Wrapper) else 0
