"""Calling a policy: a baseline, a model with `predict`, a network or a function."""

import importlib
import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from uavgym._errors import InputError
from uavgym.baselines import Random
from uavgym.baselines.base import Baseline
from uavgym.evaluation.arrays import mapped, plain, rows_of, stacked
from uavgym.evaluation.layers import made_by, package_of
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task

# What code raises when it is handed an argument of a shape or type that it was not written for.
_MISFITS = (AssertionError, AttributeError, LookupError, RuntimeError, TypeError, ValueError)
_BATCHING_PACKAGES = ("stable_baselines3", "sb3_contrib", "uavgym")
BY_AGENT = "A function of a dict by agent needs uavgym.parallel_env or uavgym.fleet_env."


class CallStyles:
    """Ways to call a policy whose signature does not say what it takes, such as a batch or a row.

    The first call tries them in order, and all later calls use the one that worked.
    """

    def __init__(self, *styles: Callable[..., Any]) -> None:
        self._styles = styles

    def __call__(self, *arguments: Any) -> Any:
        if len(self._styles) == 1:
            return self._styles[0](*arguments)
        errors = []
        for style in self._styles:
            try:
                answer = style(*arguments)
            except _MISFITS as misfit:
                errors.append(misfit)
            else:
                self._styles = (style,)
                return answer
        error = errors[-1] if isinstance(errors[-1], InputError) else errors[0]
        for other in errors:
            if repr(other) != repr(error):
                error.add_note(f"Called in another way, the policy raised {other!r:.200}")
        raise error


class Actor:
    """A policy, with its recurrent state. It acts for one env or agent, or for a batch of them."""

    def __init__(self, policy: Any, task: Task, seed: int) -> None:
        require_policy(policy)
        self.policy: Any = Random(task, seed) if type(policy) is Random else policy
        self.task = task
        self.space: Any = task.codec.space()  # of one row's action
        self.masks: Callable[[], Any] | None = None  # gives the env's present action masks
        self.per_agent = False  # whether it acts for one UAV of a team, and not for the whole
        self.stateful = False  # whether it has ever returned a state
        self.simulator: Any = None  # the one that `decide` last acted in
        self._state: Any = None
        self.is_function = False
        if hasattr(policy, "predict"):
            self._keywords = _keywords(policy.predict)
            self._styles = CallStyles(self._predict, self._predict_each)
        elif made_by(policy, "torch") and hasattr(policy, "forward"):
            self._keywords = _keywords(policy.forward) & {"action_masks"}
            self._styles = CallStyles(self._forward, self._forward_each, self._call_each)
        else:
            self._keywords = _keywords(policy) & {"action_masks"}
            self._styles, self.is_function = CallStyles(self._call_each), True
        if isinstance(policy, Baseline):
            check_spaces(policy.task.shape(), task.shape(), task)
        if isinstance(owner := getattr(policy, "__self__", policy), Baseline):  # or its `predict`
            _check_current(owner, task)

    @property
    def built_in(self) -> bool:
        """Whether it is one of our baselines, and no subclass of one."""
        return isinstance(self.policy, Baseline) and package_of(type(self.policy)) == "uavgym"

    @property
    def is_known_model(self) -> bool:
        """Whether it is our agent or stable-baselines3's, whose rows of a batch are independent."""
        parts = self.policy, getattr(self.policy, "policy", self.policy)
        return made_by(self.policy, "stable_baselines3") and all(
            package_of(getattr(part, "predict", None)) in _BATCHING_PACKAGES for part in parts
        )

    @property
    def is_recurrent_model(self) -> bool:
        """Whether a known model carries a state from step to step."""
        network = getattr(self.policy, "policy", self.policy)
        return hasattr(network, "lstm_actor") or getattr(network, "memory", None) is not None

    @property
    def takes_masks(self) -> bool:
        """Whether it has a parameter named `action_masks`."""
        return "action_masks" in self._keywords

    def forget(self) -> None:
        """New episodes begin with the next call of `decide`."""
        self.simulator = None

    def act_one(self, observation: Any, start: bool) -> Any:
        """The action for one observation. `start` says that an episode has just begun."""
        if self.is_function and self.masks is None:
            try:
                return self._action_in(self.policy(observation))
            except AttributeError as error:
                if error.obj is observation and hasattr(dict, error.name or ""):
                    error.add_note(BY_AGENT)
                raise
        return rows_of(self.act(stacked([observation]), np.array([start], dtype=bool)))[0]

    def act(self, observations: Any, starts: Array, tensordict: Any = None) -> Any:
        """The actions for a batch. In TorchRL, a policy with `in_keys` takes the `tensordict`."""
        if tensordict is not None and hasattr(self.policy, "in_keys"):
            envs, torch = importlib.import_module("torchrl.envs"), sys.modules["torch"]
            with torch.no_grad(), envs.set_exploration_type(envs.ExplorationType.DETERMINISTIC):
                return tensordict.update(self.policy(tensordict))["action"]
        if self._state is not None and starts.all():  # for a model that ignores episode_start
            self._state = None
        masks = None if self.masks is None else np.reshape(self.masks(), (len(starts), -1))
        return self._styles(observations, starts, masks)

    def act_for(self, observations: Array, users: Any, starts: Array) -> Array:
        """A built-in baseline's actions. It may read the `users` behind the observations."""
        actions, self._state = self.policy.act(
            observations, users, None if starts.all() else self._state, starts
        )
        return actions

    def _predict(self, observations: Any, starts: Array, masks: Any) -> Any:
        actions, state = self._predicted(observations, starts, masks, self._state)
        self._require_batch(actions, len(starts))
        self._state = state
        return actions

    def _predict_each(self, observations: Any, starts: Array, masks: Any) -> Any:
        states, answers = self._state or [None] * len(starts), []
        for i, (row, mask) in enumerate(_rows_and_masks(observations, masks)):
            state = None if starts[i] else states[i]
            answers.append(self._predicted(row, starts[i : i + 1], mask, state))
        actions, self._state = zip(*answers, strict=True)
        return stacked(actions)

    def _predicted(self, observations: Any, starts: Array, masks: Any, state: Any) -> Any:
        offered = {"deterministic": True, "episode_start": starts.copy(), "state": state}
        keywords = {name: value for name, value in offered.items() if name in self._keywords}
        answer = self.policy.predict(observations, **keywords, **_as_keyword(masks))
        if not (isinstance(answer, tuple) and len(answer) == 2):
            raise InputError("predict() must return (actions, state), as in stable-baselines3")
        self.stateful |= answer[1] is not None
        return answer

    def _forward(self, observations: Any, starts: Array | None, masks: Any) -> Any:
        torch = sys.modules["torch"]
        weight = next(self.policy.parameters(), torch.zeros(0))

        def tensor(values: Any) -> Any:
            return torch.tensor(np.asarray(values), dtype=weight.dtype, device=weight.device)

        masks = None if masks is None else torch.as_tensor(masks, device=weight.device)
        training = [module for module in self.policy.modules() if module.training]
        for module in training:
            module.training = False
        try:
            with torch.no_grad():
                answer = self.policy(mapped(tensor, observations), **_as_keyword(masks))
        finally:
            for module in training:
                module.training = True
        if isinstance(answer, torch.distributions.Distribution):
            answer = answer.mode
        if isinstance(answer, tuple):
            raise InputError(
                "a network must return actions, a score for each discrete action, or a "
                "distribution: wrap this one in a function from observation to action"
            )
        actions, batch = plain(answer), () if starts is None else (len(starts),)
        if isinstance(self.space, spaces.Discrete) and actions.shape == (*batch, self.space.n):
            actions = actions.argmax(axis=-1) + self.space.start
        if batch:
            self._require_batch(actions, *batch)
        return actions

    def _forward_each(self, observations: Any, starts: Array, masks: Any) -> Any:
        rows = _rows_and_masks(observations, masks)
        return stacked([self._forward(row, None, mask) for row, mask in rows])

    def _call_each(self, observations: Any, starts: Array, masks: Any) -> Any:
        rows = _rows_and_masks(observations, masks)
        return stacked([self._action_in(self.policy(row, **_as_keyword(m))) for row, m in rows])

    def _action_in(self, answer: Any) -> Any:
        if not isinstance(answer, tuple):
            if type(answer) is dict and not isinstance(self.space, spaces.Dict):
                raise InputError(f"the policy returned a dict for one observation. {BY_AGENT}")
            return plain(answer)
        if len(answer) == 2 and answer[1] is None:  # `model.predict`, given as a function
            return plain(answer[0])
        if getattr(self.policy, "__name__", "") == "predict":
            raise InputError(
                "this predict() returns a state: pass its model, so that it is carried"
            )
        return answer if isinstance(self.space, spaces.Tuple) else plain(answer)

    def _require_batch(self, actions: Any, rows: int) -> None:
        shape = getattr(self.space, "shape", None)
        if shape is not None and np.shape(actions) != (rows, *shape):
            raise InputError(
                f"the action must have shape {(rows, *shape)}, got {np.shape(actions)}"
            )


def _rows_and_masks(observations: Any, masks: Any) -> Sequence[tuple[Any, Any]]:
    rows = rows_of(observations)
    return list(zip(rows, [None] * len(rows) if masks is None else masks, strict=True))


def _as_keyword(masks: Any) -> dict[str, Any]:
    return {} if masks is None else {"action_masks": masks}


def parameters_of(function: Any) -> Mapping[str, inspect.Parameter]:
    """Those of its signature. A compiled function may not say, and is taken to accept any."""
    try:
        return inspect.signature(function).parameters
    except ValueError:
        return {"keywords": inspect.Parameter("keywords", inspect.Parameter.VAR_KEYWORD)}


def _keywords(function: Any) -> set[str]:
    """Its parameters, where `**keywords` stands for those of stable-baselines3's `predict`."""
    parameters = parameters_of(function)
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    return {*parameters, *(("deterministic", "episode_start", "state") if takes_any else ())}


def require_policy(policy: Any) -> None:
    """Refuse what cannot be called for an action."""
    if isinstance(policy, type) or not (hasattr(policy, "predict") or callable(policy)):
        raise InputError(
            "a policy is a baseline such as MajorityVote(env), a model with predict(), an "
            "nn.Module, a function from observation to action, or a dict of these by agent; "
            f"got {policy!r:.80}"
        )


def _check_current(policy: Baseline, task: Task) -> None:
    if policy.task.lineage == task.lineage and policy.task.as_scored() != task.as_scored():
        ours, theirs = task.keywords(), policy.task.keywords()
        name = next(name for name in ours | theirs if ours.get(name) != theirs.get(name))
        raise InputError(
            f"{type(policy).__name__} was built when this env had {name}={theirs.get(name)!r:.40}, "
            f"and it now has {ours.get(name)!r:.40}: build the baseline again"
        )


def check_spaces(has: tuple[Any, Any], wanted: tuple[Any, Any], task: Task) -> None:
    """Refuse a policy for other spaces. Each pair is an observation space and an action space."""
    if (has[0].shape, has[1]) != (wanted[0].shape, wanted[1]):
        raise InputError(
            f"the policy was made for another env: it takes observations {has[0].shape} and acts "
            f"in {has[1]}, while this {task.env_id} has {wanted[0].shape} and {wanted[1]}; "
            "pass the env that it was made for, with any wrappers"
        )
