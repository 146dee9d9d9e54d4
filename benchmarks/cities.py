"""Time and peak memory to make a city's table of sight, and to read larger files (Linux, macOS).

    python benchmarks/cities.py [--maps FILE@LAT,LON ...] [--buildings 10000]

Each measurement is a new process, and counts from before `import uavgym`.
"""

import argparse
import json
import math
import multiprocessing
import os
import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

HALF_WIDTH = 500.0
ROUNDS = 5  # of reading both files in turn
CENTER = (59.9, 10.7)


def ready(source: str) -> int:
    """Make a 1 km square's default table. Returns its number of walls."""
    import numpy as np

    from uavgym.cities import load_buildings, random_city

    path, _, center = source.rpartition("@")
    city = load_buildings(path, center, HALF_WIDTH) if path else random_city(source, HALF_WIDTH)
    hover = (np.indices((41, 41)).reshape(2, -1).T - 20) * HALF_WIDTH / 20
    ground = (np.indices((100, 100)).reshape(2, -1).T - 49.5) * HALF_WIDTH / 50
    city.clearances(hover, ground[city.roofs(ground) == 0])
    return len(city.prisms.corners)


def read(path: Path) -> float:
    """Processor seconds to read a whole file, without the imports."""
    import pyogrio  # noqa: F401

    from uavgym.cities import build, load_buildings  # noqa: F401

    began = time.process_time()
    load_buildings(path)
    return time.process_time() - began


def write(path: Path, count: int) -> None:
    """A square town of twelve-sided buildings, 30 m apart."""
    side = math.isqrt(count - 1) + 1
    outline = [(math.cos(k * math.pi / 6) / 3, math.sin(k * math.pi / 6) / 3) for k in range(12)]
    features = []
    for index in range(count):
        row, column = divmod(index, side)
        ring = [
            (round(CENTER[1] + (column + x) * 54e-5, 7), round(CENTER[0] + (row + y) * 27e-5, 7))
            for x, y in [*outline, outline[0]]
        ]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        tags = {"height": f"{5 + index % 40} m"}
        features.append({"type": "Feature", "properties": tags, "geometry": geometry})
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def _timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float, float]:
    began = time.process_time()
    result = work(*arguments)
    unit = 1 if sys.platform == "darwin" else 1024  # bytes
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    return result, time.process_time() - began, peak


def alone(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float, float]:
    """The result, processor seconds and peak megabytes of work done in a new process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, work, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", nargs="*", default=[], metavar="FILE@LAT,LON")
    parser.add_argument("--buildings", type=int, default=10_000, help="in the smaller file")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["UAVGYM_CACHE"] = folder
        print("| City | Walls | First time (CPU s) | Peak (MB) | From the cache (CPU s) |")
        print("|---|--:|--:|--:|--:|")
        for source in ("suburban", "urban", "dense-urban", "high-rise", *arguments.maps):
            (walls, first, peak), (_, again, _) = alone(ready, source), alone(ready, source)
            name = Path(source.rpartition("@")[0] or source).name
            print(f"| {name} | {walls:,} | {first:.1f} | {peak:,.0f} | {again:.1f} |", flush=True)

        print("\n| Buildings | GeoJSON (MB) | Reading (CPU s) | Peak (MB) | Ratio |")
        print("|--:|--:|--:|--:|--:|")
        counts = (arguments.buildings, 10 * arguments.buildings)
        paths = [Path(folder) / f"{count}.geojson" for count in counts]
        for path, count in zip(paths, counts, strict=True):
            alone(write, path, count)
        rounds = [[alone(read, path) for path in paths] for _ in range(ROUNDS)]
        for size, (path, count) in enumerate(zip(paths, counts, strict=True)):
            seconds = statistics.median(one[size][0] for one in rounds)
            ratios = sorted(one[size][0] / one[0][0] for one in rounds)
            ratio = f"{statistics.median(ratios):.1f} ({ratios[0]:.1f} to {ratios[-1]:.1f})"
            print(
                f"| {count:,} | {path.stat().st_size / 1e6:,.0f} | {seconds:.1f} "
                f"| {rounds[0][size][2]:,.0f} | {ratio if size else ''} |"
            )


if __name__ == "__main__":
    main()
