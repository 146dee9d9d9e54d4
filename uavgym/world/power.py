"""Propulsion power of a rotary-wing UAV (Zeng, Xu and Zhang, 2019)."""

import numpy as np

from uavgym.scenario.geometry import Array

BLADE_POWER = 79.856  # P0, W
INDUCED_POWER = 88.628  # Pi, W
TIP_SPEED = 120.0  # U, m/s
INDUCED_SPEED = 4.03  # v0, m/s
DRAG = 0.6 * 1.225 * 0.05 * 0.503 / 2  # d0 ρ s A / 2, kg/m


def power(speed: float | Array) -> Array:
    """Watts in level flight at `speed` m/s. Slow flight costs less than hovering."""
    x = np.square(speed) / (2 * INDUCED_SPEED**2)
    # sqrt(1 + x²) - x, written so that it does not cancel at speed.
    induced = INDUCED_POWER / np.sqrt(np.sqrt(1 + x * x) + x)
    return BLADE_POWER * (1 + 3 * np.square(speed) / TIP_SPEED**2) + induced + DRAG * speed**3
