"""Scoring policies, and the statistics and tables that report it.

To follow one policy to its score, read these in order:

- `scoring`: `evaluate` and `compare`.
- `trial`: which way each policy is played. Those of a known type are played in batches
  (`rollouts`), and all others by the plain loop.
- `loops`: that loop, as each library writes it. `stepping` runs it, and `actors` and `teams` call
  the policy.
- `borrowing`: takes the env over and puts it back (`layers`, `saved_state`, `workers`). Meanwhile
  the env's simulator is a `scheduled` one, which deals out the `episodes` and keeps a `run_log`.
- `probes`: the tests of behaviour behind `exact` and `sees_more`.
- `scorer`: from rewards to a `Result`, held against theory by `checks`.
"""

from uavgym.evaluation.results import Comparison, Result, load_results
from uavgym.evaluation.scoring import compare, evaluate

__all__ = ["Comparison", "Result", "compare", "evaluate", "load_results"]
