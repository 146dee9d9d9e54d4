"""The 3D ids on a radio map, against the table read by hand and against a city."""

import json
import os
import tracemalloc
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from helpers import IDS_3D, FixedUsers

import uavgym
from uavgym import InputError, RadioMap, baselines

DEPLOY, FLIGHT = IDS_3D
POWER_OVER_NOISE = 1e12  # 10 dBm over -110 dBm
CITY = {"half_width": 100, "position_step": 50, "ground_step": 20}
CITY |= {"min_altitude": 40, "max_altitude": 90, "altitude_step": 50}


def snr_of(radio_map, uavs, users):
    """(uavs, users) straight from the table."""
    middle, half_width = len(radio_map.gain) // 2, radio_map.half_width
    rows = []
    for x, y, z in np.reshape(uavs, (-1, 3)):
        i, j = (middle + round(metres / radio_map.position_step) for metres in (x, y))
        m, n = ((np.asarray(users).T + half_width) // radio_map.ground_step).astype(int)
        rows.append(radio_map.gain[i, j, radio_map.altitudes.index(z), m, n])
    return POWER_OVER_NOISE * np.array(rows)


def slots(env, steps=30):
    """Each slot's users, where the UAVs then went, and the reward, under random actions."""
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(steps):
        users = np.array(env.unwrapped.user_positions)
        _, reward, *_, info = env.step(env.action_space.sample())
        yield users, info["position"], reward


@pytest.fixture(scope="module")
def city():
    return uavgym.random_city("high-rise", 100, seed=1)


@pytest.fixture(scope="module")
def city_table(city):
    """The `urban` channel's 1 or 20 dB over free space, link by link."""
    i, j, k, m, n = np.indices((5, 5, 2, 10, 10)).reshape(5, -1)
    uavs = np.column_stack([50 * i - 100, 50 * j - 100, 40 + 50 * k])
    users = np.column_stack([20 * m - 90, 20 * n - 90])
    squared = ((uavs[:, :2] - users) ** 2).sum(axis=1) + uavs[:, 2] ** 2
    gain = 10 ** ((-47 - np.where(city.line_of_sight(uavs, users), 1, 20)) / 10) / squared
    gain[(uavs[:, 2] <= city.roofs(uavs[:, :2])) | ~city.standable(users)] = np.nan
    return RadioMap(gain.reshape(5, 5, 2, 10, 10), 100, 50, (40, 90))


@pytest.mark.parametrize("env_id", IDS_3D)
def test_one_uav_earns_what_the_table_says(radio_map, env_id):
    for users, uavs, reward in slots(gym.make(env_id, radio_map=radio_map), 60):
        bits = np.log2(1 + snr_of(radio_map, uavs, users.reshape(-1, 2)))
        assert reward == pytest.approx(bits.sum() / max(len(users), 1))


@pytest.mark.parametrize("env_id", IDS_3D)
def test_a_teams_own_reward_gets_the_tables_sinr(radio_map, env_id):
    def worst(service):
        return service.sinr.min(axis=-1)

    env = gym.make(env_id, radio_map=radio_map, uavs=2, mean_users=20, objective=worst)
    for users, uavs, reward in slots(env, 10):
        snr = snr_of(radio_map, uavs, users)
        assert reward == pytest.approx((snr.max(axis=0) / (1 + snr.min(axis=0))).min())


def test_pettingzoo_and_sb3_pay_by_the_table_too(radio_map):
    keywords = {"radio_map": radio_map, "users": FixedUsers((-60, 20))}
    snr = POWER_OVER_NOISE * radio_map.gain[..., 1, 3]
    team = uavgym.parallel_env(DEPLOY, uavs=2, **keywords)
    team.reset(seed=0)
    rewards = team.step(dict(zip(team.agents, np.float32([[1, 0, 1], [0, -1, -1]]), strict=True)))
    weak, strong = sorted([snr[2, 1, 1], snr[1, 0, 0]])
    assert list(rewards[1].values()) == pytest.approx([np.log2(1 + strong / (1 + weak))] * 2)

    envs = uavgym.make_sb3_env(DEPLOY, 2, **keywords)
    envs.reset()
    rewards = envs.step(np.float32([[1, 0, 1], [0, -1, -1]]))[1]
    assert rewards == pytest.approx(np.log2(1 + np.array([snr[2, 1, 1], snr[1, 0, 0]])))


def test_fading_scatters_the_snr_about_the_tables(radio_map):
    users = FixedUsers((-60, 20))
    keywords = {"rician_k_db": 3, "objective": lambda service: service.sinr[:, 0], "users": users}
    envs = gym.make_vec(DEPLOY, 4000, radio_map=radio_map, **keywords)
    envs.reset(seed=0)
    snr = envs.step(np.tile(np.float32([1, 0, 1]), (4000, 1)))[1]
    assert snr.mean() == pytest.approx(radio_map.gain[2, 1, 1, 1, 3] * POWER_OVER_NOISE, rel=0.05)
    assert snr.std() / snr.mean() == pytest.approx(5**0.5 / 3, rel=0.06)  # √(2K + 1) / (K + 1)


def test_a_traces_users_move_to_the_nearest_place_that_has_gains(gain, lattices, tmp_path):
    radio_map, path = RadioMap(gain, **lattices), tmp_path / "trace.csv"
    path.write_text("time,x,y\n" + "".join(f"{600 * slot},75,-62\n" for slot in range(40)))
    reading = {"center": (0, 0), "time_unit": "s", "x_column": "x", "y_column": "y"}
    trace = uavgym.load_trace(path, half_width=120, **reading)
    for users, uavs, reward in slots(gym.make(DEPLOY, radio_map=radio_map, users=trace), 5):
        assert users.tolist() == [[100, -60]]
        assert reward == pytest.approx(np.log2(1 + snr_of(radio_map, uavs, users)).item())
    wider = uavgym.load_trace(path, half_width=200, **reading)
    with pytest.raises(InputError, match="half_width"):
        gym.make(DEPLOY, radio_map=radio_map, users=wider)


def test_the_optima_are_those_of_brute_force(radio_map):
    env = gym.make(DEPLOY, radio_map=radio_map, grid=2, mean_users=1)
    bits = np.log2(1 + POWER_OVER_NOISE * radio_map.gain[radio_map.free])
    west, east = slice(3), slice(3, 6)
    south, north = west, east
    squares = [(x, y) for y in (north, south) for x in (west, east)]
    means = np.array([np.nanmean(bits[:, x, y], axis=(1, 2)) for x, y in squares])
    shares = np.array([radio_map.outdoors[x, y].sum() for x, y in squares]) / 34

    counts = np.indices((10,) * 4).reshape(4, -1).T[1:]
    factorials = np.cumprod([1.0, *range(1, 10)])
    chances = (shares**counts / factorials[counts]).prod(axis=1)
    chances /= chances.sum()  # a cell is never empty
    values = counts @ means / counts.sum(axis=1, keepdims=True)
    policies = {"fixed": baselines.BestFixed(env), "counts": baselines.CountOptimal(env)}
    table = uavgym.compare(policies, env, 100)
    assert table.optimum == "exact"
    assert table["fixed"].exact == pytest.approx((chances @ values).max())
    assert table["counts"].exact == pytest.approx(chances @ values.max(axis=1))


@pytest.mark.parametrize("env_id", IDS_3D)
@pytest.mark.parametrize("keywords", [{}, {"uavs": 2, "objective": "rate", "rician_k_db": 5}])
def test_a_table_of_clear_or_blocked_links_pays_as_its_city(city, city_table, env_id, keywords):
    in_city = gym.make(env_id, buildings=city, channel="urban", **CITY, **keywords)
    on_map = gym.make(env_id, buildings=city, radio_map=city_table, **keywords)
    for theirs, ours in zip(slots(in_city), slots(on_map), strict=True):
        for expected, found in zip(theirs, ours, strict=True):
            np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize(("env_id", "best"), [(DEPLOY, "CountOptimal"), (FLIGHT, "Planner")])
@pytest.mark.usefixtures("rough_baselines")
def test_a_table_of_clear_or_blocked_links_scores_as_its_city(city, city_table, env_id, best):
    def scores(**keywords):
        env = gym.make(
            env_id, buildings=city, grid=2, mean_users=1, max_episode_steps=10, **keywords
        )
        names = ("BestFixed", "KMeans", "MapBlind", best)
        return uavgym.compare({name: getattr(baselines, name)(env) for name in names}, env, 300)

    in_city, on_map = scores(channel="urban", **CITY), scores(radio_map=city_table)
    assert on_map.optimum == in_city.optimum
    assert on_map.score_bound == pytest.approx(in_city.score_bound, abs=1e-4)
    for name in ("BestFixed", "KMeans", "MapBlind", best):
        assert on_map[name].mean == pytest.approx(in_city[name].mean, rel=1e-5)
        assert on_map[name].score == pytest.approx(in_city[name].score, abs=1e-4)


def test_clear_or_blocked_is_optimal_on_its_own_table_and_needs_buildings(city, city_table):
    env = gym.make(DEPLOY, radio_map=city_table, buildings=city, grid=2, mean_users=1)
    assert uavgym.evaluate(baselines.ClearOrBlocked(env), env, 100).score == pytest.approx(1)
    with pytest.raises(InputError, match="buildings"):
        baselines.ClearOrBlocked(gym.make(DEPLOY, radio_map=city_table))


@pytest.mark.parametrize(
    "keywords",
    [
        {"channel": "urban"},
        {"reference_gain_db": -40},
        {"carrier_ghz": 2},
        {"beamwidth_deg": 80},
        {"ground_stations": [(0, 0, 20)]},
        {"half_width": 500},
        {"position_step": 50},
        {"ground_step": 10},
        {"max_altitude": 300},
    ],
    ids=lambda keywords: next(iter(keywords)),
)
def test_what_the_map_fixes_is_refused_by_name(radio_map, keywords):
    with pytest.raises(InputError, match=next(iter(keywords))):
        gym.make(DEPLOY, radio_map=radio_map, **keywords)


def test_buildings_for_another_cell_are_refused(radio_map):
    for half_width, center in ((100, (48.2, 16.37)), (120, (48.3, 16.37))):
        elsewhere = uavgym.City.from_footprints([], half_width, center=center)
        with pytest.raises(InputError, match="another cell"):
            gym.make(FLIGHT, radio_map=radio_map, buildings=elsewhere)


@pytest.mark.parametrize("env_id", IDS_3D)
def test_4096_envs_share_one_table(radio_map, env_id):
    next(slots(gym.make(env_id, radio_map=radio_map)))  # so that imports are not counted
    large = RadioMap(np.full((11, 11, 3, 100, 100), 1e-9), 500, 100, (100, 200, 300))
    tracemalloc.start()
    try:
        envs = gym.make_vec(env_id, 4096, radio_map=large)
        envs.reset(seed=0)
        envs.step(envs.action_space.sample())
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held < large.gain.nbytes / 2
    single = gym.make(env_id, radio_map=large)
    assert single.unwrapped.task.radio_map is single.spec.kwargs["radio_map"] is large


def test_a_map_can_be_scored_where_the_hover_points_stop_short_of_its_edge(gain):
    env = gym.make(DEPLOY, radio_map=RadioMap(gain, 190, 100, (60, 90)), grid=1)
    bits = np.log2(1 + POWER_OVER_NOISE * gain)
    best = np.nansum(bits, axis=(3, 4)).max() / 34
    assert uavgym.evaluate(baselines.BestFixed(env), env, 100).exact == pytest.approx(best)


def test_an_agent_and_a_result_record_their_map(run, radio_map, lattices, caplog):
    radio_map.save("town.npz")
    assert run("train", "--radio-map", "town.npz", "--grid", 1, "--steps", 1, "--out", "a")[0] == 0
    assert radio_map.sha256 in Path("a/agent.json").read_text()
    status, _, said = run("benchmark", "--agent", "a")
    assert status == 2 and "give --radio-map" in said

    other = RadioMap(radio_map.gain / 2, **lattices)
    env = gym.make(DEPLOY, radio_map=other, grid=1)
    table = uavgym.compare({"ppo": uavgym.load_agent("a")}, env, 100)
    assert radio_map.sha256[:12] in caplog.text
    assert other.sha256 in json.dumps(table.to_dict())


def test_chicago_has_the_values_of_a_separate_enumeration():
    folder = Path(os.environ.get("UAVGYM_MAPS") or Path(__file__).parents[3] / "shared/maps")
    if not (path := folder / "chicago_loop_2ghz_gain.npz").is_file():
        pytest.skip(f"{path.name} is not in the folder that UAVGYM_MAPS names")
    radio_map = RadioMap(np.load(path)["gain"], 500, 100, (100, 200, 300))
    assert (radio_map.free.sum(), radio_map.outdoors.sum()) == (344, 5449)
    envs = gym.make_vec(DEPLOY, 50_000, radio_map=radio_map)
    fixed = envs.task.plan(None)["best_fixed"]
    assert fixed["positions"] == [[0, 100, 300]]
    assert fixed["value"] == pytest.approx(5.7638, abs=1e-4)

    policy, (counts, _), means = baselines.CountOptimal(envs), envs.reset(seed=0), []
    for _ in range(6):
        counts, rewards, *_ = envs.step(policy.predict(counts)[0])
        means.append(rewards.mean())
    assert np.mean(means) == pytest.approx(7.306, abs=0.015)  # three standard errors


def test_the_same_gains_at_another_carrier_do_not_share_a_simpler_models_plan(radio_map):
    lattices = radio_map.half_width, radio_map.position_step, radio_map.altitudes
    maps = (RadioMap(radio_map.gain, *lattices, settings={"carrier_ghz": f}) for f in (1, 100))
    low, high = (gym.make(DEPLOY, radio_map=each).unwrapped.task.placers.blind[0] for each in maps)
    assert low.scenario.reference_gain_db - high.scenario.reference_gain_db == pytest.approx(40)
    assert low.key != high.key
