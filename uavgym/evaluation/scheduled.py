"""A base env's simulator while it is scored: it meets the schedule's users, and logs the pay."""

import copy
from collections.abc import Iterator
from itertools import compress

import numpy as np

from uavgym.evaluation.episodes import ScheduledEpisode, spare_users
from uavgym.evaluation.lanes import DeploymentLane, FlightLane, Lane, LaneUsers
from uavgym.evaluation.recorder import StepRecorder
from uavgym.evaluation.rollouts import stream
from uavgym.evaluation.run_log import RunLog, RunSpec
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task
from uavgym.world.simulator import Outcome, Simulator
from uavgym.world.users import Users

_EARLY_RESETS = 3  # libraries reset an env a few times before its first step
UNEVEN_FLIGHTS = (
    "a flight's return is divided by its time limit, but these episodes are truncated at "
    "different lengths: use one TimeLimit, and end a flight early with terminated"
)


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
        spare, redraws = spare_users(task, rng), task.trace is None and spec.counts is None
        self._lanes: list[Lane] = [
            FlightLane(episodes, spare, log)
            if task.episodic
            else DeploymentLane(episodes, spare, log, spec.time_limit, redraws)
            for _ in range(lanes)
        ]
        self.recorder = StepRecorder(task, lanes, spec, log)
        self._seed: int | None = None
        self._stepped = False
        self._left: tuple[bytes, bytes] | None = None  # flying UAVs, after the latest step or reset
        self._none = np.zeros(lanes * task.rows, dtype=bool)
        population = LaneUsers(self._lanes, task.rows, rng)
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
        if not self._spec.truncates:
            return self._none
        over = [lane.elapsed == self._spec.time_limit for lane in self._lanes]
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
        if self._task.episodic:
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
        if flying and lane.episode is not None:  # all its slots count, however soon it lands
            item, length = np.array([[lane.episode.first], [lane.episode.length]])
            log.rollout.tally.add(item, np.zeros(1), length)
            log.items += 1

    def _uavs(self) -> tuple[bytes, bytes]:
        return self.motion.position.tobytes(), self.motion.charge.tobytes()

    def step(self, commands: Array) -> Outcome:
        """`Simulator.step`, with its rewards logged."""
        task, users, limit = self._task, self.users, self._spec.time_limit
        if task.episodic and self._left != self._uavs():
            self._log.altered = "a wrapper moves or recharges the UAVs"
        items = [lane.item for lane in self._lanes]
        if self.idle is not None:
            items = np.where(self.idle[:: task.rows], -1, items).tolist()
        reward, terminated, info = super().step(commands)
        if task.episodic:
            self._left = self._uavs()
            if limit and any(lane.elapsed > limit for lane in self._lanes):
                self._refuse(UNEVEN_FLIGHTS)
        # A fleet may be paid its mean, but each cell is scored by what its own users got.
        own = reward if task.rows == 1 else info[task.scenario.utility.name]
        paid = reward if self.idle is None else reward * ~self.idle
        self.recorder.add(items, users, own, paid, info)
        return reward, np.zeros_like(terminated) if self._spec.endless else terminated, info

    def record_one(self, reward: float, position: list[float]) -> None:
        """Log a step of the paper's single env, which works in plain floats."""
        self.recorder.add_one(self._lanes[0].item, self.users, reward, position)

    def advance(self) -> None:
        """Move each env that was stepped on to its next users."""
        lanes, self._stepped = self._lanes, True
        if self.idle is not None:
            lanes = list(compress(lanes, ~self.idle[:: self._task.rows]))
        for lane in lanes:
            lane.advance()
        self._log.steps += len(lanes)
        self._meet()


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
