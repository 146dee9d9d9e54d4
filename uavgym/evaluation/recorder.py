"""Entering a base env's steps in the log. Many are entered at once, which is quicker."""

from array import array

import numpy as np

from uavgym.evaluation.run_log import FIRST_REWARDS, RunLog, RunSpec
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task
from uavgym.world.users import Users

_MOST_PENDING = 2**12  # rows, over all the steps that wait to be entered


class StepRecorder:
    """For a base env with `lanes` envs, each of which takes `task.rows` rows of a batch."""

    def __init__(self, task: Task, lanes: int, spec: RunSpec, log: RunLog) -> None:
        self._task, self._rows, self._spec, self._log = task, lanes * task.rows, spec, log
        self._lanes, self._most_items = lanes, _MOST_PENDING / task.rows
        self._measured = ("num_users", *log.rollout.measures)
        self.first_paid: list[float] = []  # to the first row in its first steps
        self._clear()

    def _clear(self) -> None:
        self._items: list[int] = []
        self._numbers, self._positions = array("d"), array("d")
        self._counts: list[Array] = []

    def add(
        self, items: list[int], users: Users, own: Array, paid: Array, info: dict[str, Array]
    ) -> None:
        """Note a step.

        Args:
            items: For each env, the item of the schedule that it played, or -1 for none.
            users: Those who were served.
            own: (rows,) the rewards to score.
            paid: (rows,) the rewards that the base env returned.
            info: The simulator's.
        """
        self._items += items
        columns = [own, paid, *[info[name] for name in self._measured]]
        self._numbers.frombytes(np.concatenate(columns, dtype=float).tobytes())
        self._positions.frombytes(np.asarray(info["position"], dtype=float).tobytes())
        self._added(users)

    def add_one(self, item: int, users: Users, reward: float, position: list[float]) -> None:
        """`add`, for the paper's single env."""
        self._items.append(item)
        self._numbers.fromlist([reward, reward, len(users.owner)])
        self._positions.fromlist(position)
        self._added(users)

    def _added(self, users: Users) -> None:
        if self._spec.watches_moves:
            self._counts.append(users.counts(self._task.areas))
        if len(self._items) >= self._most_items:
            self.flush()

    def flush(self) -> None:
        """Enter the steps that wait."""
        if self._items:
            self._enter()
            self._clear()

    def _enter(self) -> None:
        task, spec, log, items = self._task, self._spec, self._log, np.array(self._items)
        steps = len(items) // self._lanes
        columns = np.reshape(self._numbers, (steps, -1, self._rows)).swapaxes(0, 1)
        log.paid += float(columns[1].sum())
        self.first_paid += columns[1][: FIRST_REWARDS - len(self.first_paid), 0].tolist()
        if not (scored := items >= 0).any():
            return
        items, rows = items[scored], scored.repeat(task.rows)
        own, _, num_users, *measures = columns.reshape(len(columns), -1)[:, rows]
        positions = np.reshape(self._positions, (-1, *task.motion(1).position.shape[1:]))[rows]
        if spec.keeps_moves:
            log.moves.append((items, positions))
        if spec.watches_moves:
            log.by_counts.add(np.concatenate(self._counts)[rows], positions)
        if spec.purpose == "scored":
            log.items += 0 if task.episodic else len(items)  # a flight is entered as it starts
            weights = task.counted(num_users) * (not task.episodic)
            info = dict(zip(log.rollout.measures, measures, strict=True))
            log.rollout.add(items, own, weights, positions, info)
