"""What release 0.2.0 made of wrappers, vector envs and kinds of policy, by its public names alone.

`python tests/released_scoring.py` prints the record. fixtures/released-scoring.json is
its output at commit 37572a1, and is never regenerated.
"""

import json
import warnings
from functools import partial

import gymnasium as gym
import numpy as np
import torch
from gymnasium import wrappers
from pettingzoo.utils import BaseParallelWrapper, parallel_to_aec
from stable_baselines3 import PPO
from stable_baselines3.common.running_mean_std import RunningMeanStd
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecNormalize

import uavgym

FIELDS = ("mean", "exact", "score", "sees_more")
NOISE = np.random.default_rng(0)
SHARED = {"reward": 0.0}

line = partial(gym.make, "UAVDeploy1D-v0", 8, mean_users=0.5)
square = partial(gym.make, "UAVDeploy2D-v0", 8, mean_users=0.1, rician_k_db=3)
cube = partial(gym.make, "UAVDeploy3D-v0", 8, mean_users=0.1, grid=2, altitude=100)
flight = partial(gym.make, "UAVFlight2D-v0", 8, battery=20_000, energy_weight=1e-4)
fleet = partial(uavgym.fleet_env, 1, 3, max_cycles=8, mean_users=1)
team = partial(uavgym.parallel_env, "UAVFlight3D-v0", max_cycles=8, uavs=2, crowd="gauss-markov")
batch = partial(uavgym.make_sb3_env, "UAVDeploy1D-v0", 2, max_episode_steps=8, mean_users=0.5)


class LateAction(gym.Wrapper):
    def reset(self, **keywords):
        self.held = None
        return self.env.reset(**keywords)

    def step(self, action):
        action, self.held = action if self.held is None else self.held, action
        return self.env.step(action)


class ShowsReward(gym.Wrapper):
    def step(self, action):
        seen, reward, *rest = self.env.step(action)
        return seen + np.float32(reward), reward, *rest


class KeepsReward(gym.Wrapper):
    reward = 0.0

    def step(self, action):
        outcome = self.env.step(action)
        self.reward = SHARED["reward"] = outcome[1]
        return outcome

    def reset(self, **keywords):
        self.reward = SHARED["reward"] = 0.0
        return self.env.reset(**keywords)


class ShowsPlaces(gym.ObservationWrapper):
    def observation(self, seen):
        return seen + np.float32(self.unwrapped.user_positions.sum() / 1000)


class Noisy(gym.Wrapper):
    def step(self, action):
        seen, *rest = self.env.step(action)
        return seen + np.float32(np.random.normal(0, 0.1)), *rest  # noqa: NPY002


class OwnNormaliser(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.statistics = RunningMeanStd(shape=(2,))
        self.statistics.update(np.array([[0.0, 1.0], [3.0, 0.0]]))

    def observation(self, seen):
        self.statistics.update(seen[None])
        return np.float32((seen - self.statistics.mean) / np.sqrt(self.statistics.var))


class Mirrored(BaseParallelWrapper):
    def step(self, actions):
        return self.env.step({agent: -action for agent, action in actions.items()})


def normalised(env):
    env = wrappers.NormalizeObservation(env)
    env.obs_rms.mean += 0.5
    return wrappers.NormalizeReward(env)


def rescaled(env):
    return wrappers.RescaleAction(env, np.float32(-2), np.float32(1))


def jittered(env):
    return wrappers.TransformObservation(env, lambda seen: seen + NOISE.normal(0, 0.1), None)


ENVS = {
    "line": line,
    "square": square,
    "cube": cube,
    "flight": flight,
    "crowded": partial(line, mean_users=10_000),
    "rescaled": lambda: rescaled(line()),
    "rescaled cube": lambda: rescaled(cube()),
    "normalised": lambda: normalised(square()),
    "own normaliser": lambda: OwnNormaliser(line()),
    "recorded": lambda: wrappers.RecordEpisodeStatistics(line()),
    "stacked": lambda: wrappers.FlattenObservation(wrappers.FrameStackObservation(line(), 2)),
    "sticky": lambda: wrappers.StickyAction(flight(), 0.3),
    "late": lambda: LateAction(line()),
    "shows reward": lambda: ShowsReward(line()),
    "shows places": lambda: ShowsPlaces(flight()),
    "keeps reward": lambda: KeepsReward(line()),
    "noisy": lambda: Noisy(line()),
    "jittered": lambda: jittered(line()),
    "sync": lambda: gym.vector.SyncVectorEnv([lambda: normalised(line())] * 2),
    "native": lambda: gym.make_vec("UAVDeploy1D-v0", 3, mean_users=0.5, max_episode_steps=8),
    "async": lambda: gym.vector.AsyncVectorEnv([lambda: normalised(line())] * 2, context="fork"),
    "subprocess": lambda: SubprocVecEnv([lambda: ShowsReward(line())] * 2, "fork"),
    "vec normalize": lambda: VecNormalize(batch()),
    "vec stack": lambda: VecFrameStack(batch(), 2),
    "fleet": fleet,
    "faded fleet": partial(fleet, rician_k_db=0, reward="fleet"),
    "fleet in turns": lambda: parallel_to_aec(Mirrored(fleet())),
    "team": team,
}


def spaces_of(env):
    if hasattr(env, "possible_agents"):
        return env.observation_space("uav_0"), env.action_space("uav_0")
    if hasattr(env, "single_action_space"):
        return env.single_observation_space, env.single_action_space
    return env.observation_space, env.action_space


def acting(env):
    """A function of an observation and of one more number, which any change in either moves."""
    space = spaces_of(env)[1]

    def act(seen, more=0.0):
        level = float(np.ravel(seen) @ np.sqrt(np.arange(2, 2 + np.size(seen)))) + more
        if isinstance(space, gym.spaces.Discrete):
            return int(level * 3) % space.n
        return np.float32(0.9 * np.sin(level * np.arange(1, 1 + space.shape[0]) + 1))

    return act


class Model:
    def __init__(self, env):
        self.act = acting(env)

    def predict(self, seen, deterministic=True):
        return np.array([self.act(row) for row in seen]), None


class Recurrent(Model):
    def predict(self, seen, state=None, episode_start=None, deterministic=True):
        totals = seen.sum(axis=1) + (0 if state is None else state / 2 * ~episode_start)
        return np.array([self.act(*pair) for pair in zip(seen, totals, strict=True)]), totals


class OneAtATime(Model):
    def predict(self, seen):
        left, right = seen
        return [np.sign(right - left), -0.3], None


def counting(env):
    act, calls = acting(env), [0]

    def policy(seen):
        calls[0] += 1
        return act(seen, calls[0])

    return policy


def logging(env):
    act, log = acting(env), []
    return lambda seen: log.append(seen) or act(seen)


def exploring(env):
    act, rng = acting(env), np.random.default_rng(0)
    return lambda seen: act(seen, rng.random() < 0.2)


def peeking(env, weight=1e-3):
    act = acting(env)
    return lambda seen: act(seen, weight * env.unwrapped.user_positions.sum())


def peeking_with_memory(env):
    count = counting(env)
    return lambda seen: count(seen + env.unwrapped.user_positions.sum())


def weighted(module):
    """Weights that no library's initialisation decides."""
    for values in module.parameters():
        values.data = 0.4 * torch.sin(torch.arange(values.numel()) + 1.0).reshape(values.shape)
    return module


def network(env):
    seen, action = spaces_of(env)
    return weighted(torch.nn.Linear(*seen.shape, *action.shape))


def ppo(env):
    model = PPO("MlpPolicy", env, n_steps=64, policy_kwargs={"net_arch": [4]})
    weighted(model.policy)
    return model


POLICIES = {
    "function": acting,
    "model": Model,
    "recurrent": Recurrent,
    "one at a time": OneAtATime,
    "counting": counting,
    "logging": logging,
    "exploring": exploring,
    "peeking": peeking,
    "peeking in vain": partial(peeking, weight=0),
    "peeking with memory": peeking_with_memory,
    "reads a wrapper": lambda env: lambda seen: acting(env)(seen, env.reward),
    "reads a global": lambda env: lambda seen: acting(env)(seen, SHARED["reward"]),
    "network": network,
    "ppo": ppo,
    "center": uavgym.baselines.Center,
}

CASES = [
    *((env, policy) for env in ENVS for policy in ("function", "recurrent")),
    *((env, "model") for env in ("line", "flight", "normalised", "async", "native", "team")),
    *((env, "one at a time") for env in ("line", "rescaled", "native")),
    *(
        (env, policy)
        for env in ("line", "flight", "recorded", "late", "shows reward")
        for policy in ("counting", "logging", "exploring", "peeking", "peeking with memory")
    ),
    *((env, "peeking in vain") for env in ("line", "rescaled")),
    *(("keeps reward", policy) for policy in ("reads a wrapper", "reads a global")),
    *((env, "network") for env in ("line", "square", "flight", "stacked", "fleet")),
    *((env, "ppo") for env in ("line", "flight", "rescaled", "vec normalize", "vec stack")),
    *((env, "center") for env in ("late", "async", "faded fleet")),
]


def scored(env_name, policy_name):
    np.random.seed(0)  # noqa: NPY002
    NOISE.bit_generator.state = np.random.default_rng(0).bit_generator.state
    env = ENVS[env_name]()
    try:
        with warnings.catch_warnings(action="ignore"):
            result = uavgym.evaluate(POLICIES[policy_name](env), env, 40, seed=1)
    finally:
        env.close()
    return {field: getattr(result, field) for field in FIELDS}


if __name__ == "__main__":
    lines = (f"{json.dumps(', '.join(case))}: {json.dumps(scored(*case))}" for case in CASES)
    print("{\n" + ",\n".join(lines) + "\n}")
