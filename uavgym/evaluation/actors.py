"""Make a baseline, a model or a function act on raw observations, through an env's wrappers."""

import copy
from typing import Any

import gymnasium
import numpy as np

from uavgym._errors import InputError
from uavgym.baselines import PerfectKnowledge, Random
from uavgym.baselines.base import Baseline
from uavgym.envs.single import SingleEnv
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task
from uavgym.world.users import Users

# Wrappers that change neither what a policy sees nor what its action does. They go by name, since
# some belong to stable-baselines3, which this module does not import.
_BYSTANDERS = {
    "Autoreset", "DictInfoToList", "HumanRendering", "Monitor", "NormalizeReward",
    "OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "RecordVideo",
    "RenderCollection", "RewardWrapper", "TimeLimit", "VecCheckNan", "VecMonitor",
    "PatchedTimeLimit",  # importing RL Zoo puts this in place of TimeLimit
    "VecVideoRecorder", "VectorRewardWrapper", "VectorWrapper", "Wrapper", "BaseParallelWrapper",
}  # fmt: skip


class Actor:
    """A policy as evaluation needs it. The caller's env and wrappers are left as they were."""

    def __init__(self, policy: Any, env: Any, task: Task, seed: int) -> None:
        if isinstance(policy, type) or not (hasattr(policy, "predict") or callable(policy)):
            raise InputError(
                "a policy is a baseline such as MajorityVote(env), a model with predict(), or a "
                f"function from observation to action; got {policy!r:.80}"
            )
        self.policy: Any = Random(task, seed) if type(policy) is Random else policy
        self._task = task
        self._state: Any = None  # a recurrent model's
        self._normalisers: list[Any] = []  # of a vector env, innermost first
        self._wrappers: list[Any] = []  # copies, innermost first
        self.stepped: Any = None  # the env to step, for a policy that cannot be run in batches
        self.batchable = True  # whether `act` may be given any observations, in any order
        if isinstance(policy, Baseline):
            _check_spaces(*policy.task.shape(), task)
        else:
            self._unwrap(env)

    def _unwrap(self, env: Any) -> None:
        found, outer = [], env
        while (inner := _inside(outer)) is not None:
            if isinstance(outer, gymnasium.Wrapper):
                found += [outer] if _stepper(outer) not in _BYSTANDERS else []
            elif hasattr(type(outer), "normalize_obs") or "obs_rms" in vars(outer):
                self._normalisers.insert(0, outer)
            elif "envs" not in vars(outer) and _stepper(outer) not in _BYSTANDERS:
                raise InputError(
                    f"cannot score through {type(outer).__name__}: pass the env beneath it, or a "
                    "single env with Gymnasium's wrapper of the same kind"
                )
            outer = inner

        seen = self._task.observation_space()
        if hasattr(outer, "get_attr") and seen != getattr(
            outer, "single_observation_space", outer.observation_space
        ):
            raise InputError(
                "cannot score through wrappers in other processes: pass one such env instead"
            )

        top = outer
        for wrapper in reversed(found):
            top = copy.deepcopy(wrapper, {id(wrapper.env): top})
            if hasattr(top, "update_running_mean"):
                top.update_running_mean = False
            self._wrappers.append(top)
        stateless = all(
            _stepper(w) in ("ObservationWrapper", "ActionWrapper") for w in self._wrappers
        )
        # A plain function may keep a memory, or read the users from the env.
        if isinstance(outer, SingleEnv) and not (stateless and hasattr(self.policy, "predict")):
            self.stepped = top
        self.batchable = stateless
        if not self._wrappers and hasattr(self.policy, "observation_space"):
            _check_spaces(self.policy.observation_space, self.policy.action_space, self._task)

    def forget(self) -> None:
        """New episodes begin."""
        self._state = None

    def act(self, observations: Array, users: Users | None = None) -> Array:
        """The env's own actions for a batch of its own observations."""
        if isinstance(self.policy, PerfectKnowledge) and users is not None:
            return self.policy.rule(users)
        for wrapper in self._wrappers:
            if isinstance(wrapper, gymnasium.ObservationWrapper):
                observations = np.array([wrapper.observation(row) for row in observations])
        actions = self.ask(observations)
        for wrapper in reversed(self._wrappers):
            if isinstance(wrapper, gymnasium.ActionWrapper):
                actions = [wrapper.action(row) for row in actions]
        return actions

    def ask(self, observations: Array) -> Any:
        """The policy's actions for a batch of observations that have passed the wrappers."""
        for normaliser in self._normalisers:
            observations = _normalise(normaliser, observations)
        if not hasattr(self.policy, "predict"):
            answers = (self.policy(row) for row in observations)
            # `model.predict` given as a function answers (action, None).
            return [
                np.array(a[0] if isinstance(a, tuple) and a[-1] is None else a) for a in answers
            ]
        memory = {} if self._state is None else {"state": self._state}
        actions, self._state = self.policy.predict(observations, deterministic=True, **memory)
        return actions


def _inside(env: Any) -> Any:
    """What a wrapper wraps, or the first env of a vector env that loops over them."""
    own = getattr(env, "__dict__", {})
    return own["envs"][0] if "envs" in own else own.get("venv", own.get("env"))


def _stepper(wrapper: Any) -> str:
    """The name of the class whose `step` a wrapper uses."""
    steps = {"step", "step_wait"}
    return next(cls.__name__ for cls in type(wrapper).__mro__ if steps & vars(cls).keys())


def _normalise(wrapper: Any, observations: Array) -> Array:
    """Apply a vector env's running statistics without updating them."""
    if hasattr(type(wrapper), "normalize_obs"):
        return wrapper.normalize_obs(observations)
    spread = np.sqrt(wrapper.obs_rms.var + wrapper.epsilon)
    return ((observations - wrapper.obs_rms.mean) / spread).astype(np.float32)


def _check_spaces(observations: Any, actions: Any, task: Task) -> None:
    wanted = task.observation_space().shape, task.codec.space()
    if (observations.shape, actions) != wanted:
        raise InputError(
            f"the policy was made for another env: it takes observations {observations.shape} and "
            f"acts in {actions}, while this {task.env_id} has {wanted[0]} and {wanted[1]}"
        )
