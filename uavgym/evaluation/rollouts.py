"""Play a policy on the users that a seed stands for, in batches of bounded size."""

import copy
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from uavgym._errors import InputError
from uavgym.evaluation.actors import Actor
from uavgym.evaluation.statistics import Tally
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task
from uavgym.world.motion import EPISODE_STEPS
from uavgym.world.populations import Ahead
from uavgym.world.simulator import Simulator
from uavgym.world.users import Users, batch_cells

_STREAM = 0xE7A1  # sets evaluation's users apart from those of any env seeded with a plain number
_UNITS = 2**17
_TRACE_UNITS = 20


@dataclass
class Rollout:
    tally: Tally
    middle: Tally | None  # a fleet's middle cell
    first: tuple[Array, Array] | None = None  # the first batch's observations and positions


class Schedule:
    """What is scored. An item is one realization, one step of a fleet, or one episode of flight."""

    def __init__(self, task: Task, steps: int, seed: int) -> None:
        self.task, self._seed = task.as_scored(), seed
        trace, per_item = task.trace, EPISODE_STEPS if task.episodic else task.rows
        if trace is not None and task.episodic:
            self._start = int(trace.slot_numbers[trace.train_slots])
            steps = int(trace.slot_numbers[-1]) + 1 - self._start
        elif trace is not None:
            steps = len(trace.sizes) - trace.train_slots
        else:  # whole items, and the two that an interval needs
            steps = max(2, math.ceil(steps / per_item)) * per_item
        self._steps, self.items = steps, math.ceil(steps / per_item)
        if self.items < 2:
            raise InputError(
                f"the trace's held-out part is too short to score: it spans {steps} slots and "
                f"needs more than {per_item}; use a shorter slot_seconds"
            )
        self.units = _UNITS if trace is None else max(2, min(_TRACE_UNITS, math.isqrt(self.items)))

    def batches(self) -> Iterator[tuple[Simulator, Array]]:
        """Fresh simulators, each with the number of steps to score in each of its rows."""
        task, trace = self.task, self.task.trace
        rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(_STREAM,)))
        # Small enough to stay in cache, unless that would leave few rows for a policy's batch.
        rows = max(batch_cells(task.scenario, 2**16), min(1024, batch_cells(task.scenario, 2**21)))
        size = max(1, rows // task.rows)
        for first in range(0, self.items, size):
            items = np.arange(first, min(first + size, self.items))
            if task.episodic:
                done = items * EPISODE_STEPS
                crowd = task.replay(len(items), rng, self._start + done) if trace else None
                lengths = np.minimum(self._steps - done, EPISODE_STEPS)
                yield task.simulator(len(items), rng, crowd), lengths
                continue
            simulator = task.simulator(len(items) * task.rows, rng)
            if trace is not None:
                held_out = Users.packed(*trace.take(trace.train_slots + items))
                simulator.users = task.radio.faded(task.terrain.settle(held_out), rng)
            yield simulator, np.ones(simulator.rows)

    def play(self, actor: Actor) -> Rollout:
        task = self.task
        middle = None if task.middle is None else Tally(self.items, self.units)
        rollout = Rollout(Tally(self.items, self.units), middle)
        for simulator, lengths in self.batches():
            if self.task.episodic:
                fly = _fly if actor.stepped is None else _fly_stepped
                rollout.tally.add(fly(self.task, actor, simulator, lengths), lengths)
                continue
            positions = _place(self.task, actor, simulator)
            rollout.first = rollout.first or (simulator.observe(), positions)
            rewards = simulator.preview(positions)
            if rollout.middle is None:
                rollout.tally.add(rewards, lengths)
                continue
            rewards = rewards.reshape(-1, task.rows)
            occupied = simulator.users.sizes.reshape(rewards.shape) > 0
            rollout.tally.add(rewards.sum(axis=1), occupied.sum(axis=1))
            rollout.middle.add(rewards[:, task.middle], occupied[:, task.middle])
        if rollout.tally.steps == 0:
            raise InputError("no cell had a user in any step: raise steps or mean_users")
        return rollout


def decide(task: Task, actor: Actor, simulator: Simulator) -> Array:
    """(rows, dim) the positions that the policy asks for now."""
    return task.codec.decode(actor.act(simulator.observe(), simulator.users), simulator.rows)[0]


def _place(task: Task, actor: Actor, simulator: Simulator) -> Array:
    actor.forget()
    if actor.stepped is None:
        return decide(task, actor, simulator)
    users = simulator.users
    episodes = (
        users.between(first, min(first + EPISODE_STEPS, users.cells))
        for first in range(0, users.cells, EPISODE_STEPS)
    )
    return np.array([info["position"] for steps in episodes for info in _episode(actor, steps)])


def _fly(task: Task, actor: Actor, simulator: Simulator, lengths: Array) -> Array:
    """Each episode's total. Slots after the battery has emptied pay 0."""
    actor.forget()
    totals, flying = np.zeros(simulator.rows), np.ones(simulator.rows, dtype=bool)
    for slot in range(lengths.max()):
        reward, terminated, _ = simulator.step(decide(task, actor, simulator))
        totals += reward * (flying & (slot < lengths))
        flying &= ~terminated
    return totals


def _fly_stepped(task: Task, actor: Actor, simulator: Simulator, lengths: Array) -> Array:
    """`_fly`, one episode at a time. Users ignore the UAV, so they can be recorded first."""
    slots = []
    for _ in range(EPISODE_STEPS):
        slots.append(simulator.users)
        simulator.advance()
    owners = [users.owner * EPISODE_STEPS + slot for slot, users in enumerate(slots)]
    recorded = Users.joined(slots, owners, simulator.rows * EPISODE_STEPS)
    weight = task.energy_weight
    totals = np.zeros(simulator.rows)
    for row, length in enumerate(lengths):
        first = row * EPISODE_STEPS
        infos = _episode(actor, recorded.between(first, first + length))
        totals[row] = sum(i[task.scenario.objective] - weight * i["energy"] for i in infos)
    return totals


def _episode(actor: Actor, steps: Users) -> list[dict[str, Array]]:
    """Step the caller's own env over given users. Its `info` is beyond any reward wrapper."""
    env, infos = actor.stepped, []
    actor.forget()
    with _scripted(env.unwrapped, steps):
        observation, _ = env.reset()
        for size in steps.sizes:
            action = actor.ask(np.asarray(observation)[None])[0]
            observation, _, terminated, _, info = env.step(action)
            if info.get("num_users") != size:
                raise InputError("cannot score through a wrapper that skips steps or drops info")
            infos.append(info)
            if terminated and "energy" in info:
                break
    return infos


@contextmanager
def _scripted(env: Any, steps: Users) -> Iterator[None]:
    saved, task = dict(vars(env)), copy.copy(env.task)
    task.lone_population = lambda rng: Ahead(lambda fresh: steps, rng, linked=True)
    vars(env).update(_task=task, simulator=None, render_mode=None, _np_random=None)
    try:
        yield
    finally:
        vars(env).clear()
        vars(env).update(saved)
