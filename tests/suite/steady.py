"""The trainer of the stored scorecards. It learns nothing, so its scores can be had again."""

import gymnasium as gym
import numpy as np


def steady(env_id, keywords, steps, seed):
    space = gym.make(env_id, **keywords).action_space
    if isinstance(space, gym.spaces.Box):
        slopes = np.arange(1, space.shape[0] + 1) + seed
        return lambda seen: np.sin(slopes * (1 + seen[0])).astype(np.float32) / 2
    slopes = np.arange(1, np.prod(space.shape, dtype=int) + 1).reshape(space.shape)
    return lambda seen: (slopes * int(seen[:8].sum()) + seed) % 7
