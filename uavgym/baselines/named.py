"""The baselines by name. What each does on a given task is that task's rule of the same name."""

from collections.abc import Callable
from functools import partial
from typing import Any

from uavgym._errors import one_of
from uavgym.baselines.base import Baseline
from uavgym.scenario.geometry import Array
from uavgym.world.users import Users


class Center(Baseline):
    """Hover over the centre of the cell, which the paper calls the non-adaptive scheme."""

    name = "center"


class Random(Baseline):
    """Draw each action uniformly from the action space, whatever `deterministic` says.

    Args:
        env: Any uavgym env.
        seed: The seed of its own random numbers.
    """

    name = "random"
    _reads_counts_alone = False

    def __init__(self, env: Any, seed: int | None = 0) -> None:
        self._build(env, seed=seed)


class MajorityVote(Baseline):
    """The paper's rule: move toward the fullest sector, and stay at the centre on a tie.

    In 3D, each UAV goes toward one of the fullest squares.

    Args:
        env: Any uavgym env.
        beta: The displacement factor β, from 0 at the centre to 1 at the sector's far corner. The
            default is the best one: the fleet's on a fleet, and a multiple of 0.05 in discrete
            mode.

    Attributes:
        beta: The β in use.
    """

    name = "majority-vote"

    def __init__(self, env: Any, beta: float | None = None) -> None:
        self._build(env, beta=beta)
        self.beta: float = self.rule.beta


class LoneMajorityVote(Baseline):
    """In a fleet, the majority vote at a lone UAV's β*."""

    name = "majority-vote-single"


class CountOptimal(Baseline):
    """Go to the best placement for the present counts. In flight, head there greedily."""

    name = "count-optimal"


class BestFixed(Baseline):
    """Hold the best placement that ignores the counts. On a trace, it fits the training part.

    Attributes:
        position: That placement in metres: (2,) in 2D, and (uavs, 3) in 3D.
    """

    name = "best-fixed"

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.position: Array = self.rule.position


class Fitted(Baseline):
    """Go to the best placement for the counts, given where a trace's training users stood."""

    name = "fitted"


class KMeans(Baseline):
    """In 3D, put a UAV over each cluster of users, all at the best common altitude.

    Args:
        env: A 3D env.
        on: What to cluster. `"counts"` takes the grid's squares, weighted by their users.
            `"positions"` takes the users' true places, as most papers do, and is named
            `k-means-positions` in tables.
    """

    name = "k-means"

    def __init__(self, env: Any, on: str = "counts") -> None:
        if one_of("on", on, ("counts", "positions")) == "positions":
            self.name, self._reads_users = "k-means-positions", True
        self._build(env)

    def _act(
        self, observations: Array, users: Users | None, state: Any, episode_start: Any
    ) -> tuple[Array, Any]:
        if not self._reads_users:
            return self.rule(observations), state
        # In flight the observations say where the UAVs are.
        return (self.rule(observations, users) if self.task.episodic else self.rule(users)), state


class MapBlind(Baseline):
    """In a city or on a radio map, go where `CountOptimal` would go on open ground."""

    name = "map-blind"


class ClearOrBlocked(Baseline):
    """On a radio map that comes with its buildings, plan as if each link were clear or blocked.

    It goes where `CountOptimal` would go in the same city without the radio map.
    """

    name = "clear-or-blocked"


class Follow(Baseline):
    """In 2D flight, follow the crowd by a short rule of the counts and the UAV's own position."""

    name = "follow"


class Pacing(Baseline):
    """In flight, ignore the counts and keep moving, since a slow move costs less than a hover.

    Where energy is charged, it shows how much of a score takes no learning at all.
    """

    name = "pacing"


class Planner(Baseline):
    """In 3D flight, infer where the hidden hotspot is from the counts so far, and plan ahead.

    Its memory is `predict`'s `state`: pass that back in, with `episode_start` where one begins.
    """

    name = "planner"

    def _act(
        self, observations: Array, users: Users | None, state: Any, episode_start: Any
    ) -> tuple[Array, Any]:
        return self.rule(observations, state, episode_start)


class PerfectKnowledge(Baseline):
    """Go to the best placement for the users' exact places, without knowing their fades.

    On the paper's task this is its upper bound. Unless the observation shows those places,
    `predict` reads them from the env that the baseline was built with.
    """

    name = "perfect-knowledge"
    _reads_users = True

    def _act(
        self, observations: Array, users: Users | None, state: Any, episode_start: Any
    ) -> tuple[Array, Any]:
        return self.rule(users), state


BY_NAME: dict[str, Callable[[Any], Baseline]] = {
    **{kind.name: kind for kind in Baseline.__subclasses__()},
    "k-means-positions": partial(KMeans, on="positions"),
}
