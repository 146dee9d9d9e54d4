"""A task's version fixes what its scores mean.

After raising a version, run this file as a script to record it. That only adds to the record.
"""

import json
from pathlib import Path

import pytest

from uavgym.suite import TASKS
from uavgym.suite.tasks import identity

RECORD = Path(__file__).parents[1] / "fixtures" / "suite-tasks.json"


@pytest.mark.parametrize("name", TASKS)
def test_a_task_is_what_its_version_was(name):
    now = identity(TASKS[name])
    recorded = json.loads(RECORD.read_text()).get(now["task"])
    assert recorded, f"record {now['task']} with: python tests/suite/test_tasks.py"
    assert now == recorded, f"scores on {name} would change meaning: raise the task's version"


def test_the_command_lists_every_task(run):
    assert ",".join(TASKS) in "".join(run("suite", "--help")[1].split())


if __name__ == "__main__":
    known = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    new = {each["task"]: each for each in map(identity, TASKS.values())}
    lines = [f"  {json.dumps(name)}: {json.dumps(each)}" for name, each in (new | known).items()]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
