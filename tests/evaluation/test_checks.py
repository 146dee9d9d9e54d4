"""A value from theory is withheld if the simulator contradicts it, and almost never otherwise."""

import gymnasium as gym
import numpy as np
import pytest

from uavgym import compare, evaluate
from uavgym.baselines import Center, MajorityVote, Random
from uavgym.evaluation.checks import contradiction
from uavgym.world import radio
from uavgym.world.simulator import Simulator
from uavgym.world.users import Users

SMALL = {"grid": 2, "mean_users": 1, "altitude": 100, "position_step": 250}


def line(**keywords):
    return gym.make("UAVDeploy1D-v0", **{"mean_users": 1} | keywords)


def withheld(table):
    values = [(r.exact, r.score, r.score_ci95) for r in table.results]
    said = any(note.startswith("No exact or score") for note in table.notes)
    return said and set(values) == {(None, None, None)} and table.score_bound is None


def weaken_the_signal(monkeypatch):
    signal = radio.signal
    monkeypatch.setattr(radio, "signal", lambda *arguments: signal(*arguments) / 4)


def spread_the_users(monkeypatch):
    faded = Users.faded

    def spread(users, *rest):
        return faded(Users(1.3 * users.coordinates, users.owner, users.cells), *rest)

    monkeypatch.setattr(Users, "faded", spread)


def charge_for_each_step(monkeypatch):
    step = Simulator.step

    def charged(simulator, commands):
        reward, *rest = step(simulator, commands)
        return reward - 3, *rest

    monkeypatch.setattr(Simulator, "step", charged)


@pytest.mark.parametrize(
    ("make", "alter"),
    [
        (line, weaken_the_signal),
        (line, spread_the_users),
        (line, charge_for_each_step),
        (lambda: gym.make("UAVDeploy3D-v0", **SMALL), charge_for_each_step),
        (lambda: gym.make("UAVFlight3D-v0", 5, **SMALL), charge_for_each_step),
    ],
)
@pytest.mark.usefixtures("rough_baselines")
def test_physics_that_changes_behind_the_references_back_withholds_all_scores(
    make, alter, monkeypatch
):
    env = make()
    policies = {"vote": MajorityVote(env), "random": Random(env)}
    assert all(result.score is not None for result in compare(policies, env, 2000).results)
    alter(monkeypatch)
    with pytest.warns(UserWarning, match="theory expects .*, but the simulator pays"):
        table = compare(policies, env, 2000)
    assert withheld(table) and np.isfinite(table["vote"].mean)


def test_an_exact_that_the_mean_contradicts_is_withheld_though_both_ends_hold(monkeypatch):
    """Only a single env's own quick step is altered, which no baseline takes."""
    monkeypatch.setattr(radio, "service_of_one", lambda *_: (3.0, 0.0))
    env = line()
    with pytest.warns(UserWarning, match="No exact or score for still: .* pays 3"):
        table = compare({"center": Center(env), "still": lambda seen: [0, 0]}, env, 500)
    assert (table["still"].mean, table["still"].exact, table["still"].score) == (3, None, None)
    assert table["center"].score == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("size", [2, 30, 1000])
@pytest.mark.parametrize(
    ("draw", "mean", "span"),
    [
        (lambda rng, shape: rng.random(shape) < 0.002, 0.002, 1),
        (lambda rng, shape: rng.random(shape) < 0.97, 0.97, 1),
        (lambda rng, shape: rng.lognormal(0, 1.5, shape), np.exp(1.125), 5),
        (lambda rng, shape: rng.pareto(2.5, shape), 1 / 1.5, 1),
    ],
)
def test_rare_successes_and_heavy_tails_raise_no_alarm(draw, mean, span, size):
    samples = draw(np.random.default_rng(size), (400, size)).astype(float)
    assert not any(contradiction(mean, 0, row, size, span) for row in samples)
    assert size < 1000 or all(
        contradiction(mean, 0, row + 2 * span, size, span) for row in samples[:5]
    )


def test_a_city_whose_hover_points_stop_short_of_its_edge_is_scored():
    keywords = {"buildings": "urban", "half_width": 200, "position_step": 300}
    env = gym.make("UAVFlight3D-v0", 2, crowd="gauss-markov", **keywords)
    assert np.isfinite(evaluate(Center(env), env, 4).ci95)


@pytest.mark.filterwarnings("error")
def test_a_success_that_is_never_seen_keeps_its_exact():
    env = line(objective="success", coverage_radius=1)
    result = evaluate(Center(env), env, 50)
    assert result.mean == 0 and result.exact == pytest.approx(0.001, rel=1e-3)


class Adjustable:
    """A reward and two channels that a `weight` alters in a small part of the cell."""

    weight = 0.0

    def reward(self, service):
        in_corner = (service.uavs[:, 0, :2] > 400).all(axis=-1)
        return service.rates.mean(axis=-1) + self.weight * in_corner

    def link_gain(self, uavs, users):
        squared = ((users - uavs[..., :2]) ** 2).sum(axis=-1) + uavs[..., 2] ** 2
        return (1 + self.weight * (uavs[..., :2] > 400).all(axis=-1)) / squared

    def gain(self, distance, altitude):
        return (1 + self.weight * (distance < 20)) / (distance**2 + altitude**2)


STEPPED = SMALL | {"action_mode": "discrete"}


@pytest.mark.parametrize(
    "make",
    [
        lambda own: gym.make("UAVDeploy3D-v0", objective=own.reward, **STEPPED),
        lambda own: gym.make("UAVDeploy3D-v0", channel=own, observation="positions", **STEPPED),
        lambda own: gym.make("UAVFlight3D-v0", 5, objective=own.reward, **SMALL),
        lambda own: line(channel=own),
    ],
)
@pytest.mark.usefixtures("rough_baselines")
def test_a_part_that_is_altered_after_its_optimum_was_found_withholds_all_scores(make):
    def centred(env):
        return compare({"center": Center(env)}, env, 500)

    env, only_built = make(own := Adjustable()), make(own)
    assert centred(env)["center"].score is not None
    Center(only_built)
    for own.weight in (0.5, 0.0):  # a search may have run before it was put back
        for stale in (env, only_built):
            with pytest.warns(UserWarning, match="gives other values .* make a new env"):
                assert withheld(centred(stale))


def test_a_part_that_is_altered_before_any_scoring_is_scored_as_it_is_now():
    env = line(channel=(own := Adjustable()))
    env.reset(seed=0), env.step([1, 0])
    own.weight = 0.5
    assert evaluate(Center(env), env, 100).score == pytest.approx(0, abs=1e-3)
