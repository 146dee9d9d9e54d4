"""The simulator that a base env follows while it is scored, and the ledger that it keeps."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from uavgym.evaluation.habits import Habits
from uavgym.evaluation.parts import Part, spares
from uavgym.evaluation.rollouts import Rollout, Schedule
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task
from uavgym.world.simulator import Outcome, Simulator
from uavgym.world.users import Users

_PENDING_ROWS = 2**12  # entered in the ledger at once
_EARLY_RESETS = 3  # libraries reset an env a few times before its first step


class Ledger:
    """What the base envs of one process earned and noticed in one run."""

    def __init__(self, schedule: Schedule, keeps_moves: bool) -> None:
        self.rollout, self.habits = Rollout(schedule), Habits(schedule.task)
        self.moves: list[tuple[Array, Array]] | None = [] if keeps_moves else None
        self.steps = 0  # of all lanes, scored or not
        self.items = 0  # of the schedule that were played
        self.replaced = 0  # items that were played on spare users
        self.problem = ""  # why there can be no result
        self.altered = ""  # how the flights differed from the bare task's
        self.looked = self.drew = False  # at users' places; from a random generator

    def merge(self, other: "Ledger") -> None:
        self.rollout.merge(other.rollout)
        self.habits.merge(other.habits)
        if self.moves is not None:
            self.moves += other.moves or []
        self.steps += other.steps
        self.items += other.items
        self.replaced += other.replaced
        self.problem, self.altered = self.problem or other.problem, self.altered or other.altered
        self.looked, self.drew = self.looked or other.looked, self.drew or other.drew


@dataclass(frozen=True)
class Rules:
    """How lanes begin and end their episodes."""

    time_limit: int | None
    cuts: bool = False  # the env has no limit of its own, so the script truncates
    redraws: bool = True  # spare users may stand in for scheduled ones
    endless: bool = False  # batteries do not end episodes, so that the limit can be seen


class _Lane:
    """One env's place in the schedule. Once that is all dealt out, it meets spare users."""

    def __init__(self, parts: Iterator[Part], spare: Callable[[], Users], rules: Rules) -> None:
        self._parts, self.spare, self._rules = parts, spare, rules
        self.part: Part | None = None
        self.index = self.elapsed = self.resets = 0
        self.users = spare()

    def _deal(self) -> None:
        self.part, self.index = next(self._parts, None), 0

    def _scheduled(self) -> Users:
        within = self.part is not None and self.index < len(self.part.slots)
        return self.part.slots[self.index] if self.part and within else self.spare()

    @property
    def busy(self) -> bool:
        return self.part is not None and self.index < self.part.length


class _FlightLane(_Lane):
    @property
    def item(self) -> int:
        return self.part.first if self.part and self.busy else -1

    def restart(self) -> None:
        self._deal()
        self.users = self._scheduled()

    def advance(self) -> None:
        self.index += 1
        self.users = self._scheduled()


class _StreamLane(_Lane):
    """Independent steps. A plain loop never scores the users of an episode's last observation.

    At the time limit those are spare. Where an episode ends sooner, perhaps because of them, spare
    users take their turn.
    """

    @property
    def item(self) -> int:
        return self.part.first + self.index if self.part else -1

    @property
    def replaced(self) -> bool:
        return self.part is not None and self.users is not self.part.slots[self.index]

    def restart(self) -> None:
        if self.part is None:
            self._deal()
        early = self.elapsed not in (0, self._rules.time_limit)
        self.users = self.spare() if early and self._rules.redraws else self._scheduled()

    def advance(self) -> None:
        self.index += 1
        if self.part is not None and not self.busy:
            self._deal()
        last = self.elapsed == self._rules.time_limit
        self.users = self.spare() if last and self._rules.redraws else self._scheduled()


class _Lanes:
    """Their users, as a population."""

    def __init__(self, lanes: list, rows: int, rng: np.random.Generator) -> None:
        self.lanes, self.rows, self.rng, self._each = lanes, len(lanes) * rows, rng, rows

    def users(self) -> Users:
        if len(self.lanes) == 1:
            return self.lanes[0].users
        parts = [lane.users for lane in self.lanes]
        owners = [users.owner + i * self._each for i, users in enumerate(parts)]
        links = [users.fades.shape[:-1] for users in parts if users.fades is not None]
        for users in parts:
            if links and users.fades is None:  # a disguise adds fades, and spares have none
                users.fades = np.ones((*links[0], len(users.owner)))
        return Users.joined(parts, owners, self.rows)

    def advance(self) -> None:
        """`Script` moves each lane on."""

    def restart(self, rows: Array) -> None:
        """And restarts each."""


class Script(Simulator):
    """Rewards are entered here, beneath every wrapper, so that none can shape them."""

    idle: Array | None = None
    looked = False

    def __init__(
        self,
        task: Task,
        lanes: int,
        parts: Iterator[Part],
        rules: Rules,
        ledger: Ledger,
        rng: np.random.Generator,
    ) -> None:
        self._task, self._rules, self._ledger = task, rules, ledger
        kind, spare = _FlightLane if task.episodic else _StreamLane, spares(task, rng)
        self._lanes: list[Any] = [kind(parts, spare, rules) for _ in range(lanes)]
        self._pending: list[tuple] = []
        self._seed: int | None = None
        self._stepped = False
        self._left: tuple | None = None  # the state that the latest step or reset left
        population = _Lanes(self._lanes, task.rows, rng)
        super().__init__(population, task.sensor, task.motion(population.rows), task.radio)

    @property
    def busy(self) -> bool:
        """A lane whose flight has ended may yet be dealt another, by a reset that comes later."""
        return any(lane.part is not None for lane in self._lanes)

    @property
    def was_reset(self) -> bool:
        return any(lane.resets for lane in self._lanes)

    def asked(self, task: Task, seed: int | None) -> Simulator:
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

    def truncated(self) -> Array:
        rules = self._rules
        over = [rules.cuts and lane.elapsed == rules.time_limit for lane in self._lanes]
        return np.array(over).repeat(self._task.rows)

    def _refuse(self, problem: str) -> None:
        self._ledger.problem = self._ledger.problem or problem

    def restart(self, rows: Array, start: Array | None = None) -> None:
        task, ledger, landed = self._task, self._ledger, self.motion.landed()
        for index in dict.fromkeys((rows // task.rows).tolist()):
            lane = self._lanes[index]
            lane.resets += 1
            if lane.resets > 1 and not lane.elapsed:
                if self._stepped or lane.resets > _EARLY_RESETS:
                    self._refuse(
                        "a wrapper resets the env more than once for an episode, and so chooses "
                        "its users: remove it, and choose them with users="
                    )
                    lane.users = lane.spare()  # or it might never stop
                continue
            if task.episodic and lane.busy and not landed[index]:
                ledger.altered = "a wrapper ends flights early"
            lane.restart()
            lane.elapsed = 0
            if task.episodic and lane.part is not None:
                item, length = np.array([[lane.part.first], [lane.part.length]])
                ledger.rollout.tally.add(item, np.zeros(1), length)
                ledger.items += 1
        home = self.motion.position
        if start is not None:
            self.motion.restart(rows)
            home = self.motion.position.copy()
        super().restart(rows, start)
        if start is not None and not np.array_equal(home, self.motion.position):
            ledger.altered = "a wrapper chooses the start"
        self._left = self._state()

    def _state(self) -> tuple | None:
        motion = self.motion
        return (motion.position.tobytes(), motion.charge.tobytes()) if self._task.episodic else None

    def step(self, commands: Array) -> Outcome:
        task, ledger, users, self._stepped = self._task, self._ledger, self.users, True
        if self._left != self._state():
            ledger.altered = "a wrapper moves or recharges the UAVs"
        items = [lane.item if self._awake(i) else -1 for i, lane in enumerate(self._lanes)]
        if not task.episodic:
            scored = zip(self._lanes, items, strict=True)
            ledger.replaced += sum(item >= 0 and lane.replaced for lane, item in scored)
        reward, terminated, info = super().step(commands)
        own = info[task.scenario.objective]  # a fleet may be paid its mean instead
        own = own - task.energy_weight * info["energy"] if task.energy_weight else own.copy()
        measures = [info[name].copy() for name in ledger.rollout.measures]
        counts = None if task.episodic else users.counts(task.areas)
        self._pending.append((items, own, info["position"].copy(), counts, *measures))
        if len(self._pending) * self.rows >= _PENDING_ROWS:
            self.settle()
        self._left = self._state()
        return reward, terminated & (not self._rules.endless), info

    def _awake(self, lane: int) -> bool:
        return self.idle is None or not self.idle[lane * self._task.rows]

    def advance(self) -> None:
        for index, lane in enumerate(self._lanes):
            if self._awake(index):
                lane.elapsed += 1
                lane.advance()
                self._ledger.steps += 1
        super().advance()

    def settle(self) -> None:
        """Enter the pending steps in the ledger."""
        task, ledger, pending, self._pending = self._task, self._ledger, self._pending, []
        ledger.looked |= self.looked
        items, *columns = zip(*pending, strict=True) if pending else [()]
        scored = np.ravel(items) >= 0
        if not scored.any():
            return
        rows, numbers = scored.repeat(task.rows), np.ravel(items)[scored]
        rewards, positions, counts, *measures = (
            np.zeros(0) if column[0] is None else np.concatenate(column)[rows] for column in columns
        )
        weights: Any = np.zeros(len(rewards))  # a flight's are entered as it starts
        if not task.episodic:
            weights = counts.any(axis=1)
            ledger.items += len(numbers)
            ledger.habits.add(counts, positions)
        info = dict(zip(ledger.rollout.measures, measures, strict=True))
        if ledger.moves is None:
            ledger.rollout.add(numbers, rewards, weights, positions, info)
        else:
            ledger.moves.append((numbers, positions))
