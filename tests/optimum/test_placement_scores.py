"""The baselines and the score of UAVDeploy3D-v0."""

import logging
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from helpers import CubeLaw, FixedUsers

import uavgym
from uavgym import InputError, _cache
from uavgym.baselines import BestFixed, CountOptimal, Fitted, KMeans, MajorityVote, MapBlind
from uavgym.baselines.named import BY_NAME
from uavgym.cities import City
from uavgym.optimum.placement import fixed, placer
from uavgym.optimum.placement import scale as deploy_scale
from uavgym.optimum.placement.laws import draw_counts

TOWN = {"buildings": "urban", "half_width": 150, "position_step": 50, "ground_step": 10}
COARSE = {"position_step": 200, "altitude_step": 125}


@pytest.fixture(autouse=True)
def few_vectors(monkeypatch):
    monkeypatch.setattr(deploy_scale, "FEWEST_VECTORS", 128)


def make(**keywords):
    return gym.make("UAVDeploy3D-v0", **keywords)


def lineup(env, steps=128):
    names = env.unwrapped.task.baselines
    return uavgym.compare({name: BY_NAME[name](env) for name in names}, env, steps)


def places(policy, counts):
    counts = np.atleast_2d(counts)
    return policy.task.codec.decode(policy.predict(counts)[0], len(counts))[0]


class Beam:
    """All or nothing, with an edge that no table of means can follow."""

    def gain(self, distance, altitude):
        return (distance < altitude) / (distance**2 + altitude**2)


def drawn_setting(seed):
    rng = np.random.default_rng(seed)
    keywords = {
        "uavs": 1 + seed % 3,
        "objective": ("throughput", "success", "rate", "fairness")[seed % 4],
        "grid": int(rng.integers(2, 5)),
        "mean_users": round(rng.uniform(0.5, 4), 1),
        "spectrum": str(rng.choice(["shared", "separate"])),
        "channel": str(rng.choice(["suburban", "urban", "dense-urban"])),
        "rician_k_db": (None, None, 5)[rng.integers(3)],
        "snr_threshold_db": 20,
    }
    return keywords | ({}, {}, {"altitude": 120}, TOWN)[rng.integers(4)]


@pytest.mark.parametrize("seed", range(7))
def test_no_baseline_beats_the_count_optimum_and_none_that_is_fixed_beats_best_fixed(seed):
    table = lineup(make(**drawn_setting(seed)))
    assert table["best-fixed"].score == pytest.approx(0, abs=1e-9)
    assert table["count-optimal"].score == pytest.approx(1, abs=1e-9)
    assert table["count-optimal"].mean > table["best-fixed"].mean
    for result in table.results:
        top = 0 if result.policy in ("center", "random") else 1
        assert result.score <= top + (result.score_ci95 or 0) + 1e-4, result.policy


@pytest.mark.parametrize(
    ("keywords", "optimum"),
    [
        ({}, "exact"),
        ({"objective": "rate", "rician_k_db": 3}, "exact"),
        ({"objective": "success", **TOWN}, "exact"),
        ({"channel": CubeLaw()}, "exact"),
        ({"action_mode": "flat"}, "exact"),
        ({"objective": "fairness"}, "searched"),
        ({"uavs": 2}, "searched"),
        ({"uavs": 2, **TOWN}, "searched"),
        ({"channel": Beam()}, "searched"),
        ({"users": FixedUsers((0, 0))}, None),
    ],
)
def test_the_optimum_is_called_exact_only_where_it_is(keywords, optimum):
    scale = make(**keywords).unwrapped.task.scale
    assert (scale and scale.optimum) == optimum


def test_exact_values_and_scores_agree_with_play():
    env = make(grid=2, objective="rate")
    table = lineup(env, 40_000)
    low, high = table["best-fixed"].exact, table["count-optimal"].exact
    for result in table.results:
        if result.policy != "random":
            assert result.exact == pytest.approx(result.mean, abs=2 * result.ci95)
            assert result.score == pytest.approx((result.exact - low) / (high - low))
    assert table["random"].exact is None
    played = (table["random"].mean - low) / (high - low)
    assert table["random"].score == pytest.approx(played, abs=3 * table["random"].score_ci95)


def test_a_teams_sampled_score_agrees_with_play_on_fresh_users():
    env = make(uavs=2, grid=2, mean_users=2, objective="rate")
    policies = {"fixed": BestFixed(env), "k-means": KMeans(env), "best": CountOptimal(env)}
    table = uavgym.compare(policies, env, 3000)
    ours, best = table["k-means"], table["best"]
    noise = (ours.difference_ci95 + best.difference_ci95) / best.difference
    assert ours.exact is None and ours.score_ci95 < noise < 0.1
    assert ours.score == pytest.approx(ours.difference / best.difference, abs=noise)


@pytest.mark.parametrize(
    "keywords", [{"action_mode": "flat"}, {"action_mode": "discrete", "uavs": 2}]
)
def test_on_a_lattice_0_is_its_best_fixed_point_and_1_stays_the_continuous_optimum(keywords):
    table = lineup(
        make(objective="rate", mean_users=2, position_step=250, altitude_step=250, **keywords)
    )
    assert table["best-fixed"].score == pytest.approx(0, abs=1e-9)
    assert 0.3 < table["count-optimal"].score < 0.99
    assert table["count-optimal"].score == max(result.score for result in table.results)


def test_counts_that_say_nothing_give_no_score():
    env = make(grid=1)
    table = uavgym.compare({"best": CountOptimal(env)}, env, 100)
    assert table["best"].score is None
    assert any("gain too little" in note for note in table.notes)


@pytest.mark.parametrize("keywords", [{}, {"uavs": 2, "objective": "rate"}, TOWN])
def test_no_other_beta_or_altitude_does_clearly_better_than_the_tuned_ones(keywords):
    env = make(**keywords)
    task = env.unwrapped.task
    even = task.placers.even
    counts = draw_counts(np.random.default_rng(1), 200, even.ground.shares, even.sizes)

    def earned(rule):
        teams = task.codec.decode(task.codec.encode(rule(counts)), len(counts))[0]
        return task.scale.values(counts, teams).mean()

    for kind, betas in (MajorityVote, (0.6, 0.8, 1)), (KMeans, (1,)):
        tuned = kind(env).rule.place
        others = [replace(tuned, beta=b, altitude=h) for b in betas for h in (50, 100, 200, 300)]
        assert earned(tuned) > 0.995 * max(map(earned, others))


@pytest.mark.usefixtures("rough_baselines")
def test_majority_vote_and_k_means_go_where_their_names_say():
    env, counts = make(uavs=2, objective="rate"), np.zeros(16)
    counts[[0, 1, 15]] = 3, 1, 2
    voted = places(MajorityVote(env, beta=1), counts)[0, :, :2]
    assert voted == pytest.approx(np.array([[-375, 375], [375, -375]]))
    centres = np.array(sorted(places(KMeans(env), counts)[0, :, :2].tolist()))
    assert centres == pytest.approx(np.array([[-312.5, 375], [375, -375]]))


@pytest.mark.usefixtures("rough_baselines")
def test_the_table_says_what_knowing_the_map_is_worth():
    table = lineup(make(grid=2, **TOWN))
    worth = table["count-optimal"].exact - table["map-blind"].exact
    assert worth > 0
    assert any(f"Knowing the map is worth {worth:.3g} " in note for note in table.notes)


def test_map_blind_is_the_count_optimum_for_open_ground():
    typical = {"half_width": 300, "position_step": 60, "channel": "high-rise"}
    env = make(buildings="high-rise", ground_step=15, **typical)
    counts, hover = np.random.default_rng(0).poisson(0.3, (20, 16)), env.unwrapped.task.hover
    aimed = places(CountOptimal(make(**typical)), counts)
    assert np.array_equal(places(MapBlind(env), counts), hover.points[hover.nearest(aimed)])
    with pytest.raises(InputError, match="buildings="):
        MapBlind(make())


def test_the_map_of_an_almost_empty_city_is_worth_almost_nothing():
    shed = [[(0, 0), (2, 0), (2, 2), (0, 2)]]
    env = make(buildings=City.from_footprints([(shed, 2)], 500), position_step=50, ground_step=25)
    assert uavgym.evaluate(MapBlind(env), env, 128).score > 0.97


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"uavs": 2, "objective": "rate", **COARSE},
        {"buildings": "suburban", "ground_step": 100, **COARSE},
    ],
)
def test_on_a_trace_fitted_is_best_and_nothing_is_scored(lopsided, keywords):
    trace = uavgym.load_trace(lopsided, (0, 0), x_column="x", y_column="y")
    env = make(users=trace, grid=2, **keywords)
    table = lineup(env)
    assert table.optimum is None and all(result.score is None for result in table.results)
    assert table["fitted"].mean == max(result.mean for result in table.results)
    assert table["best-fixed"].mean > table["center"].mean
    with pytest.raises(InputError, match="load_trace"):
        Fitted(make())


def test_on_a_source_of_ones_own_each_baseline_works_or_is_refused():
    for spot in (310.0, -120.0), (-40.0, 260.0):  # two sources that one description fits
        env = make(users=FixedUsers(spot), channel="free-space")
        assert BestFixed(env).position[0] == pytest.approx([*spot, 50], abs=5)
    table = lineup(env)
    assert table.optimum is None
    assert table["best-fixed"].mean == max(result.mean for result in table.results)
    informed = {name: BY_NAME[name](env) for name in ("k-means-positions", "perfect-knowledge")}
    for result in uavgym.compare(informed, env, 8).results:
        assert result.mean == pytest.approx(table["best-fixed"].mean, rel=1e-3)
    for name in BY_NAME.keys() - env.unwrapped.task.baselines - informed.keys():
        with pytest.raises(InputError, match=r"baseline|make the env with"):
            BY_NAME[name](env)


@pytest.mark.usefixtures("rough_baselines")
def test_baselines_survive_pickling_without_their_tables():
    env, counts = make(uavs=2, **TOWN), np.eye(16)[:3]
    for name in env.unwrapped.task.rivals:
        policy = BY_NAME[name](env)
        expected, stored = places(policy, counts), pickle.dumps(policy)
        assert len(stored) < 300_000
        assert np.array_equal(places(pickle.loads(stored), counts), expected)


def test_a_reference_past_the_limit_is_refused_before_any_search(monkeypatch):
    monkeypatch.delattr(fixed.FixedTeams, "best")
    env = make(uavs=16, grid=32, mean_users=2000)
    with pytest.raises(InputError, match=r"uavs=16, grid=32.*too costly.*limit is 30,000,000"):
        CountOptimal(env)
    assert "count-optimal" not in env.unwrapped.task.baselines
    table = uavgym.compare({"random": BY_NAME["random"](env)}, env, 2)
    assert table.optimum is None and table["random"].score is None
    assert any("No score" in note and "too costly" in note for note in table.notes)


def test_the_reference_is_cached_by_task_and_version_and_survives_damage(
    tmp_path, monkeypatch, caplog
):
    monkeypatch.setenv("UAVGYM_CACHE", str(tmp_path))
    solved, solve = [], placer.Placer._solve

    def counted(self, counts):
        solved.append(len(counts))
        return solve(self, counts)

    def score(**keywords):
        """As a new process would, and whether it searched."""
        _cache._memory.clear()
        solved.clear()
        env = make(altitude=100, **keywords)
        return uavgym.evaluate(KMeans(env), env, 128).score, bool(solved)

    monkeypatch.setattr(placer.Placer, "_solve", counted)
    first, searched = score()
    assert searched and score() == (first, False)
    other, searched = score(tx_power_dbm=0)
    assert searched and other != first

    for file in tmp_path.iterdir():
        file.write_bytes(file.read_bytes()[:-40])
    with caplog.at_level(logging.WARNING, "uavgym"):
        assert score() == (first, True)
    assert "damaged" in caplog.text and score() == (first, False)

    monkeypatch.setattr(placer, "REFERENCE_VERSION", placer.REFERENCE_VERSION + 1)
    assert score() == (first, True)

    files = set(tmp_path.iterdir())
    assert score(channel=CubeLaw())[1] and set(tmp_path.iterdir()) == files
