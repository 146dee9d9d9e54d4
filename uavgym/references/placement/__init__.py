"""Where a team should hover, given the counts, and what any placement can expect to earn."""

from uavgym.references.placement.ground import Ground, Scattered, even_ground, trace_ground
from uavgym.references.placement.placer import REFERENCE_VERSION, Placer
from uavgym.references.placement.targets import kmeans_targets, vote_targets, with_spares

__all__ = [
    "REFERENCE_VERSION",
    "Ground",
    "Placer",
    "Scattered",
    "even_ground",
    "kmeans_targets",
    "trace_ground",
    "vote_targets",
    "with_spares",
]
