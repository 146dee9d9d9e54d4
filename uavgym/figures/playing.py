"""One env of a task, played step by step for a picture."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from uavgym.evaluation.actors import Actor
from uavgym.evaluation.rollouts import decide
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task
from uavgym.world.motion import EPISODE_STEPS
from uavgym.world.users import Users


class Step(NamedTuple):
    number: int  # in its episode, from 1
    users: Users  # who were served
    path: Array  # (number + 1, rows, ...) the positions in this episode, from its start
    reward: Array  # (rows,)
    flying: bool  # false once a battery is empty


def play(task: Task, policy: Any, seed: int) -> Iterator[Step]:
    """Episode after episode. The seed alone decides the users, so every policy meets the same."""
    actor, rng = Actor(policy, task, seed), np.random.default_rng(seed)
    while True:
        actor.forget()
        simulator, flying = task.simulator(task.rows, rng), True
        path = [simulator.motion.position.copy()]
        for number in range(1, EPISODE_STEPS + 1):
            users, reward = simulator.users, np.zeros(task.rows)
            if flying:
                reward, terminated, _ = simulator.step(decide(task, actor, simulator))
                flying = not terminated.any()
            else:
                simulator.advance()
            path.append(simulator.motion.position.copy())
            yield Step(number, users, np.array(path), reward, flying)
