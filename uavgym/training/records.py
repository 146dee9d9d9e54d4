"""What agent.json says of a run: the record of a new one, and the checks before resuming one."""

from pathlib import Path
from typing import Any

from stable_baselines3.common.vec_env import VecEnv

from uavgym._errors import InputError, valid_seed
from uavgym.tasks import Task
from uavgym.training.recipe import default_steps, recipe
from uavgym.training.saving import load_agent, read_record
from uavgym.training.stored_spaces import describe_space
from uavgym.training.wrapped import Passed, finite, most_envs
from uavgym.world.motion import EPISODE_STEPS

_WRAPPED_STEPS = 500_000  # by default, as each is stepped in Python


def new_record(
    task: Task, passed: Passed, algorithm: str, steps: int | None, seed: int
) -> dict[str, Any]:
    if passed.wrappers:
        steps = steps or min(_WRAPPED_STEPS, default_steps(task, algorithm))
        hyperparameters = _wrapped_recipe(task, passed, algorithm, steps)
    else:
        steps = steps or default_steps(task, algorithm)
        hyperparameters = recipe(task, algorithm, steps)
    return {
        "env": task.env_id,
        "keywords": task.description(),
        "given": sorted(name for name, value in task.given.items() if value is not None),
        **_surroundings(task, passed),
        "algorithm": algorithm,
        "hyperparameters": hyperparameters,
        "seed": valid_seed(seed),
        "steps": 0,
        "planned_steps": steps,
    }


def _wrapped_recipe(task: Task, passed: Passed, algorithm: str, steps: int) -> dict[str, Any]:
    fixed = passed.lanes if isinstance(passed.env, VecEnv) else None
    most = fixed or most_envs(passed.env)
    settings = recipe(task, algorithm, steps, passed.env.action_space, most, fixed)
    network = settings["network"]
    if passed.rescales_only and "sectors" in network["scaling"]:
        network.pop("decays", None)  # only the batched simulator keeps a memory for the agent
    else:
        settings["network"] = {"widths": [64, 64]}  # nothing is known of what it will see
    return settings


def _surroundings(task: Task, passed: Passed) -> dict[str, Any]:
    """What training takes from around the base env. A bare env with the usual limit adds none."""
    if passed.wrappers:
        spaces = {
            "observation": describe_space(passed.env.observation_space),
            "action": describe_space(finite(passed.env.action_space)),
        }
        return {"wrappers": passed.wrappers, "spaces": spaces}
    unusual = task.episodic and passed.time_limit not in (None, EPISODE_STEPS)
    return {"episode_steps": passed.time_limit} if unusual else {}


def resumed_record(
    folder: Path,
    task: Task,
    passed: Passed,
    algorithm: str | None,
    steps: int | None,
    seed: int | None,
) -> dict[str, Any]:
    record = read_record(folder)
    if passed.wrappers and "wrappers" not in record:
        passed.drop_wrappers(f"the run in {folder} began without them")
    asked = {"env": task.env_id, "algorithm": algorithm, "seed": seed, **task.description()}
    asked |= {"wrappers": None} | _surroundings(task, passed)
    saved = record | record["keywords"]
    for name in [*asked, *record["keywords"]]:
        unsaid = name in ("algorithm", "seed") and asked[name] is None
        unsaid |= name == "episode_steps" and name not in saved  # a limit was not always recorded
        if not unsaid and asked.get(name) != saved.get(name):
            raise InputError(
                f"cannot resume {folder}: it has {name}={saved.get(name)!r}, "
                f"not {asked.get(name)!r}"
            )
    load_agent(folder)  # refuses a damaged folder before anything in it changes
    return record | {"planned_steps": steps or record["planned_steps"]}
