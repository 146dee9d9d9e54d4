"""Answers for an engineer who wants no training: how far to move, and how high to fly."""

import math
from typing import Any

import numpy as np

from uavgym._errors import InputError
from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array, directions
from uavgym.scenario.settings import UnreachableThresholdError
from uavgym.theory.counts import best_positions, checked_counts, expected_values
from uavgym.theory.displacement import vote
from uavgym.theory.majority import majority_vote_value, optimal_beta
from uavgym.theory.payoff import disk_radius
from uavgym.theory.search import maximise_scalar

_LOWEST = 1.0  # m


def _at_altitude(scenario: Scenario, altitude: float) -> Scenario | None:
    """The same radio at another height; None where no user would be served."""
    held = {
        "snr_threshold_db": scenario.snr_threshold_db if scenario.utility.counts_successes else None
    }
    try:
        return scenario.replace(altitude=altitude, **held)
    except UnreachableThresholdError:
        return None


def best_altitude(scenario: Scenario) -> float | None:
    """The altitude at which the majority vote earns most, with the threshold for success held.

    For success without fading, that is the altitude of widest coverage.

    Args:
        scenario: The cell, its users and its radio.

    Returns:
        The altitude in metres, or None where lower is always better, as in free space.
    """
    if isinstance(scenario.channel, str) and scenario.channel == "free-space":
        return None

    def worth(log_altitude: float) -> float:
        flown = _at_altitude(scenario, math.exp(log_altitude))
        if flown is None:
            return 0.0
        if (radius := disk_radius(flown)) is not None:
            return radius
        return majority_vote_value(flown, optimal_beta(flown))

    low, high = math.log(_LOWEST), math.log(max(30 * scenario.half_width, 1e5))
    best = maximise_scalar(np.vectorize(worth, otypes=[float]), low, high, 25, 1e-3)
    return math.exp(best) if best > low else None


def plan(scenario: Scenario, counts: list[int] | None = None) -> dict[str, Any]:
    """β*, its gain over hovering, the best altitude, and the moves for `counts`."""
    moves = None if counts is None else _moves(scenario, counts)
    answer = _majority_vote(scenario) | {"best_altitude": None, "moves": moves}
    altitude = best_altitude(scenario)
    if altitude is not None and (flown := _at_altitude(scenario, altitude)):
        answer["best_altitude"] = {"altitude": altitude, **_majority_vote(flown)}
    return answer


def _majority_vote(scenario: Scenario) -> dict[str, Any]:
    beta = optimal_beta(scenario)
    centre, moved = majority_vote_value(scenario, 0), majority_vote_value(scenario, beta)
    return {
        "beta_star": beta,
        "distance": beta * scenario.half_width * math.sqrt(scenario.dim),
        "center": centre,
        "majority_vote": moved,
        "gain": moved - centre,
    }


def _moves(scenario: Scenario, counts: list[int]) -> dict[str, Any]:
    row = checked_counts(scenario, counts)
    if len(row) != 1 or (row % 1).any():
        raise InputError(f"counts must be one row of whole numbers, got {counts!r:.80}")
    if not row.any():
        raise InputError("counts are all zero: with no user, any position will do")
    voted = directions(scenario.dim)[vote(row)] * optimal_beta(scenario) * scenario.half_width

    def describe(position: Array) -> dict[str, Any]:
        value = float(expected_values(scenario, row, position)[0])
        return {"position": (position[0] + 0.0).tolist(), "value": value}

    moves = {"center": describe(0 * voted), "majority_vote": describe(voted)}
    best = describe(best_positions(scenario, row))
    # Where a whole region is best and the vote lands in it, do not suggest another move.
    as_good = moves["majority_vote"]["value"] >= best["value"] * (1 - 1e-12)
    return {"counts": counts, **moves, "best": moves["majority_vote"] if as_good else best}
