"""What the tests of flight's baselines and planners share."""

import gymnasium as gym
import numpy as np
import pytest

from uavgym.baselines import practice
from uavgym.cities import City
from uavgym.optimum.flight import formations
from uavgym.optimum.flight import scale as flight_scale

SMALL = {"position_step": 250, "altitude_step": 125}
TINY = {"position_step": 250, "altitude": 150, "grid": 2}


@pytest.fixture(scope="module", autouse=True)
def quick(tmp_path_factory):
    """Less tuning and a looser bound, in a cache that no other module reads."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("UAVGYM_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setattr(practice, "_SLOTS", 5)
        patch.setattr(practice, "_LINKS", 64)
        patch.setattr(formations, "_FINE", 12)
        patch.setattr(flight_scale, "_SLOTS", 160)
        patch.setattr(flight_scale, "_SAMPLES", 12_800)
        yield


def make(**keywords):
    return gym.make("UAVFlight3D-v0", **keywords)


def box(left, right, low, high):
    return [(left, low), (right, low), (right, high), (left, high)]


def walled(**keywords):
    """A wall with a gap at the top of the map, and a courtyard that cannot be flown into."""
    wall, yard = (
        [box(140, 160, -500, 350)],
        [box(-460, -340, -460, -340), box(-440, -360, -440, -360)],
    )
    city = City.from_footprints([(wall, 400), (yard, 400)], 500)
    return make(buildings=city, altitude=100, ground_step=50, **keywords)


def path_of(policy, task, counts, slots):
    """(slots, uavs, 3) metres, when the counts are the same in every slot."""
    flight, state, path = task.motion(1), None, []
    for _ in range(slots):
        moves, state = policy.predict(np.c_[[counts], flight.readout()], state)
        flight.move(np.reshape(moves, (1, -1)))
        path.append(flight.position[0])
    return np.array(path)


class Slanted:
    """A channel that is stronger toward the east."""

    def link_gain(self, uavs, users):
        offset = users - uavs[..., :2]
        squared = np.square(offset).sum(axis=-1) + uavs[..., 2] ** 2
        return (1.1 + np.tanh(offset[..., 0] / 100)) / squared
