"""The plain loop of reset and step, as each library writes it. `single_loop` is the one to read.

Each is a generator that never ends. It yields once after its first reset, and then after each step.
"""

import copy
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from pettingzoo import AECEnv, ParallelEnv

from uavgym._errors import InputError
from uavgym.evaluation.arrays import plain, stacked
from uavgym.evaluation.layers import EnvLayers, made_by

# (observation, whether an episode starts) -> action, for one env, a batch, or a dict of agents.
Act = Callable[..., Any]
# Reward, terminated, truncated, and whether the step was only a reset; each may have rows.
Steps = Iterator[tuple[Any, Any, Any, Any]]
_RESET = (0.0, False, False, False)


def single_loop(env: Any, act: Act, seed: int) -> Steps:
    """A Gymnasium env."""
    (observation, _), start = env.reset(seed=seed), True
    yield _RESET
    while True:
        observation, reward, terminated, truncated, _ = env.step(act(observation, start))
        if start := bool(terminated or truncated):
            observation, _ = env.reset()
        yield reward, terminated, truncated, False


def vector_loop(envs: Any, act: Act, seed: int) -> Steps:
    """A Gymnasium vector env, in any autoreset mode."""
    mode, (observations, _) = _autoreset_mode(envs), envs.reset(seed=seed)
    starts, waiting = np.ones(envs.num_envs, dtype=bool), np.zeros(envs.num_envs, dtype=bool)
    yield _RESET
    while True:
        observations, reward, terminated, truncated, _ = envs.step(act(observations, starts))
        terminated = _flags(terminated)
        idle, starts = waiting, terminated | _flags(truncated)
        if mode is AutoresetMode.NEXT_STEP:  # an episode starts a step after the last one ended
            waiting, starts = starts, idle
        elif mode is AutoresetMode.DISABLED and starts.any():
            observations, _ = envs.reset(options={"reset_mask": starts.copy()})
        yield reward, terminated, truncated, idle


def sb3_loop(venv: Any, act: Act, seed: int) -> Steps:
    """A `VecEnv` of stable-baselines3, which resets within the step."""
    with suppress(AttributeError):  # SuperSuit's cannot be seeded
        venv.seed(seed)
    observations, starts = venv.reset(), np.ones(venv.num_envs, dtype=bool)
    yield _RESET
    while True:
        observations, reward, ended, infos = venv.step(act(observations, starts))
        starts, truncated = _flags(ended), np.zeros(len(ended), dtype=bool)
        for row in np.flatnonzero(starts):
            truncated[row] = infos[row].get("TimeLimit.truncated", False)
        yield reward, starts & ~truncated, truncated, False


def parallel_loop(env: Any, act: Act, seed: int) -> Steps:
    """A PettingZoo env whose agents act at once."""
    agents, (observations, _), start = list(env.possible_agents), env.reset(seed=seed), True
    yield _RESET
    while True:
        actions = act({agent: observations[agent] for agent in agents}, start)
        observations, rewards, terminations, truncations, _ = env.step(actions)
        terminated, truncated = _shared_ends(agents, terminations, truncations)
        if start := terminated or truncated:
            observations, _ = env.reset()
        yield list(rewards.values()), terminated, truncated, False


def turns_loop(env: Any, act: Act, seed: int) -> Steps:
    """A PettingZoo env whose agents take turns."""
    env.reset(seed=seed)
    agents, start = list(env.possible_agents), True
    yield _RESET
    while True:
        for _ in agents:
            agent = env.agent_selection
            env.step(act({agent: env.last()[0]}, start)[agent])
        rewards = list(env.rewards.values())
        terminated, truncated = _shared_ends(agents, env.terminations, env.truncations)
        if start := terminated or truncated:
            env.reset()
        yield rewards, terminated, truncated, False


def skrl_loop(env: Any, act: Act, seed: int) -> Steps:
    """skrl's wrapper, whose observations and actions are flat tensors with a row for each env."""
    batched, late = "_reset_once" in vars(env), _autoreset_mode(env) is AutoresetMode.NEXT_STEP
    if batched:
        env._reset_once = True  # or the reset would not be passed on
    observations, _ = env.reset()
    starts, waiting = np.ones(env.num_envs, dtype=bool), np.zeros(env.num_envs, dtype=bool)
    yield _RESET
    while True:
        actions = sys.modules["torch"].as_tensor(act(plain(observations), starts))
        observations, reward, terminated, truncated, _ = env.step(actions.reshape(len(starts), -1))
        idle, starts = waiting, _flags(terminated) | _flags(truncated)
        if late:
            waiting, starts = starts, idle
        elif starts.any() and not batched:
            observations, _ = env.reset()
        yield plain(reward), _flags(terminated), _flags(truncated), idle


def torchrl_loop(env: Any, act: Act, seed: int) -> Steps:
    """A TorchRL env. The policy is offered both the observations and the whole TensorDict."""
    torch, spec, keys = sys.modules["torch"], env.action_spec, env.observation_spec.keys(True, True)
    now, starts = env.reset(), np.ones(env.batch_size.numel(), dtype=bool)
    yield _RESET
    while True:
        flat = now.reshape(len(starts))
        observed = {key: plain(flat[key]) for key in keys}
        actions = torch.as_tensor(act(observed.get("observation", observed), starts, now))
        if actions.numel() != spec.shape.numel():  # indices, where the spec is one-hot
            actions = spec.to_categorical_spec().to_one_hot(actions.reshape(*env.batch_size, -1))
        now[env.action_key] = actions.reshape(spec.shape).to(spec.dtype)
        with torch.no_grad():
            stepped, now = env.step_and_maybe_reset(now)
        starts, terminated = _flags(stepped["next", "done"]), _flags(stepped["next", "terminated"])
        yield plain(stepped["next", "reward"]), terminated, starts & ~terminated, False


class Interface(NamedTuple):
    """How an env is stepped."""

    loop: Callable[[Any, Act, int], Steps]
    form: Literal["one", "batch", "agents"]  # of what the policy is shown
    observation_space: Any  # of one env or agent; None if the env states no Gymnasium space
    action_space: Any


def interface_of(env: Any) -> Interface:
    """Choose the loop by the env's type."""
    if isinstance(env, ParallelEnv | AECEnv):
        loop, first = (
            turns_loop if isinstance(env, AECEnv) else parallel_loop,
            env.possible_agents[0],
        )
        return Interface(loop, "agents", env.observation_space(first), env.action_space(first))
    many_agents = hasattr(type(env), "possible_agents")
    if made_by(env, "torchrl"):
        if many_agents or len(env.action_keys) > 1 or not isinstance(env.action_key, str):
            raise InputError(
                "cannot score a multi-agent TorchRL env: pass the PettingZoo env beneath it, and a "
                "function from its dict of observations to a dict of actions"
            )
        return Interface(torchrl_loop, "batch", None, EnvLayers(env).bases[0].task.codec.space())
    if isinstance(env, VectorEnv):
        single = "single_" if hasattr(env, "single_action_space") else ""  # SuperSuit's have none
        spaces = (getattr(env, f"{single}{name}_space") for name in ("observation", "action"))
        return Interface(vector_loop, "batch", *spaces)
    if hasattr(type(env), "step_wait"):
        return Interface(sb3_loop, "batch", env.observation_space, env.action_space)
    if made_by(env, "skrl") and not many_agents:
        return Interface(skrl_loop, "batch", env.observation_space, env.action_space)
    if not (many_agents or hasattr(type(env), "__len__")):
        return Interface(single_loop, "one", env.observation_space, env.action_space)
    raise InputError(
        f"cannot step a {type(env).__name__}: pass the Gymnasium or PettingZoo env that it holds, "
        "and let the policy do what this wrapper does to observations and actions"
    )


def calls_a_step(env: Any) -> int:
    """How often its loop calls the policy for each step."""
    return len(env.possible_agents) if isinstance(env, AECEnv) else 1


def random_actions(env: Any, seed: int) -> Act:
    """A policy that knows nothing, for learning about an env's wrappers."""
    interface = interface_of(env)
    space = copy.deepcopy(interface.action_space)
    space.seed(seed)

    def act(observation: Any, starts: Any, tensordict: Any = None) -> Any:
        if tensordict is not None:
            return env.rand_action(tensordict)[env.action_key]
        if interface.form == "agents":
            return {agent: space.sample() for agent in observation}
        return stacked([space.sample()] * len(starts)) if np.ndim(starts) else space.sample()

    return act


def _flags(values: Any) -> Any:
    return plain(values).astype(bool, copy=False).ravel()


def _autoreset_mode(env: Any) -> AutoresetMode:
    layers = EnvLayers(env)
    vectors = (each for each in (*layers.wrappers, *layers.bases) if isinstance(each, VectorEnv))
    modes = filter(None, (each.metadata.get("autoreset_mode") for each in vectors))
    return AutoresetMode(next(modes, AutoresetMode.SAME_STEP))  # SuperSuit's state none


def _shared_ends(agents: list[str], terminations: Any, truncations: Any) -> tuple[bool, bool]:
    if len({bool(terminations.get(agent, True) or truncations[agent]) for agent in agents}) > 1:
        raise InputError(
            "a wrapper ends some agents' episodes before the others': end them all at once"
        )
    return any(terminations.values()), any(truncations.values())
