"""Scoring policies, and the statistics and tables that report it."""

from uavgym.evaluation.results import Comparison, Result, load_results
from uavgym.evaluation.scoring import compare, evaluate

__all__ = ["Comparison", "Result", "compare", "evaluate", "load_results"]
