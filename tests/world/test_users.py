import gymnasium as gym
import numpy as np
import pytest
from helpers import FixedUsers
from scipy import stats

from uavgym import Scenario
from uavgym.world.populations import Draw
from uavgym.world.sensors import Sectors
from uavgym.world.terrain import OpenGround


def draw_users(scenario, cells):
    return Draw(scenario, None, OpenGround(scenario))(np.random.default_rng(0), cells)


@pytest.mark.parametrize("mean", [0.04, 1, 4])
def test_the_number_of_users_is_poisson_given_at_least_one(mean):
    users = draw_users(Scenario(mean_users=mean), 200_000)
    assert np.array_equal(users.sizes, users.counts(Sectors(2)).sum(axis=1))
    seen = np.bincount(users.sizes, minlength=30)[:30]
    expected = stats.poisson.pmf(np.arange(30), mean) / -np.expm1(-mean) * users.cells
    assert seen[0] == 0
    assert (np.abs(seen - expected)[1:] <= 4 * np.sqrt(expected[1:]) + 1).all()


def test_a_nearly_empty_cell_holds_one_user():
    users = draw_users(Scenario(mean_users=1e-6), 10_000)
    assert (users.sizes == 1).all()


def test_users_are_uniform_and_independent_in_each_coordinate():
    x, y = draw_users(Scenario(half_width=30), 10_000).coordinates
    assert min(stats.kstest(v, stats.uniform(-30, 60).cdf).pvalue for v in (x, y)) > 0.001
    assert abs(np.corrcoef(x, y)[0, 1]) < 4 / np.sqrt(len(x))


def test_too_many_users_at_once_are_refused():
    with pytest.raises(ValueError, match="30,000,000"):
        gym.make_vec("UAVDeploy2D-v0", 4096, mean_users=100_000)


@pytest.mark.parametrize(
    ("source", "named"),
    [
        (FixedUsers([2000, 0]), "outside the cell"),
        (FixedUsers([np.nan, 0]), "NaN"),
        (FixedUsers([1, 2, 3]), "shape"),
        (FixedUsers(), "1 to"),
    ],
)
def test_a_faulty_source_is_named(source, named):
    with pytest.raises(ValueError, match=f"FixedUsers.*{named}"):
        gym.make("UAVDeploy2D-v0", users=source).reset()
