import numpy as np
import pytest

from uavgym.radio_maps import RadioMap


@pytest.fixture
def lattices():
    return {"half_width": 120, "position_step": 100, "altitudes": (60, 90)}


@pytest.fixture
def gain():
    """No two links alike, with a barred hover point, two barred places and a dead link."""
    table = 10 ** np.random.default_rng(0).uniform(-12, -8, (3, 3, 2, 6, 6))
    table[0, 2, 0] = table[..., 4, 1] = table[..., 4, 0] = np.nan
    table[2, 1, 1, 0, 5] = 0
    return table


@pytest.fixture
def radio_map(gain, lattices):
    notes = {"credit": "$A$ & co", "settings": {"a": np.int64(1)}}
    return RadioMap(gain, **lattices, center=(48.2, 16.37), **notes)
