"""Tasks: each env id with its checked keywords. The only package that knows their kinds."""

from collections.abc import Mapping
from typing import Any

from uavgym._errors import one_of
from uavgym._unwrap import task_beneath
from uavgym.scenario.keywords import DEFAULTS, ONLY_3D, names_in
from uavgym.scenario.objectives import PAPER_OBJECTIVES
from uavgym.tasks.deploy_3d import Deploy3D
from uavgym.tasks.flight_2d import Flight2D
from uavgym.tasks.flight_3d import Flight3D
from uavgym.tasks.paper import Fleet, Paper
from uavgym.tasks.task import Task

DEPLOY_1D, DEPLOY_2D, DEPLOY_3D = "UAVDeploy1D-v0", "UAVDeploy2D-v0", "UAVDeploy3D-v0"
FLIGHT_2D, FLIGHT_3D = "UAVFlight2D-v0", "UAVFlight3D-v0"
_KINDS: dict[str, tuple[type[Task], int]] = {  # with the dimension of the ground
    DEPLOY_2D: (Paper, 2),
    DEPLOY_1D: (Paper, 1),
    DEPLOY_3D: (Deploy3D, 2),
    FLIGHT_2D: (Flight2D, 2),
    FLIGHT_3D: (Flight3D, 2),
}
ENV_IDS = tuple(_KINDS)


def make_task(env_id: str, keywords: Mapping[str, Any], *, fleets: bool = True) -> Task:
    """Check `keywords` for `env_id`. On the paper's ids, `cells` makes the task a fleet."""
    bare = env_id.removeprefix("uavgym:") if isinstance(env_id, str) else env_id
    kind, dim = _KINDS[one_of("env", bare, ENV_IDS)]
    if fleets and kind is Paper and keywords.keys() & names_in("Fleets"):
        kind = Fleet
    return kind(bare, dim, keywords)


def defaults_of(env_id: str) -> dict[str, Any]:
    """Where an id's defaults differ from the declared ones."""
    return _KINDS[env_id][0].defaults


def deploy_id(dim: Any) -> str:
    return DEPLOY_1D if one_of("dim", dim, (1, 2)) == 1 else DEPLOY_2D


def default_id(keywords: Mapping[str, Any]) -> str:
    """The id meant where none is named: the paper's, unless a keyword belongs to 3D."""
    if keywords.keys() & {"crowd", "sensing_radius"}:
        return FLIGHT_3D
    papers = keywords.get("objective", DEFAULTS["objective"]) in PAPER_OBJECTIVES
    return DEPLOY_2D if papers and not keywords.keys() & ONLY_3D else DEPLOY_3D


def task_of(env: Any) -> Task:
    """The task beneath any wrappers, of a Gymnasium, vector, SB3 or PettingZoo env."""
    return task_beneath(env)
