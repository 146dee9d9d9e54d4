"""Tables of gains between hover points and the ground. Importing this loads only NumPy."""

from uavgym.radio_maps.checks import MAX_GAINS
from uavgym.radio_maps.radio_map import RadioMap, load_radio_map

__all__ = ["MAX_GAINS", "RadioMap", "load_radio_map"]
