"""A base env's simulator while it is scored: it meets the schedule's users, and logs the pay."""

import copy
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from uavgym.evaluation.episodes import ScheduledEpisode, spare_users
from uavgym.evaluation.rollouts import stream
from uavgym.evaluation.run_log import FIRST_REWARDS, RunLog, RunSpec
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task
from uavgym.world.simulator import Outcome, Simulator
from uavgym.world.users import Users

_PENDING_ROWS = 2**12  # entered in the log at once
_EARLY_RESETS = 3  # libraries reset an env a few times before its first step
UNEVEN_FLIGHTS = (
    "a flight's return is divided by its time limit, but these episodes are truncated at "
    "different lengths: use one TimeLimit, and end a flight early with terminated"
)


class _Lane:
    """One env's place in the schedule. Once that is all dealt out, it meets spare users."""

    def __init__(
        self, episodes: Iterator[ScheduledEpisode], spare: Callable[[], Users], log: RunLog
    ) -> None:
        self._episodes, self.spare, self._log = episodes, spare, log
        self.episode: ScheduledEpisode | None = None
        self.index = self.elapsed = self.resets = 0
        self.item = -1  # of the schedule that the next step is scored as; -1 for none
        self.users = spare()

    def _deal(self) -> None:
        self._log.playing -= self.episode is not None
        self.episode, self.index = next(self._episodes, None), 0
        self._log.playing += self.episode is not None


class _FlightLane(_Lane):
    """A reset deals a whole flight, which is one item."""

    def restart(self) -> None:
        self._deal()
        self._meet()

    def advance(self) -> None:
        self.index += 1
        self._meet()

    def _meet(self) -> None:
        episode, index = self.episode, self.index
        self.item = episode.first if episode and index < episode.length else -1
        self.users = (
            episode.slots[index] if episode and index < len(episode.slots) else self.spare()
        )


class _DeploymentLane(_Lane):
    """Each step is an item. A plain loop never serves the users of an episode's last observation.

    At the time limit those are spare. Where an episode ends sooner, perhaps because of them, spare
    users take their turn. On a trace there are none to spare.
    """

    time_limit: int | None = None
    redraws = True
    replaced = False  # whether spare users stand in for the item's own

    def restart(self) -> None:
        if self.episode is None:
            self._deal()
        self._meet(self.elapsed not in (0, self.time_limit))

    def advance(self) -> None:
        self._log.replaced += self.replaced
        self.index += 1
        if self.episode is not None and self.index == self.episode.length:
            self._deal()
        self._meet(self.elapsed == self.time_limit)

    def _meet(self, spare: bool) -> None:
        if (episode := self.episode) is None:
            self.item, self.replaced, self.users = -1, False, self.spare()
        else:
            self.item, self.replaced = episode.first + self.index, spare and self.redraws
            self.users = self.spare() if self.replaced else episode.slots[self.index]


class _LaneUsers:
    """The users of all the lanes, as a population. The simulator moves the lanes on."""

    def __init__(self, lanes: list[Any], rows: int, rng: np.random.Generator) -> None:
        self.lanes, self.rows, self.rng, self._each = lanes, len(lanes) * rows, rng, rows

    def users(self) -> Users:
        if len(self.lanes) == 1:
            return self.lanes[0].users
        parts = [lane.users for lane in self.lanes]
        owners = [users.owner + i * self._each for i, users in enumerate(parts)]
        return Users.joined(parts, owners, self.rows)

    def advance(self) -> None:
        pass

    def restart(self, rows: Array) -> None:
        pass


class ScheduledSimulator(Simulator):
    """Rewards are logged here, beneath every wrapper, so that none can shape them."""

    idle: Array | None = None

    def __init__(
        self,
        task: Task,
        lanes: int,
        episodes: Iterator[ScheduledEpisode],
        spec: RunSpec,
        log: RunLog,
        rng: np.random.Generator,
    ) -> None:
        self._task, self._spec, self._log = task, spec, log
        kind, spare = _FlightLane if task.episodic else _DeploymentLane, spare_users(task, rng)
        self._lanes: list[Any] = [kind(episodes, spare, log) for _ in range(lanes)]
        for lane in self._lanes:
            lane.time_limit = spec.time_limit
            lane.redraws = task.trace is None and spec.counts is None
        self._pending: list[tuple[Any, ...]] = []
        self.first_paid: list[float] = []
        self._seed: int | None = None
        self._stepped = False
        self._left: tuple[bytes, bytes] | None = None  # the UAVs after the latest step or reset
        population = _LaneUsers(self._lanes, task.rows, rng)
        super().__init__(population, task.sensor, task.motion(population.rows), task.radio)

    @property
    def was_reset(self) -> bool:
        """Whether a reset has reached it."""
        return any(lane.resets for lane in self._lanes)

    def as_observed(self) -> Simulator:
        """The simulator from which observations are made."""
        return self

    def on_reset(self, task: Task, seed: int | None) -> Simulator:
        """Hear what a reset asks for, and note why there can be no score if that is so."""
        if task is not self._task and task != self._task:
            ours, theirs = self._task.keywords(), task.keywords()
            name = next(name for name in ours | theirs if ours.get(name) != theirs.get(name))
            self._refuse(
                f"a reset changed {name} while the env was being scored: make an env with each "
                "setting, without what changes it, and score each apart"
            )
        if seed is not None and seed == self._seed and self._stepped:
            self._refuse(
                "a wrapper resets every episode with the same seed, so all would be alike: remove "
                "it, and give evaluate the seed"
            )
        self._seed = seed
        return self

    def _refuse(self, problem: str) -> None:
        self._log.problem = self._log.problem or problem

    def truncated(self) -> Array:
        """(rows,) flights that must end now, in an env that has no time limit."""
        spec = self._spec
        over = [spec.truncates and lane.elapsed == spec.time_limit for lane in self._lanes]
        return np.array(over).repeat(self._task.rows)

    def restart(self, rows: Array, start: Array | None = None) -> None:
        """Deal new episodes to the envs that have these rows."""
        for index in dict.fromkeys((rows // self._task.rows).tolist()):
            self._restart_lane(index)
        if start is not None:
            self.motion.restart(rows)
            home = self.motion.position.copy()
        super().restart(rows, start)
        if start is not None and not np.array_equal(home, self.motion.position):
            self._log.altered = "a wrapper chooses the start"
        self._left = self._uavs()

    def _restart_lane(self, index: int) -> None:
        lane, log, flying = self._lanes[index], self._log, self._task.episodic
        lane.resets += 1
        if lane.resets > 1 and not lane.elapsed:
            if self._stepped or lane.resets > _EARLY_RESETS:
                self._refuse(
                    "a wrapper resets the env more than once for an episode, and so chooses its "
                    "users: remove it, and choose them with users="
                )
                lane.users = lane.spare()  # or it might never stop
            return
        if flying:
            log.short_flights += 0 < lane.elapsed < (self._spec.time_limit or 0)
            if lane.item >= 0 and not self.motion.landed()[index]:
                log.altered = "a wrapper ends flights early"
        lane.restart()
        lane.elapsed = 0
        if flying and lane.episode is not None:  # all its slots count, however soon it lands
            item, length = np.array([[lane.episode.first], [lane.episode.length]])
            log.rollout.tally.add(item, np.zeros(1), length)
            log.items += 1

    def _uavs(self) -> tuple[bytes, bytes] | None:
        motion = self.motion
        return (motion.position.tobytes(), motion.charge.tobytes()) if self._task.episodic else None

    def step(self, commands: Array) -> Outcome:
        """`Simulator.step`, with its rewards logged."""
        task, users, limit = self._task, self.users, self._spec.time_limit
        if self._left != self._uavs():
            self._log.altered = "a wrapper moves or recharges the UAVs"
        items = [lane.item for lane in self._lanes]
        if self.idle is not None:
            items = np.where(self.idle[:: task.rows], -1, items).tolist()
        reward, terminated, info = super().step(commands)
        if task.episodic and limit and any(lane.elapsed > limit for lane in self._lanes):
            self._refuse(UNEVEN_FLIGHTS)
        # A fleet may be paid its mean, but each cell is scored by what its own users got.
        own = reward if task.rows == 1 else info[task.scenario.utility.name]
        paid = reward if self.idle is None else reward * ~self.idle
        measures = [info[name] for name in self._log.rollout.measures]
        numbers = np.array([own, paid, task.counted(users), *measures])
        self._add(items, numbers, info["position"].copy(), users)
        self._left = self._uavs()
        return reward, np.zeros_like(terminated) if self._spec.endless else terminated, info

    def record_one(self, reward: float, position: list[float]) -> None:
        """Log a step of the paper's single env, which works in plain floats."""
        self._add(self._lanes[0].item, (reward, reward, 1.0), position, self.users)

    def _add(self, items: Any, numbers: Any, positions: Any, users: Users) -> None:
        counts = users.counts(self._task.areas) if self._spec.watches_moves else None
        self._pending.append((items, numbers, positions, counts))
        self._stepped = True
        if len(self._pending) * self.rows >= _PENDING_ROWS:
            self.flush()

    def advance(self) -> None:
        """Move each env that was stepped on to its next users."""
        for index, lane in enumerate(self._lanes):
            if self.idle is None or not self.idle[index * self._task.rows]:
                lane.elapsed += 1
                lane.advance()
                self._log.steps += 1
        self._meet()

    def flush(self) -> None:
        """Enter the pending steps in the log, all at once, which is quicker."""
        task, log, pending, self._pending = self._task, self._log, self._pending, []
        if not pending:
            return
        dealt, numbers, positions, counts = zip(*pending, strict=True)
        columns = np.reshape(numbers, (len(pending), -1, self.rows)).swapaxes(0, 1)
        log.paid += float(columns[1].sum())
        self.first_paid += columns[1][: FIRST_REWARDS - len(self.first_paid), 0].tolist()
        items = np.ravel(dealt)
        if not (scored := items >= 0).any():
            return
        items, rows = items[scored], scored.repeat(task.rows)
        rewards, _, counted, *measures = columns.reshape(len(columns), -1)[:, rows]
        places = np.reshape(positions, (-1, *self.motion.position.shape[1:]))[rows]
        info = dict(zip(log.rollout.measures, measures, strict=True))
        if self._spec.keeps_moves:
            log.moves.append((items, places))
        if self._spec.watches_moves:
            log.by_counts.add(np.concatenate(counts)[rows], places)
        if self._spec.purpose == "scored":
            log.items += 0 if task.episodic else len(items)  # a flight is entered as it starts
            log.rollout.add(items, rewards, counted * (not task.episodic), places, info)


class DecoySimulator(ScheduledSimulator):
    """Shows the schedule's users in its observations, and serves as many others, with wild fades.

    So rewards, infos and `user_positions` all change, and nothing changes in the observations.
    """

    _decoys: np.random.Generator | None = None

    def _meet(self) -> None:
        super()._meet()
        rng = self._decoys = self._decoys or stream(self._spec.seed, 1)
        real = self._real = self.users
        places = self._task.terrain.scatter(rng, len(real.owner))
        fades = rng.lognormal(rng.normal(0, 4), 2, (*self._task.draw.links, len(real.owner)))
        self.users = Users(places, real.owner, real.cells, fades)

    def observe(self) -> Array:
        """Of the schedule's users."""
        return self.sensor.observe(self._real, self.motion)

    def as_observed(self) -> Simulator:
        """A copy that holds the schedule's users."""
        view = copy.copy(self)
        view.users = self._real
        return view
