"""Time and peak memory to make a city's table of sight, and to read larger files (Linux, macOS).

    python benchmarks/cities.py [--maps FILE@LAT,LON ...] [--buildings 10000] [--rounds 3]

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
FORMATS = {"geojson": "GeoJSON", "csv": "CSV", "parquet": "GeoParquet", "json": "Overpass JSON"}
CENTER = (59.9, 10.7)


def ready(source: str) -> int:
    """Make a 1 km square's default table. Returns its number of walls."""
    import numpy as np

    from uavgym.cities import load_buildings, random_city

    path, _, center = source.rpartition("@")
    city = load_buildings(path, center, HALF_WIDTH) if path else random_city(source, HALF_WIDTH)
    hover = (np.indices((41, 41)).reshape(2, -1).T - 20) * HALF_WIDTH / 20
    ground = (np.indices((100, 100)).reshape(2, -1).T - 49.5) * HALF_WIDTH / 50
    city.clearances(hover, ground[city.standable(ground)])
    return len(city.prisms.corners)


def read(path: Path) -> float:
    """Processor seconds to read a whole file, without the imports."""
    import pandas  # noqa: F401
    import pyarrow.parquet  # noqa: F401
    import pyogrio  # noqa: F401

    from uavgym.cities import build, load_buildings  # noqa: F401

    began = time.process_time()
    load_buildings(path)
    return time.process_time() - began


def write(path: Path, count: int) -> None:
    """A square town of twelve-sided buildings, 30 m apart, in the format of the path's suffix."""
    import numpy as np
    import pandas as pd
    import shapely

    angles = np.arange(13) % 12 * np.pi / 6
    plots = np.column_stack(np.divmod(np.arange(count), math.isqrt(count - 1) + 1))
    steps = plots[:, None] + np.column_stack([np.cos(angles), np.sin(angles)]) / 3
    rings = (CENTER[::-1] + steps * (54e-5, 27e-5)).round(7)
    table = pd.DataFrame({"building": "yes", "height": [f"{5 + n % 40} m" for n in range(count)]})
    rows = zip(table.to_dict("records"), rings.tolist(), strict=True)
    if path.suffix == ".csv":
        table.assign(geometry=shapely.to_wkt(shapely.polygons(rings), 7)).to_csv(path, index=False)
    elif path.suffix == ".parquet":
        table.assign(geometry=shapely.to_wkb(shapely.polygons(rings))).to_parquet(path)
    elif path.suffix == ".json":
        ways = [
            {"type": "way", "id": n, "tags": tags, "geometry": [{"lon": x, "lat": y} for x, y in r]}
            for n, (tags, r) in enumerate(rows, 1)
        ]
        path.write_text(json.dumps({"elements": ways}))
    else:
        features = [
            {"type": "Feature", "properties": tags, "geometry": _polygon(r)} for tags, r in rows
        ]
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def _polygon(ring: list[list[float]]) -> dict[str, Any]:
    return {"type": "Polygon", "coordinates": [ring]}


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
    parser.add_argument("--rounds", type=int, default=3, help="of reading both files in turn")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["UAVGYM_CACHE"] = folder
        print("| City | Walls | First time (CPU s) | Peak (MB) | From the cache (CPU s) |")
        print("|---|--:|--:|--:|--:|")
        for source in ("suburban", "urban", "dense-urban", "high-rise", *arguments.maps):
            (walls, first, peak), (_, again, _) = alone(ready, source), alone(ready, source)
            name = Path(source.rpartition("@")[0] or source).name
            print(f"| {name} | {walls:,} | {first:.1f} | {peak:,.0f} | {again:.1f} |", flush=True)

        counts = (arguments.buildings, 10 * arguments.buildings)
        print(
            f"\n| Format | {counts[0]:,} buildings (CPU s) | {counts[1]:,} (CPU s) | File (MB) "
            "| Peak (MB) | Ratio |\n|---|--:|--:|--:|--:|--:|"
        )
        for suffix, name in FORMATS.items():
            paths = [Path(folder) / f"{count}.{suffix}" for count in counts]
            for path, count in zip(paths, counts, strict=True):
                alone(write, path, count)
            rounds = [[alone(read, path) for path in paths] for _ in range(arguments.rounds)]
            small, large = (statistics.median(one[size][0] for one in rounds) for size in (0, 1))
            ratios = sorted(second[0] / first[0] for first, second in rounds)
            print(
                f"| {name} | {small:.1f} | {large:.1f} | {paths[1].stat().st_size / 1e6:,.0f} "
                f"| {rounds[0][1][2]:,.0f} "
                f"| {statistics.median(ratios):.1f} ({ratios[0]:.1f} to {ratios[-1]:.1f}) |",
                flush=True,
            )


if __name__ == "__main__":
    main()
