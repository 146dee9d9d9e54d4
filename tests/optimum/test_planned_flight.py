"""Flight with a team, a reward of one's own, another radio or a charge for energy."""

import copy
import os
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from flying import SMALL, TINY, Slanted, box, make, path_of, quick, walled  # noqa: F401

import uavgym
from uavgym import InputError
from uavgym.baselines import BestFixed, ClearOrBlocked, CountOptimal, Pacing, Planner
from uavgym.baselines.named import BY_NAME
from uavgym.cities import City
from uavgym.optimum.flight import crowds as crowds_module
from uavgym.optimum.flight.sampled_planner import Outlook
from uavgym.world.hotspot import PLACES

MAST = [(200, -100, 30)]


def throughput(service):
    return np.log2(1 + service.sinr).mean(axis=1)


def bits_per_joule(service):
    return 1e3 * service.rates.sum(axis=1) / service.energy


def eastern_rates(service):
    return (service.rates * (service.users[..., 0] > service.uavs[:, :1, 0])).mean(axis=1)


def compared(env, names, steps):
    return uavgym.compare({name: BY_NAME[name](env) for name in names}, env, steps, exact=False)


@pytest.mark.parametrize(
    ("keywords", "label"),
    [
        ({}, "bounded"),
        ({"beamwidth_deg": 80, "objective": "rate"}, "bounded"),
        ({"channel": Slanted()}, "bounded"),
        ({"ground_stations": MAST}, "bounded"),
        ({"objective": "fairness"}, "bounded"),  # as in version 0.2, with no bound
        ({"battery": 9000}, "bounded"),  # the same
        ({"objective": "fairness", "beamwidth_deg": 80}, "planned"),
        ({"battery": 9000, "beamwidth_deg": 80}, "planned"),
        ({"ground_stations": MAST, "objective": "rate"}, "planned"),
        ({"ground_stations": MAST, "rician_k_db": 3}, "planned"),
        ({"objective": "min-rate"}, "planned"),
        ({"objective": throughput}, "planned"),
        ({"uavs": 2}, "planned"),
        ({"sensing_radius": 200}, "planned"),
        ({"observation": "positions"}, "planned"),
    ],
)
def test_a_flight_is_bounded_only_where_the_proof_holds(keywords, label):
    assert make(**keywords).unwrapped.task.scale.optimum == label


@pytest.mark.parametrize(
    "keywords",
    [
        {"objective": "fairness", "beamwidth_deg": 100},
        {"objective": "min-rate", "ground_stations": MAST, "rician_k_db": 3},
        {"objective": eastern_rates, "channel": Slanted(), "spectrum": "separate"},
        {"objective": bits_per_joule, "buildings": "urban", "half_width": 200, "ground_step": 20},
    ],
)
def test_sampled_crowds_pay_what_the_simulators_users_do(keywords):
    task = make(**TINY | {"position_step": 100}, uavs=2, mean_users=6, **keywords).unwrapped.task
    crowds, rng, rows = task.rules.planner().formations.crowds, np.random.default_rng(0), 1500
    places = rng.integers(PLACES, size=rows)
    users, known = task.gathering.users(rng, 4 * places), np.eye(PLACES)[places]
    # One UAV is near the hotspot and the other is not, so the squares and the places both matter.
    near = np.c_[task.gathering.centres.T[places], np.full(rows, 150)]
    teams = np.c_[task.hover.nearest(near), rng.choice(np.flatnonzero(task.hover.free), rows)]
    joules = rng.uniform(1000, 4000, rows)
    paid = task.radio.worth(users, task.hover.points[teams], joules)
    counted = crowds.with_counts(known, users.counts(task.areas), 24)
    for groups in (counted, crowds.unseen(known, 48)):
        missed = crowds.worth(groups, teams[:, None], joules[:, None])[:, 0] - paid
        assert abs(missed.mean()) < 4 * missed.std() / rows**0.5 + 0.02 * paid.mean()


def test_throughput_as_a_function_is_planned_nearly_as_well_as_by_the_table():
    env, own = make(**SMALL), make(**SMALL, objective=throughput)
    envs, totals = gym.make_vec("UAVFlight3D-v0", 40, **SMALL), []
    for policy in (BestFixed(env), BestFixed(own), Planner(own), Planner(env)):
        observations, state, total = envs.reset(seed=0)[0], None, 0
        for _ in range(15):
            moves, state = policy.predict(observations, state)
            observations, rewards, *_ = envs.step(moves)
            total += rewards.sum()
        totals.append(total)
    fixed, own_fixed, sampled, table = totals
    assert own_fixed == fixed
    assert 0.95 < (sampled - fixed) / (table - fixed) < 1.05


def test_a_teams_planner_flies_round_a_wall_that_stops_one_without_prospects():
    env = walled(uavs=2, objective="fairness", grid=2)
    planner, task = Planner(env), env.unwrapped.task
    behind_the_wall = np.bincount(task.areas.area_of(np.array([[400], [-300]])), [30], 4)
    path = path_of(planner, task, behind_the_wall, 16)
    assert path[..., 1].max() >= 400  # through the gap
    assert (path[-1, :, 0] > 160).any()
    planner.rule = copy.copy(planner.rule)
    planner.rule.outlook = Outlook(0, None)
    assert (path_of(planner, task, behind_the_wall, 16)[..., 0] < 140).all()


def test_a_teams_baselines_pickle_and_score_from_best_fixed_to_the_planner():
    env = make(**TINY | {"grid": 4}, uavs=2, objective="rate", max_episode_steps=15)
    task = env.unwrapped.task
    assert task.rivals == ("best-fixed", "majority-vote", "planner")
    policies = {name: pickle.loads(pickle.dumps(BY_NAME[name](env))) for name in task.baselines}
    table = uavgym.compare(policies, env, 600)
    scores = {result.policy: result.score for result in table.results}
    assert (table.optimum, table.score_bound) == ("planned", None)
    assert scores.pop("planner") == 1 > max(scores.values())
    assert scores["count-optimal"] > scores["best-fixed"] == 0 > scores["center"]
    assert min(scores["majority-vote"], scores["k-means"]) > scores["center"]


def test_two_functions_of_one_name_get_their_own_answers_and_no_file(tmp_path, monkeypatch):
    monkeypatch.setenv("UAVGYM_CACHE", str(tmp_path))
    for corner in ([500, -250], [-250, 500]):
        env = make(**TINY, objective=lambda s, to=corner: -np.abs(s.uavs[:, 0, :2] - to).sum(1))
        for kind in (BestFixed, CountOptimal, Planner):
            end = path_of(kind(env), env.unwrapped.task, np.ones(4), 4)[-1, 0]
            assert end[:2].tolist() == corner
    assert not list(Path(os.environ["UAVGYM_CACHE"]).iterdir())


def test_a_planner_paid_by_the_joule_keeps_moving_and_one_short_of_charge_does_too():
    for keywords in ({"objective": bits_per_joule}, {"objective": "min-rate", "battery": 9000}):
        env = make(half_width=100, position_step=100, altitude=100, grid=2, **keywords)
        path = path_of(Planner(env), env.unwrapped.task, np.ones(4), 6)
        assert np.diff(path, axis=0).any(axis=(1, 2)).all()


def test_the_planners_moves_are_the_same_on_any_number_of_cores(monkeypatch):
    monkeypatch.setattr(crowds_module, "_WORTH_SPREADING", 0)
    envs = gym.make_vec("UAVFlight3D-v0", 40, **TINY | {"grid": 4}, uavs=2, objective="rate")
    observations, moves = envs.reset(seed=0)[0], []
    for cores in ("1", "3"):
        monkeypatch.setenv("UAVGYM_CORES", cores)
        moves.append(Planner(envs).predict(observations)[0].tolist())
    assert moves[0] == moves[1]


@pytest.mark.parametrize("view", [{"sensing_radius": 100}, {"observation": "positions"}])
def test_the_baselines_read_all_the_counts_whatever_the_agent_sees(view):
    names = "best-fixed", "count-optimal", "planner"
    whole, limited = (
        compared(make(**TINY, **keywords, max_episode_steps=5), names, 200)
        for keywords in ({}, view)
    )
    assert [r.mean for r in limited.results] == pytest.approx([r.mean for r in whole.results])
    assert (limited["planner"].score, limited.score_bound) == (1, None)
    said = ["counts of all the users" in " ".join(table.notes) for table in (whole, limited)]
    assert said == [False, True]


def test_a_benchmark_past_the_limit_is_refused_before_any_work(run):
    flags = "--env", "UAVFlight3D-v0", "--uavs", 16, "--grid", 32, "--mean-users", 100_000
    status, _, error = run("benchmark", "--no-ppo", *flags)
    assert status
    assert "lower --mean-users or --uavs" in " ".join(error.split())
    assert not list(Path().iterdir())
    make(uavs=16, mean_users=100).unwrapped.task.require_affordable()


def test_past_its_limit_a_teams_planner_still_flies_but_gives_no_score():
    env = make(uavs=2, position_step=20)
    task = env.unwrapped.task
    assert Planner(env).predict(env.reset(seed=0)[0])[0] in env.action_space
    assert task.scale is None
    assert any("No score" in note and "position_step" in note for note in task.notes())


# Radio maps


@pytest.fixture(scope="module")
def town():
    """The keywords of a lopsided city, and a radio map of its clear-or-blocked links."""
    city = City.from_footprints(
        [([box(30, 130, -200, 90)], 120), ([box(-150, -60, 20, 60)], 60)], 200
    )
    keywords = {"buildings": city, "position_step": 100, "ground_step": 40, "max_altitude": 150}
    keywords |= {"altitude_step": 100}
    task = make(**keywords).unwrapped.task
    hover, terrain, scenario = task.hover, task.terrain, task.scenario
    snr = terrain.snr(hover.points.T[:, hover.free, None], terrain.spots[:, None])
    x, y = ((terrain.spots + 200) // 40).astype(int)
    gain = np.full((hover.size, 10, 10), np.nan)
    unit = 10 ** ((scenario.tx_power_dbm - scenario.noise_dbm) / 10)
    gain[np.flatnonzero(hover.free)[:, None], x, y] = snr / unit
    return keywords, uavgym.RadioMap(gain.reshape(*hover.shape, 10, 10), 200, 100, hover.levels)


@pytest.mark.parametrize("uavs", [1, 2])
@pytest.mark.usefixtures("rough_baselines")
def test_a_map_of_a_citys_own_links_gives_the_citys_scores(town, uavs):
    keywords, radio_map = town
    shared = {"uavs": uavs, "grid": 2, "max_episode_steps": 5}
    names = ["best-fixed", "k-means", "count-optimal", "planner", *["map-blind"] * (uavs == 1)]
    on_the_map = make(radio_map=radio_map, buildings=keywords["buildings"], **shared)
    assert {"map-blind", "clear-or-blocked"} < set(on_the_map.unwrapped.task.baselines)
    city = compared(make(**keywords, **shared), names, 300)
    mapped = compared(on_the_map, [*names, *["clear-or-blocked"] * (uavs == 1)], 300)
    for name in names:
        assert mapped[name].score == pytest.approx(city[name].score, abs=1e-4)
    assert mapped.optimum == city.optimum == ("bounded" if uavs == 1 else "planned")
    if uavs == 1:
        assert mapped.score_bound == pytest.approx(city.score_bound, abs=1e-3)
        assert mapped["clear-or-blocked"].mean == pytest.approx(mapped["count-optimal"].mean)


def test_clear_or_blocked_believes_the_buildings_and_not_the_map(town):
    keywords, radio_map = town
    gain = radio_map.gain.copy()
    gain[0, 4, 1] *= 1e6  # a point that only the map knows to be good
    radio_map = uavgym.RadioMap(gain, 200, 100, radio_map.altitudes)
    env = make(radio_map=radio_map, buildings=keywords["buildings"])
    city, counts = make(**keywords), np.eye(16)[15]
    believed, known = (
        path_of(kind(env), env.unwrapped.task, counts, 8) for kind in (ClearOrBlocked, CountOptimal)
    )
    assert known[-1, 0].tolist() == [-200, 200, 150]
    assert (believed == path_of(CountOptimal(city), city.unwrapped.task, counts, 8)).all()
    with pytest.raises(InputError, match="both radio_map"):
        ClearOrBlocked(make(radio_map=radio_map))


# Energy


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        ("UAVFlight2D-v0", {"max_speed": 10}),
        ("UAVFlight2D-v0", {"max_speed": 10, "action_mode": "discrete"}),
        ("UAVFlight3D-v0", {"half_width": 100, "position_step": 100, "altitude": 100, "grid": 2}),
        ("UAVFlight3D-v0", {"half_width": 100, "position_step": 100, "altitude": 100, "uavs": 2}),
    ],
)
def test_pacing_spends_a_moves_energy_in_every_slot_whatever_the_counts(env_id, keywords):
    free = gym.make(env_id, **keywords).unwrapped.task
    envs = gym.make_vec(env_id, 3, **keywords, energy_weight=0.002)
    for task, charged in ((free, False), (envs.task, True)):
        assert ("pacing" in task.baselines, "pacing" in " ".join(task.notes())) == (charged,) * 2
    pacing, observations = Pacing(envs), envs.reset(seed=0)[0]
    for slot in range(10):
        observations, *_, info = envs.step(pacing.predict(observations)[0])
        assert (info["position"] == info["position"][0]).all()
        if slot > 4:  # at 10 m/s, against 1,685 J for a hover
            assert info["energy"] == pytest.approx(1260 * keywords.get("uavs", 1), abs=1)


def test_pacing_scores_above_best_fixed_where_energy_is_charged():
    env = make(altitude=200, grid=2, energy_weight=0.002, max_episode_steps=10)
    table = compared(env, ["pacing"], 400)
    assert table["pacing"].score > table["pacing"].score_ci95
    assert "a policy gains by pacing" in " ".join(table.notes)
    fast = make(position_step=250, energy_weight=0.002).unwrapped.task  # 25 m/s
    assert "pacing about saves no energy" in " ".join(fast.notes())
