"""Frozen, validated settings, with the geometry and the channel beneath them."""

from uavgym.scenario.channel import Channel
from uavgym.scenario.keywords import MAX_MEAN_USERS, override
from uavgym.scenario.settings import KEYWORDS, Scenario
from uavgym.scenario.space import Scenario3D

__all__ = ["KEYWORDS", "MAX_MEAN_USERS", "Channel", "Scenario", "Scenario3D", "override"]
