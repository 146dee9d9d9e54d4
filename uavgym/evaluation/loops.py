"""The plain loop of reset and step, in each library's own manner."""

import copy
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from pettingzoo import AECEnv, ParallelEnv

from uavgym._errors import InputError
from uavgym.envs.hook import Hooked
from uavgym.evaluation.actors import plain, rows_of, stacked
from uavgym.evaluation.layers import Stack, made_by
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task

# (a batch of observations, which of them start an episode, whose turn it is) -> a batch of actions
Ask = Callable[..., Any]
Ends = tuple[Array, Array]  # for each row: terminated, and truncated


class Loop:
    """A single Gymnasium env. A row is one env, or one agent of an env."""

    def __init__(self, env: Any) -> None:
        self.env, self.rows = env, 1
        self.idle = np.zeros(1, dtype=bool)  # rows whose latest step was only their reset

    def spaces(self) -> tuple[Any, Any]:
        """Of one row's observation and action."""
        return self.env.observation_space, self.env.action_space

    def reset(self, seed: int | None) -> None:
        self._seen = self._first(seed)
        self._starts = np.ones(self.rows, dtype=bool)

    def _first(self, seed: int | None) -> Any:
        return self.env.reset(seed=seed)[0]

    def step(self, ask: Ask) -> Ends:
        terminated, truncated = (
            plain(flags).reshape(self.rows).astype(bool) for flags in self._step(ask)
        )
        self._starts = terminated | truncated
        if self._starts.any():
            self._restart()
        return terminated, truncated

    def _step(self, ask: Ask) -> tuple[Any, Any]:
        (action,) = rows_of(ask(stacked([self._seen]), self._starts))
        self._seen, _, terminated, truncated, _ = self.env.step(action)
        return terminated, truncated

    def _restart(self) -> None:
        self.reset(None)


class GymnasiumVector(Loop):
    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.rows, self._waiting = env.num_envs, np.zeros(env.num_envs, dtype=bool)
        stack = Stack(env)
        # SuperSuit's state no mode, and reset within the step.
        modes = (
            layer.metadata.get("autoreset_mode")
            for layer in (*stack.wrappers, *stack.bases)
            if isinstance(layer, VectorEnv)
        )
        self._mode = AutoresetMode(next(filter(None, modes), AutoresetMode.SAME_STEP))

    def spaces(self) -> tuple[Any, Any]:
        if not hasattr(self.env, "single_action_space"):
            return super().spaces()
        return self.env.single_observation_space, self.env.single_action_space

    def step(self, ask: Ask) -> Ends:
        self.idle = self._waiting
        ends = super().step(ask)
        if self._mode is AutoresetMode.NEXT_STEP:  # an episode starts a step after the last ended
            self._waiting, self._starts = self._starts, self.idle
        return ends

    def _step(self, ask: Ask) -> tuple[Any, Any]:
        self._seen, _, terminated, truncated, _ = self.env.step(ask(self._seen, self._starts))
        return terminated, truncated

    def _restart(self) -> None:
        if self._mode is AutoresetMode.DISABLED:
            self._seen, _ = self.env.reset(options={"reset_mask": self._starts.copy()})


class StableBaselines(Loop):
    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.rows = env.num_envs

    def _first(self, seed: int | None) -> Any:
        with suppress(AttributeError):  # SuperSuit's cannot be seeded
            self.env.seed(seed)
        return self.env.reset()

    def _step(self, ask: Ask) -> tuple[Any, Any]:
        self._seen, _, ended, infos = self.env.step(ask(self._seen, self._starts))
        ended = np.asarray(ended, dtype=bool)
        truncated = np.zeros(self.rows, dtype=bool)
        for row in np.flatnonzero(ended):
            truncated[row] = infos[row].get("TimeLimit.truncated", False)
        return ended & ~truncated, truncated

    def _restart(self) -> None:
        pass


class Parallel(Loop):
    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._agents = list(env.possible_agents)
        self.rows = len(self._agents)

    def spaces(self) -> tuple[Any, Any]:
        return self.env.observation_space(self._agents[0]), self.env.action_space(self._agents[0])

    def _step(self, ask: Ask) -> tuple[Any, Any]:
        actions = rows_of(ask(stacked([self._seen[agent] for agent in self._agents]), self._starts))
        self._seen, _, *ends, _ = self.env.step(dict(zip(self._agents, actions, strict=True)))
        return self._shared(*ends)

    def _shared(self, terminated: dict, truncated: dict) -> tuple[Any, Any]:
        if len({bool(terminated.get(a, True) or truncated[a]) for a in self._agents}) > 1:
            raise InputError(
                "a wrapper ends some agents' episodes before the others': end them all at once"
            )
        return [any(terminated.values())] * self.rows, [any(truncated.values())] * self.rows


class TurnByTurn(Parallel):
    def _first(self, seed: int | None) -> Any:
        self.env.reset(seed=seed)

    def _step(self, ask: Ask) -> tuple[Any, Any]:
        for _ in self._agents:
            seen, turn = stacked([self.env.last()[0]]), self.env.agent_selection
            self.env.step(rows_of(ask(seen, self._starts[:1], turn))[0])
        return self._shared(self.env.terminations, self.env.truncations)


class Skrl(GymnasiumVector):
    """Observations and actions are flat tensors, with a row even for a single env."""

    def spaces(self) -> tuple[Any, Any]:
        return self.env.observation_space, self.env.action_space

    def _first(self, seed: int | None) -> Any:
        if "_reset_once" in vars(self.env):  # or a vector env's reset would not be passed on
            vars(self.env)["_reset_once"] = True
        return self.env.reset()[0]

    def _step(self, ask: Ask) -> tuple[Any, Any]:
        actions = sys.modules["torch"].as_tensor(ask(plain(self._seen), self._starts))
        self._seen, _, terminated, truncated, _ = self.env.step(actions.reshape(self.rows, -1))
        return terminated, truncated

    def _restart(self) -> None:
        if "_reset_once" not in vars(self.env):
            self.reset(None)


class TorchRL(Loop):
    """A policy with `in_keys` takes the whole TensorDict; any other, the observation in it."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        if len(env.action_keys) > 1 or not isinstance(env.action_key, str):
            raise InputError(
                "cannot score a multi-agent TorchRL env: pass the PettingZoo env beneath it, and a "
                "function from an agent's observation to its action"
            )
        self.rows = int(env.batch_size.numel())

    def spaces(self) -> tuple[Any, Any]:
        return None, Stack(self.env).bases[0].task.codec.space()

    def _first(self, seed: int | None) -> Any:
        return self.env.reset()

    def _step(self, ask: Ask) -> tuple[Any, Any]:
        torch, env, seen = sys.modules["torch"], self.env, self._seen
        keys = list(env.observation_spec.keys(True, True))
        flat = seen.reshape(self.rows)
        observed = {key: plain(flat[key]) for key in keys}
        answer = ask(observed.get("observation", observed), self._starts, tensordict=seen)
        if answer is not seen:
            spec, actions = env.action_spec, torch.as_tensor(answer)
            if actions.numel() != spec.shape.numel():  # indices, where the spec is one-hot
                actions = spec.to_categorical_spec().to_one_hot(
                    actions.reshape(*env.batch_size, -1)
                )
            seen[env.action_key] = actions.reshape(spec.shape).to(spec.dtype)
        with torch.no_grad():
            stepped, self._seen = env.step_and_maybe_reset(seen)
        terminated = stepped["next", "terminated"]
        return terminated, stepped["next", "done"] & ~terminated

    def _restart(self) -> None:
        pass


class OwnEnv(Hooked):
    """A bare env, for a policy that cannot tell it from the one that was passed."""

    render_mode = None

    def __init__(self, task: Task, lanes: int, time_limit: int | None) -> None:
        self._task, self._lanes, self._limit = task, lanes, time_limit

    @property
    def lanes(self) -> int:
        return self._lanes

    def _unstarted(self, rng: np.random.Generator | None) -> dict[str, Any]:
        return {}

    def reset(self, ended: Array | None = None) -> None:
        script: Any = self.script
        if ended is None:
            self._elapsed, ended = np.zeros(script.rows), np.ones(script.rows, dtype=bool)
        script.restart(np.flatnonzero(ended))
        self._elapsed[ended] = 0

    def step(self, actions: Any) -> Ends:
        script: Any = self.script
        _, terminated, _ = script.step(self._task.codec.decode(actions, script.rows)[0])
        self._elapsed += 1
        return terminated, self._elapsed == self._limit


class Own(Loop):
    def __init__(self, env: OwnEnv) -> None:
        super().__init__(env)
        self.rows = env.lanes * env.task.rows

    def spaces(self) -> tuple[Any, Any]:
        return self.env.task.shape()

    def _first(self, seed: int | None) -> Any:
        self.env.reset()

    def step(self, ask: Ask) -> Ends:
        terminated, truncated = self.env.step(ask(self.env.script.observe(), self._starts))
        self._starts = terminated | truncated
        if self._starts.any():
            self.env.reset(self._starts)
        return terminated, truncated


def loop_for(env: Any) -> Loop:
    if isinstance(env, OwnEnv):
        return Own(env)
    if isinstance(env, VectorEnv):
        return GymnasiumVector(env)
    if isinstance(env, ParallelEnv):
        return Parallel(env)
    if isinstance(env, AECEnv):
        return TurnByTurn(env)
    if hasattr(type(env), "step_wait"):
        return StableBaselines(env)
    many_agents = hasattr(type(env), "possible_agents")
    if made_by(env, "torchrl") and not many_agents:
        return TorchRL(env)
    if made_by(env, "skrl") and not many_agents:
        return Skrl(env)
    if not (many_agents or hasattr(type(env), "__len__")):
        return Loop(env)
    raise InputError(
        f"cannot step a {type(env).__name__}: pass the Gymnasium or PettingZoo env that it holds, "
        "and let the policy do what this wrapper does to observations and actions"
    )


def random_actions(loop: Loop, seed: int) -> Ask:
    space = copy.deepcopy(loop.spaces()[1])
    space.seed(seed)
    torchrl = isinstance(loop, TorchRL)

    def ask(seen: Any, starts: Array, turn: Any = None, tensordict: Any = None) -> Any:
        if torchrl:
            return loop.env.rand_action(tensordict)
        return stacked([space.sample()] * len(starts))

    return ask
