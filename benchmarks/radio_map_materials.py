"""How Chicago's traced gains depend on the buildings' material and on the number of rays.

    .venv-raytracing/bin/python benchmarks/radio_map_materials.py

`make raytracing` makes that venv. The buildings are read from the folder that UAVGYM_MAPS names.
"""

import os
import time
from pathlib import Path

import numpy as np
from pages import publish

import uavgym
from uavgym.cities.sight import ANTENNA_HEIGHT
from uavgym.radio_maps.options import MapLattices, RayOptions
from uavgym.radio_maps.sionna_tracer import start_sionna

CENTER = (41.88606, -87.63081)
POINTS = 8  # free hover points, drawn at random
TRACES = (
    RayOptions(rays=50_000),
    RayOptions(),
    RayOptions(rays=5_000_000),
    RayOptions(material="glass"),
    RayOptions(material="metal"),
)
POWER_OVER_NOISE = 1e12  # the envs' default of 10 dBm over -110 dBm
AT_ONE_METRE = 10 ** (uavgym.Scenario(carrier_ghz=2).reference_gain_db / 10)  # in free space


def main() -> None:
    city = uavgym.load_buildings(Path(os.environ["UAVGYM_MAPS"], "chicago_loop.osm.pbf"), CENTER)
    lattices = MapLattices.over(city.half_width)
    points, places = lattices.hover_points().reshape(-1, 3), lattices.places().reshape(-1, 2)
    free, outdoors = points[points[:, 2] > city.roofs(points[:, :2])], city.standable(places)
    uavs, places = np.random.default_rng(0).choice(free, POINTS, replace=False), places[outdoors]
    blocked = ~np.array([city.line_of_sight(uav, places) for uav in uavs])
    users = np.insert(places, 2, ANTENNA_HEIGHT, axis=1)
    free_space = AT_ONE_METRE / ((uavs[:, None] - users) ** 2).sum(axis=-1)

    rows = []
    for options in TRACES:
        tracer, began = start_sionna(city, lattices, options), time.process_time()
        gains = np.array([tracer.gains(uav).ravel()[outdoors] for uav in uavs])
        seconds = (time.process_time() - began) / POINTS
        loss = -10 * np.log10(np.median((gains / free_space)[blocked]) or np.nan)
        throughput = np.log2(1 + POWER_OVER_NOISE * gains).mean()
        rows.append(
            {
                "Material": options.material,
                "Rays": f"{options.rays:,}",
                "Links unreached": f"{(gains == 0).mean():.0%}",
                "Median blocked loss (dB)": "no signal" if np.isnan(loss) else f"{loss:.0f}",
                "Throughput (bit/s/Hz)": f"{throughput:.2f}",
                "CPU seconds a point": f"{seconds:.1f}",
            }
        )
    print(f"{blocked.mean():.0%} of these links are blocked")
    publish("radio-map-materials", rows)


if __name__ == "__main__":
    main()
