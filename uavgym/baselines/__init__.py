"""Policies that need no training, with stable-baselines3's `predict`."""

from uavgym.baselines.analytical import (
    Center,
    CountOptimal,
    MajorityVote,
    PerfectKnowledge,
    Random,
)
from uavgym.baselines.fitted import BestFixed, Fitted

__all__ = [
    "BestFixed",
    "Center",
    "CountOptimal",
    "Fitted",
    "MajorityVote",
    "PerfectKnowledge",
    "Random",
]
