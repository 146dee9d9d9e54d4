"""PerfectKnowledge against a brute-force grid, after its action's rounding to float32."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from theory import model
from theory.model import Lobed, Tilted, Walled, label, success

from uavgym import Scenario, baselines
from uavgym.theory.payoff import expected_payoff


class Given:
    """A source of users that hands out fixed realizations in turn."""

    def __init__(self, realizations):
        self.realizations = realizations

    def sample(self, rng, n, scenario):
        chosen = [self.realizations[i % len(self.realizations)] for i in range(n)]
        return np.concatenate(chosen), np.array([len(users) for users in chosen])


def flown(s, realizations):
    """Where the policy's actions take the UAV."""
    keywords = s.keywords() | {"users": Given(realizations)}
    env = gym.make_vec(f"UAVDeploy{s.dim}D-v0", len(realizations), **keywords)
    observations, _ = env.reset(seed=0)
    actions, _ = baselines.PerfectKnowledge(env).predict(observations)
    return env.step(actions)[-1]["position"]


def worst_shortfall(s, realizations):
    payoff, grid, shortfalls = expected_payoff(s), model.grid(s, 800 if s.dim == 1 else 50), []
    for users, position in zip(realizations, flown(s, realizations), strict=True):
        values = payoff(cdist(users, np.vstack([grid, users, position]))).mean(axis=0)
        shortfalls.append(1 - values[-1] / values.max())
    return max(shortfalls)


def cases(dim):
    return [
        (Scenario(dim), 1000),
        (success(dim, 300), 1000),
        (success(dim, 600, mean_users=40), 50),
        (Scenario(dim, mean_users=30), 50),
        (Scenario(dim, altitude=1), 100),
        (Scenario(dim, tx_power_dbm=-60), 100),
        *(
            (Scenario(dim, channel=c), 100)
            for c in ("suburban", "urban", "dense-urban", "high-rise")
        ),
        (Scenario(dim, rician_k_db=5), 100),
        (success(dim, 300, rician_k_db=40), 150),
        (success(dim, 300, channel=Walled()), 50),
        (Scenario(dim, channel=Walled()), 100),
        (success(dim, 300, channel=Lobed()), 100),
        (success(dim, 650, channel=Tilted(), mean_users=15), 50),
        (success(dim, 300, channel=Tilted(), rician_k_db=15), 100),
    ]


@pytest.mark.parametrize(
    ("s", "n"),
    [*cases(1), *cases(2), (Scenario(1, channel="suburban", altitude=5), 1000)],
    ids=label,
)
def test_a_fine_grid_never_beats_perfect_knowledge(s, n):
    rng = np.random.default_rng(0)
    sizes = np.maximum(rng.poisson(s.mean_users, n), 1)
    realizations = [rng.uniform(-s.half_width, s.half_width, (k, s.dim)) for k in sizes]
    assert worst_shortfall(s, realizations) < 1e-6


@pytest.mark.parametrize(
    "s", [Scenario(1), Scenario(2), success(1, 290), success(2, 290)], ids=label
)
def test_users_in_one_place_and_on_the_walls_all_count(s):
    rng = np.random.default_rng(0)
    realizations = [250.0 * rng.integers(-4, 5, (4, s.dim)) for _ in range(100)]
    assert worst_shortfall(s, [users[rng.integers(4, size=9)] for users in realizations]) < 1e-6


@pytest.mark.parametrize(
    ("radius", "users"),
    [
        (250, [[0], [500], [-900]]),
        (250, [[250, 250], [750, 250], [-900, -900]]),
        (250, [[750, 500], [250, 500], [500, 750], [500, 250], [650, 700], [-900, 0]]),
        (500, [[300, 400], [-500, 0], [300, -400], [-950, 950]]),
    ],
)
def test_users_exactly_on_the_rim_are_covered(radius, users):
    users = np.array(users, dtype=float)
    s = success(users.shape[1], radius)
    assert model.payoff(s, cdist(flown(s, [users]), users)).sum() == len(users) - 1


def test_a_group_that_only_just_fits_survives_rounding():
    rng, s = np.random.default_rng(0), success(2, 300)
    turns = rng.uniform(0, 7, (300, 1)) + 2 * np.pi * np.arange(5) / 5
    rims = 299.998 * np.stack([np.cos(turns), np.sin(turns)], axis=2)
    groups = rims + rng.uniform(-690, 690, (300, 1, 2))
    assert np.linalg.norm(groups - flown(s, list(groups))[:, None], axis=2).max() <= 300
