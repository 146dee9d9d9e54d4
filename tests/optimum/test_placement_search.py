"""The searches for the best placement, against the paper and against brute force."""

from itertools import combinations_with_replacement

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize

import uavgym
from uavgym.baselines import BestFixed, CountOptimal, MajorityVote
from uavgym.optimum.placement import Ground, Placer
from uavgym.optimum.placement.laws import draw_counts
from uavgym.optimum.placement.values import Valuer
from uavgym.theory import count_optimum

TOWN = {"buildings": "urban", "half_width": 150, "position_step": 50, "ground_step": 10}


def make(**keywords):
    return gym.make("UAVDeploy3D-v0", **keywords)


def placer_of(**keywords):
    return make(**keywords).unwrapped.task.placers.even


def some_counts(placer, n):
    return draw_counts(np.random.default_rng(0), n, placer.ground.shares, placer.sizes)


def test_on_the_papers_task_the_count_optimum_is_the_papers():
    env = make(altitude=100, channel="free-space", half_width=1000, grid=2)
    result = uavgym.evaluate(CountOptimal(env), env, 100)
    assert round(result.exact, 3) == 6.013
    assert result.exact == pytest.approx(count_optimum(uavgym.Scenario()), abs=1e-5)
    assert (result.score, result.score_ci95) == (pytest.approx(1), None)


@pytest.mark.parametrize("keywords", [{}, {"channel": "high-rise"}, {"objective": "success"}])
def test_no_point_of_a_fine_lattice_beats_a_lone_uavs_search(keywords):
    placer = placer_of(**keywords)
    lattice = placer_of(action_mode="discrete", altitude_step=25, **keywords)
    counts = some_counts(placer, 200)
    best_there = (counts @ lattice.values.means.T).max(axis=1) / counts.sum(axis=1)
    found = placer.values(counts, placer.best(counts))
    assert (found >= best_there - 2e-4).all()
    assert lattice.values(counts, lattice.best(counts)) == pytest.approx(best_there)


@pytest.mark.parametrize(("mean_users", "rows"), [(12, 40), (150, 4)])
def test_no_point_beats_a_lone_uavs_search_over_small_squares(mean_users, rows):
    keywords = {"objective": "success", "snr_threshold_db": 22, "channel": "suburban"}
    keywords |= {"grid": 17, "altitude": 115, "mean_users": mean_users}
    placer = placer_of(**keywords)
    lattice = placer_of(action_mode="discrete", position_step=20, **keywords)
    counts = some_counts(placer, rows)
    found, there = (placer.values(counts, each.best(counts)) for each in (placer, lattice))
    assert placer.optimum == "exact"
    assert (found >= there - 2e-4).all()


def test_majority_vote_does_not_beat_the_search_for_a_team_of_short_reach():
    env = make(uavs=3, objective="success", half_width=5000, grid=16, mean_users=12)
    task = env.unwrapped.task
    counts = some_counts(task.placers.even, 48)
    found, voted = (
        task.placers.even.values(counts, task.codec.decode(policy.predict(counts)[0], 48)[0])
        for policy in (CountOptimal(env), MajorityVote(env))
    )
    assert found.mean() >= 0.995 * voted.mean()


@pytest.fixture(scope="module")
def town_links():
    """TOWN's free hover points, its users' spots, and each link's SNR by tracing it alone."""
    task = make(**TOWN).unwrapped.task
    points, spots = task.hover.points[task.hover.free], task.terrain.spots.T
    uavs, users = points.repeat(len(spots), axis=0), np.tile(spots, (len(points), 1))
    loss_db = np.where(task.city.line_of_sight(uavs, users), 1, 20)
    squared = ((uavs[:, :2] - users) ** 2).sum(axis=1) + uavs[:, 2] ** 2
    return points, spots, (10 ** (7.3 - loss_db / 10) / squared).reshape(len(points), -1)


@pytest.mark.parametrize("objective", ["throughput", "success", "rate"])
def test_a_lone_uav_in_a_city_takes_the_best_of_every_hover_point(objective, town_links):
    env = make(objective=objective, snr_threshold_db=20, **TOWN)
    task, (points, spots, snr) = env.unwrapped.task, town_links
    payoff = snr >= 100 if objective == "success" else np.log2(1 + snr)
    square = task.areas.area_of(spots.T)
    means = np.array([payoff[:, square == j].mean(axis=1) for j in range(16)])

    def chosen(policy, counts):
        places = task.codec.decode(policy.predict(counts)[0], len(counts))[0]
        return (places == points).all(axis=-1).argmax(axis=1)

    counts = some_counts(task.placers.even, 300)
    values = counts @ means
    taken = values[np.arange(300), chosen(CountOptimal(env), counts)]
    assert taken == pytest.approx(values.max(axis=1), rel=1e-7)
    overall = payoff.mean(axis=1)
    assert overall[chosen(BestFixed(env), counts[:1])[0]] == pytest.approx(overall.max())


@pytest.mark.parametrize(
    "keywords",
    [
        {"objective": "throughput"},
        {"objective": "rate"},
        {"objective": "fairness"},
        {"objective": "rate", "spectrum": "separate"},
        {"objective": "rate", **TOWN, "position_step": 75},
    ],
    ids=["throughput", "rate", "fairness", "separate", "city"],
)
def test_brute_force_never_beats_the_search_for_two_uavs_on_a_coarse_lattice(keywords):
    coarse = {"position_step": 250, "altitude_step": 250, "action_mode": "discrete"}
    placer = placer_of(uavs=2, **coarse | keywords)
    pairs = np.array(list(combinations_with_replacement(placer.hover.points[placer.hover.free], 2)))
    rough, judge = (Valuer(placer.radio, placer.ground, nodes, seed=9) for nodes in (300, 400_000))
    counts = some_counts(placer, 10)
    for row, found in zip(counts, placer.best(counts), strict=True):
        rows = np.tile(row, (len(pairs), 1))
        likely = pairs[rough(rows, pairs).argsort()[-16:]]
        forced = likely[placer.values(rows[:16], likely).argmax()]
        ours, theirs = judge(rows[:2], np.array([found, forced]))
        assert theirs <= ours * 1.0005  # mirror images differ by the error of the nodes


def test_four_times_the_effort_adds_under_a_hundredth_to_a_score():
    usual = placer_of(uavs=3, mean_users=12, objective="rate")
    counts, thorough = some_counts(usual, 24), Placer(usual.radio, usual.ground, effort=4)
    fixed, found, better = (
        usual.values(counts, teams).mean()
        for teams in (usual.best_fixed(), usual.best(counts), thorough.best(counts))
    )
    assert (better - found) / (found - fixed) < 0.01


def test_another_optimiser_finds_no_better_fixed_team():
    placer = placer_of(uavs=2)
    pooled, rng = Valuer(placer.radio, placer.ground.pooled(), 600), np.random.default_rng(0)
    low, high = np.tile([-500, -500, 50], 2), np.tile([500, 500, 300], 2)

    def loss(team):
        return -pooled(np.ones((1, 1)), team.reshape(1, 2, 3))[0]

    bounds, options = np.c_[low, high], {"maxfev": 300}
    found = [
        minimize(loss, start, method="Powell", bounds=bounds, options=options).x.reshape(2, 3)
        for start in rng.uniform(low, high, (6, 6))
    ]
    ours, *theirs = placer.fixed_values(np.array([placer.best_fixed(), *found]))
    assert ours - 0.1 < max(theirs) < ours + 1e-3


@pytest.mark.parametrize("keywords", [{}, {"uavs": 2, "objective": "rate"}, {"uavs": 2, **TOWN}])
def test_a_count_vector_gets_the_same_answer_in_any_batch(keywords):
    usual = placer_of(**keywords)
    counts = np.vstack([some_counts(usual, 12), np.zeros(16)])
    together = usual.best(counts)
    alone = Placer(usual.radio, usual.ground, usual.hover)
    assert all(np.array_equal(alone.best(counts[[i]])[0], together[i]) for i in (0, 5, 11))
    assert np.array_equal(together[-1], usual.best_fixed())


def test_a_score_is_judged_on_places_that_the_search_never_saw(monkeypatch):
    seen, nodes = [], Ground.nodes

    def watched(ground, *arguments, **keywords):
        seen.append(nodes(ground, *arguments, **keywords))
        return seen[-1]

    def places():
        found = {tuple(p) for each in seen for p in each.places.reshape(2, -1).T.round(6).tolist()}
        seen.clear()
        return found

    monkeypatch.setattr(Ground, "nodes", watched)
    task = make(uavs=2, objective="fairness", mean_users=3.5).unwrapped.task
    counts = some_counts(task.placers.even, 4)
    teams = task.placers.even.best(counts)
    searched = places()
    task.scale.values(counts, teams)
    judged = places()
    assert searched and judged and not searched & judged
