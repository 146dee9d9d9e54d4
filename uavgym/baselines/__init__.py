"""Policies that need no training, with stable-baselines3's `predict`."""

from uavgym.baselines.named import (
    BestFixed,
    Center,
    CountOptimal,
    Fitted,
    Follow,
    KMeans,
    MajorityVote,
    MapBlind,
    PerfectKnowledge,
    Planner,
    Random,
)

__all__ = [
    "BestFixed",
    "Center",
    "CountOptimal",
    "Fitted",
    "Follow",
    "KMeans",
    "MajorityVote",
    "MapBlind",
    "PerfectKnowledge",
    "Planner",
    "Random",
]
