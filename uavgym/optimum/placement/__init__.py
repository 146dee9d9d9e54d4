"""Where a team should hover, given the counts, and what any placement can expect to earn."""

from uavgym.optimum.placement.ground import (
    Ground,
    Scattered,
    even_ground,
    seen_ground,
    trace_ground,
    training_users,
)
from uavgym.optimum.placement.placer import REFERENCE_VERSION, Placer
from uavgym.optimum.placement.targets import Heuristic, kmeans_targets, vote_targets, with_spares

__all__ = [
    "REFERENCE_VERSION",
    "Ground",
    "Heuristic",
    "Placer",
    "Scattered",
    "even_ground",
    "kmeans_targets",
    "seen_ground",
    "trace_ground",
    "training_users",
    "vote_targets",
    "with_spares",
]
