"""Closed forms and optimisers. Draws no random numbers."""

from uavgym.theory.counts import best_positions, count_optimum
from uavgym.theory.displacement import displacement_probabilities
from uavgym.theory.fleet import fleet_optimal_beta, fleet_value
from uavgym.theory.majority import majority_vote_value, optimal_beta
from uavgym.theory.planning import best_altitude

__all__ = [
    "best_altitude",
    "best_positions",
    "count_optimum",
    "displacement_probabilities",
    "fleet_optimal_beta",
    "fleet_value",
    "majority_vote_value",
    "optimal_beta",
]
