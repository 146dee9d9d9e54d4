"""Second routes to the product's numbers, written straight from the paper, and small plug-ins."""

import math

import numpy as np

IDS = ["UAVDeploy1D-v0", "UAVDeploy2D-v0", "UAVFlight2D-v0"]
MODES = ["continuous", "discrete"]


def snr(user, uav, altitude=100.0, a=10**7.3):
    return a / (math.dist(user, uav) ** 2 + altitude**2)


def throughput(users, uav):
    return sum(math.log2(1 + snr(user, uav)) for user in users) / max(len(users), 1)


def counts_of(users):
    if users.shape[1] == 1:
        return [sum(x < 0 for (x,) in users), sum(x >= 0 for (x,) in users)]
    quadrants = [(True, True), (False, True), (False, False), (True, False)]
    return [sum((x >= 0, y >= 0) == quadrant for x, y in users) for quadrant in quadrants]


def play(env, steps, seed=None):
    """Observations and rewards under a fixed sequence of actions, as plain lists."""
    env.action_space.seed(1)
    record = [] if seed is None else [env.reset(seed=seed)[0].tolist()]
    for _ in range(steps):
        observation, reward, *_ = env.step(env.action_space.sample())
        record.append([observation.tolist(), np.asarray(reward).tolist()])
    return record


class FixedUsers:
    """The same users in every realization."""

    def __init__(self, *positions):
        self.positions = np.array(positions, dtype=float)

    def sample(self, rng, n, scenario):
        return np.tile(self.positions, (n, 1)), np.full(n, len(self.positions))


class CubeLaw:
    def gain(self, distance, altitude):
        return 100 * (distance**2 + altitude**2) ** -1.5
