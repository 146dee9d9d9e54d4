"""Steps on a radio map against steps in the city that it was made from, and the map's memory.

    python benchmarks/radio_maps.py

The map is a table of the city's own clear-or-blocked links, so both envs pay the same rewards.
"""

import tracemalloc
from typing import Any

import gymnasium as gym
import numpy as np
from timing import interleave, report, stepper

import uavgym
from uavgym.radio_maps.options import MapLattices
from uavgym.scenario.channel import PRESETS, LineOfSight
from uavgym.tasks import DEPLOY_3D, FLIGHT_3D

LATTICES = {"position_step": 100, "min_altitude": 100, "max_altitude": 300, "altitude_step": 100}
WIDE = 4096  # envs in a batch


def clear_or_blocked(
    city: uavgym.City, uav: np.ndarray, places: np.ndarray, reference_gain: float
) -> np.ndarray:
    """(places,) gains on the `urban` channel from a UAV (3,) to places (places, 2), in metres."""
    channel = PRESETS["urban"]
    assert isinstance(channel, LineOfSight)
    squared = ((places - uav[:2]) ** 2).sum(axis=1)
    return channel.snr_by_sight(reference_gain, squared, uav[2], city.line_of_sight(uav, places))


def table_of(city: uavgym.City) -> uavgym.RadioMap:
    lattices = MapLattices.over(city.half_width, **LATTICES)
    points, places = lattices.hover_points(), lattices.places()
    outdoors = city.standable(places.reshape(-1, 2)).reshape(places.shape[:2])
    gain = np.full((*points.shape[:3], *outdoors.shape), np.nan, dtype=np.float32)
    for index in np.ndindex(points.shape[:3]):
        uav = points[index]
        if uav[2] > city.roofs(uav[:2]):
            gain[index][outdoors] = clear_or_blocked(city, uav, places[outdoors], 10**-4.7)
    return uavgym.RadioMap(gain, city.half_width, lattices.position_step, lattices.altitudes)


def main() -> None:
    city = uavgym.random_city("urban")
    radio_map = table_of(city)
    places: dict[str, dict[str, Any]] = {
        "map": {"radio_map": radio_map},
        "city": {"buildings": city, **LATTICES},
    }
    teams: list[dict[str, Any]] = [{"uavs": 1}, {"uavs": 3, "mean_users": 12}]
    for env_id in (DEPLOY_3D, FLIGHT_3D):
        for team in teams:
            for width in (1, WIDE):
                bursts = {
                    name: stepper(gym.make(env_id, **team, **place), 1000)
                    if width == 1
                    else stepper(gym.make_vec(env_id, width, **team, **place), 20)
                    for name, place in places.items()
                }
                print(f"{env_id}, {team['uavs']} UAV(s), {width:,} env(s):", end=" ")
                report(interleave(bursts), "map", "city")

    tracemalloc.start()
    envs = gym.make_vec(DEPLOY_3D, WIDE, radio_map=radio_map)
    stepper(envs, 1)()
    held, _ = tracemalloc.get_traced_memory()
    print(
        f"The table takes {radio_map.gain.nbytes / 1e6:.1f} MB; {WIDE:,} envs add {held / 1e6:.1f}"
    )


if __name__ == "__main__":
    main()
