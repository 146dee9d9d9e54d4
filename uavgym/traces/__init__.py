"""Files of real positions as a source of users. Importing this loads only NumPy."""

from uavgym.traces.load import load_trace
from uavgym.traces.trace import Trace

__all__ = ["Trace", "load_trace"]
