"""Ask a baseline, a model, a network or a function for actions, with its state carried."""

import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from uavgym._errors import InputError
from uavgym.baselines import PerfectKnowledge, Random
from uavgym.baselines.base import Baseline
from uavgym.baselines.named import BY_NAME
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task
from uavgym.world.users import Users


class Actor:
    """A policy as evaluation needs it. It acts for a batch of envs or agents, one row each."""

    def __init__(self, policy: Any, env: Any, task: Task, seed: int) -> None:
        if isinstance(policy, type) or not (hasattr(policy, "predict") or callable(policy)):
            raise InputError(
                "a policy is a baseline such as MajorityVote(env), a model with predict(), an "
                f"nn.Module, or a function from observation to action; got {policy!r:.80}"
            )
        self.policy: Any = Random(task, seed) if type(policy) is Random else policy
        self.task = task
        self.built_in = type(policy) in BY_NAME.values()
        self.space: Any = task.codec.space()  # of one row's action
        self.per_agent = False  # whether `act` asks for each UAV of a team apart
        self.state: Any = None  # a recurrent model's
        self.fresh = True  # whether episodes begin with the next call
        self.simulator: Any = None  # the one that `decide` last acted in
        self.stateful = False  # whether it has ever returned a state
        self.relearn()
        if isinstance(policy, Baseline):
            check_spaces(policy.task.shape(), task.shape(), task)
        if isinstance(owner := getattr(policy, "__self__", policy), Baseline):  # or its `predict`
            _check_current(owner, task)

    def relearn(self) -> None:
        """Let the next call find out how the policy can be asked."""
        policy = self.policy
        torch = sys.modules.get("torch")
        self._ways: list[Callable[..., Any]] = [self._call_each]
        if hasattr(policy, "predict"):
            self._ways = [self._predict, self._predict_one]
            self._keywords = _keywords(policy.predict)
        elif torch and isinstance(policy, torch.nn.Module):
            self._ways = [self._forward, self._forward_each, self._call_each]

    @property
    def is_function(self) -> bool:
        return self._ways == [self._call_each]

    def forget(self) -> None:
        """New episodes begin."""
        self.state, self.fresh = None, True

    def act(self, observations: Array, users: Users | None = None, starts: Any = None) -> Any:
        """The bare env's actions for a batch of its own observations."""
        if isinstance(self.policy, PerfectKnowledge) and users is not None:
            return self.policy.rule(users)
        if not self.per_agent:
            return self.ask(observations, starts)
        crew, uavs = self.task.crew(), self.task.uavs
        seen = np.concatenate([crew.observations(row[None]) for row in observations])
        parts = np.asarray(self.ask(seen, None if starts is None else starts.repeat(uavs)))
        return np.concatenate([crew.joined(list(p)) for p in np.split(parts, len(observations))])

    def ask(self, observations: Any, starts: Any = None) -> Any:
        """The policy's actions for a batch of observations as it expects them.

        `starts` is `episode_start`. Without it, all episodes start with the call after `forget`.
        """
        if starts is None:
            starts = np.full(_length(observations), self.fresh)
        self.fresh = False
        if len(self._ways) == 1:
            return self._ways[0](observations, starts)
        errors = []  # the first call finds out whether the policy takes batches, and tensors
        for way in self._ways:
            try:
                actions = way(observations, starts)
            except Exception as error:
                errors.append(error)
            else:
                self._ways = [way]
                return actions
        raise errors[0]

    def _predict(self, observations: Any, starts: Array) -> Any:
        actions, state = self._predicted(observations, starts)
        self._require_batch(actions, len(starts))
        self.state = state
        return actions

    def _predict_one(self, observations: Any, starts: Array) -> Any:
        (observation,) = rows_of(observations)
        action, self.state = self._predicted(observation, starts)
        return stacked([action])

    def _predicted(self, observations: Any, starts: Array) -> tuple[Any, Any]:
        offered = {"deterministic": True, "episode_start": starts.copy(), "state": self.state}
        keywords = {name: offered[name] for name in self._keywords}
        answer = self.policy.predict(observations, **keywords)
        if not (isinstance(answer, tuple) and len(answer) == 2):
            raise InputError("predict() must return (actions, state), as in stable-baselines3")
        self.stateful |= answer[1] is not None
        return answer

    def _forward(self, observations: Any, starts: Array | None) -> Any:
        torch = sys.modules["torch"]
        weight = next(self.policy.parameters(), torch.zeros(0))

        def tensor(values: Any) -> Any:
            return torch.tensor(np.asarray(values), dtype=weight.dtype, device=weight.device)

        modes = [(module, module.training) for module in self.policy.modules() if module.training]
        for module, _ in modes:
            module.training = False
        try:
            with torch.no_grad():
                answer = self.policy(mapped(tensor, observations))
        finally:
            for module, mode in modes:
                module.training = mode
        if isinstance(answer, torch.distributions.Distribution):
            answer = answer.mode
        if isinstance(answer, tuple):
            raise InputError(
                "a network must return actions, a score for each discrete action, or a "
                "distribution: wrap this one in a function from observation to action"
            )
        actions = plain(answer)
        batch = () if starts is None else (len(starts),)
        if isinstance(self.space, spaces.Discrete) and actions.shape == (*batch, self.space.n):
            actions = actions.argmax(axis=-1) + self.space.start
        if batch:
            self._require_batch(actions, *batch)
        return actions

    def _forward_each(self, observations: Any, starts: Array) -> Any:
        return stacked([self._forward(row, None) for row in rows_of(observations)])

    def _call_each(self, observations: Any, starts: Array) -> Any:
        return stacked([self._action_in(self.policy(row)) for row in rows_of(observations)])

    def _action_in(self, answer: Any) -> Any:
        """`model.predict` given as a function answers (action, state)."""
        if isinstance(answer, tuple) and len(answer) == 2 and answer[1] is None:
            return plain(answer[0])
        if getattr(self.policy, "__name__", "") == "predict" and isinstance(answer, tuple):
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


def _keywords(predict: Any) -> list[str]:
    """Those of stable-baselines3's keywords that a `predict` takes."""
    names = ["deterministic", "episode_start", "state"]
    try:
        parameters = inspect.signature(predict).parameters
    except ValueError:
        return names
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    return [name for name in names if takes_any or name in parameters]


def mapped(function: Callable[[Any], Any], tree: Any) -> Any:
    """`function` of each array in an observation, which may be a dict or tuple of them."""
    if isinstance(tree, Mapping):
        return {key: mapped(function, value) for key, value in tree.items()}
    if isinstance(tree, tuple):
        return tuple(mapped(function, value) for value in tree)
    return function(tree)


def plain(values: Any) -> Any:
    """A new NumPy array, also from a tensor; or a dict of them."""
    if isinstance(values, Mapping):
        return {key: plain(value) for key, value in values.items()}
    if hasattr(values, "detach"):
        return values.detach().cpu().numpy().copy()
    try:
        return np.array(values)
    except ValueError:
        raise InputError(f"expected an array of numbers, got {values!r:.80}") from None


def stacked(rows: Sequence[Any]) -> Any:
    """Observations or actions as one batch."""
    if isinstance(rows[0], Mapping):
        return {key: stacked([row[key] for row in rows]) for key in rows[0]}
    if isinstance(rows[0], tuple):
        return tuple(stacked(column) for column in zip(*rows, strict=True))
    return plain(rows)


def rows_of(batch: Any) -> Sequence[Any]:
    """The inverse of `stacked`."""
    if not isinstance(batch, Mapping | tuple):
        return batch
    return [mapped(lambda values, i=i: values[i], batch) for i in range(_length(batch))]  # type: ignore[misc]


def _length(batch: Any) -> int:
    while isinstance(batch, Mapping | tuple):
        batch = next(iter(batch.values() if isinstance(batch, Mapping) else batch))
    return len(batch)


def _check_current(policy: Baseline, task: Task) -> None:
    if policy.task.lineage == task.lineage and policy.task.as_scored() != task.as_scored():
        ours, theirs = task.keywords(), policy.task.keywords()
        name = next(name for name in ours | theirs if ours.get(name) != theirs.get(name))
        raise InputError(
            f"{type(policy).__name__} was built when this env had {name}={theirs.get(name)!r:.40}, "
            f"and it now has {ours.get(name)!r:.40}: build the baseline again"
        )


def check_spaces(has: tuple[Any, Any], wanted: tuple[Any, Any], task: Task) -> None:
    """Each is an observation space and an action space."""
    if (has[0].shape, has[1]) != (wanted[0].shape, wanted[1]):
        raise InputError(
            f"the policy was made for another env: it takes observations {has[0].shape} and acts "
            f"in {has[1]}, while this {task.env_id} has {wanted[0].shape} and {wanted[1]}; "
            "pass the env that it was made for, with any wrappers"
        )
