"""The rule: `mean` is what a plain loop earns on the env as passed, or there is a refusal."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces, wrappers
from stable_baselines3.common.vec_env import DummyVecEnv

import uavgym
from uavgym.evaluation.episodes import episodes
from uavgym.evaluation.rollouts import Schedule

# Few users, so that there are few count vectors to step through for `exact`.
TASKS = {
    "UAVDeploy1D-v0": [{"mean_users": 1}, {"mean_users": 1, "action_mode": "flat"}],
    "UAVDeploy2D-v0": [{"mean_users": 0.1}, {"mean_users": 0.1, "rician_k_db": 3}],
    "UAVDeploy3D-v0": [{"mean_users": 0.1, "grid": 2, "altitude": 100}],
    "UAVFlight2D-v0": [{}, {"battery": 9000, "energy_weight": 1e-4}],
    "UAVFlight3D-v0": [{"crowd": "gauss-markov"}, {"crowd": "gauss-markov", "uavs": 2}],
}


class Centroid(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.observation_space = spaces.Box(-np.inf, np.inf, (1,), np.float64)

    def observation(self, observation):
        return np.array([self.unwrapped.user_positions.sum() / 1000])


class LateAction(gym.Wrapper):
    def reset(self, **keywords):
        self.held = None
        return self.env.reset(**keywords)

    def step(self, action):
        action, self.held = action if self.held is None else self.held, action
        return self.env.step(action)


class SameSeed(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=7)


def flat(env):
    return wrappers.FlattenObservation(env)


def as_dict(env):
    env = flat(env)
    space = spaces.Dict(seen=env.observation_space)
    return wrappers.TransformObservation(env, lambda seen: {"seen": seen}, space)


def shifted(env):
    env = flat(env)
    space = spaces.Box(-np.inf, np.inf, env.observation_space.shape, np.float64)
    return wrappers.TransformObservation(env, lambda seen: seen.astype(float) - 0.5, space)


def normalised(env):
    env = wrappers.NormalizeObservation(flat(env))
    env.obs_rms.mean += 0.5
    return env


def rescaled(env):
    box = isinstance(env.action_space, spaces.Box)
    return wrappers.RescaleAction(env, np.float32(0), np.float32(3)) if box else env


PURE = [
    as_dict,
    shifted,
    normalised,
    rescaled,
    partial(wrappers.TransformReward, func=lambda reward: -reward),
    wrappers.NormalizeReward,
]
IMPURE = [
    Centroid,
    LateAction,
    partial(wrappers.DelayObservation, delay=1),
    partial(wrappers.FrameStackObservation, stack_size=2),
]
REFUSED = [SameSeed, lambda env: wrappers.MaxAndSkipObservation(flat(env), 2)]


def action_for(space, level):
    """Any change in `level` changes the action."""
    shares = np.sin(level * np.arange(1, 1 + int(np.prod(space.shape))) + 1) * 0.499 + 0.5
    if isinstance(space, spaces.Box):
        return (space.low + shares * (space.high - space.low)).astype(space.dtype)
    sizes = space.n if isinstance(space, spaces.Discrete) else space.nvec
    return (shares.reshape(space.shape) * sizes).astype(int)


def level_of(space, observation):
    numbers = spaces.flatten(space, observation).astype(float)
    return float(numbers @ np.sqrt(np.arange(2, 2 + len(numbers))))


def row_of(batch, row):
    return {k: row_of(v, row) for k, v in batch.items()} if isinstance(batch, dict) else batch[row]


def batch_of(seen):
    return {k: batch_of(v) for k, v in seen.items()} if isinstance(seen, dict) else seen[None]


class Model:
    """With `recurrent`, its state is a fading sum of the episode's observations."""

    def __init__(self, env, recurrent):
        self.level, self.space = partial(level_of, env.observation_space), env.action_space
        self.recurrent = recurrent

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        rows = range(len(episode_start))
        levels = np.array([self.level(row_of(observation, row)) for row in rows])
        if state is not None:
            levels += np.where(episode_start, 0, state / 2)
        actions = np.array([action_for(self.space, level) for level in levels])
        return actions, levels if self.recurrent else None


def function(env, remembers):
    """With `remembers`, it counts its calls, across episodes too."""
    level, space, calls = partial(level_of, env.observation_space), env.action_space, [0]

    def act(observation):
        calls[0] += remembers
        return action_for(space, level(observation) + calls[0])

    return act


POLICIES = {
    "model": partial(Model, recurrent=False),
    "function": partial(function, remembers=False),
    "recurrent model": partial(Model, recurrent=True),
    "counting function": partial(function, remembers=True),
}


class Told(gym.Wrapper):
    """Puts given users before the real env, and adds up what it pays."""

    slots, paid = iter(()), 0.0

    def _meet(self):
        simulator = self.unwrapped.simulator
        simulator.users = next(self.slots, simulator.users)
        return simulator.observe()[0]

    def reset(self, **keywords):
        _, info = self.env.reset(**keywords)
        return self._meet(), info

    def step(self, action):
        _, reward, *rest = self.env.step(action)
        self.paid += reward
        return self._meet(), reward, *rest


def wrapped(env, stack):
    for wrap in stack:
        env = wrap(env)
    return env


def plain_loop(base, stack, make_policy, schedule):
    told = Told(base)
    env = told
    for wrap in stack:
        env = wrap(env)
        if wrap is normalised:
            env.update_running_mean = False
    policy = make_policy(env)
    for episode in episodes(schedule):
        told.slots, state = iter(episode.slots), None
        seen, _ = env.reset()
        for step in range(episode.length):
            if callable(policy):
                action = policy(seen)
            else:
                (action,), state = policy.predict(batch_of(seen), state, np.array([step == 0]))
            seen, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                break
    return told.paid / schedule.steps


@pytest.mark.parametrize("case", range(16))
@pytest.mark.parametrize("env_id", TASKS)
def test_evaluate_agrees_with_a_plain_loop_on_the_same_users_or_refuses(env_id, case):
    rng = np.random.default_rng([case, list(TASKS).index(env_id)])

    def pick(options):
        return options[rng.integers(len(options))]

    limit, kind = pick([1, 3, 8, 25]), list(POLICIES)[case % 4]
    make = partial(gym.make, env_id, max_episode_steps=limit, **pick(TASKS[env_id]))
    stack = [pick(PURE + IMPURE) for _ in range(case // 4)]
    if rng.random() < 0.1 and limit > 1:  # or there would be no step to skip
        stack.append(pick(REFUSED))
    vector = pick([None, None, DummyVecEnv, gym.vector.SyncVectorEnv])
    if vector is None or kind == "counting function":  # whose count would span the envs
        env = wrapped(make(), stack)
    else:
        env = vector([lambda: wrapped(make(), stack)] * 2)
    policy = POLICIES[kind](wrapped(make(), stack))

    if set(stack) & set(REFUSED):
        with pytest.raises(uavgym.InputError, match=r"remove it"):
            uavgym.evaluate(policy, env, 60, case)
        return
    result = uavgym.evaluate(policy, env, 60, case)
    schedule = Schedule(make().unwrapped.task, 60, case, limit)
    assert result.mean == pytest.approx(plain_loop(make(), stack, POLICIES[kind], schedule))

    of_counts = kind in ("model", "function") and not set(stack) & set(IMPURE)
    if "Flight" in env_id or (limit > 1 and not of_counts):
        assert result.exact is None
    elif of_counts:
        assert abs(result.exact - result.mean) < 2.5 * result.ci95
