"""The paper's schemes, and a random one."""

from typing import Any

import numpy as np

from uavgym._errors import InputError, number
from uavgym.baselines.base import Baseline, SharesPolicy, first_best
from uavgym.envs.actions import BETA_STEPS, Discrete
from uavgym.scenario.geometry import Array, directions
from uavgym.theory import best_positions, fleet_optimal_beta, fleet_value, optimal_beta, perfect
from uavgym.theory.displacement import vote
from uavgym.theory.sectors import sector_values
from uavgym.world.users import Users


class Center(Baseline):
    """The non-adaptive scheme: hover over the centre."""

    def _act(self, counts: Array) -> Array:
        return self._codec.encode(np.zeros((len(counts), self._scenario.dim)))


class Random(Baseline):
    """Uniform over the action space, whatever `deterministic` says."""

    def __init__(self, env: Any, seed: int | None = 0) -> None:
        super().__init__(env)
        self._rng = np.random.default_rng(seed)

    def _act(self, counts: Array) -> Array:
        shape = (len(counts), *self._codec.shape)
        if isinstance(self._codec, Discrete):
            return self._rng.integers([self._scenario.sectors + 1, BETA_STEPS + 1], size=shape)
        return self._rng.uniform(-1, 1, shape).astype(np.float32)


class MajorityVote(Baseline):
    """Move by βR toward the fullest sector, and stay at the centre on a tie.

    `beta=None` means β*: the fleet's on a fleet, and the best step of 0.05 in discrete mode.
    """

    def __init__(self, env: Any, beta: float | None = None) -> None:
        super().__init__(env)
        self.beta = self._optimal_beta() if beta is None else number("beta", beta, 0, 1)
        if isinstance(self._codec, Discrete):
            self.beta = round(self.beta * BETA_STEPS) / BETA_STEPS
        reach = self.beta * self._scenario.half_width
        self._actions = self._codec.encode(reach * directions(self._scenario.dim))

    def _optimal_beta(self) -> float:
        scenario, layout = self._scenario, self._task.layout
        beta = fleet_optimal_beta(scenario, layout.cells) if layout else optimal_beta(scenario)
        if not isinstance(self._codec, Discrete):
            return beta
        steps = np.array([np.floor(beta * BETA_STEPS), np.ceil(beta * BETA_STEPS)]) / BETA_STEPS
        values = [fleet_value(scenario, layout.cells if layout else 1, step) for step in steps]
        return float(steps[first_best(np.array(values))])

    def _act(self, counts: Array) -> Array:
        return self._actions.take(vote(counts), axis=0)


class CountOptimal(SharesPolicy):
    """The best position for the exact counts. In flight, it heads there greedily."""

    def _values(self, positions: Array) -> Array:
        return sector_values(self._scenario, positions)

    def _best(self, counts: Array) -> Array:
        return best_positions(self._scenario, counts)


class PerfectKnowledge(Baseline):
    """The paper's upper bound: the best position for the users' exact places, but not their fades.

    `predict` reads those places from the env that it was built with.
    """

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        if self._task.layout:
            raise InputError("PerfectKnowledge is for one UAV: it ignores a fleet's interference")
        self._env = getattr(env, "unwrapped", env)

    def _act(self, counts: Array) -> Array:
        env = self._env
        places = env.get_attr("user_positions") if hasattr(env, "get_attr") else env.user_positions
        places = [places] if isinstance(places, np.ndarray) else places
        users = Users.packed(np.concatenate(places), np.array([len(p) for p in places]))
        if not np.array_equal(users.counts(), counts):
            raise InputError(
                "PerfectKnowledge needs the latest observation of the env that it was built with"
            )
        return self._place(users)

    def _place(self, users: Users) -> Array:
        codec, cells = self._codec, users.cells
        if isinstance(codec, Discrete):
            options = [np.broadcast_to(p, (cells, len(p))) for p in codec.reachable]
            return codec.choices[perfect.best_of(self._scenario, users, options)]
        actions = np.array([codec.encode(p) for p in perfect.candidates(self._scenario, users)])
        reached = [codec.decode(action, cells)[0] for action in actions]
        return actions[perfect.best_of(self._scenario, users, reached), np.arange(cells)]
