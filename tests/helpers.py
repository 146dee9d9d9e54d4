"""Second routes to the product's numbers, written straight from the paper, and small plug-ins."""

import math

import numpy as np

IDS = ["UAVDeploy1D-v0", "UAVDeploy2D-v0", "UAVFlight2D-v0"]
IDS_3D = ["UAVDeploy3D-v0", "UAVFlight3D-v0"]
ALL_IDS = IDS + IDS_3D
MODES = ["continuous", "discrete"]


def modes_of(env_id):
    """Keywords for each of an id's action modes."""
    modes = [] if env_id == "UAVFlight3D-v0" else [*MODES, "flat"]
    return [{"action_mode": mode} for mode in modes] or [{}]


def idle(env):
    """An action that stays at the centre."""
    space = getattr(env, "single_action_space", env.action_space)
    return np.zeros(space.shape, dtype=space.dtype)[()]


def snr(user, uav, altitude=100.0, a=10**7.3):
    return a / (math.dist(user, uav) ** 2 + altitude**2)


def throughput(users, uav):
    return sum(math.log2(1 + snr(user, uav)) for user in users) / max(len(users), 1)


def squares_of(users, side=4, half_width=500):
    x, y = users.T
    return np.histogram2d(-y, x, side, [[-half_width, half_width]] * 2)[0].ravel().tolist()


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
