"""Named tasks on which the best policy is known or searched for, and one scorecard for any agent.

Importing this package loads none of torch, dask or matplotlib.
"""

from uavgym.suite.folder import Suite, load_suite
from uavgym.suite.run import run_suite
from uavgym.suite.tasks import TASKS, SuiteTask

__all__ = ["TASKS", "Suite", "SuiteTask", "load_suite", "run_suite"]
