"""Frozen, validated settings, with the geometry and the channel beneath them."""

from uavgym.scenario.channel import Channel
from uavgym.scenario.settings import KEYWORDS, MAX_MEAN_USERS, Scenario, override

__all__ = ["KEYWORDS", "MAX_MEAN_USERS", "Channel", "Scenario", "override"]
