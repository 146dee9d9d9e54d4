"""A user's own reward, radio and observation; and what scoring leaves of a policy's own things."""

import json
import warnings
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from helpers import FixedUsers
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import uavgym
from uavgym import compare, evaluate
from uavgym.baselines import BestFixed, Center, CountOptimal, PerfectKnowledge
from uavgym.evaluation.results import from_dict, unit_of

line = partial(gym.make, "UAVDeploy1D-v0", 5, mean_users=0.5)
SMALL = {"grid": 2, "mean_users": 0.5, "altitude": 100, "position_step": 250}
cube = partial(gym.make, "UAVDeploy3D-v0", 5, **SMALL)
unscored = partial(gym.make, "UAVFlight3D-v0", 2, crowd="gauss-markov")


def still(seen):
    return [0, 0]


class Doubles(gym.Wrapper):
    def step(self, action):
        seen, reward, *rest = self.env.step(action)
        return seen, 2 * reward, *rest


class PaysBeta(gym.Wrapper):
    def step(self, action):
        seen, _, *ends, info = self.env.step(action)
        return seen, info["beta"], *ends, info


class Watches(gym.Wrapper):
    def step(self, action):
        return self.env.step(action)


@pytest.mark.parametrize(
    ("wrap", "name"),
    [
        (Doubles, "Doubles"),
        (lambda env: Watches(PaysBeta(Watches(env))), "PaysBeta"),
        (lambda env: wrappers.TransformReward(env, np.sqrt), "TransformReward"),
        (lambda env: wrappers.NormalizeReward(PaysBeta(env)), "PaysBeta"),
        (lambda env: VecNormalize(DummyVecEnv([lambda: PaysBeta(env)])), "PaysBeta"),
    ],
)
def test_a_wrapper_that_pays_its_own_reward_is_named_and_the_figures_stay(wrap, name):
    for policy in (Center(line()), still):
        with pytest.warns(UserWarning, match=f"^{name} changes the reward.*objective="):
            table = compare({"mine": policy}, wrap(line()), 20)
        assert any(note.startswith(f"{name} changes the reward") for note in table.notes)
        assert table["mine"].mean == pytest.approx(evaluate(still, line(), 20, exact=False).mean)


@pytest.mark.parametrize(
    "wrap",
    [
        wrappers.NormalizeReward,
        wrappers.RecordEpisodeStatistics,
        Monitor,
        Watches,
        lambda env: VecNormalize(DummyVecEnv([lambda: Watches(env)])),
    ],
)
def test_normalisers_and_recorders_get_no_word(wrap):
    with warnings.catch_warnings(action="error"):
        assert not any("reward" in note for note in compare({"a": still}, wrap(line()), 20).notes)


@pytest.mark.parametrize("wrap", [lambda env: env, Watches])
def test_a_policy_keeps_what_it_noted_even_if_a_wrapper_holds_it(wrap):
    class Counter:
        calls = 0

        def act(self, seen):
            self.calls += 1
            heard.append(1)
            return [0, 0]

    counter, heard, env = Counter(), [], wrap(line())
    env.agent = counter
    assert evaluate(counter.act, env, 20).exact is not None
    assert counter.calls == len(heard) > 20
    heard.clear()
    result = evaluate(counter.act, env, 20, exact=False)
    assert len(heard) == 20 and (result.exact, result.sees_more) == (None, None)
    assert result.score == pytest.approx(0, abs=2 * result.score_ci95)


def test_an_agent_that_sees_positions_is_scored_up_to_perfect_knowledge_and_has_no_exact():
    env = cube(observation="positions", mean_users=1, action_mode="discrete")
    best = PerfectKnowledge(env)
    policies = {
        "best": best,
        "copy": lambda seen: best.predict(seen)[0],
        "fixed": BestFixed(env),
        "counts": CountOptimal(env),
    }
    table = compare(policies, env, 200)
    assert [table[name].score for name in ("best", "copy", "fixed")] == pytest.approx([1, 1, 0])
    assert 0 < table["counts"].score < 1
    assert {(result.exact, result.sees_more) for result in table.results} == {(None, False)}


def test_reading_the_users_past_max_users_is_seeing_more():
    env = cube(observation="positions", max_users=1, mean_users=4, users=FixedUsers([0, 0], [9, 9]))
    assert evaluate(lambda seen: [*env.unwrapped.user_positions[-1] / 500, 0], env, 20).sees_more


class Cubic:
    def __init__(self, scale):
        self.scale = scale

    def link_gain(self, uavs, users):
        return self.scale * np.linalg.norm(uavs[..., :2] - users, axis=-1).clip(50) ** -3.0


def paying(share):
    def reward(service):
        return share * service.rates.min(axis=-1)

    return reward


def test_results_name_a_users_parts_and_open_again():
    gain = np.full((3, 3, 1, 2, 2), 1e-9)
    table = uavgym.RadioMap(gain, half_width=100, position_step=100, altitudes=(100,))
    for keywords, recorded in [
        ({"objective": paying(1)}, {"function": "reward"}),
        ({"channel": Cubic(100)}, {"object": "Cubic"}),
        ({"radio_map": table}, {"radio_map": table.describe()}),
    ]:
        found = compare({"hover": lambda seen: 0}, unscored(**keywords), 4)
        assert found.scenario[next(iter(keywords))] == recorded
        opened = from_dict(json.loads(json.dumps(found.to_dict())))
        assert opened.results == found.results and unit_of(opened.scenario)


@pytest.mark.parametrize(("name", "part"), [("objective", paying), ("channel", Cubic)])
def test_parts_of_one_name_are_the_same_settings_only_if_they_pay_alike(name, part):
    def envs(*values):
        return gym.vector.SyncVectorEnv([partial(unscored, **{name: part(v)}) for v in values])

    alone = evaluate(lambda seen: 0, unscored(**{name: part(50)}), 4)
    assert evaluate(lambda seen: 0, envs(50, 50), 4).mean == pytest.approx(alone.mean)
    with pytest.raises(uavgym.InputError, match="different settings"):
        evaluate(lambda seen: 0, envs(50, 100), 4)


def test_a_new_keyword_at_its_default_leaves_no_mark_on_what_is_stored():
    """So agents, results and sweeps from before it existed still match."""
    defaults = {"beamwidth_deg": None, "ground_stations": (), "radio_map": None}
    defaults |= {"observation": "counts", "max_users": None, "sensing_radius": None}
    described = unscored(**defaults).unwrapped.task.description()
    assert described == unscored().unwrapped.task.description()
    assert described.keys().isdisjoint(defaults)


@pytest.mark.parametrize("env_id", ["UAVDeploy1D-v0", "UAVFlight2D-v0", "UAVFlight3D-v0"])
def test_help_on_an_env_lists_its_keywords(env_id):
    env = gym.make(env_id).unwrapped
    assert all(f"\n    {name}: " in type(env).__doc__ for name in env.task.accepted)
