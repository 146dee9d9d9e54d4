import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from uavgym import City, InputError
from uavgym.world import hotspot
from uavgym.world.power import power

ID = "UAVFlight3D-v0"
STEPS = np.array([[0, 0, 0], [1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]])


def block(west, south, east, north):
    return np.array([[west, south], [east, south], [east, north], [west, north]], dtype=float)


# A tower over the centre, a block over some hover points, and a wall between two rows of them.
BLOCKS = [((-10, -10, 10, 10), 400), ((30, -90, 90, -30), 120), ((-65, -95, -55, 95), 160)]
TOWN = City.from_footprints([([block(*corners)], height) for corners, height in BLOCKS], 100)


def indoors(point):
    x, y, z = point
    return any(w <= x <= e and s <= y <= n and z <= top for (w, s, e, n), top in BLOCKS)


@pytest.mark.parametrize(("uavs", "city"), [(1, None), (1, TOWN), (5, None), (6, TOWN)])
def test_uavs_keep_to_the_cell_and_clear_of_buildings_and_each_other_and_energy_adds_up(uavs, city):
    keywords = {"half_width": 100, "position_step": 40, "max_altitude": 200, "slot_seconds": 4}
    env = gym.make(ID, uavs=uavs, buildings=city, battery=1e6, energy_weight=1e-3, **keywords)
    rng, barred = np.random.default_rng(uavs), 0
    for episode in range(3):
        here, spent = env.reset(seed=episode)[1]["position"].copy(), np.zeros(uavs)
        for _ in range(100):
            moves, joules = rng.integers(7, size=uavs), np.full(uavs, 4 * power(0.0))
            for uav, move in enumerate(moves):
                there = here[uav] + STEPS[move] * (40, 40, 50)
                path = np.linspace(here[uav], there, 21)
                inside = np.abs(there[:2]).max() <= 100 and 50 <= there[2] <= 200
                clear = not (city and any(map(indoors, path)))
                if inside and clear and there.tolist() not in here.tolist():
                    here[uav] = there
                    joules[uav] = 4 * power(10.0) if move < 5 else joules[uav] + 1000 * (move == 5)
                else:
                    barred += move > 0
            seen, reward, _, _, info = env.step(moves if uavs > 1 else moves[0])
            spent += joules
            assert info["position"].tolist() == here.tolist()
            assert info["energy"] == pytest.approx(joules.sum())
            assert reward == pytest.approx(info["throughput"] - 1e-3 * joules.sum())
            own = np.c_[(here - (0, 0, 125)) / (100, 100, 75), 1 - spent / 1e6]
            assert seen[16:] == pytest.approx(own.ravel(), abs=1e-6)
    assert barred > 20


def test_uavs_start_on_the_free_points_nearest_the_centre_at_the_top():
    assert gym.make(ID, uavs=3).reset()[1]["position"].tolist() == [
        [0, 0, 300],
        [-100, 0, 300],
        [0, -100, 300],
    ]
    env = gym.make(ID, buildings=TOWN)
    assert env.reset()[1]["position"].tolist() == [[-20, 0, 300]]
    with pytest.raises(InputError, match="indoors"):
        env.reset(options={"start": [[60, -60, 100]]})
    with pytest.raises(InputError, match=r"9 free hover points.*10 UAV"):
        gym.make(ID, uavs=10, position_step=500)


@pytest.mark.parametrize("keywords", [{}, {"slot_seconds": 2}, {"altitude_step": 250}])
def test_the_default_battery_outlasts_any_episode(keywords):
    envs = gym.make_vec(ID, 3, **keywords)
    envs.reset(seed=0)
    assert not any(envs.step([0, 1 + i % 2, 6 - i % 2])[2].any() for i in range(100))


def test_any_empty_battery_ends_a_teams_episode_and_an_empty_slot_pays_nothing():
    env = gym.make(ID, uavs=2, battery=4000, mean_users=1e-9)
    env.reset(seed=0, options={"start": [[0, 0, 50], [100, 0, 50]]})
    first, second = env.step([0, 5]), env.step([0, 5])
    assert (first[2], second[2]) == (False, True) and second[0][19] > 0 == second[0][23]
    assert first[1] == first[4]["fairness"] == first[4]["jain"] == 0


def test_the_hotspot_moves_by_its_stated_chain():
    def state(x, y, heading):
        return (x * 9 + y) * 4 + heading

    east, north, west, south = range(4)
    matrix = hotspot.transitions() - 0.005 / 324
    assert matrix.sum(axis=1) == pytest.approx(0.995)
    for start, following in {
        (4, 4, east): [(5, 4, east), (4, 5, north), (4, 3, south)],
        (8, 8, east): [(8, 8, west), (8, 8, south), (8, 7, south)],
    }.items():
        row = matrix[state(*start), [state(*one) for one in (start, *following)]]
        assert row / 0.995 == pytest.approx([0.85, 0.135, 0.0075, 0.0075])


def test_both_envs_walk_the_chain_from_a_uniform_start():
    task, rng = gym.make(ID, mean_users=0.01).unwrapped.task, np.random.default_rng(0)
    crowd = task.population(100_000, rng)
    before = crowd.states
    crowd.advance()
    blocks = hotspot.MarkovEpisode(task.gathering, 50, rng)
    walked = np.array([(blocks(i % 2 == 0), blocks.states)[1] for i in range(2000)]).reshape(
        -1, 100
    )
    matrix = hotspot.transitions()
    for first, pairs in [
        (before, (before, crowd.states)),
        (walked[:, 0], (walked[:, :-1].ravel(), walked[:, 1:].ravel())),
    ]:
        assert stats.chisquare(np.bincount(first // 4, minlength=81)).pvalue > 0.001
        classes = [0.001, 0.01, 0.1, 0.5]  # redrawn, turned, two outcomes as one, ahead, stayed
        seen = np.bincount(np.digitize(matrix[pairs], classes), minlength=5)
        by_state = [(matrix * (np.digitize(matrix, classes) == k)).sum(axis=1) for k in range(5)]
        expected = np.array(by_state) @ np.bincount(pairs[0], minlength=324)
        assert (np.abs(seen - expected) <= 4 * np.sqrt(expected) + 1).all()


@pytest.mark.parametrize("city", [None, TOWN])
def test_users_are_a_gaussian_and_a_uniform_part_each_normalised_over_open_ground(city):
    task = gym.make(ID, half_width=100, buildings=city, mean_users=20).unwrapped.task
    users = task.gathering.users(np.random.default_rng(0), np.full(5000, (8 * 9 + 2) * 4))
    assert (users.sizes.mean(), users.sizes.var()) == pytest.approx((20, 20), rel=0.06)
    line = np.arange(-99, 100, 2.0)
    ground = np.array([[x, y] for x in line for y in line if not (city and indoors([x, y, 0]))])
    near = np.exp(-np.square(ground - (80, -40)).sum(axis=1) / (2 * 15**2))
    law = 0.8 * near / near.sum() + 0.2 / len(ground)
    bins = {"bins": 10, "range": [[-100, 100]] * 2}
    expected = np.histogram2d(*ground.T, weights=law, **bins)[0] * len(users.owner)
    seen = np.histogram2d(*users.coordinates, **bins)[0]
    assert (np.abs(seen - expected) <= 4.5 * np.sqrt(expected)).all()


def test_the_other_crowds_stand_outdoors_and_their_settings_do_not_mix(lopsided):
    import uavgym

    trace = uavgym.load_trace(
        lopsided.assign(x=lopsided.x / 12, y=lopsided.y / 12), (0, 0), half_width=100
    )
    for keywords in ({"crowd": "gauss-markov", "hotspots": 2}, {"users": trace}):
        envs = gym.make_vec(ID, 50, buildings=TOWN, **keywords)
        envs.reset(seed=0)
        envs.step(np.zeros(50, dtype=int))
        places = np.concatenate(envs.user_positions)
        assert len(places) > 40 and not any(indoors([*place, 0]) for place in places)
    for keywords, named in [
        ({"hotspots": 2}, "gauss-markov"),
        ({"users": trace, "crowd": "markov"}, "crowd"),
        ({"action_mode": "discrete"}, "action_mode"),
    ]:
        with pytest.raises(InputError, match=named):
            gym.make(ID, **keywords)
