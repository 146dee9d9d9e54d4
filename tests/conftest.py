import gc
import os
import tempfile

import numpy as np
import pytest

os.environ.setdefault("MPLBACKEND", "agg")  # no test opens a window
os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests run in several processes
os.environ.setdefault("UAVGYM_CORES", "1")
_CACHE = tempfile.TemporaryDirectory(prefix="uavgym-cache-")  # removed as Python exits
os.environ.setdefault("UAVGYM_CACHE", _CACHE.name)
gc.set_threshold(100_000)  # rare collections save time, but cyclic garbage waits longer


def pytest_collection_finish():
    """Spare each later collection, here and in forked workers, a walk over torch and Matplotlib."""
    gc.freeze()


@pytest.fixture
def rough_baselines(monkeypatch):
    """For a test that needs baselines and a score, and not sharp ones.

    The same searches run on fewer samples, and their answers go to a cache of their own.
    """
    from uavgym.optimum.placement.sampled import OPEN, RUGGED

    sizes = {
        "baselines.deploy_tuning._LINKS": 2**13,
        "baselines.deploy_tuning._SEARCHED_ROWS": 8,
        "baselines.practice._SLOTS": 10,
        "optimum.placement.fixed._SAMPLED_EFFORT": 1 / 16,
        "optimum.placement.scale.MOST_VECTORS": 128,
        "optimum.placement.search.OPEN": [stage.with_effort(1 / 64) for stage in OPEN],
        "optimum.placement.search.RUGGED": [stage.with_effort(1 / 64) for stage in RUGGED],
        "optimum.flight.formations._FINE": 6,
        "optimum.flight.formations._FIXED_SWEEPS": 1,
        "optimum.flight.sampled_planner._MOST_EFFORT": 1,
        "optimum.flight.sampled_planner._MOST_FORMATIONS": 2,
        "optimum.flight.scale._SAMPLES": 6400,
        "optimum.flight.scale._SLOTS": 640,
    }
    for name, size in sizes.items():
        monkeypatch.setattr(f"uavgym.{name}", size)
    monkeypatch.setenv("UAVGYM_CACHE", os.path.join(_CACHE.name, "rough"))


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Call the command in an empty folder: (exit status, standard output, standard error)."""
    from uavgym.cli import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return stopped.value.code, *capsys.readouterr()

    return call


@pytest.fixture
def lopsided():
    """Positions in metres over 400 ten-minute slots, about two spots. A fifth are empty."""
    import pandas as pd

    rng = np.random.default_rng(0)
    slots = np.repeat(np.arange(400), rng.poisson(1.6, 400))
    spots = np.array([[800.0, 150.0], [-200.0, -700.0]])[(rng.random(len(slots)) < 0.3) * 1]
    x, y = (spots + rng.normal(0, 30, spots.shape)).T
    times = pd.Timestamp("2024-03-01") + pd.to_timedelta(slots * 600 + 5, unit="s")
    return pd.DataFrame({"time": times, "x": x, "y": y})
