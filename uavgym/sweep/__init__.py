"""Scenarios x algorithms x seeds, in local processes or on Dask.

Importing this package loads none of torch, dask or matplotlib.
"""

from uavgym.sweep.folder import Sweep, load_sweep
from uavgym.sweep.run import run_sweep
from uavgym.sweep.settings import read_settings

__all__ = ["Sweep", "load_sweep", "read_settings", "run_sweep"]
