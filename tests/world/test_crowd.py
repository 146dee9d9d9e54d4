import numpy as np
import pytest
from scipy import stats

from uavgym import Scenario
from uavgym.tasks.sources import mobility_of
from uavgym.world.crowd import Crowd, normal_pairs


def crowd(rows=4000, **mobility):
    return Crowd(Scenario(), mobility_of(mobility, None), 10.0, rows, np.random.default_rng(0))


@pytest.mark.parametrize("hotspots", [0, 1, 3])
@pytest.mark.parametrize("mean_stay", [0, 30, 1e6])
def test_the_number_of_users_stays_poisson_with_its_stated_mean(hotspots, mean_stay):
    people = crowd(hotspots=hotspots, mean_stay=mean_stay, user_speed=20)
    for slot in range(31):
        users = people.users()
        assert np.abs(users.coordinates).max() <= 1000
        if slot % 15 == 0:
            assert users.sizes.mean() == pytest.approx(4, abs=4 * np.sqrt(4 / 4000))
            assert users.sizes.var() == pytest.approx(4, abs=0.4)
        people.advance()


def test_uniform_users_stay_uniform_as_they_bounce_off_the_walls():
    people = crowd(hotspots=0, user_speed=30, mean_stay=1e6)
    for _ in range(30):
        people.advance()
    assert (
        stats.kstest(people.users().coordinates[0], stats.uniform(-1000, 2000).cdf).pvalue > 0.001
    )


def test_users_stay_for_their_stated_time():
    people = crowd(hotspots=0, user_speed=0, mean_stay=50)
    before = people.users().coordinates[0]
    for _ in range(5):
        people.advance()
    assert np.isin(before, people.users().coordinates[0]).mean() == pytest.approx(
        1 / np.e, abs=0.02
    )


def test_users_keep_their_stated_speed_and_remember_their_heading():
    people = crowd(hotspots=0, user_speed=0.2, mean_stay=1e12, heading_seconds=40)
    path = []
    for _ in range(22):
        path.append(people.users().coordinates)
        people.advance()
    moves = np.diff(path, axis=0) / 10
    assert np.linalg.norm(moves[-1], axis=0).mean() == pytest.approx(0.2, rel=0.02)
    assert np.corrcoef(moves[-5, 0], moves[-1, 0])[0, 1] == pytest.approx(1 / np.e, abs=0.04)


def test_a_hotspot_gathers_its_users_and_carries_them_along():
    people = crowd(hotspot_spread=0.01, user_speed=0, mean_stay=1e12, hotspot_speed=0.5)
    before = people.users()
    people.advance()
    spread = [np.ptp(cell, axis=0).max() for cell in before.split() if len(cell)]
    assert max(spread) < 100
    moved = np.linalg.norm(people.users().coordinates - before.coordinates, axis=0)
    assert moved.mean() == pytest.approx(5, rel=0.04)


def test_the_quick_gaussians_are_gaussian_and_independent():
    x, y = normal_pairs(np.random.default_rng(0), 200_000, 3.0).astype(float)
    for values in (x, y, (x + y) / np.sqrt(2)):
        assert stats.kstest(values, stats.norm(0, 3).cdf).pvalue > 0.001
    assert abs(np.corrcoef(x**2, y**2)[0, 1]) < 4 / np.sqrt(len(x))
