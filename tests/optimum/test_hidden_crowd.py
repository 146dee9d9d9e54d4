"""The filter, the expected rewards and the bound, against the simulator and against brute force."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from flying import Slanted
from scipy.stats import poisson

from uavgym.optimum.flight.filtering import HiddenCrowd, Rewards
from uavgym.optimum.flight.lookahead import Lookahead, Problem, informed_values
from uavgym.optimum.flight.relaxation import hindsight
from uavgym.world.hotspot import PLACES


class Beam:
    def gain(self, distance, altitude):
        return np.exp(-((distance / altitude - 1) ** 2)) / altitude**2


def flight(**keywords):
    return gym.make("UAVFlight3D-v0", **keywords).unwrapped.task


TOWN = {"buildings": "urban", "half_width": 200, "ground_step": 16}


@pytest.mark.parametrize("keywords", [{"grid": 3}, TOWN])
def test_the_squares_chances_are_the_simulators(keywords):
    task = flight(mean_users=50, **keywords)
    states = np.repeat(np.arange(PLACES) * 4, 100)
    counts = task.gathering.users(np.random.default_rng(0), states).counts(task.areas)
    seen, expected = (
        counts.reshape(PLACES, 100, -1).sum(1),
        5000 * task.rules.planner().model.crowd.chances,
    )
    chi_squared = ((seen - expected) ** 2 / expected).sum()
    assert abs(chi_squared - seen.size) < 4 * np.sqrt(2 * seen.size)


@pytest.mark.parametrize("keywords", [{}, TOWN])
def test_the_filter_is_calibrated_against_the_hidden_state(keywords):
    task, rows = flight(**keywords), 3000
    crowd, truth = task.rules.planner().model.crowd, task.population(rows, np.random.default_rng(1))
    priors = crowd.start(rows)
    for slot in range(25):
        beliefs = crowd.update(priors, truth.users().counts(task.areas))
        if slot in (0, 24):
            came_true = np.eye(crowd.states, dtype=bool)[truth.states]
            bins = np.digitize(beliefs, [1e-3, 0.01, 0.03, 0.1, 0.3]).ravel()
            said, seen = np.bincount(bins, beliefs.ravel()), np.bincount(bins, came_true.ravel())
            assert (np.abs(seen - said) < 4 * np.sqrt(said) + 1).all()
        priors = crowd.predict(beliefs)
        truth.advance()
    assert beliefs[came_true].mean() > 25 / crowd.states


def test_the_filter_survives_a_huge_crowd_where_it_expected_nobody():
    crowd = flight().rules.planner().model.crowd
    beliefs = crowd.start(1)
    for square in (0, 15):
        beliefs = crowd.update(crowd.predict(beliefs), 1e6 * np.eye(16)[[square]])
    assert beliefs.sum() == pytest.approx(1)
    assert crowd.places(beliefs).argmax() == 8 * 9  # the corner at +x, -y


@pytest.mark.parametrize(
    "keywords",
    [
        {"position_step": 170, "grid": 3},
        {"objective": "success", "snr_threshold_db": 20, "position_step": 250},
        {"objective": "rate", "bandwidth_mhz": 5, "rician_k_db": 0, "position_step": 250},
        {"channel": Beam(), "position_step": 250},
        {"beamwidth_deg": 70, "position_step": 500},
        {"channel": Slanted(), "ground_stations": [(200, -100, 30)], "position_step": 500},
        TOWN | {"objective": "success", "snr_threshold_db": 20, "rician_k_db": 3},
    ],
)
def test_expected_rewards_are_the_means_of_the_simulators(keywords):
    task, rng, rows = flight(**keywords, altitude_step=125), np.random.default_rng(2), 6000
    model = task.rules.planner()
    for place in (3, 40, 79):
        users = task.gathering.users(rng, np.full(rows, place * 4))
        counts, known = users.counts(task.areas), np.eye(PLACES)[np.full(rows, place)]
        expected = model.rewards.everywhere(known, counts)
        # Each realization's best point depends on its counts, so the squares must be right too.
        best = np.where(task.hover.free, expected, -1).argmax(axis=1)
        for points in (best, rng.choice(np.flatnonzero(task.hover.free), rows)):
            paid = task.radio.worth(users, task.hover.points[points, None])
            said = model.rewards.at(known, counts, points[:, None])[:, 0]
            np.testing.assert_allclose(said, expected[np.arange(rows), points], 1e-5, 1e-9)
            assert abs((paid - said).mean()) < 4 * (paid - said).std() / rows**0.5
        point = best[0]
        unseen = model.rewards.by_place(model.model.crowd)[place, point]
        assert abs(expected[:, point].mean() - unseen) < 4 * expected[:, point].std() / rows**0.5


def test_the_stated_quadrature_error_covers_the_difference_from_a_fine_raster():
    task = flight(position_step=250, altitude=50, grid=2)
    table, chances = task.rules.planner().table, task.rules.planner().model.crowd.chances
    line = (np.arange(1000) + 0.5) - 500
    spots = np.stack(np.meshgrid(line, line)).reshape(2, -1)
    near = np.exp(-np.square(spots - task.gathering.centres[:, [31]]).sum(axis=0) / (2 * 75**2))
    law, square = 0.8 * near / near.sum() + 0.2 / len(near), task.areas.area_of(spots)
    payoff = np.log2(1 + task.terrain.snr(task.hover.points[12, :, None], spots))
    np.testing.assert_allclose(chances[31], np.bincount(square, law), atol=1e-5)
    missed = table.values[:, 12, 31] * chances[31] - np.bincount(square, law * payoff)
    assert np.abs(missed).sum() < table.error < 1e-3


def by_enumeration(plan, start, slots, most):
    """The best policy's expected reward a slot, and the plan's, over every history of counts.

    It works on joint probabilities of state and history, so the optimum owes the filter nothing.
    """
    problem, crowd = plan.problem, plan.problem.crowd
    points, squares = len(problem.leads_to), crowd.chances.shape[1]
    every = itertools.product(range(most + 1), repeat=squares)
    counts = np.array([n for n in every if sum(n) <= most], dtype=float)
    place = np.arange(crowd.states) // (crowd.states // len(crowd.chances))
    chance = poisson.pmf(counts[:, None], crowd.mean_users * crowd.chances).prod(axis=2)[:, place]
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    paid = np.einsum("nj,jxp->npx", shares, problem.rewards.values)[:, place]
    rows = np.arange(len(counts))

    def onward(joint, left, reached):
        """(2, points) totals from each point; the plan's only at the points it has `reached`."""
        joint = joint * chance
        mass = joint.sum(axis=1)
        moves = {
            x: plan.moves(joint / mass[:, None], counts, np.full(len(counts), x)) for x in reached
        }
        arriving = np.tile(np.einsum("ns,nsx->nx", joint, paid), (2, 1, 1))
        for n in rows if left > 1 else ():
            ahead = {problem.leads_to[x, move[n]] for x, move in moves.items()}
            arriving[:, n] += onward(joint[n] @ crowd.transitions, left - 1, ahead)
        options = arriving[:, :, problem.leads_to] - mass[:, None, None] * problem.costs
        totals = np.array([options[0].max(axis=2).sum(axis=0), np.full(points, np.nan)])
        for x, move in moves.items():
            totals[1, x] = options[1, rows, x, move].sum()
        return totals

    return onward(np.full(crowd.states, 1 / crowd.states), slots, {start})[:, start] / slots


@pytest.fixture(scope="module")
def corridor():
    """Four points in a row, over a hotspot that the counts barely reveal."""
    steps = np.array([[0.8, 0.2, 0.0], [0.0, 0.8, 0.2], [0.2, 0.0, 0.8]])
    crowd = HiddenCrowd(steps, np.array([[0.8, 0.2], [0.5, 0.5], [0.1, 0.9]]), 0.8)
    user = 1.5 * np.arange(3) + np.array([-0.4, 0.4])[:, None]  # by square and place
    values = 4 / (1 + (np.arange(4)[:, None] - user[:, None]) ** 2)
    leads_to = np.clip(np.arange(4)[:, None] + [0, 1, -1], 0, 3)
    problem = Problem(crowd, Rewards(values), leads_to, 0.05 * (leads_to != leads_to[:, :1]))
    plan = Lookahead(problem, informed_values(problem, 20))
    return plan, *by_enumeration(plan, 0, 3, 8)


def mean_and_error(samples):
    return samples.mean(), 4 * samples.std() / len(samples) ** 0.5


def test_the_planner_is_at_most_the_optimum_which_is_at_most_the_bound(corridor):
    plan, optimum, planner = corridor
    found = hindsight(plan, 0, 3, 20_000, 8, np.random.default_rng(0))
    estimate, error = mean_and_error(found.planner)
    assert abs(estimate - planner) < error  # so the penalty has mean zero
    gap, error = mean_and_error(found.bound - found.planner)
    assert planner < optimum < planner + gap - error < 1.05 * optimum
    assert (found.bound >= found.planner - 1e-12).all()


def test_a_senseless_plan_still_gives_a_bound(corridor):
    plan, optimum, _ = corridor
    senseless = Lookahead(plan.problem, np.random.default_rng(1).normal(0, 2, plan.weights.shape))
    found = hindsight(senseless, 0, 3, 20_000, 2, np.random.default_rng(0))
    bound, error = mean_and_error(found.bound)
    assert found.planner.mean() + error < optimum < bound - error


def test_the_envs_score_bound_is_above_the_score_of_the_enumerated_optimum():
    task = flight(position_step=300, altitude=100, grid=2, mean_users=0.5, energy_weight=1e-4)
    plan, centre = task.rules.planner().lookahead, task.hover.central(1)[0]
    optimum, planner = by_enumeration(plan, centre, 2, 6)
    assert task.rules.best_fixed().position.tolist() == [[0, 0, 100]]
    fixed = plan.problem.mean_rewards[:, centre].mean() - 1e-4 * task.airspace.joules[0]
    bound, _ = task.scale.ceiling(2)
    best_score = (optimum - fixed) / (planner - fixed)
    assert 1 <= best_score <= bound < best_score + 0.05
