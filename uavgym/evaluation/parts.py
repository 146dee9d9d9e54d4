"""A schedule's users, dealt out an episode at a time to envs that are really stepped."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from uavgym.evaluation.rollouts import Schedule, stream
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task
from uavgym.world.populations import Block, Slot
from uavgym.world.simulator import Simulator
from uavgym.world.users import Users, batch_cells

RECORDED_USERS = 2**24  # of a batch of flights at a time, at 16 bytes each
_LONGEST_PART, _POOL = 100_000, 2**16


@dataclass
class Part:
    """In flight, one item and its slots. Elsewhere, consecutive items and one slot for each."""

    first: int
    length: int  # steps that are scored
    slots: list[Users]


def episodes(schedule: Schedule) -> Iterator[Part]:
    if schedule.task.episodic:
        return _flights(schedule)
    task = schedule.task
    slots = (s for simulator, _ in schedule.batches() for s in slots_of(simulator.users, task.rows))
    return _runs(task, slots, schedule.time_limit)


def _runs(task: Task, slots: Iterator[Users], length: int) -> Iterator[Part]:
    most = batch_cells(task.scenario, RECORDED_USERS // 4 // task.rows)
    first = 0
    while run := list(islice(slots, min(length, most, _LONGEST_PART))):
        yield Part(first, len(run), run)
        first += len(run)


def slots_of(users: Users, rows: int) -> Iterator[Users]:
    """A batch of realizations, `rows` at a time."""
    block = Block(users)
    for first in range(0, users.cells, rows):
        if rows == 1:
            yield Slot(block, first)
        else:
            part = block.users.select(slice(block.bounds[first], block.bounds[first + rows]))  # type: ignore[arg-type]
            yield Users(part.coordinates, part.owner - first, rows, part.fades)


def too_large_to_record(schedule: Schedule) -> bool:
    """Whether a batch of flights has to be simulated more than once to be dealt out."""
    return schedule.task.episodic and _rows_at_once(schedule) < schedule.batch_items


def _rows_at_once(schedule: Schedule) -> int:
    task = schedule.task
    fades = task.uavs if task.scenario.fading else 0
    return batch_cells(
        task.scenario, 2 * RECORDED_USERS // (2 + fades) // (schedule.time_limit + 1)
    )


def _flights(schedule: Schedule) -> Iterator[Part]:
    """Users ignore the UAVs, so a batch can be recorded first and then told row by row."""
    size = _rows_at_once(schedule)
    for items, make in schedule.makers():
        for low in range(0, len(items), size):
            some = items[low : low + size]
            page = _record(make(), low, low + len(some), schedule.time_limit)
            for row, length in enumerate(schedule.lengths(some).tolist()):
                yield Part(int(some[row]), length, [_row(row, *slot) for slot in page])
            page.clear()


def _record(simulator: Simulator, low: int, high: int, slots: int) -> list[tuple]:
    page = []
    for slot in range(slots + 1):  # the last is only observed
        if slot:
            simulator.advance()
        users = simulator.users.between(low, high).grouped()
        page.append((users.coordinates, users.fades, np.r_[0, users.sizes.cumsum()]))
    return page


def _row(row: int, coordinates: Array, fades: Array | None, bounds: Array) -> Users:
    own = slice(bounds[row], bounds[row + 1])
    owner = np.zeros(own.stop - own.start, dtype=np.intp)
    return Users(
        coordinates[:, own].copy(), owner, 1, None if fades is None else fades[..., own].copy()
    )


class Places:
    """Places where users may stand, grouped so that no sensor can tell those of a group apart."""

    def __init__(self, task: Task, seed: int) -> None:
        self._task, self._rng = task, stream(seed, 1)
        pool = task.terrain.scatter(self._rng, _POOL)
        groups = self._group_of(pool)
        order = np.argsort(groups)
        self._pool, self._groups = pool[:, order], groups[order]

    def _group_of(self, coordinates: Array) -> Array:
        group = self._task.areas.area_of(coordinates).astype(np.intp)
        for sensor in getattr(self._task.sensor, "sensors", ()):
            if sensor is not self._task.areas and hasattr(sensor, "area_of"):
                group = group * sensor.size + sensor.area_of(coordinates)
        return group

    def disguised(self, part: Part) -> Part:
        """The same observations from other places and wild fades, so that the rewards differ."""
        return replace(part, slots=[self._disguise(users) for users in part.slots])

    def _disguise(self, users: Users) -> Users:
        groups, rng = self._group_of(users.coordinates), self._rng
        low, high = self._groups.searchsorted(groups), self._groups.searchsorted(groups + 1)
        picks = low + (rng.random(len(groups)) * (high - low)).astype(np.intp)
        moved = np.where(high > low, self._pool.take(picks, axis=1, mode="clip"), users.coordinates)
        fades = rng.lognormal(rng.normal(0, 4), 2, (*self._task.draw.links, len(groups)))
        return Users(moved, users.owner, users.cells, fades)

    def having(self, counts: Array, length: int) -> Iterator[Part]:
        """Episodes whose steps have these counts."""
        size = max(1, 2**18 // max(int(counts.sum(axis=1).max()), counts.shape[1]))
        blocks = (self._users(counts[i : i + size]) for i in range(0, len(counts), size))
        return _runs(self._task, (s for users in blocks for s in slots_of(users, 1)), length)

    def _users(self, counts: Array) -> Users:
        areas = self._task.areas
        spots = areas.centres.T * self._task.scenario.half_width
        spots[:, areas.area_of(self._pool)] = self._pool
        which = np.arange(counts.size).repeat(counts.ravel().astype(np.intp))
        owner, area = np.divmod(which, areas.size)
        return Users(spots[:, area], owner, len(counts))


def spares(task: Task, rng: np.random.Generator) -> Callable[[], Users]:
    """Gives users who are no part of the schedule."""

    def endless() -> Iterator[Users]:
        cells = max(1, batch_cells(task.scenario, 2048) // task.rows) * task.rows
        while True:
            yield from slots_of(task.draw(rng, cells), task.rows)

    return endless().__next__
