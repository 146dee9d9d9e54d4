"""Policies that need no training, with stable-baselines3's `predict`."""

from uavgym.baselines.named import (
    BestFixed,
    Center,
    ClearOrBlocked,
    CountOptimal,
    Fitted,
    Follow,
    KMeans,
    MajorityVote,
    MapBlind,
    Pacing,
    PerfectKnowledge,
    Planner,
    Random,
)

__all__ = [
    "BestFixed",
    "Center",
    "ClearOrBlocked",
    "CountOptimal",
    "Fitted",
    "Follow",
    "KMeans",
    "MajorityVote",
    "MapBlind",
    "Pacing",
    "PerfectKnowledge",
    "Planner",
    "Random",
]
