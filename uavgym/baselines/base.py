"""What every baseline shares: SB3's `predict`, over the rule that the env's task supplies."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from uavgym._errors import InputError
from uavgym._unwrap import task_beneath
from uavgym.scenario.geometry import Array
from uavgym.world.users import Users


class Baseline:
    """A policy that needs no training, with stable-baselines3's `predict`.

    Args:
        env: Any uavgym env, wrapped or vectorised. The baseline reads its raw observations. Where
            those do not show all that the baseline needs, it reads the users from this env.
    """

    name: str  # in tables, and among the task's rules
    _reads_users = False  # their places, where most rules need only their counts
    _reads_counts_alone = True  # so that the same counts always give the same placement

    def __init__(self, env: Any) -> None:
        self._build(env)

    def _build(self, env: Any, **options: Any) -> None:
        self.task = task_beneath(env)
        self.rule = self.task.rule(self.name, **options)
        self._env = getattr(env, "unwrapped", env) if self._needs_users else None

    @property
    def _needs_users(self) -> bool:
        return self._reads_users or not self.task.observes_counts

    @property
    def sees_more(self) -> bool:
        """Whether it reads more of the users than an agent's observation shows."""
        return self._needs_users and not self.task.view.shows_everyone

    @property
    def of_counts(self) -> bool:
        """Whether its placement follows from the present counts alone."""
        return self._reads_counts_alone and not (self._reads_users or self.task.episodic)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """Choose an action.

        Args:
            observation: One observation, a batch of them, or a PettingZoo env's dict.
            state: What the last call returned. Only a planner has a memory.
            episode_start: For each env, whether an episode has just begun.
            deterministic: Ignored. It is there because stable-baselines3 passes it.

        Returns:
            The action, batch or dict to match `observation`, and the state for the next call.
        """
        if isinstance(observation, Mapping):
            split = self.task.agent_split()
            rows = split.observed(np.array(list(observation.values())))
            actions, state = self.predict(rows, state, episode_start)
            return split.actions_for(list(observation), actions), state
        given, size = np.asarray(observation), self.task.sensor.size
        if given.ndim not in (1, 2) or given.shape[-1] != size or not given.size:
            raise InputError(f"an observation has shape ({size},), got {given.shape}")
        rows = np.atleast_2d(given)
        counts = rows[:, : self.task.areas.size]
        if self.task.positions is None and not 0 <= counts.min() <= counts.max() < np.inf:
            raise InputError("counts must not be negative, infinite or NaN; are they normalised?")
        actions, state = self.act(rows, None, state, episode_start)
        return actions[0] if given.ndim == 1 else actions, state

    def act(
        self, observations: Array, users: Users | None, state: Any = None, episode_start: Any = None
    ) -> tuple[Array, Any]:
        """`predict` for a checked batch, from a caller that may hold the `users` behind it."""
        if self._needs_users:
            view = self.task.view
            users = view.users_shown(observations) or users or self._env_users(observations)
            observations = view.with_all_counts(observations, users)
        return self._act(observations, users, state, episode_start)

    def _act(
        self, observations: Array, users: Users | None, state: Any, episode_start: Any
    ) -> tuple[Array, Any]:
        return self.rule(observations), state

    def _env_users(self, observations: Array) -> Users:
        env: Any = self._env
        places = env.get_attr("user_positions") if hasattr(env, "get_attr") else env.user_positions
        places = [places] if isinstance(places, np.ndarray) else places
        users = Users.packed(np.concatenate(places), np.array([len(p) for p in places]))
        if not self.task.view.could_show(observations, users):
            raise InputError(
                f"{type(self).__name__} needs the latest observation of the env that it was built "
                "with"
            )
        return users
