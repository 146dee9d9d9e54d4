"""The baselines by name. What each does on a given task is that task's rule of the same name."""

from typing import Any

import numpy as np

from uavgym._errors import InputError
from uavgym.baselines.base import Baseline
from uavgym.scenario.geometry import Array
from uavgym.world.users import Users


class Center(Baseline):
    """The non-adaptive scheme: hover over the centre."""

    name = "center"


class Random(Baseline):
    """Uniform over the action space, whatever `deterministic` says."""

    name = "random"

    def __init__(self, env: Any, seed: int | None = 0) -> None:
        self._build(env, seed=seed)


class MajorityVote(Baseline):
    """Move by β toward the fullest sector, and stay at the centre on a tie. In 3D, each UAV goes
    toward one of the fullest squares.

    `beta=None` means the best: the fleet's on a fleet, and a step of 0.05 in discrete mode.
    """

    name = "majority-vote"

    def __init__(self, env: Any, beta: float | None = None) -> None:
        self._build(env, beta=beta)
        self.beta: float = self.rule.beta


class LoneMajorityVote(Baseline):
    """In a fleet, the majority vote at a lone UAV's β*."""

    name = "majority-vote-single"


class CountOptimal(Baseline):
    """The best placement for the exact counts. In flight, it heads there greedily."""

    name = "count-optimal"


class BestFixed(Baseline):
    """The best placement that ignores the counts; on a trace, over its training part."""

    name = "best-fixed"

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.position: Array = self.rule.position


class Fitted(Baseline):
    """The best placement for the counts, given each area's density in a trace's training part."""

    name = "fitted"


class KMeans(Baseline):
    """Weighted k-means on the squares, at the best common altitude."""

    name = "k-means"


class MapBlind(Baseline):
    """In a city, the count optimum for open ground."""

    name = "map-blind"


class Follow(Baseline):
    """In 2D flight, a short rule that follows the crowd from the counts and its own position."""

    name = "follow"


class Planner(Baseline):
    """In 3D flight, filters the hidden hotspot and plans ahead.

    Its memory is `predict`'s `state`: pass that back in, with `episode_start` where one begins.
    """

    name = "planner"

    def _act(self, observations: Array, state: Any, episode_start: Any) -> tuple[Array, Any]:
        return self.rule(observations, state, episode_start)


class PerfectKnowledge(Baseline):
    """The paper's upper bound: the best position for the users' exact places, but not their fades.

    `predict` reads those places from the env that it was built with.
    """

    name = "perfect-knowledge"

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._env = getattr(env, "unwrapped", env)

    def _act(self, observations: Array, state: Any, episode_start: Any) -> tuple[Array, Any]:
        env, areas = self._env, self.task.areas
        places = env.get_attr("user_positions") if hasattr(env, "get_attr") else env.user_positions
        places = [places] if isinstance(places, np.ndarray) else places
        users = Users.packed(np.concatenate(places), np.array([len(p) for p in places]))
        if not np.array_equal(users.counts(areas), observations[:, : areas.size]):
            raise InputError(
                "PerfectKnowledge needs the latest observation of the env that it was built with"
            )
        return self.rule(users), state


BY_NAME: dict[str, type[Baseline]] = {kind.name: kind for kind in Baseline.__subclasses__()}
