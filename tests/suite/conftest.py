from dataclasses import replace

import pytest
from engines import cluster, in_process  # noqa: F401

from uavgym.suite import TASKS


@pytest.fixture
def short(monkeypatch):
    """Every task, scored on few steps."""
    for name, task in TASKS.items():
        monkeypatch.setitem(TASKS, name, replace(task, eval_steps=200))
