import math

import gymnasium as gym
import numpy as np
import pytest
from helpers import throughput

import uavgym
from uavgym.baselines import Center, MajorityVote
from uavgym.world.power import power

ID = "UAVFlight2D-v0"


def published_power(v):
    induced = math.sqrt(math.sqrt(1 + v**4 / (4 * 4.03**4)) - v**2 / (2 * 4.03**2))
    return (
        79.856 * (1 + 3 * v**2 / 120**2) + 88.628 * induced + 0.6 * 1.225 * 0.05 * 0.503 * v**3 / 2
    )


def test_power_has_its_published_hover_and_minimum():
    speeds = np.linspace(0, 40, 4001)
    assert power(speeds) == pytest.approx([published_power(v) for v in speeds])
    assert power(0.0) == pytest.approx(168.48, abs=0.005)
    assert power(speeds).min() == pytest.approx(126.00, abs=0.005)
    assert speeds[power(speeds).argmin()] == pytest.approx(10.21)


@pytest.mark.parametrize("seed", range(6))
def test_the_uav_keeps_its_speed_and_its_cell_and_energy_adds_up(seed):
    rng = np.random.default_rng(seed)
    speed, slot, half_width = rng.uniform([2, 1, 50], [60, 30, 1500])
    keywords = {"max_speed": speed, "slot_seconds": slot, "half_width": half_width}
    env = gym.make(ID, battery=1e7, energy_weight=1e-3, **keywords)
    env.reset(seed=seed)
    here, spent = np.zeros(2), 0
    for _ in range(100):
        action, users = rng.uniform(-1, 1, 3), env.unwrapped.user_positions
        target = action[:2] / np.abs(action[:2]).max() * (action[2] + 1) / 2 * half_width
        observation, reward, _, _, info = env.step(action)
        flown = min(math.dist(here, target), speed * slot)
        assert math.dist(here, info["position"]) == pytest.approx(flown)
        assert math.dist(info["position"], target) == pytest.approx(
            math.dist(here, target) - flown, abs=1e-9
        )
        joules = published_power(speed) * flown / speed + published_power(0) * (
            slot - flown / speed
        )
        here, spent = info["position"], spent + info["energy"]
        assert np.abs(here).max() <= half_width and info["energy"] == pytest.approx(joules)
        assert reward == pytest.approx(throughput(users, here) - 1e-3 * joules)
        assert observation[4:] == pytest.approx([*here / half_width, 1 - spent / 1e7], abs=1e-6)


def test_an_empty_battery_terminates_and_later_slots_score_nothing():
    env = gym.make(ID, battery=4000, hotspots=0)
    env.reset(seed=0)
    steps = [env.step([0, 0, 0]) for _ in range(3)]
    assert [step[2] for step in steps] == [False, False, True]
    assert sum(step[4]["energy"] for step in steps) == pytest.approx(4000) and steps[-1][0][6] == 0
    result = uavgym.evaluate(Center(env), env)
    assert result.mean == pytest.approx(0.03 * 5.3622 * -math.expm1(-4), abs=2 * result.ci95)


@pytest.mark.parametrize("speed", [5, 20, 80, math.inf])
def test_the_default_battery_outlasts_an_episode_at_full_speed_or_hovering(speed):
    envs = gym.make_vec(ID, 2, max_speed=speed)
    envs.reset(seed=0)
    assert not any(envs.step([[(-1) ** i, 1, 1], [0, 0, 0]])[2].any() for i in range(100))


def test_with_unlimited_speed_and_fresh_users_the_value_is_the_papers():
    envs = gym.make_vec(ID, 2000, max_speed=math.inf, mean_stay=0, hotspots=0)
    policy, (observation, _), paid = MajorityVote(envs), envs.reset(seed=0), []
    for _ in range(100):
        observation, reward, _, _, info = envs.step(policy.predict(observation)[0])
        assert not reward[info["num_users"] == 0].any()
        paid.extend(reward[info["num_users"] > 0])
    assert abs(np.mean(paid) - 5.8651009) < 4 * np.std(paid) / math.sqrt(len(paid))


def test_the_finer_grid_reads_by_rows_from_the_top():
    env = gym.make(ID, grid=3, mean_users=50, hotspots=0)
    observation, _ = env.reset(seed=0)
    x, y = env.unwrapped.user_positions.T
    expected = np.histogram2d(-y, x, 3, [[-1000, 1000]] * 2)[0]
    assert observation[7:].tolist() == expected.ravel().tolist()


@pytest.mark.parametrize("name", ["max_speed", "slot_seconds", "battery"])
@pytest.mark.parametrize("value", [0, -1, math.nan])
def test_an_impossible_aircraft_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=name):
        gym.make(ID, **{name: value})


def test_a_trace_replays_in_order_with_its_empty_slots_and_only_its_training_part(lopsided):
    trace = uavgym.load_trace(lopsided, (0, 0))
    numbers = trace.slot_numbers - trace.slot_numbers[0]
    timeline = np.zeros(numbers[-1] + 1, dtype=int)
    timeline[numbers] = trace.sizes
    training = timeline[: numbers[trace.train_slots - 1] + 1]
    envs = gym.make_vec(ID, 20, users=trace)
    envs.reset(seed=0)
    seen = np.array([envs.step(envs.action_space.sample())[4]["num_users"] for _ in range(100)])
    windows = {tuple(np.roll(training, -start)[:100]) for start in range(len(training))}
    assert (seen == 0).any() and all(tuple(episode) in windows for episode in seen.T)

    held_out = np.split(trace.positions, trace.sizes.cumsum()[:-1])[trace.train_slots :]
    span = numbers[-1] - numbers[trace.train_slots] + 1
    expected = sum(throughput(users, [0, 0]) for users in held_out) / span
    assert uavgym.evaluate(Center(envs), envs).mean == pytest.approx(expected)
