"""Tables of gains between hover points and the ground. Importing this loads only NumPy."""

from uavgym.radio_maps.checks import MAX_GAINS
from uavgym.radio_maps.load import is_radio_map_file, load_radio_map
from uavgym.radio_maps.radio_map import RadioMap
from uavgym.radio_maps.report import radio_map_report

__all__ = ["MAX_GAINS", "RadioMap", "is_radio_map_file", "load_radio_map", "radio_map_report"]
