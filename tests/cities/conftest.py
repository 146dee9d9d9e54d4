import json
import os
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """An empty cache folder for each test."""
    monkeypatch.setenv("UAVGYM_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def real_map():
    """The path of a published map, in the folder that UAVGYM_MAPS names. Skips if it is absent."""

    def find(name):
        path = Path(os.environ.get("UAVGYM_MAPS") or Path(__file__).parents[3] / "shared/maps")
        if not (path / name).is_file():
            pytest.skip(f"{name} is not in the folder that UAVGYM_MAPS names")
        return path / name

    return find


@pytest.fixture
def geojson(tmp_path):
    def write(*features):
        path = tmp_path / "map.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}, indent=1))
        return path

    return write
