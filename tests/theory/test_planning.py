"""`plan` and the best altitude."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from theory import model

from uavgym import InputError, Scenario, theory
from uavgym.theory.planning import plan


@pytest.mark.parametrize("power", [-10, 10, 40])
@pytest.mark.parametrize(
    ("channel", "elevation"),
    [("suburban", 20.34), ("urban", 42.44), ("dense-urban", 54.62), ("high-rise", 75.52)],
)
def test_widest_coverage_comes_at_the_published_elevation(channel, elevation, power):
    s = Scenario(objective="success", channel=channel, tx_power_dbm=power, altitude=10)
    best = s.replace(altitude=theory.best_altitude(s))
    assert math.degrees(math.atan2(best.altitude, best.coverage_radius)) == approx(
        elevation, abs=0.1
    )


def test_no_altitude_earns_more_throughput_than_the_best():
    def earned(altitude):
        s = Scenario(1, channel="urban", altitude=altitude)
        return model.vote_value(s, theory.optimal_beta(s))

    best = theory.best_altitude(Scenario(1, channel="urban"))
    assert earned(best) > max(map(earned, [*np.geomspace(1, 1e4, 20), 0.99 * best, 1.01 * best]))


@pytest.mark.parametrize("channel", ["free-space", model.Cubic()])
def test_there_is_no_best_altitude_where_lower_is_always_better(channel):
    assert plan(Scenario(1, channel=channel))["best_altitude"] is None


def test_a_plan_gives_the_move_in_metres_and_its_value():
    s, counts = Scenario(2), [1, 0, 3, 0]
    answer = json.loads(json.dumps(plan(s, counts), allow_nan=False))
    beta, moves = answer["beta_star"], answer["moves"]
    assert answer["gain"] == approx(model.vote_value(s, beta) - model.vote_value(s, 0))
    assert moves["majority_vote"]["position"] == approx([-1000 * beta] * 2)
    assert answer["distance"] == approx(math.hypot(*moves["majority_vote"]["position"]))
    for move in (moves["center"], moves["majority_vote"], moves["best"]):
        assert move["value"] == approx(model.sector_values(s, move["position"]) @ counts / 4)
    assert moves["center"]["value"] < moves["majority_vote"]["value"] < moves["best"]["value"]


def test_a_tie_keeps_the_vote_at_the_centre():
    assert plan(Scenario(2), [2, 2, 0, 1])["moves"]["majority_vote"]["position"] == [0, 0]


@pytest.mark.parametrize(
    ("counts", "cause"),
    [
        ([1, 2, 3], "4 numbers in 2D"),
        ([], "4 numbers in 2D"),
        ([1, -1, 0, 0], "negative"),
        ([1, math.nan, 0, 0], "NaN"),
        ([0, 0, 0, 0], "all zero"),
        (["a", 0, 0, 0], "numbers"),
        ([10**400, 0, 0, 0], "numbers"),
        ([1.5, 0, 0, 0], "whole"),
        ([[1, 0, 0, 0], [0, 1, 0, 0]], "one row"),
    ],
)
def test_bad_counts_are_refused_by_their_cause(counts, cause):
    with pytest.raises(InputError, match=cause):
        plan(Scenario(2), counts)


def test_a_plan_loads_nothing_slow():
    code = (
        "import sys, uavgym; from uavgym.theory.planning import plan;"
        "plan(uavgym.Scenario(), [3, 0, 1, 0]); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "uavgym.theory.planning" in loaded
    assert not {"torch", "matplotlib", "pandas", "scipy.stats"} & set(loaded)
