"""Scoring policies, and the statistics and tables that report it.

`scoring` asks `routes` to play each policy on the users of a `rollouts.Schedule`. It plays:

- In batches (`rollouts`): baselines, and policies shown to keep nothing back, on a bare env.
- By stepping the env as passed (`stepping`, with each library's loop in `loops`). `layers` finds
  the base envs, and `stations` hands each a `scripts.Script`, which deals it the schedule's users
  (`parts`) and records its rewards beneath every wrapper.

`actors` asks any kind of policy for actions. `snapshots` tells whether a policy or a wrapper has
remembered or drawn anything, and puts it back. `habits` decides whether `exact` may be given.
"""

from uavgym.evaluation.results import Comparison, Result, load_results
from uavgym.evaluation.scoring import compare, evaluate

__all__ = ["Comparison", "Result", "compare", "evaluate", "load_results"]
