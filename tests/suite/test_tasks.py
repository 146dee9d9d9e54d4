"""A task's version fixes what its scores mean: its settings, and what its 0 and 1 earn.

After raising a version, run this file as a script to record it. That only adds to the record.
"""

import json
from pathlib import Path

import gymnasium as gym
import pytest

from uavgym.evaluation.lineup import chosen
from uavgym.suite import TASKS
from uavgym.suite.tasks import identity, task_for

RECORD = Path(__file__).parents[1] / "fixtures" / "suite-tasks.json"
STEPS = 24


def ends(entry):
    """What the policies that score 0 and 1 earn in a short episode."""
    zero = "center" if entry.env == "UAVDeploy2D-v0" else "best-fixed"
    one = "planner" if entry.env == "UAVFlight3D-v0" else "count-optimal"
    env, totals = gym.make(entry.env, **entry.keywords), []
    for policy in chosen(task_for(entry), [zero, one]).values():
        seen, state, total = env.reset(seed=entry.eval_seed)[0], None, 0.0
        for _ in range(STEPS):
            action, state = policy.predict(seen, state)
            seen, reward, *_ = env.step(action)
            total += reward
        totals.append(round(total, 4))
    return totals


@pytest.mark.parametrize("name", TASKS)
def test_a_task_is_what_its_version_was(name):
    now = identity(TASKS[name])
    recorded = json.loads(RECORD.read_text()).get(now["task"])
    assert recorded, f"record {now['task']} with: python tests/suite/test_tasks.py"
    # Not to the last digit, since another processor may round a search differently.
    now["ends"] = pytest.approx(ends(TASKS[name]), rel=1e-3)
    assert now == recorded, f"scores on {name} would change meaning: raise the task's version"


def test_the_command_lists_every_task(run):
    assert ",".join(TASKS) in "".join(run("suite", "--help")[1].split())


if __name__ == "__main__":
    known = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    records = [identity(entry) | {"ends": ends(entry)} for entry in TASKS.values()]
    new = {record["task"]: record for record in records}
    lines = [f"  {json.dumps(name)}: {json.dumps(each)}" for name, each in (new | known).items()]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
