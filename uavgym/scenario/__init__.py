"""Frozen, validated settings, with the geometry, the channel and the objective beneath them."""

from uavgym.scenario.channel import Channel, LinkChannel
from uavgym.scenario.keywords import MAX_MEAN_USERS, override
from uavgym.scenario.objectives import Service
from uavgym.scenario.settings import KEYWORDS, Scenario
from uavgym.scenario.space import Scenario3D

__all__ = [
    "KEYWORDS",
    "MAX_MEAN_USERS",
    "Channel",
    "LinkChannel",
    "Scenario",
    "Scenario3D",
    "Service",
    "override",
]
