"""The suite's tasks.

A version fixes a task's keywords, the users that it is scored on, its physics and its reference.
Raise it with any change to those; tests/suite/test_tasks.py holds each version to a record.
"""

from dataclasses import dataclass
from typing import Any

from uavgym.tasks import DEPLOY_2D, DEPLOY_3D, FLIGHT_3D, Task, make_task
from uavgym.world.motion import EPISODE_STEPS
from uavgym.world.versions import PHYSICS_VERSIONS


@dataclass(frozen=True)
class SuiteTask:
    """One of the suite's tasks.

    Attributes:
        name: Its key in `TASKS`.
        version: It rises whenever the meaning of a score changes. Compare scores of one version.
        env: The env id.
        keywords: What `gymnasium.make` is given with that id.
        eval_steps: The `steps` that `evaluate` scores a policy on.
        eval_seed: The `seed` of those users.
    """

    name: str
    version: int
    env: str
    keywords: dict[str, Any]
    eval_steps: int
    eval_seed: int


_TEAM, _CITY = {"uavs": 3, "mean_users": 12}, {"buildings": "high-rise", "city_seed": 0}
# Each has an evaluation seed of its own, so that their errors are independent.
TASKS = {
    task.name: task
    for task in (
        SuiteTask("paper", 1, DEPLOY_2D, {"objective": "throughput"}, 100_000, 1801),
        SuiteTask("paper-success", 1, DEPLOY_2D, {"objective": "success"}, 100_000, 1802),
        SuiteTask("altitude", 1, DEPLOY_3D, {}, 20_000, 1803),
        SuiteTask("team", 2, DEPLOY_3D, _TEAM | {"objective": "rate"}, 5000, 1804),
        SuiteTask("fair-team", 2, DEPLOY_3D, _TEAM | {"objective": "fairness"}, 5000, 1805),
        SuiteTask("city", 1, DEPLOY_3D, dict(_CITY), 20_000, 1806),
        SuiteTask("flight", 1, FLIGHT_3D, {}, 20_000, 1807),
        SuiteTask("city-flight", 1, FLIGHT_3D, dict(_CITY), 20_000, 1808),
        SuiteTask("team-flight", 1, FLIGHT_3D, _TEAM | {"objective": "fairness"}, 32_000, 1809),
    )
}


def task_for(entry: SuiteTask) -> Task:
    return make_task(entry.env, entry.keywords)


def identity(entry: SuiteTask) -> dict[str, Any]:
    """Everything that a version fixes, as this uavgym has it."""
    task = task_for(entry)
    return {
        "task": f"{entry.name}-v{entry.version}",
        "env": entry.env,
        "keywords": task.description(),
        "evaluation": {"steps": entry.eval_steps, "seed": entry.eval_seed, "limit": EPISODE_STEPS},
        "physics": PHYSICS_VERSIONS[entry.env],
        "reference": _reference(task),
    }


def _reference(task: Task) -> dict[str, int] | None:
    """The versions of the methods that give a task its 0 and 1."""
    from uavgym.optimum import placement
    from uavgym.optimum.flight import formations, planner

    if task.env_id == DEPLOY_2D:  # a closed form
        return None
    if task.episodic and task.uavs > 1:
        return {"sampled": formations.SAMPLED_VERSION}
    # One UAV's best place is exact, so no better search can move it.
    search = {"search": placement.REFERENCE_VERSION if task.uavs > 1 else 1}
    return search | {"planner": planner.PLANNER_VERSION} if task.episodic else search
