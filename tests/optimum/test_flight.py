"""The baselines and the score of the flight ids."""

import pickle
from dataclasses import replace
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from flying import SMALL, TINY, box, make, quick, walled  # noqa: F401

import uavgym
from uavgym import InputError
from uavgym.baselines import BestFixed, CountOptimal, Follow, MajorityVote, Planner
from uavgym.baselines.guides import best_reachable
from uavgym.baselines.named import BY_NAME
from uavgym.cities import City
from uavgym.optimum.flight import scale as flight_scale
from uavgym.optimum.flight.routes import Routes
from uavgym.optimum.scale import Play
from uavgym.world.moves import LatticeFlight


def fly(task, starts, targets, slots):
    """The points of (rows, uavs) UAVs after each slot."""
    routes, flight = (
        Routes(task.airspace),
        LatticeFlight(task.airspace, starts.shape[1], 0, len(starts)),
    )
    flight.restart(np.arange(len(starts)), task.hover.points[starts])
    path = []
    for _ in range(slots):
        flight.move(routes.moves(flight.points, targets, lambda rows, teams: np.zeros(len(rows))))
        path.append(flight.points)
    return np.array(path)


def point(task, x, y, altitude=100):
    return task.hover.index_of(np.array([[[x, y, altitude]]]))


def test_a_uav_takes_the_shortest_way_round_a_wall():
    task = walled().unwrapped.task
    path = fly(task, point(task, 0, 0), point(task, 200, 0), 12).ravel()
    assert (path == point(task, 200, 0).item()).tolist() == [False] * 9 + [True] * 3


def test_a_uav_waits_beside_a_target_that_it_cannot_reach():
    task = walled().unwrapped.task
    path = task.hover.points[fly(task, point(task, 0, 0), point(task, -400, -400), 12).ravel()]
    assert np.linalg.norm(path[-3:, :2] + 400, axis=1).tolist() == [100] * 3
    assert (path[-3:] == path[-1]).all()


def test_of_equally_short_paths_the_better_paid_is_taken():
    task = make().unwrapped.task
    ends, points = (point(task, 0, 0), point(task, 200, 200)), task.hover.points
    for axis, move in ((0, 1), (1, 3)):
        worth = lambda rows, teams, axis=axis: points[teams[:, 0], axis]  # noqa: E731
        assert task.rules.setting.routes.moves(*ends, worth).item() == move


@pytest.mark.parametrize("in_city", [False, True])
def test_a_crowded_team_reaches_all_its_targets(in_city):
    task = (walled() if in_city else make(position_step=250, altitude=100)).unwrapped.task
    routes, rng = task.rules.setting.routes, np.random.default_rng(0)
    open_points = np.flatnonzero(routes.regions == routes.regions[task.hover.central(1)])
    starts, targets = rng.permuted(np.tile(open_points, (2, 40, 1)), axis=2)[..., :16]
    assert (np.sort(fly(task, starts, targets, 30)[-1]) == np.sort(targets)).all()


def test_uavs_with_one_target_gather_beside_each_other():
    task = make(altitude=100).unwrapped.task
    end = fly(task, task.hover.central(3)[None], point(task, 300, 300).repeat(3, axis=1), 9)[-1, 0]
    assert sorted(np.linalg.norm(task.hover.points[end, :2] - 300, axis=1)) == [0, 100, 100]


@pytest.mark.parametrize("uavs", [1, 2])
def test_the_planner_acts_alike_alone_in_a_batch_and_after_pickling(uavs):
    env = gym.make_vec("UAVFlight3D-v0", 5, uavs=uavs, **TINY)
    planner, (observations, _), state, own = Planner(env), env.reset(seed=0), None, None
    twin = pickle.loads(pickle.dumps(planner))
    for _ in range(12):
        actions, state = planner.predict(observations, state)
        state.flags.writeable = False
        action, own = twin.predict(observations[2], own)
        assert (action == actions[2]).all()
        observations, *_ = env.step(actions)
    restarted = planner.predict(observations, state, np.arange(5) == 1)[1]
    np.testing.assert_allclose(restarted[1], planner.predict(observations)[1][1])
    np.testing.assert_allclose(restarted[2], twin.predict(observations[2], own)[1][0])
    assert not np.allclose(restarted[2], planner.predict(observations)[1][2])


def test_rounding_does_not_choose_between_moves_that_mirror_each_other():
    task, rng = make(**SMALL).unwrapped.task, np.random.default_rng(0)
    plan, counts = (
        task.rules.planner().lookahead,
        np.tile(4 * np.eye(16)[3], (40, 1)),
    )  # on a diagonal
    beliefs = plan.problem.crowd.update(plan.problem.crowd.start(40), counts)
    here, values = point(task, 0, 0, 175).ravel().repeat(40), plan.problem.rewards.values
    for _ in range(8):
        weights = plan.weights * rng.normal(1, 1e-7, plan.weights.shape)
        assert (replace(plan, weights=weights).moves(beliefs, counts, here) == 1).all()
    mirrored = values[3, :, [79, 71]].mean(axis=0) * rng.normal(1, 1e-7, (40, task.hover.size))
    mirrored[:, np.ptp(task.hover.points[:, :2], axis=1) == 0] = 0
    assert len(np.unique(best_reachable(task.rules.setting.routes, mirrored, here[:, None]))) == 1


def test_the_planner_refuses_a_state_or_a_position_that_is_not_its_own():
    env = make(**SMALL)
    planner, observation = Planner(env), env.reset(seed=0)[0]
    with pytest.raises(InputError, match="state must be"):
        planner.predict(observation, planner.predict(np.tile(observation, (2, 1)))[1])
    observation[16] = np.nan
    with pytest.raises(InputError, match="position"):
        planner.predict(observation)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"position_step": 10}, "61,206 hover points.*limit is 12,000"),
        ({"position_step": 50, "grid": 32}, "1,024 squares.*limit"),
        ({"crowd": "gauss-markov"}, "crowd='markov'"),
    ],
)
def test_the_planner_says_why_it_cannot_fly(keywords, cause):
    with pytest.raises(InputError, match=cause):
        Planner(make(**keywords))


def test_past_the_planners_limit_a_policy_has_a_mean_and_no_score():
    env = make(position_step=20)
    comparison = uavgym.compare({"center": BY_NAME["center"](env)}, env, 200)
    assert comparison.results[0].mean > 4
    assert (comparison.results[0].score, comparison.score_bound, comparison.optimum) == (None,) * 3
    assert any("No score" in note and "limit" in note for note in comparison.notes)


@pytest.mark.parametrize("energy_weight", [0, 2e-3])
def test_scores_run_from_best_fixed_to_the_planner_and_stay_under_the_bound(energy_weight):
    env = make(**SMALL, energy_weight=energy_weight)
    policies = {kind.name: kind(env) for kind in (BestFixed, CountOptimal, Planner)}
    comparison = uavgym.compare(policies, env, 10_000)
    fixed, greedy, planner = comparison.results
    assert (fixed.score, planner.score, comparison.optimum) == (0, 1, "bounded")
    assert 0 < greedy.score < 1 - greedy.score_ci95 < 1 < comparison.score_bound < 1.1
    # The bound's own episodes, which draw no users, agree with the env on both ends of the scale.
    scale = env.unwrapped.task.scale
    assert abs(scale.episodes(100)["planner"].mean() - planner.mean) < 2 * planner.ci95
    assert abs(scale.fixed_reward(100) - fixed.mean) < 2 * fixed.ci95


@pytest.mark.parametrize(
    ("keywords", "time_limit", "blind", "cause"),
    [
        ({"battery": 200_000}, 100, True, "battery may run out"),
        ({}, 101, True, "battery may run out within 101"),
        ({"objective": "fairness"}, 100, True, "not a sum over users"),
        ({}, 100, False, "more than the env's own observations"),
        ({"battery": 1e12}, 10**7, True, "too long"),
    ],
)
def test_there_is_no_bound_where_its_argument_fails(keywords, time_limit, blind, cause):
    plays = [Play(np.zeros(2), 0, None, True), Play(np.zeros(2), 0, None, blind)]
    scale = make(**SMALL, **keywords).unwrapped.task.scale
    bound, why = scale.bound(
        plays, SimpleNamespace(time_limit=time_limit, baseline=lambda _: np.ones(9))
    )
    assert bound is None
    assert cause in why
    assert "cannot be told from best-fixed" in why


class ShowsUsers(gym.ObservationWrapper):
    def observation(self, observation):
        east = self.unwrapped.user_positions[:, 0].sum() > 0
        return np.r_[observation[:-1], np.float32(east)]


@pytest.mark.parametrize("leaks", [False, True])
def test_a_wrapper_that_shows_the_users_loses_the_bound_and_stacked_frames_keep_it(leaks):
    env = make(**SMALL, max_episode_steps=5)
    env = ShowsUsers(env) if leaks else gym.wrappers.FrameStackObservation(env, 2)
    comparison = uavgym.compare({"own": lambda seen: 1 + int(seen.flat[-1])}, env, 100)
    assert (comparison.score_bound is None) == leaks
    assert any("seen more" in note for note in comparison.notes) == leaks


@pytest.mark.parametrize("episodes", [32, 64])
def test_the_bounds_allowance_covers_a_skewed_mean(episodes):
    gaps = np.random.default_rng(0).exponential(1, (5000, episodes))  # Student's t misses 1%
    limits = np.array([flight_scale.upper_limit(sample) for sample in gaps])
    assert (limits < 1).mean() <= 0.001
    assert flight_scale.upper_limit(np.full(episodes, 2.0)) == 2


def test_the_scores_interval_covers_the_true_ratio():
    scale, rng, covered = make(**SMALL).unwrapped.task.scale, np.random.default_rng(0), 0
    for _ in range(400):
        fixed, gains, noise = rng.normal([[5], [2], [0]], [[1], [0.6], [0.1]], (3, 30))
        trial = SimpleNamespace(baseline={"best-fixed": fixed, "planner": fixed + gains}.get)
        judged = scale.judge(Play(fixed + 0.3 * gains + 1 + noise, 0, None, True), trial)
        covered += abs(judged.score - 0.8) <= judged.score_ci95
    assert 0.92 < covered / 400 < 0.98


def test_a_planner_that_pays_for_energy_paces_and_one_short_of_charge_flies_longer():
    def slots_and_joules(policy, env):
        (observation, _), state, joules, ended = env.reset(seed=0), None, [], False
        while not ended:
            action, state = policy.predict(observation, state)
            observation, _, terminated, truncated, info = env.step(action)
            joules.append(info["energy"])
            ended = terminated or truncated
        return len(joules), max(joules)

    cell = {"half_width": 200, "position_step": 100, "altitude": 100, "grid": 2}
    thrifty, short = make(**cell, energy_weight=1), make(**cell, battery=30_000)
    assert slots_and_joules(Planner(thrifty), thrifty)[1] == pytest.approx(1260, abs=1)
    careless = Planner(make(**cell))
    assert slots_and_joules(Planner(short), short)[0] > slots_and_joules(careless, short)[0]


def test_rules_without_memory_hover_in_an_empty_slot():
    env = make(**SMALL)
    observation = np.r_[np.zeros(16), 0.5, -0.5, 0, 1]
    for name in ("majority-vote", "k-means", "count-optimal"):
        assert BY_NAME[name](env).predict(observation)[0] == 0


def test_majority_vote_flies_its_beta_of_the_way_to_the_fullest_square():
    env = make(altitude=100)
    vote, flight = MajorityVote(env, beta=0.8), env.unwrapped.task.motion(1)
    for _ in range(8):
        flight.move(vote.predict(np.c_[3 * np.eye(16)[[3]], flight.readout()])[0][:, None])
    assert (vote.beta, flight.position.tolist()) == (0.8, [[[300, 300, 100]]])


class Stadium:
    def sample(self, rng, n, scenario):
        sizes = rng.poisson(2, n)
        return rng.uniform(600, 900, (sizes.sum(), 2)), sizes


@pytest.mark.parametrize(
    ("users", "uavs", "in_city"),
    [("markov", 2, True), ("gauss-markov", 1, False), ("trace", 2, True), ("own", 1, True)],
)
@pytest.mark.usefixtures("rough_baselines")
def test_each_baseline_flies_if_it_is_listed_and_is_refused_if_not(lopsided, users, uavs, in_city):
    keywords = {"uavs": uavs, "half_width": 1000, "position_step": 500, "altitude": 100, "grid": 2}
    if in_city:
        city = City.from_footprints([([box(140, 260, -500, 350)], 400)], 1000)
        keywords |= {"buildings": city, "ground_step": 200}
    if users == "trace":
        keywords["users"] = uavgym.load_trace(lopsided, center=(0, 0), half_width=1000)
    else:
        keywords |= {"users": Stadium()} if users == "own" else {"crowd": users}
    env = make(**keywords)
    observation, listed = env.reset(seed=0)[0], env.unwrapped.task.baselines
    assert ("planner" in listed, "fitted" in listed) == (users == "markov", users == "trace")
    assert ("map-blind" in listed) == in_city
    for name, kind in BY_NAME.items():
        if name in (*listed, "pacing", "k-means-positions"):
            assert kind(env).predict(observation)[0] in env.action_space
        else:
            with pytest.raises(InputError, match=f"(?i){name.replace('-', '-?')}"):
                kind(env)


def test_knowing_the_map_pays():
    env = make(buildings="urban", half_width=200, ground_step=16, altitude_step=125)
    policies = {name: BY_NAME[name](env) for name in ("map-blind", "count-optimal")}
    env.unwrapped.task.scale = None  # which spares the test a bound
    assert uavgym.compare(policies, env, 3000).results[1].verdict == "better"


def test_on_a_trace_best_fixed_and_fitted_learn_where_its_users_stand(lopsided):
    trace = uavgym.load_trace(lopsided, center=(0, 0), half_width=1000, slot_seconds=600)
    env = make(users=trace, grid=2, altitude=100)
    assert BestFixed(env).position.tolist() == [[800, 200, 100]]
    policies = {name: BY_NAME[name](env) for name in ("count-optimal", "fitted")}
    even, fitted = uavgym.compare(policies, env).results
    assert fitted.mean > even.mean


def test_follow_aims_as_it_says():
    env = gym.make("UAVFlight2D-v0")
    task, rule = env.unwrapped.task, Follow(env).rule
    rule = replace(rule, pull=0.2, far=0.6, least=0.3, lean=0.25, keep=0)
    counts = task.areas.area_of(np.array([[1, 1, 1, 1], [1, 1, 1, -1]]))
    seen = np.bincount(counts, minlength=4)
    observations = np.array([[*seen, 0.5, 0.9, 1], [*seen, -0.5, 0, 1], [0, 0, 0, 0, 0.1, -0.2, 1]])
    aims = task.codec.decode(rule(observations), 3)[0]
    np.testing.assert_allclose(aims, [[520, 125], [300, 125], [100, -200]], atol=1e-3)


@pytest.mark.parametrize("action_mode", ["continuous", "discrete", "flat"])
def test_follow_beats_majority_vote_in_every_action_mode(action_mode):
    env = gym.make("UAVFlight2D-v0", action_mode=action_mode)
    policies = {"majority-vote": MajorityVote(env), "follow": Follow(env)}
    assert uavgym.compare(policies, env, 5000).results[1].verdict == "better"
