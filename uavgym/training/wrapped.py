"""Training through a user's wrappers, by really stepping them."""

import copy
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.wrappers import (
    HumanRendering,
    RecordEpisodeStatistics,
    RecordVideo,
    RenderCollection,
    RescaleAction,
)
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper

from uavgym._errors import InputError
from uavgym.envs.settings import SETTINGS
from uavgym.evaluation.arrays import rows_of, stacked
from uavgym.evaluation.layers import EnvLayers, describe_env
from uavgym.evaluation.provenance import check_settings
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task
from uavgym.training.shaping import KEEPS_SETTINGS, RewardTally
from uavgym.training.stored_spaces import storable

COPIES = 64  # more would not be quicker, as each is stepped in Python
_SAMPLE = 2048  # observations that a network's scaling is fitted to
_TRIAL_STEPS = 32  # of a copy, to see whether copies are independent
_SCREENS = (HumanRendering, RecordVideo, RenderCollection)
_RECORDERS = {*_SCREENS, RecordEpisodeStatistics}


@dataclass
class Passed:
    """An env as the user passed it."""

    env: Any
    wrappers: list[str]  # those that training goes through
    time_limit: int | None
    lanes: int = 1  # envs that it steps at once
    rescales_only: bool = False  # whether the recipe's own network still suits it

    @property
    def as_it_is(self) -> bool:
        """Whether training steps this very batch, and nothing else."""
        return bool(self.wrappers) and isinstance(self.env, VecEnv)

    def drop_wrappers(self, why: str) -> None:
        warnings.warn(
            f"train leaves out {', '.join(self.wrappers)}: {why}. The agent learns the bare env, "
            "so score it on that",
            stacklevel=4,
        )
        self.wrappers = []


def examine(env: Any) -> Passed:
    """Find which wrappers can be trained through, and warn of the others by name."""
    if isinstance(env, Task):
        return Passed(env, [], None)
    info = describe_env(env)
    check_settings(info)
    lanes = env.num_envs if isinstance(env, VecEnv) else info.lanes
    passed = Passed(env, list(dict.fromkeys(info.wrappers)), info.time_limit, lanes)
    if not passed.wrappers:
        if any(layer.logs for layer in info.layers):
            warnings.warn(
                "train leaves out Monitor, whose file stays empty, as it steps a batch of its own: "
                "the learning curve is curve.csv in out",
                stacklevel=3,
            )
        info.require_one_flight_limit()
        return passed
    if not isinstance(env, gymnasium.Env | VecEnv):
        passed.drop_wrappers("it can step a Gymnasium env or stable-baselines3's VecEnv, no other")
    elif not (storable(env.observation_space) and storable(env.action_space, nested=False)):
        passed.drop_wrappers("stable-baselines3 cannot take these spaces; try FlattenObservation")
    else:
        kinds = {type(layer) for layer in EnvLayers(env).wrappers}
        felt = set(passed.wrappers) - {kind.__name__ for kind in kinds & _RECORDERS}
        if not felt:
            passed.drop_wrappers("they only record, and the batched simulator is far quicker")
        passed.rescales_only = felt == {"RescaleAction"} and RescaleAction in kinds
    return passed


def most_envs(env: gymnasium.Env[Any, Any]) -> int:
    """How many of this env training can step, itself included."""
    if any(isinstance(layer, _SCREENS) for layer in EnvLayers(env).wrappers):
        return 1  # copies would all write to one screen or file
    if why := _why_not_copied(env):
        warnings.warn(
            f"train cannot copy this env ({why}), so it steps it alone, which is slow", stacklevel=5
        )
        return 1
    return COPIES


def _why_not_copied(env: gymnasium.Env[Any, Any]) -> str:
    """A copy shares its functions with the original, and whatever those reach."""
    (base,) = EnvLayers(env).bases
    reads = base.reads
    try:
        _, first, _, second, third = (_try_out(copy.deepcopy(env), s) for s in (1, 0, 1, 0, 0))
    except Exception as error:  # whatever stops a copy, the env itself can still be trained on
        if base.reads == reads:
            return repr(error)
    if base.reads > reads:
        return "a function in it may still read the original"
    # Noise sets copies that play the same episode equally far apart. A shared memory does not.
    gaps = [np.abs(a - b).sum() for a, b in combinations((first, second, third), 2)]
    shared = min(gaps) < max(gaps) / 2
    return "copies would write to one variable; keep it on the wrapper" if shared else ""


def _try_out(env: gymnasium.Env[Any, Any], seed: int) -> Array:
    """The observations and rewards of a few random steps."""
    env.reset(seed=seed)
    env.action_space.seed(seed)
    met: list[Any] = []
    for _ in range(_TRIAL_STEPS):
        observation, reward, terminated, truncated, _ = env.step(env.action_space.sample())
        met += [spaces.flatten(env.observation_space, observation), [reward]]
        if terminated or truncated:
            env.reset()
    return np.concatenate(met, dtype=float)


@contextmanager
def unwatched(env: Any) -> Iterator[None]:
    """A window would show every step of every copy, at a pace fit for watching."""
    shown = [] if isinstance(env, Task) else EnvLayers(env).bases
    shown = [base for base in shown if base.render_mode == "human"]
    for base in shown:
        base.render_mode = None
    try:
        yield
    finally:
        for base in shown:
            base.render_mode = "human"


def finite(space: Any) -> Any:
    """Stable-baselines3 needs bounds on actions, which `ClipAction` removes."""
    if not isinstance(space, spaces.Box) or space.is_bounded():
        return space
    low = np.where(space.bounded_below, space.low, np.minimum(space.high - 2, -1))
    return spaces.Box(low, np.where(space.bounded_above, space.high, np.maximum(low + 2, 1)))


class WrappedEnv(VecEnvWrapper):
    """The env itself and copies of it, each paid less what a twin earns on the same seed.

    The twins take the greedy actions, as `TrainingEnv`'s yardstick does. A `VecEnv`, or an env
    that cannot be copied, has none.
    """

    def __init__(self, env: Any, n_envs: int, episodic: bool) -> None:
        self.greedy: Callable[[Any], Array] | None = None
        self.tally, self._episodic, self._twins = RewardTally(), episodic, None
        if not isinstance(env, VecEnv):
            if n_envs > 1:
                self._twins = DummyVecEnv([partial(copy.deepcopy, env)] * n_envs)
            # The env itself takes part, so that its normalisers learn what the copies' do.
            copies = [copy.deepcopy(env) for _ in range(n_envs - 1)]
            env = DummyVecEnv([lambda each=each: each for each in (env, *copies)])  # type: ignore[misc]
        super().__init__(env, action_space=finite(env.action_space))

    def seed(self, seed: int | None = None) -> Any:
        if self._twins is not None:
            self._twins.seed(seed)
        with suppress(AttributeError):  # SuperSuit's cannot be seeded
            return self.venv.seed(seed)

    def set_options(self, options: Any = None) -> None:
        raise InputError(KEEPS_SETTINGS)

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if attr_name in (*SETTINGS, "scenario") and attr_name not in vars(self.venv.envs[0]):  # type: ignore[attr-defined]
            raise InputError(KEEPS_SETTINGS)
        if self._twins is not None:
            self._twins.set_attr(attr_name, value, indices)
        self.venv.set_attr(attr_name, value, indices)

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> list[Any]:
        if self._twins is not None:
            self._twins.env_method(method_name, *args, **kwargs)
        return self.venv.env_method(method_name, *args, **kwargs)

    def reset(self) -> Any:
        if self._twins is not None:
            self._twins_see = self._twins.reset()
        return self.venv.reset()

    def step_wait(self) -> Any:
        observation, reward, ended, infos = self.venv.step_wait()
        if self._twins is None or self.greedy is None:
            self.tally.add(len(reward), reward.sum(), None)
            return observation, reward, ended, infos
        self._twins_see, yardstick, _, _ = self._twins.step(self.greedy(self._twins_see))
        self.tally.add(len(reward), reward.sum(), yardstick.sum())
        if self._episodic:
            yardstick -= yardstick.mean()  # a slot must keep its worth, or landing would be free
        return observation, reward - yardstick, ended, infos

    def sample(self) -> Any:
        """A batch of observations met by random actions."""
        self.reset()
        seen: list[Any] = []
        while len(seen) < _SAMPLE:
            actions = np.array([self.action_space.sample() for _ in range(self.num_envs)])
            seen.extend(rows_of(self.venv.step(actions)[0]))
        return stacked(seen)
