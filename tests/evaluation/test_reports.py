"""What a comparison says beside its means: references, intervals, measures and bounds."""

import gymnasium as gym
import numpy as np
import pytest
from helpers import FixedUsers

import uavgym
from uavgym import compare, evaluate
from uavgym.baselines import BestFixed, Center, CountOptimal, MajorityVote


def test_differences_are_from_the_reference_that_is_named():
    env = gym.make("UAVDeploy1D-v0")
    policies = {"center": Center(env), "majority-vote": MajorityVote(env)}
    usual, named = compare(policies, env, 500), compare(policies, env, 500, reference="center")
    assert (usual.reference, named.reference) == ("majority-vote", "center")
    assert named["majority-vote"].difference == -usual["center"].difference > 0
    assert named["center"].verdict is None and "vs center" in str(named)
    with pytest.raises(uavgym.InputError, match="reference"):
        compare(policies, env, 500, reference="centre")


@pytest.mark.parametrize("radius", [12, 985])
def test_the_interval_covers_when_nearly_all_rewards_are_equal(radius):
    env = gym.make("UAVDeploy1D-v0", objective="success", coverage_radius=radius, mean_users=1e-6)
    policy = Center(env)
    results = [evaluate(policy, env, 100, seed) for seed in range(200)]
    assert any(result.mean in (0, 1) for result in results)
    assert min(r.ci95 for r in results) > 0 and max(r.ci95 for r in results) < 0.1
    assert np.mean([abs(r.mean - radius / 1000) <= r.ci95 for r in results]) >= 0.95


def test_two_policies_that_were_paid_alike_by_chance_keep_an_interval():
    env = gym.make("UAVDeploy1D-v0", objective="success", coverage_radius=0.1, mean_users=1e-6)
    table = compare({"here": Center(env), "there": lambda seen: [1, 0]}, env, 50)
    assert table["there"].difference == 0 < table["there"].difference_ci95


def test_a_rare_difference_has_no_wider_an_interval_than_its_two_means():
    env, calls = gym.make("UAVFlight2D-v0", 5), iter(range(10**6))
    policies = {"center": Center(env), "once": lambda seen: [1, 1, -1 if next(calls) else 1]}
    center, once = compare(policies, env, 50).results
    assert once.difference != 0 and 0 < once.difference_ci95 <= center.ci95 + once.ci95


def test_a_3d_table_has_the_means_of_infos_rate_fairness_and_jain():
    users = FixedUsers([0, 0], [400, 100], [-300, 250])
    env = gym.make("UAVDeploy3D-v0", users=users, objective="rate")
    env.reset(seed=0)
    info = env.step([0.5, 0, 0])[4]
    for passed in (env, gym.wrappers.ClipAction(env)):
        table = compare({"east": lambda seen: np.array([0.5, 0, 0])}, passed, 20)
        for name in ("rate", "fairness", "jain"):
            assert getattr(table["east"], name) == pytest.approx(info[name])
            assert f" {name} |" in str(table) and f"{info[name]:.4f}" in table.to_latex()
        assert table.optimum is None and any("Mbit/s" in note for note in table.notes)


def test_a_score_shows_its_interval_unless_it_is_an_end_of_the_scale():
    env = gym.make("UAVDeploy3D-v0", altitude=100)
    policies = {"fixed": BestFixed(env), "best": CountOptimal(env), "vote": MajorityVote(env)}
    table = compare(policies, env, 100)
    vote = table["vote"]
    assert f"| {vote.score:.4f} ± {vote.score_ci95:.4f} |" in str(table)
    assert "| 0.0000 |" in str(table) and "| 1.0000 |" in str(table)


@pytest.mark.parametrize(("slots", "judged"), [(30, False), (31, True)])
def test_there_is_no_verdict_below_ten_held_out_slots(lopsided, slots, judged):
    frame = lopsided[lopsided.time.isin(lopsided.time.unique()[:slots])]
    env = gym.make("UAVDeploy2D-v0", users=uavgym.load_trace(frame, (0, 0)))
    table = compare({"center": Center(env), "vote": MajorityVote(env)}, env)
    assert table.steps == 9 + judged and table["vote"].difference is not None
    assert (table["vote"].verdict is not None) == judged
    assert any("No verdicts" in note for note in table.notes) != judged


@pytest.mark.usefixtures("rough_baselines")
def test_the_bound_is_withheld_from_a_wrapper_that_shows_more_than_the_counts():
    class ShowsReward(gym.Wrapper):
        def step(self, action):
            seen, reward, *rest = self.env.step(action)
            return seen + np.float32(reward), reward, *rest

    env = gym.make("UAVFlight3D-v0", 5, altitude=100, position_step=250, grid=2)
    policies = {"mine": lambda seen: int(seen[0] * 7) % 7}
    scaled = gym.wrappers.TransformObservation(env, lambda seen: seen / 2, None)
    assert compare(policies, scaled, 200).score_bound == compare(policies, env, 200).score_bound > 1
    table = compare(policies, ShowsReward(env), 200)
    assert table.score_bound is None and table["mine"].sees_more
    assert any(note.startswith("No bound") and "seen more" in note for note in table.notes)
