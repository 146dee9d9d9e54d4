"""Time and peak memory of `load_trace` on large generated files (Linux and macOS).

    python benchmarks/trace_loading.py [--rows 5000000] [--kinds narrow wide ...]

Each kind is loaded at a fifth of the rows and at all of them, so linear cost is a ratio of 5.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta
from itertools import chain
from pathlib import Path

import numpy as np

from uavgym.traces import load_trace

KINDS = {  # header, row
    "narrow": ("time,lat,lon", "{day:%Y-%m-%d} {{iso}},{{lat:.6f}},{{lon:.6f}}"),
    "wide": (
        "ride_id,started_at,ended_at,duration,start_station_id,start_station_name,start_lat,"
        "start_lng,end_station_id,end_station_name,end_lat,end_lng,fare,tip,payment,rider",
        "{{n:016X}},{day:%Y-%m-%d} {{iso}}.892000+01:00,{day:%Y-%m-%d} {{iso}}.943000+01:00,531,"
        '407,"Harbour Street, north side",{{lat:.14f}},{{lon:.14f}},413,Museum Square,'
        "59.929045,10.716926,12.45,2.00,Credit Card,member",
    ),
    "slashed": (
        "Date/Time,Lat,Lon,Base",
        "{day:%m/%d/%Y} {{am_pm}},{{lat:.4f}},{{lon:.4f}},B02512",
    ),
}
TRACKS = {  # opening, row, ending
    "tracks": ("", "{who},{time},{lon:.5f},{lat:.5f},1,{who}\n", ""),
    "points": ("", "{who};{time}.739166+01;POINT({lat:.13f} {lon:.13f})\n", ""),
    "folder": ("", "{lat:.5f} {lon:.5f} 1 {epoch}\n", ""),
    "sumo": (
        "<fcd-export>\n",
        '<vehicle id="v{who}" x="{x:.2f}" y="{y:.2f}" angle="90.00" type="car" speed="5.00" '
        'pos="5.10" lane="e1_0" slope="0.00"/>\n',
        "</fcd-export>\n",
    ),
    "gpx": (
        '<gpx version="1.1" creator="" xmlns="http://www.topografix.com/GPX/1/1">\n',
        '<trkpt lat="{lat:.6f}" lon="{lon:.6f}"><time>{time:%Y-%m-%dT%H:%M:%SZ}</time></trkpt>\n',
        "</gpx>\n",
    ),
    "geojson": (
        '{"type":"FeatureCollection","features":[\n',
        '{{"type":"Feature","properties":{{"user":{who},"time":"{time}"}},'
        '"geometry":{{"type":"Point","coordinates":[{lon:.6f},{lat:.6f}]}}}},\n',
        '{"type":"Feature","properties":{},"geometry":null}]}\n',
    ),
}
ROWS_A_DAY = 10_000
FIXES = 2500  # of each person, a minute apart


def write(path: Path, kind: str, rows: int) -> None:
    """Unsorted times, and nearly every row inside the cell, which is the costly case."""
    header, row = KINDS[kind]
    rng = np.random.default_rng(0)
    start = datetime(2024, 1, 13)
    seconds = [start + timedelta(seconds=second) for second in range(86_400)]
    clocks = [(f"{second:%H:%M:%S}", f"{second:%I:%M:%S %p}") for second in seconds]
    with path.open("w", encoding="utf-8") as file:
        print(header, file=file)
        for first in range(0, rows, ROWS_A_DAY):
            line = row.format(day=start + timedelta(days=first // ROWS_A_DAY)) + "\n"
            count = min(ROWS_A_DAY, rows - first)
            points = rng.normal((59.912, 10.750), (0.003, 0.006), (count, 2)).tolist()
            times = [clocks[second] for second in rng.integers(86_400, size=count)]
            file.writelines(
                line.format(n=n, iso=iso, am_pm=am_pm, lat=lat, lon=lon)
                for n, ((iso, am_pm), (lat, lon)) in enumerate(
                    zip(times, points, strict=True), first
                )
            )


def write_tracks(path: Path, kind: str, rows: int) -> None:
    """People who wander about the cell, one after another or in a file each."""
    opening, row, ending = TRACKS[kind]
    rng = np.random.default_rng(0)
    times = [datetime(2024, 1, 13) + timedelta(minutes=n) for n in range(FIXES)]
    stamps = times if kind == "gpx" else list(map(str, times))

    def track(who: int) -> str:
        spots = (rng.normal(0, 200, 2) + rng.normal(0, 6, (FIXES, 2)).cumsum(axis=0)).tolist()
        lines = []
        for n, (x, y) in enumerate(spots):
            place = {"x": x, "y": y, "lat": 39.9 + y / 111e3, "lon": 116.4 + x / 85e3}
            line = row.format(who=who, time=stamps[n], epoch=1_705_104_000 + 60 * n, **place)
            opens_a_step = kind == "sumo" and n % 100 == 0
            lines.append(f'<timestep time="{60 * n}"/>\n' * opens_a_step + line)
        return ("<trk><trkseg>{}</trkseg></trk>" if kind == "gpx" else "{}").format("".join(lines))

    people = range(rows // FIXES)
    if kind == "folder":
        path.mkdir()
        for who in people:
            (path / f"{who}.txt").write_text(track(who), encoding="utf-8")
    else:
        with path.open("w", encoding="utf-8") as file:
            file.writelines(chain([opening], map(track, people), [ending]))


def measure(path: Path) -> tuple[float, float, float, int]:
    """Seconds, processor seconds, peak megabytes and rows read. The centre is left to be found."""
    import uavgym.traces.reading  # noqa: F401  (importing pandas is not a cost per row)

    start, busy = time.perf_counter(), time.process_time()
    trace = load_trace(path, progress=True)
    seconds, busy = time.perf_counter() - start, time.process_time() - busy
    unit = 1 if sys.platform == "darwin" else 1024  # bytes
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    return seconds, busy, peak, trace.report["rows_read"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--kinds", nargs="+", choices=[*KINDS, *TRACKS], default=[*KINDS, *TRACKS])
    arguments = parser.parse_args()
    print("| Kind | Rows | File (MB) | Time (s) | CPU (s) | Peak (MB) | CPU / CPU of a fifth |")
    print("|---|---|---|---|---|---|---|")
    for kind in arguments.kinds:
        results = []
        for rows in (arguments.rows // 5, arguments.rows):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / kind
                (write if kind in KINDS else write_tracks)(path, kind, rows)
                size = sum(file.stat().st_size for file in Path(folder).rglob("*"))
                # A new process each time, because peak memory never goes down.
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                    results.append(pool.submit(measure, path).result())
        seconds, busy, peak, read = results[1]
        print(
            f"| {kind} | {read:,} | {size / 1e6:,.0f} | {seconds:.1f} "
            f"| {busy:.1f} | {peak:,.0f} | {busy / results[0][1]:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
