"""The users that a seed stands for, and a policy's play on all of a batch of them at once."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from uavgym._errors import InputError
from uavgym._progress import subtask
from uavgym.evaluation.actors import Actor
from uavgym.evaluation.statistics import MOST_UNITS, Tally
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task
from uavgym.tasks.agents import TeamSplit
from uavgym.world.motion import EPISODE_STEPS
from uavgym.world.simulator import Simulator
from uavgym.world.users import Users, batch_cells

MEASURES = ("rate", "fairness", "jain")  # reported beside the mean, where the radio has them
MAX_TIME_LIMIT = 100_000  # slots in flight, where two whole episodes are the least that is played
_STREAM = 0xE7A1  # sets evaluation's users apart from those of any env seeded with a plain number
_TRACE_UNITS = 20
_MIX = np.sqrt(np.arange(2, 50))  # weights of a UAV's coordinates in a checksum


def stream(seed: int, *purpose: int) -> np.random.Generator:
    """The generator of the users, or with a `purpose` one that is independent of it."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM, *purpose)))


class Schedule:
    """What is scored. An item is one realization, one step of a fleet, or one episode of flight."""

    def __init__(self, task: Task, steps: int, seed: int, time_limit: int = EPISODE_STEPS) -> None:
        self.task, self.seed, self.time_limit = task.as_scored(), seed, time_limit
        if task.episodic and time_limit > MAX_TIME_LIMIT:
            raise InputError(
                f"a flight's return is divided by its time limit, and {time_limit:,} slots are too "
                f"many to score: make the env with max_episode_steps of at most {MAX_TIME_LIMIT:,}"
            )
        trace, per_item = task.trace, time_limit if task.episodic else task.rows
        if trace is not None and task.episodic:
            self._start = int(trace.slot_numbers[trace.train_slots])
            steps = int(trace.slot_numbers[-1]) + 1 - self._start
        elif trace is not None:
            steps = len(trace.sizes) - trace.train_slots
        else:  # whole items, and the two that an interval needs
            steps = max(2, math.ceil(steps / per_item)) * per_item
        self.steps, self.items = steps, math.ceil(steps / per_item)
        if self.items < 2:
            raise InputError(
                f"the trace's held-out part is too short to score: it spans {steps} slots and "
                f"needs more than {per_item}; use a shorter slot_seconds"
            )
        self.units = MOST_UNITS
        if trace is not None:
            self.units = max(2, min(_TRACE_UNITS, math.isqrt(self.items)))
        # Small enough to stay in cache, unless that would leave few rows for a policy's batch.
        rows = max(batch_cells(task.scenario, 2**16), min(1024, batch_cells(task.scenario, 2**21)))
        self.batch_items = min(self.items, max(1, rows // task.rows))

    def makers(self) -> Iterator[tuple[Array, Callable[[], Simulator]]]:
        """For each batch, its items and what makes its simulator, any number of times.

        In flight, the next batch follows from running one to the time limit.
        """
        rng = stream(self.seed)
        for first in range(0, self.items, self.batch_items):
            items = np.arange(first, min(first + self.batch_items, self.items))
            yield items, partial(self._simulator, items, rng, rng.bit_generator.state)

    def _simulator(self, items: Array, rng: np.random.Generator, state: Mapping) -> Simulator:
        task, trace, rng.bit_generator.state = self.task, self.task.trace, state
        if task.episodic and trace is not None:
            starts = self._start + items * self.time_limit
            return task.simulator(len(items), rng, task.replay(len(items), rng, starts))
        simulator = task.simulator(len(items) * task.rows, rng)
        if trace is not None:
            held_out = Users.packed(*trace.take(trace.train_slots + items))
            simulator.users = task.radio.faded(task.terrain.settle(held_out), rng)
        return simulator

    def lengths(self, items: Array) -> Array:
        """The steps to score in each item. Only a trace's last episode can be short."""
        if not self.task.episodic:
            return np.ones(len(items), dtype=np.intp)
        return np.minimum(self.steps - items * self.time_limit, self.time_limit)

    def batches(self) -> Iterator[tuple[Simulator, Array]]:
        """Fresh simulators, each with its items."""
        return ((make(), items) for items, make in self.makers())

    def play(self, actor: Actor) -> "Rollout":
        """Ask the policy for a whole batch at a time: right only if its rows are independent."""
        rollout = Rollout(self)
        for simulator, items in self.batches():
            if self.task.episodic:
                self._fly(actor, simulator, items, rollout)
            else:
                self._serve(simulator, items, decide(self.task, actor, simulator), rollout)
        return rollout

    def replay(self, positions: Array) -> "Rollout":
        """What a deployment earns from these positions, one for each row of each item."""
        rollout, by_item = Rollout(self), positions.reshape(self.items, -1, *positions.shape[1:])
        for simulator, items in self.batches():
            self._serve(simulator, items, np.concatenate(by_item[items]), rollout)
        return rollout

    def _serve(
        self, simulator: Simulator, items: Array, positions: Array, rollout: "Rollout"
    ) -> None:
        if rollout.measures:
            rewards, info = self.task.radio.serve(simulator.users, positions)
        else:
            rewards, info = simulator.preview(positions), {}
        rollout.add(items, rewards, self.task.counted(simulator.users.sizes), positions, info)

    def _fly(self, actor: Actor, simulator: Simulator, items: Array, rollout: "Rollout") -> None:
        """Slots after the battery has emptied pay 0."""
        lengths, flying = self.lengths(items), np.ones(simulator.rows, dtype=bool)
        totals = np.zeros((1 + len(rollout.measures), simulator.rows))
        path = np.zeros(simulator.motion.position.shape)
        with subtask("flying", lengths.max()) as show:
            for slot in range(lengths.max()):
                reward, terminated, info = simulator.step(decide(self.task, actor, simulator))
                paid = flying & (slot < lengths)
                totals += np.array([reward, *(info[name] for name in rollout.measures)]) * paid
                path += (info["position"].T * paid).T
                flying &= ~terminated
                show(slot + 1)
                if items[-1] + 1 == self.items and not flying.any():
                    break
        measures = dict(zip(rollout.measures, totals[1:], strict=True))
        rollout.add(items, totals[0], lengths, path, measures)


class Rollout:
    """A policy's unshaped rewards, item by item."""

    def __init__(self, schedule: Schedule) -> None:
        task = schedule.task
        self.tally = Tally(schedule.items, schedule.units)
        self.middle = None if task.middle is None else Tally(schedule.items, schedule.units)
        self.measures = {name: 0.0 for name in MEASURES if name in task.radio.measures}  # totals
        self.checksum = 0.0  # of its moves
        self._rows, self._middle_row = task.rows, task.middle

    def add(
        self, items: Array, rewards: Array, weights: Array, positions: Array, info: Mapping
    ) -> None:
        """All but `items` have a value for each row of each item."""
        for name in self.measures:
            self.measures[name] += float(info[name].sum())
        flat = positions.reshape(len(rewards), -1)
        marks = flat @ _MIX[: flat.shape[1]]
        if self.middle is not None:
            rewards, weights = rewards.reshape(-1, self._rows), weights.reshape(-1, self._rows)
            self.middle.add(items, rewards[:, self._middle_row], weights[:, self._middle_row])
            rewards, weights = rewards.sum(axis=1), weights.sum(axis=1)
            marks = marks.reshape(-1, self._rows) @ np.arange(1, self._rows + 1)
        self.checksum += float(marks @ ((items & 63) + 1.0))
        self.tally.add(items, rewards, weights)

    def merge(self, other: "Rollout") -> None:
        """Add the rewards that another process gathered."""
        self.tally.merge(other.tally)
        if self.middle is not None and other.middle is not None:
            self.middle.merge(other.middle)
        self.measures = {
            name: total + other.measures[name] for name, total in self.measures.items()
        }
        self.checksum += other.checksum


def decide(task: Task, actor: Actor, simulator: Simulator) -> Array:
    """The commands that the policy gives now. With a new simulator, its episodes begin."""
    start, actor.simulator = simulator is not actor.simulator, simulator
    if actor.takes_masks and hasattr(simulator.motion, "allowed"):
        actor.masks = simulator.motion.allowed
    seen = task.agent_split().observe(simulator) if actor.per_agent else simulator.observe()
    return _commands(task, actor, seen, simulator.users, start)


def positions_for(task: Task, actor: Actor, counts: Array) -> Array:
    """Where a policy goes for each row of counts, at the start of an episode."""
    found = []
    for part in np.split(counts.astype(np.float32), range(2**15, len(counts), 2**15)):
        if actor.per_agent:
            part = TeamSplit(task).numbered(part[:, None].repeat(task.uavs, axis=1))
        found.append(_commands(task, actor, part, None, True))
    return np.concatenate(found)


def _commands(
    task: Task, actor: Actor, observations: Array, users: Users | None, start: bool
) -> Array:
    starts = np.full(len(observations), start)
    if actor.built_in:
        actions = actor.act_for(observations, users, starts)
    else:
        actions = actor.act(observations, starts)
    if actor.per_agent:
        return task.codec.decode(task.agent_split().joined(actions), len(starts) // task.uavs)[0]
    return task.codec.decode(actions, len(starts))[0]
