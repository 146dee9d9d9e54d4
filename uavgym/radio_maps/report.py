"""What `uavgym inspect` and `uavgym raytrace` say of a radio map."""

import copy
from typing import Any

import numpy as np

from uavgym.radio_maps.radio_map import RadioMap


def radio_map_report(radio_map: RadioMap) -> dict[str, Any]:
    """The map's cell, lattices, gains and origin, ready for JSON.

    Args:
        radio_map: The map.

    Returns:
        What `RadioMap.describe` gives, with counts of points and places, the share of links that
        are `unreached`, the range in dB of the other gains, the credit, settings and warnings.
    """
    gain = radio_map.gain
    heard = gain[gain > 0]
    decibels = 10 * np.log10([heard.min(), np.median(heard, overwrite_input=True), heard.max()])
    deaf = int((radio_map.outdoors & ~(gain > 0).any(axis=(0, 1, 2))).sum())
    return radio_map.describe() | {
        "hover_points": radio_map.free.size,
        "free_hover_points": int(radio_map.free.sum()),
        "places": int(radio_map.outdoors.sum()),
        "unreached": radio_map.unreached,
        "gain_db": {
            name: round(float(value), 1)
            for name, value in zip(("least", "median", "greatest"), decibels, strict=True)
        },
        "credit": radio_map.credit,
        "settings": copy.deepcopy(radio_map.settings),
        "warnings": [f"{deaf:,} place(s) get no signal from any hover point"] if deaf else [],
    }
