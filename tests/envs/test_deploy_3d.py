import math
import statistics
import warnings

import gymnasium as gym
import numpy as np
import pytest
from helpers import FixedUsers
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test
from pettingzoo.utils import parallel_to_aec
from scipy import stats

import uavgym
from uavgym import City, InputError

ID = "UAVDeploy3D-v0"
MEASURES = ("throughput", "success", "rate", "fairness", "jain")


def urban_snr(user, uav, noise_dbm, clear=None):
    ground = math.dist(user, uav[:2])
    sight = 1 / (1 + 9.61 * math.exp(-0.16 * (math.degrees(math.atan2(uav[2], ground)) - 9.61)))
    sight = sight if clear is None else clear
    loss = 47 + 10 * math.log10(ground**2 + uav[2] ** 2) + sight * 1 + (1 - sight) * 20
    return 10 ** ((10 - loss - noise_dbm) / 10)


def plainly(users, uavs, spectrum="shared", bandwidth_mhz=1, city=None):
    """Each user's rate, and the five measures, one user at a time."""
    noise, joined, sinrs = -110 + 10 * math.log10(bandwidth_mhz), [], []
    sights = [
        city.line_of_sight(uav, users).tolist() if city else [None] * len(users) for uav in uavs
    ]
    for user, *sight in zip(users, *sights, strict=True):
        heard = [
            urban_snr(user, *pair) for pair in zip(uavs, [noise] * len(uavs), sight, strict=True)
        ]
        joined.append(heard.index(max(heard)))
        sinrs.append(max(heard) / (1 + (sum(heard) - max(heard)) * (spectrum == "shared")))
    bits = [math.log2(1 + sinr) for sinr in sinrs]
    rates = [bandwidth_mhz * c / joined.count(uav) for c, uav in zip(bits, joined, strict=True)]
    return rates, {
        "throughput": statistics.mean(bits),
        "success": statistics.mean(sinr >= 10**1.7 for sinr in sinrs),
        "rate": statistics.mean(rates),
        "fairness": statistics.geometric_mean(rates),
        "jain": sum(rates) ** 2 / (len(rates) * sum(r * r for r in rates)),
    }


def block(west, south, east, north):
    return np.array([[west, south], [east, south], [east, north], [west, north]], dtype=float)


TOWN = City.from_footprints([([block(-45, -45, 22, 33)], 120), ([block(51, -98, 88, 71)], 70)], 100)


@pytest.mark.parametrize("seed", range(12))
def test_rewards_match_a_plain_implementation(seed):
    rng = np.random.default_rng(seed)
    radio = {"spectrum": ("shared", "separate")[seed % 2], "bandwidth_mhz": (1, 7, 0.2)[seed % 3]}
    city, objective = TOWN if seed >= 8 else None, MEASURES[seed % 4]
    keywords = radio | {"uavs": int(rng.integers(1, 6)), "mean_users": (3, 40)[seed % 5 == 0]}
    keywords |= {"objective": objective, "buildings": city}
    env, envs = gym.make(ID, **keywords), gym.make_vec(ID, 3, **keywords)
    env.reset(seed=seed)
    envs.reset(seed=seed)
    for _ in range(3):
        users, actions = (
            [env.unwrapped.user_positions, *envs.user_positions],
            envs.action_space.sample(),
        )
        _, reward, _, _, info = env.step(actions[0])
        _, rewards, _, _, infos = envs.step(actions)
        rows = [info, *({key: infos[key][i] for key in info} for i in range(3))]
        paid = zip([reward, *rewards], [env.unwrapped.user_rates, *envs.user_rates], strict=True)
        for crowd, row, (reward, rates) in zip(users, rows, paid, strict=True):
            expected_rates, expected = plainly(crowd, row["position"], city=city, **radio)
            assert {name: row[name] for name in MEASURES} == pytest.approx(expected)
            assert (reward, *rates) == pytest.approx((expected[objective], *expected_rates))
            assert row["num_users"] == len(crowd)


@pytest.mark.parametrize("env_id", [ID, "UAVFlight3D-v0"])
def test_squares_run_by_rows_from_the_top_and_from_left_to_right(env_id):
    users = [[-400, 400], [100, 499], [100, 499], [500, 10], [-100, -500], [-100, -200]]
    seen, _ = gym.make(env_id, grid=3, users=FixedUsers(*users)).reset(seed=0)
    assert seen[:9].reshape(3, 3).tolist() == [[1, 2, 0], [0, 0, 1], [0, 2, 0]]


def test_actions_scale_linearly_and_indices_ascend_with_their_coordinates():
    def reached(action, **keywords):
        env = gym.make(ID, **keywords)
        env.reset(seed=0)
        return env.step(action)[4]["position"].tolist()

    assert reached([-1, 0.5, -1, 3, 0, 0.5], uavs=2) == [[-500, 250, 50], [500, 0, 237.5]]
    assert reached([0, 0, 1], altitude=80) == [[0, 0, 80]]
    assert (
        gym.make(ID, action_mode="discrete", uavs=2).action_space.nvec.tolist() == [41, 41, 6] * 2
    )
    assert reached([0, 21, 5], action_mode="discrete") == [[-500, 25, 300]]
    assert reached((3 * 41 + 21) * 6 + 1, action_mode="flat") == [[-425, 25, 100]]
    coarse = {"position_step": 300, "altitude_step": 200, "action_mode": "discrete"}
    assert reached([2, 0, 1], **coarse) == [[300, -300, 250]]


@pytest.mark.parametrize("env_id", ["UAVDeploy1D-v0", "UAVDeploy2D-v0", "UAVFlight2D-v0"])
def test_a_flat_action_is_the_discrete_one_in_c_order(env_id):
    flat, discrete = (gym.make(env_id, action_mode=mode) for mode in ("flat", "discrete"))
    flat.reset(seed=0)
    discrete.reset(seed=0)
    assert flat.action_space.n == discrete.action_space.nvec.prod()
    for action in range(0, flat.action_space.n, 2):
        assert flat.step(action)[1] == discrete.step(divmod(action, 21))[1]
    best = [uavgym.baselines.CountOptimal(env) for env in (flat, discrete)]
    assert uavgym.evaluate(best[0], flat, 300) == uavgym.evaluate(best[1], discrete, 300)


def test_two_uavs_at_one_point_halve_nothing_but_jam_each_other():
    env = gym.make(ID, uavs=2, users=FixedUsers([0, 0], [0, 0]), objective="rate")
    env.reset(seed=0)
    snr = urban_snr([0, 0], [0, 0, 175], -110)
    assert env.step(np.zeros(6))[1] == pytest.approx(math.log2(1 + snr / (1 + snr)) / 2)


def test_with_no_rate_above_zero_all_five_measures_are_zero():
    class Near:
        def gain(self, distance, altitude):
            return (distance < 100) / math.hypot(altitude, 1) ** 2

    env = gym.make(ID, channel=Near(), users=FixedUsers([0, 0], [400, 0]))
    env.reset(seed=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        none, one = env.step([-1, -1, 0])[4], env.step([0, 0, 0])[4]
    assert [none[name] for name in MEASURES] == [0] * 5
    assert (one["fairness"], one["jain"]) == (0, 0.5) and one["rate"] > 0


def test_a_channel_written_for_one_altitude_gives_the_same_rewards_as_one_for_arrays():
    class Channel:
        def __init__(self, square):
            self.square = square

        def gain(self, distance, altitude):
            return 1 / (distance**2 + self.square(altitude))

    paid = []
    for square in (np.square, lambda h: math.pow(h, 2), lambda h: np.max(h) ** 2, None):
        envs = gym.make_vec(ID, 40, uavs=2, channel=Channel(square) if square else "free-space")
        envs.reset(seed=0)
        envs.action_space.seed(0)
        paid.append(np.array([envs.step(envs.action_space.sample())[1] for _ in range(3)]))
    assert all(one == pytest.approx(paid[-1]) for one in paid)


def test_each_link_fades_alone_and_users_join_by_mean_signal():
    envs = gym.make_vec(ID, 20_000, uavs=2, users=FixedUsers([-20, 0]), rician_k_db=-100)
    envs.reset(seed=0)
    info = envs.step(np.tile([-0.1, 0, 1, 0.2, 0, 1], (20_000, 1)))[4]
    near, far = (urban_snr([-20, 0], uav, -110) for uav in info["position"][0])
    sinr = 2 ** info["throughput"] - 1
    # Under Rayleigh fading, P(SINR > s) = exp(-s / near) / (1 + s far / near).
    assert stats.kstest(sinr, lambda s: 1 - np.exp(-s / near) / (1 + s * far / near)).pvalue > 0.001


def test_in_a_city_users_stand_outdoors_and_uavs_go_to_the_nearest_free_point():
    envs = gym.make_vec(ID, 400, buildings=TOWN, position_step=10, ground_step=10, mean_users=50)
    envs.reset(seed=0)
    places, seen = np.unique(np.concatenate(envs.user_positions), axis=0, return_counts=True)
    line = np.arange(-95, 100, 10)
    assert places.tolist() == [
        [x, y] for x in line for y in line if not TOWN.roofs(np.array([[x, y]]))
    ]
    assert stats.chisquare(seen).pvalue > 0.001
    line = np.arange(-100, 101, 10)
    points = np.array([[x, y, z] for x in line for y in line for z in range(50, 301, 50)])
    free = points[points[:, 2] > TOWN.roofs(points[:, :2])]
    actions = np.random.default_rng(0).uniform(-1, [1, 1, -0.3], (400, 3))
    targets = actions * (100, 100, 125) + (0, 0, 175)
    nearest = free[np.linalg.norm(free - targets[:, None], axis=2).argmin(axis=1)]
    assert envs.step(actions)[4]["position"][:, 0] == pytest.approx(nearest)


def test_a_sources_users_go_to_the_nearest_outdoor_centre():
    users = FixedUsers([18, 1], [-100, 100], [-71, -3])
    env = gym.make(ID, buildings=TOWN, ground_step=10, users=users)
    env.reset(seed=0)
    assert env.unwrapped.user_positions.tolist() == [[25, 5], [-95, 95], [-75, -5]]


def test_an_empty_city_is_free_space_less_the_line_of_sight_loss():
    users, empty = FixedUsers([205, -305], [5, 5]), City.from_footprints([], 500)
    city = gym.make(ID, buildings=empty, users=users, position_step=250, channel="high-rise")
    free = gym.make(ID, users=users, channel="free-space", reference_gain_db=-47 - 2.3)
    city.reset(seed=0)
    free.reset(seed=0)
    assert city.step([0.5, -1, 1])[1] == pytest.approx(free.step([0.5, -1, 1])[1])


@pytest.mark.parametrize(
    ("keywords", "named"),
    [
        ({"min_altitude": 200, "max_altitude": 100}, "min_altitude=200 is above max_altitude=100"),
        ({"altitude": 100, "max_altitude": 200}, "not both"),
        ({"uavs": 17}, "uavs"),
        ({"grid": 33}, "grid"),
        ({"grid": 0}, "grid"),
        ({"uavs": 2, "action_mode": "flat"}, "flat.*one UAV"),
        ({"snr_threshold_db": 45}, "no user can meet.*any altitude"),
        ({"coverage_radius": 300}, "fixed altitude"),
        ({"position_step": 0.01}, "hover points"),
        ({"buildings": "urban", "channel": "free-space"}, "line-of-sight"),
        ({"buildings": "loop.osm.pbf"}, "load_buildings"),
        ({"buildings": TOWN, "half_width": 500}, "differs from the city's 100"),
        ({"buildings": TOWN, "ground_step": 0.01}, "limit"),
        ({"city_seed": 3}, "buildings"),
        (
            {"buildings": City.from_footprints([([block(-99, -99, 99, 99)], 9)], 50)},
            "no open ground",
        ),
        (
            {"buildings": TOWN, "position_step": 150, "max_altitude": 100},
            "no free hover point",
        ),
    ],
)
def test_bad_settings_are_refused_by_name(keywords, named):
    with pytest.raises(InputError, match=named):
        gym.make(ID, **keywords)


def test_the_papers_formulas_refuse_a_scenario_that_they_do_not_describe():
    for keywords in ({}, {"altitude": 100, "objective": "rate"}):
        with pytest.raises(InputError, match="paper's formulas"):
            uavgym.theory.count_optimum(gym.make(ID, **keywords).unwrapped.scenario)


TEAMS = [
    (ID, {"uavs": 3}),
    (ID, {"uavs": 2, "action_mode": "discrete"}),
    (ID, {"action_mode": "flat"}),
    ("UAVFlight3D-v0", {}),
    ("UAVFlight3D-v0", {"uavs": 3, "battery": 7000}),
]


@pytest.mark.parametrize(("env_id", "keywords"), TEAMS)
def test_pettingzoos_own_tests_pass(env_id, keywords):
    def make():
        return uavgym.parallel_env(env_id, max_cycles=6, **keywords)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        parallel_api_test(make(), num_cycles=20)
        parallel_seed_test(make, num_cycles=20)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it remarks on observations that differ in scale
        api_test(parallel_to_aec(make()), num_cycles=20)


@pytest.mark.parametrize(("env_id", "keywords"), TEAMS)
def test_pettingzoos_agents_play_the_same_task(env_id, keywords):
    keywords = keywords | {"users": FixedUsers([300, -80], [-5, 9])}
    team, env = uavgym.parallel_env(env_id, **keywords), gym.make(env_id, **keywords)
    team.reset(seed=0)
    env.reset(seed=0)
    while team.agents:
        actions = {agent: team.action_space(agent).sample() for agent in team.agents}
        joint = np.reshape(list(actions.values()), env.action_space.shape)
        with pytest.raises(InputError, match=r"uav_0: .*NaN"):
            team.step(actions | {"uav_0": actions["uav_0"] * np.nan})
        seen, rewards, terminations, _, infos = team.step(actions)
        expected, reward, terminated, _, info = env.step(joint)
        for agent, number in zip(seen, np.eye(len(seen)), strict=True):
            assert seen[agent].tolist() == [*expected, *number]
            assert (rewards[agent], terminations[agent]) == (pytest.approx(reward), terminated)
            assert np.array_equal(infos[agent]["position"], info["position"])
        assert np.array_equal(team.state(), expected)


@pytest.mark.parametrize("channel", ["urban", "free-space"])
def test_a_single_env_serves_its_few_users_as_a_batch_does(channel):
    rng = np.random.default_rng(0)
    for users in range(1, 15):
        source = FixedUsers(*rng.uniform(-500, 500, (users, 2)))
        keywords = {"channel": channel, "users": source, "bandwidth_mhz": 3, "objective": "rate"}
        env, envs = gym.make(ID, **keywords), gym.make_vec(ID, 2, **keywords)
        env.reset(seed=0)
        envs.reset(seed=0)
        actions = rng.uniform(-1, 1, (2, 3))
        (_, reward, *_, info), (_, rewards, *_, infos) = env.step(actions[0]), envs.step(actions)
        assert [reward, *(info[name] for name in MEASURES)] == pytest.approx(
            [rewards[0], *(infos[name][0] for name in MEASURES)], rel=1e-12
        )
