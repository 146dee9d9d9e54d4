"""A schedule's users, dealt out an episode at a time to envs that are really stepped."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from uavgym.evaluation.rollouts import Schedule, stream
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task
from uavgym.world.populations import Block, Slot
from uavgym.world.simulator import Simulator
from uavgym.world.users import Users, batch_cells

RECORDED_USERS = 2**24  # of a batch of flights at a time, at 16 bytes each
_LONGEST_EPISODE, _SPARE_PLACES = 100_000, 2048


@dataclass
class ScheduledEpisode:
    """In flight, one item and its slots. Elsewhere, consecutive items and one slot for each."""

    first: int
    length: int  # steps that are scored
    slots: list[Users]


def episodes(schedule: Schedule) -> Iterator[ScheduledEpisode]:
    """The users that `Schedule.play` meets in batches."""
    if schedule.task.episodic:
        return _flights(schedule)
    task = schedule.task
    slots = (s for simulator, _ in schedule.batches() for s in slots_of(simulator.users, task.rows))
    return _runs(task, slots, schedule.time_limit)


def _runs(task: Task, slots: Iterator[Users], length: int) -> Iterator[ScheduledEpisode]:
    most = batch_cells(task.scenario, RECORDED_USERS // 4 // task.rows)
    first = 0
    while run := list(islice(slots, min(length, most, _LONGEST_EPISODE))):
        yield ScheduledEpisode(first, len(run), run)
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


def _rows_at_once(schedule: Schedule) -> int:
    task = schedule.task
    fades = task.uavs if task.scenario.fading else 0
    return batch_cells(
        task.scenario, 2 * RECORDED_USERS // (2 + fades) // (schedule.time_limit + 1)
    )


def _flights(schedule: Schedule) -> Iterator[ScheduledEpisode]:
    """Users ignore the UAVs, so a batch can be recorded first and then told row by row."""
    size = _rows_at_once(schedule)
    for items, make in schedule.makers():
        for low in range(0, len(items), size):
            some = items[low : low + size]
            page = _record(make(), low, low + len(some), schedule.time_limit)
            for row, length in enumerate(schedule.lengths(some).tolist()):
                yield ScheduledEpisode(int(some[row]), length, _flight(page, row))
            page.clear()


def _record(simulator: Simulator, low: int, high: int, slots: int) -> list[tuple]:
    page = []
    for slot in range(slots + 1):  # the last is only observed
        if slot:
            simulator.advance()
        users = simulator.users.between(low, high).grouped()
        page.append((users.coordinates, users.fades, np.r_[0, users.sizes.cumsum()]))
    return page


def _flight(page: list[tuple], row: int) -> list[Users]:
    """One row's slots. They are cut from one block, whose users are counted all at once."""
    coordinates, fades, bounds = zip(*page, strict=True)
    spans = [slice(each.item(row), each.item(row + 1)) for each in bounds]

    def own(arrays: tuple[Array, ...]) -> Array:
        parts = zip(arrays, spans, strict=True)
        return np.concatenate([array[..., span] for array, span in parts], axis=-1)

    owner = np.arange(len(page)).repeat([span.stop - span.start for span in spans])
    users = Users(own(coordinates), owner, len(page), None if fades[0] is None else own(fades))
    return list(slots_of(users, 1))


def users_with(task: Task, counts: Array, rng: np.random.Generator) -> Users:
    """Users drawn as the task draws them, given these (n, areas) counts."""
    areas, total = task.areas, int(counts.sum())
    pool = task.terrain.scatter(rng, 2 * total + _SPARE_PLACES)
    pool_areas = areas.area_of(pool)
    supply = np.bincount(pool_areas, minlength=areas.size)
    # An area where nobody was drawn offers its centre.
    empty = np.flatnonzero(supply == 0)
    pool = np.hstack([pool, areas.centres.T[:, empty] * task.scenario.half_width])
    pool = Users(pool, np.r_[pool_areas, empty], areas.size).grouped().coordinates  # by area
    supply, demand = np.maximum(supply, 1), counts.sum(axis=0).astype(np.intp)
    which = np.arange(counts.size).repeat(counts.T.ravel().astype(np.intp))
    area, owner = np.divmod(which, len(counts))
    turn = np.arange(total) - (demand.cumsum() - demand)[area]
    places = pool[:, (supply.cumsum() - supply)[area] + turn % supply[area]]
    return task.radio.faded(Users(places, owner, len(counts)), rng)


def episodes_with(task: Task, counts: Array, length: int, seed: int) -> Iterator[ScheduledEpisode]:
    """Episodes whose steps have these (n, areas) counts, in this order."""
    rng, size = (
        stream(seed, 1),
        max(1, 2**18 // max(int(counts.sum(axis=1).max()), counts.shape[1])),
    )
    blocks = (users_with(task, counts[i : i + size], rng) for i in range(0, len(counts), size))
    return _runs(task, (slot for users in blocks for slot in slots_of(users, 1)), length)


def spare_users(task: Task, rng: np.random.Generator) -> Callable[[], Users]:
    """Gives users who are no part of the schedule."""

    def endless() -> Iterator[Users]:
        cells = max(1, batch_cells(task.scenario, 2048) // task.rows) * task.rows
        while True:
            yield from slots_of(task.draw(rng, cells), task.rows)

    return endless().__next__
