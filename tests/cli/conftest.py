import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from engines import in_process  # noqa: F401
from pyproj import Geod

from uavgym.figures.style import save_figure

CENTER = (48.2, 16.37)


@pytest.fixture(autouse=True)
def _quick(rough_baselines):
    """These tests are of the command, and those of `optimum` hold the scores to account."""


def degrees(east, north):
    """[longitude, latitude] of a place, by another route than the product's projection."""
    bearing, distance = np.degrees(np.arctan2(east, north)), np.hypot(east, north)
    return list(Geod(ellps="WGS84").fwd(CENTER[1], CENTER[0], bearing, distance)[:2])


@pytest.fixture
def place():
    return degrees


@pytest.fixture
def town(run):
    """town.geojson: 36 blocks about CENTER, with heights in feet under an unusual name."""
    rng, features = np.random.default_rng(0), []
    for x, y in np.indices((6, 6)).reshape(2, -1).T * 80 - 200:
        corners = [(-22, -22), (22, -22), (22, 22), (-22, 22), (-22, -22)]
        geometry = {"type": "Polygon", "coordinates": [[degrees(x + a, y + b) for a, b in corners]]}
        properties = {"top": float(rng.integers(60, 400)), "building": "yes", "@id": f"way/{x}{y}"}
        features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    path = Path("town.geojson")
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@pytest.fixture
def walkers(run):
    """walkers.csv: 60 slots of people about a crossing 160 m east and 80 m south of CENTER."""
    rng = np.random.default_rng(0)
    slots = np.repeat(np.arange(60), 3)
    longitudes, latitudes = np.array(
        [degrees(*spot) for spot in rng.normal((160, -80), 8, (len(slots), 2))]
    ).T
    times = pd.Timestamp("2024-03-01") + pd.to_timedelta(slots * 600 + 5, unit="s")
    path = Path("walkers.csv")
    pd.DataFrame({"time": times, "lat": latitudes, "lon": longitudes}).to_csv(path, index=False)
    return path


@pytest.fixture
def document(run):
    """What a command that must succeed prints with --json."""

    def call(*arguments):
        status, printed, errors = run(*arguments, "--json")
        assert status == 0, errors
        return json.loads(printed)

    return call


@pytest.fixture
def stop_drawing(monkeypatch):
    """Call it to leave out the figure of later benchmarks, which is most of a small one's time."""
    return lambda: monkeypatch.setattr("uavgym.benchmark._draw", lambda *_: None)


@pytest.fixture
def png_alone(monkeypatch):
    """Leave out a figure's PDF, which is the same drawing again."""
    monkeypatch.setattr(
        "uavgym.figures.style.save_figure", lambda figure, png, *_: save_figure(figure, png)
    )
