"""The wrappers between an env as passed and its base envs, and what their types say of them."""

import inspect
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import gymnasium
import numpy as np
from gymnasium import vector

from uavgym._errors import InputError
from uavgym.envs.hook import BaseEnv
from uavgym.envs.settings import SETTINGS
from uavgym.evaluation.workers import has_workers, on_wrapped_envs
from uavgym.tasks import Task
from uavgym.world.motion import EPISODE_STEPS

# Of the libraries whose wrappers we know. They change an episode's length only by `TimeLimit`.
_KNOWN_PACKAGES = ("gymnasium", "stable_baselines3", "uavgym")
# What gym.make, gym.make_vec, make_sb3_env and make_vec_env add.
_STANDARD = {
    "TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "SyncVectorEnv", "AsyncVectorEnv",
    "Monitor", "DummyVecEnv", "SubprocVecEnv", "VecMonitor", "BatchedVecEnv",
}  # fmt: skip
_OF_REWARDS = (gymnasium.RewardWrapper, vector.VectorRewardWrapper)
_OF_OBSERVATIONS_OR_ACTIONS = (
    gymnasium.ObservationWrapper, gymnasium.ActionWrapper,
    vector.VectorObservationWrapper, vector.VectorActionWrapper,
)  # fmt: skip


class EnvLayers:
    """The layers of an env that live in this process, outermost first."""

    def __init__(self, env: Any) -> None:
        self.wrappers: list[Any] = []
        self.bases: list[BaseEnv] = []
        self.hosts: list[Any] = []  # vector envs whose envs live in workers
        self.limits: dict[int, int | None] = {}  # by each layer's id: the shortest outside it
        self._descend(env, None)
        if not self.bases and not self.hosts:
            raise InputError(
                f"expected a uavgym env, got {type(env).__name__}. If it keeps its envs in other "
                "processes, build it in one (num_cpus=0 in SuperSuit, SerialEnv in TorchRL), or "
                "pass one of its envs"
            )

    def _descend(self, layer: Any, limit: int | None) -> None:
        if id(layer) in self.limits or not is_env(layer):
            return
        self.limits[id(layer)] = limit
        if isinstance(layer, BaseEnv):
            self.bases.append(layer)
            return
        self.wrappers.append(layer)
        for inner in (within := _inside(layer)):
            self._descend(inner, _shortest(limit, vars(layer).get("_max_episode_steps")))
        if not within and has_workers(layer):
            self.hosts.append(layer)

    @property
    def added(self) -> list[Any]:
        """The wrappers, and then the base envs that a subclass or an assignment has altered."""
        return [*self.wrappers, *filter(_is_altered, self.bases)]


@dataclass(frozen=True)
class WrapperInfo:
    """What one layer may do, as far as its type tells."""

    name: str
    standard: bool  # it is one of those that making an env adds
    rewards_only: bool  # it changes nothing but rewards
    hears_rewards: bool  # rewards and infos pass through its own code
    unknown: bool  # it has a `step` or `reset` that we know nothing of
    normalises_rewards: bool
    normalises_observations: bool
    blank: bool  # its statistics of the observations have seen none
    masks: bool  # it has `action_masks` of its own
    logs: bool  # it writes its episodes to a file
    assigned: dict[str, Any]  # settings that were set on it, where nothing reads them
    awaited: list[dict[str, Any]]  # options for the next reset

    @property
    def may_pay_otherwise(self) -> bool:
        """Whether it might pay a reward of its own."""
        return (self.rewards_only or self.unknown) and not self.normalises_rewards


@dataclass
class EnvInfo:
    """What is known of an env without stepping it, the layers in its workers included."""

    tasks: list[Task] = field(default_factory=list)  # of each base env
    lanes: int = 0  # envs in all
    limits: set[int | None] = field(default_factory=set)  # the declared time limit of each
    layers: list[WrapperInfo] = field(default_factory=list)
    multi_agent: bool = False  # the base envs are PettingZoo's

    @property
    def wrappers(self) -> list[str]:
        """The names of the layers that the user added."""
        return [layer.name for layer in self.layers if not layer.standard]

    @property
    def bare(self) -> bool:
        """Whether no layer can alter an observation, an action or an episode."""
        harmless = ((w.standard or w.rewards_only) and not w.masks for w in self.layers)
        return all(harmless) and len(self.limits) == 1

    @property
    def time_limit(self) -> int | None:
        """The shortest that is declared."""
        return _shortest(*self.limits)

    def require_one_flight_limit(self) -> None:
        """Refuse flights whose returns could not be compared."""
        if len(self.limits) > 1 and self.tasks[0].episodic:
            raise InputError("the envs in this vector env have different time limits: use one")

    def include(self, inner: "EnvInfo", limit: int | None) -> None:
        """Add the envs of `inner`, which lie beneath this time limit."""
        self.tasks += inner.tasks
        self.lanes += inner.lanes
        self.limits |= {_shortest(limit, own) for own in inner.limits}
        self.layers += inner.layers
        self.multi_agent |= inner.multi_agent


def describe_env(env: Any) -> EnvInfo:
    """Look through all of an env's layers. A task stands for its bare env."""
    if isinstance(env, Task):
        return EnvInfo([env], 1, {EPISODE_STEPS})
    layers = EnvLayers(env)
    whole = EnvInfo(layers=[describe_layer(layer) for layer in layers.added])
    for base in layers.bases:
        own = EnvInfo([base.task], base.lanes, {base.time_limit}, [], made_by(base, "pettingzoo"))
        whole.include(own, layers.limits[id(base)])
    for host in layers.hosts:
        for remote in on_wrapped_envs(host, describe_env):
            whole.include(remote, layers.limits[id(host)])
    return whole


def describe_layer(layer: Any) -> WrapperInfo:
    """Of a wrapper, or of a base env that was altered."""
    name, held = type(layer).__name__, vars(layer)
    as_written = held.keys().isdisjoint(("step", "step_wait", "step_async", "reset"))
    known = as_written and package_of(type(layer)) in _KNOWN_PACKAGES
    known &= not isinstance(layer, BaseEnv)
    standard = known and name in _STANDARD
    rewards_only = as_written and _steps_as(layer, _OF_REWARDS)
    deaf = as_written and _steps_as(layer, _OF_OBSERVATIONS_OR_ACTIONS)
    of_rewards = [held[key] for key in ("ret_rms", "return_rms") if key in held]
    statistics = [owner[key] for owner, key in running_statistics(layer)]
    of_observations = [
        each
        for each in statistics
        if held.get("norm_obs", True) and not any(each is other for other in of_rewards)
    ]
    scales = bool(statistics) or "normali" in name.lower()
    return WrapperInfo(
        name,
        standard,
        rewards_only,
        hears_rewards=not (deaf or standard) or "Monitor" in name,
        unknown=not (known or rewards_only or deaf),
        normalises_rewards=bool(of_rewards) or (scales and not (known or deaf)),
        normalises_observations=bool(of_observations),
        blank=bool(of_observations) and all(map(_blank, of_observations)),
        masks="action_masks" in held or hasattr(type(layer), "action_masks"),
        logs=held.get("results_writer") is not None,
        assigned={k: held[k] for k in (*SETTINGS, "scenario") if known and k in held},
        awaited=[*filter(None, held.get("_options", ()) if hasattr(type(layer), "seed") else ())],
    )


def is_env(value: Any) -> bool:
    """Whether it can be stepped and reset, whichever library made it."""
    kind = type(value)
    return callable(getattr(kind, "step", None)) and callable(getattr(kind, "reset", None))


def package_of(code: Any) -> str:
    """The package in which a class or function was written."""
    return str(getattr(code, "__module__", "")).partition(".")[0]


def made_by(value: Any, package: str) -> bool:
    """Whether it inherits from a class of this package, which need not be installed."""
    return any(package_of(kind) == package for kind in type(value).__mro__)


def running_statistics(layer: Any) -> Iterator[tuple[dict[Any, Any], Any]]:
    """Where a layer holds objects that `update` a `mean` and a `var`: each dict, and the key."""
    held = vars(layer)
    for owner in (held, *(value for value in held.values() if type(value) is dict)):
        for key, value in owner.items():
            if hasattr(type(value), "update") and {"mean", "var"} <= set(_attributes(value)):
                yield owner, key


def _attributes(value: Any) -> dict[str, Any]:
    return getattr(value, "__dict__", {})


def _blank(statistics: Any) -> bool:
    mean, var = statistics.mean, statistics.var
    return isinstance(mean, np.ndarray) and not mean.any() and bool(np.all(var == 1))


def _steps_as(layer: Any, kinds: tuple[type[Any], ...]) -> bool:
    """Whether it has the very `step` and `reset` of one of Gymnasium's kinds of wrapper."""
    own = type(layer)
    return any(own.step is kind.step and own.reset is kind.reset for kind in kinds)


def _is_altered(base: BaseEnv) -> bool:
    """Whether a subclass or an assignment replaces a method of ours, and so acts as a wrapper."""
    ours = next(kind for kind in type(base).__mro__ if package_of(kind) == "uavgym")
    if hasattr(base, "action_masks") and not hasattr(ours, "action_masks"):
        return True
    return any(
        name in vars(base) or getattr(type(base), name) is not method
        for name, method in inspect.getmembers(ours, inspect.isfunction)
        if not name.startswith(("__", "render", "close"))
    )


def _inside(layer: Any) -> list[Any]:
    """The envs that a layer steps. Without a usual name for them, all those that it holds."""
    own = vars(layer) | vars(layer).get("_modules", {})
    usual = [own[name] for name in ("env", "venv", "envs") if name in own]
    for values in (usual, own.values()):
        groups = (v if isinstance(v, list | tuple) else [v] for v in values)
        if found := [env for group in groups for env in group if is_env(env)]:
            return found
    return []


def _shortest(*limits: int | None) -> int | None:
    return min((limit for limit in limits if limit is not None), default=None)
