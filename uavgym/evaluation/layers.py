"""What stands between an env as passed and the base envs beneath it."""

import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorEnv, VectorRewardWrapper
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit

from uavgym._errors import InputError
from uavgym.envs.hook import Hooked
from uavgym.envs.settings import SETTINGS
from uavgym.tasks import Task

# What gym.make, gym.make_vec, make_sb3_env and make_vec_env add. Their subclasses do not count.
_STANDARD = (TimeLimit, OrderEnforcing, PassiveEnvChecker, SyncVectorEnv, AsyncVectorEnv)
_STANDARD_SB3 = {
    "stable_baselines3.common.monitor": ("Monitor",),
    "stable_baselines3.common.vec_env": ("DummyVecEnv", "SubprocVecEnv", "VecMonitor"),
    "uavgym.training.vec_env": ("BatchedVecEnv",),
}
_STEPPING = ("step", "step_wait", "step_async", "reset")
_APART_FROM_PLAY = ("render", "close", "close_extras")


def is_env(value: Any) -> bool:
    kind = type(value)
    return callable(getattr(kind, "step", None)) and callable(getattr(kind, "reset", None))


def made_by(value: Any, package: str) -> bool:
    """Whether it inherits from a class of this package, which need not be installed."""
    return any(kind.__module__.partition(".")[0] == package for kind in type(value).__mro__)


@dataclass
class Survey:
    """What is known of some layers without stepping them."""

    tasks: list[Task] = field(default_factory=list)  # of each base env
    lanes: int = 0  # envs in all
    limits: set[int | None] = field(default_factory=set)  # the declared time limit of each
    wrappers: list[str] = field(default_factory=list)
    bare: bool = True  # no layer can alter an observation, an action or an episode
    normalised: bool = False  # its observations are
    blank: list[str] = field(default_factory=list)  # normalisers that have seen no observation
    crewed: bool = False  # the base envs are PettingZoo's
    logs: bool = False  # a monitor writes its episodes to a file
    assigned: dict[str, Any] = field(default_factory=dict)  # settings that sit on a wrapper, unread
    awaited: list[dict[str, Any]] = field(default_factory=list)  # options for the next reset

    @property
    def time_limit(self) -> int | None:
        """The shortest that is declared."""
        return _shortest(*self.limits)

    def require_one_flight_limit(self) -> None:
        if len(self.limits) > 1 and self.tasks[0].episodic:
            raise InputError("the envs in this vector env have different time limits: use one")

    def merge(self, inner: "Survey", limit: int | None) -> None:
        self.tasks += inner.tasks
        self.lanes += inner.lanes
        self.limits |= {_shortest(limit, own) for own in inner.limits}
        self.wrappers += inner.wrappers
        self.bare &= inner.bare
        self.normalised |= inner.normalised
        self.blank += inner.blank
        self.crewed |= inner.crewed
        self.logs |= inner.logs
        self.assigned |= inner.assigned
        self.awaited += inner.awaited


class Stack:
    """The layers of an env that live in this process, outermost first."""

    def __init__(self, env: Any) -> None:
        self.wrappers: list[Any] = []
        self.bases: list[Hooked] = []
        self.hosts: list[Any] = []  # vector envs whose envs live in workers
        self._limits: dict[int, int | None] = {}  # by each layer's id: the shortest outside it
        self._descend(env, None)
        if not self.bases and not self.hosts:
            raise InputError(f"expected a uavgym env, got {type(env).__name__}")

    def _descend(self, layer: Any, limit: int | None) -> None:
        if id(layer) in self._limits or not is_env(layer):
            return
        self._limits[id(layer)] = limit
        if isinstance(layer, Hooked):
            self.bases.append(layer)
            return
        self.wrappers.append(layer)
        for inner in (within := _inside(layer)):
            self._descend(inner, _shortest(limit, _declared_limit(layer)))
        if within:
            return
        if hasattr(type(layer), "env_method") or hasattr(type(layer), "call"):
            self.hosts.append(layer)
        elif any("pipe" in name or "channel" in name or "worker" in name for name in vars(layer)):
            raise InputError(
                f"cannot reach the envs in {type(layer).__name__}'s processes: build it in one "
                "process (num_cpus=0 in SuperSuit, SerialEnv in TorchRL), or pass one of its envs"
            )

    def survey(self) -> Survey:
        """Of all the layers, those in workers included."""
        whole = Survey(wrappers=[type(w).__name__ for w in self.wrappers if not _standard(w)])
        whole.bare = all(_standard(w) or _only_rewards(w) for w in self.wrappers)
        for layer in self.wrappers:
            held, statistics = vars(layer), _observation_statistics(layer)
            whole.normalised |= bool(statistics)
            if statistics and all(map(_blank, statistics)):
                whole.blank.append(type(layer).__name__)
            whole.logs |= held.get("results_writer") is not None
            if type(layer).__module__.startswith(("gymnasium.", "stable_baselines3.")):
                whole.assigned |= {k: held[k] for k in (*SETTINGS, "scenario") if k in held}
            if made_by(layer, "stable_baselines3"):
                whole.awaited += filter(None, held.get("_options", ()))
        for base in self.bases:
            crewed = made_by(base, "pettingzoo")
            own = Survey([base.task], base.lanes, {base.time_limit}, crewed=crewed)
            if customised(base):
                own.wrappers, own.bare = [type(base).__name__], False
            whole.merge(own, self._limits[id(base)])
        for host in self.hosts:
            for remote in in_workers(host, _survey):
                whole.merge(remote, self._limits[id(host)])
        return whole


def in_workers(host: Any, function: Callable[..., Any], *arguments: Any) -> list[Any]:
    """`function(env, *arguments)` in each worker of a vector env, on the env that it steps."""
    call = host.env_method if hasattr(type(host), "env_method") else host.call
    if not getattr(host, "has_attr", lambda name: True)("call_with_wrappers"):
        raise InputError(f"expected a uavgym env, got {type(host).__name__} of other envs")
    answers = list(call("call_with_wrappers", _guarded, function, arguments))
    for answer in answers:
        if isinstance(answer, Exception):
            raise answer
    return answers


def _guarded(env: Any, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    try:
        return function(env, *arguments)
    except Exception as error:  # which would end the worker
        return error


def _survey(env: Any) -> Survey:
    return Stack(env).survey()


def customised(base: Hooked) -> bool:
    """Whether a subclass or an assignment replaces a method of ours, and so acts as a wrapper."""
    ours = next(kind for kind in type(base).__mro__ if kind.__module__.startswith("uavgym."))
    return any(
        inspect.getattr_static(base, name) is not method
        for name, method in inspect.getmembers_static(ours, inspect.isfunction)
        if not name.startswith("__") and name not in _APART_FROM_PLAY
    )


def running_statistics(layer: Any) -> list[Any]:
    """The layer's objects that keep a `mean` and a `var`, and `update` them."""
    own = list(vars(layer).values())
    held = [*own, *(v for value in own if type(value) is dict for v in value.values())]
    return [
        value
        for value in held
        if hasattr(type(value), "update")
        and {"mean", "var"} <= getattr(value, "__dict__", {}).keys()
    ]


def _observation_statistics(layer: Any) -> list[Any]:
    own = vars(layer)
    of_rewards = [own.get("ret_rms"), own.get("return_rms")]
    kept = running_statistics(layer) if own.get("norm_obs", True) else []
    return [each for each in kept if not any(each is other for other in of_rewards)]


def _blank(statistics: Any) -> bool:
    mean, var = statistics.mean, statistics.var
    return isinstance(mean, np.ndarray) and not mean.any() and bool(np.all(var == 1))


def _inside(layer: Any) -> list[Any]:
    """The envs that a layer steps. Without a usual name for them, all those that it holds."""
    own = vars(layer) | vars(layer).get("_modules", {})
    usual = [own[name] for name in ("env", "venv", "envs") if name in own]
    for values in (usual, own.values()):
        groups = (v if isinstance(v, list | tuple) else [v] for v in values)
        if found := [env for group in groups for env in group if is_env(env)]:
            return found
    return []


def _declared_limit(layer: Any) -> int | None:
    return vars(layer).get("_max_episode_steps")


def _shortest(*limits: int | None) -> int | None:
    return min((limit for limit in limits if limit is not None), default=None)


def _standard(layer: Any) -> bool:
    loaded = (
        getattr(sys.modules.get(module), name, None)
        for module, names in _STANDARD_SB3.items()
        for name in names
    )
    return type(layer) in (*_STANDARD, *loaded) and not _patched(layer)


def _only_rewards(layer: Any) -> bool:
    """Whether it steps and resets with the very code of Gymnasium's reward wrappers."""
    kind = VectorRewardWrapper if isinstance(layer, VectorEnv) else gymnasium.RewardWrapper
    inherited = all(getattr(type(layer), name) is getattr(kind, name) for name in ("step", "reset"))
    return inherited and not _patched(layer)


def _patched(layer: Any) -> bool:
    return not vars(layer).keys().isdisjoint(_STEPPING)
