"""The search for any model. It asks only the simulator, so it assumes nothing of the parts.

Many teams climb at once. In each sweep they meet fresh users, and each UAV in turn tries a jump to
somewhere else and a step along each axis. A move stays if it earns more on the same users. From
stage to stage the worse teams are dropped, and the rest are judged on more users.

Values decide only comparisons, and those allow for rounding, so every processor makes the same
moves.
"""

from dataclasses import dataclass

import numpy as np

from uavgym.optimum.placement.samples import Payout, Sample, Sampler, slots_for
from uavgym.optimum.placement.starts import Box, Starts, best_apart, joined
from uavgym.scenario.geometry import Array
from uavgym.world.cell_radio import CellRadio
from uavgym.world.hover import HoverPoints

_ROUNDING = 1e-9  # relative
_USERS_AT_ONCE = 2**17
_GROW, _TURN = 1.3, -0.7  # what a stride is multiplied by, after a step that gains and that loses
_NEARBY = np.array([0.12, 0.12, 0.3])  # the spread of a short jump, in the coordinates of a `Box`
_SHORT, _BORROWED = 0.3, 0.5  # the shares of jumps that are short, and to a known team's place


@dataclass(frozen=True)
class Stage:
    teams: int  # that climb
    slots: float  # of users in each sweep
    sweeps: int
    stride: float  # of the first steps, in half-widths
    jumps: int  # places that each UAV glances at in each sweep, on a quarter of the slots

    def with_effort(self, effort: float) -> "Stage":
        more = effort**0.25
        teams, sweeps = (max(1, round(count * more)) for count in (self.teams, self.sweeps))
        return Stage(teams, self.slots * more**2, sweeps, self.stride, self.jumps)


# Over open ground, among buildings, for users whose places and links are known, and from teams
# that are nearly right.
OPEN = (
    Stage(24, 8, 5, 0.2, 2),
    Stage(8, 24, 6, 0.1, 0),
    Stage(3, 64, 6, 0.05, 0),
    Stage(1, 160, 6, 0.03, 0),
)
RUGGED = (Stage(8, 32, 3, 0.1, 12), Stage(3, 96, 4, 0.05, 12), Stage(1, 320, 3, 0.03, 12))
KNOWN = (Stage(32, 1, 5, 0.2, 4), Stage(8, 1, 10, 0.1, 4), Stage(2, 1, 20, 0.03, 4))
FINISH = (Stage(3, 32, 2, 0.03, 0), Stage(1, 128, 2, 0.03, 0))


class SampledSearch:
    """With `hover`, teams keep to its free points. `effort` scales the teams, sweeps and slots.

    Each row is one problem, whose users a `Sampler` draws. Inside, teams are (3, uavs, rows, teams)
    metres.
    """

    def __init__(
        self, radio: CellRadio, hover: HoverPoints | None, stages: tuple[Stage, ...], effort: float
    ) -> None:
        self.radio, self.hover, self._box = radio, hover, Box(radio.scenario)
        self._stages = [stage.with_effort(effort) for stage in stages]
        self._fresh = 4 * self._stages[0].teams

    def prepare(self) -> None:
        """Have the terrain build its tables now, and not in several threads at once."""
        air = self._metres(np.zeros((3, 1, 1)))
        self.radio.mean_snr(air, self.radio.terrain.scatter(np.random.default_rng(0), 1))

    def links(self, users: int) -> float:
        """About what one search costs, in links, for `users` in a slot."""
        slots = 2.0 * self._fresh * slots_for(self._stages[0].slots, users)
        for stage in self._stages:
            tries = self.radio.uavs * (3 + (stage.jumps / 4 + 1.5) * (stage.jumps > 0)) + 2
            slots += stage.teams * slots_for(stage.slots, users) * (stage.sweeps * tries + 8)
        return slots * users * 2 * (1 + self.radio.transmitters / 3)

    def rows_at_once(self, users: int) -> int:
        """How many rows one call may take, to keep its arrays small."""
        widest = max(stage.teams * slots_for(stage.slots, users) for stage in self._stages)
        return max(1, _USERS_AT_ONCE // (widest * users))

    def search(self, sampler: Sampler, known: Array, seed: int = 0) -> Array:
        """(rows, uavs, 3) metres: each row's best team.

        (teams, uavs, 3) `known` ones compete with the fresh starts, and jumps go to their places.
        """
        rng = np.random.default_rng(seed)
        starts, given = self._starts(sampler, rng), self._allowed(known.T[:, :, None])
        teams = joined(given, self._metres(starts.fresh(self._fresh)))
        return self._through_stages(teams, _Draws(rng, sampler, starts, given.reshape(3, -1)))

    def finish(self, sampler: Sampler, teams: Array) -> Array:
        """`search` from each row's own (rows, teams, uavs, 3) metres alone."""
        rng = np.random.default_rng(0)
        draws = _Draws(rng, sampler, self._starts(sampler, rng), np.empty((3, 0)))
        return self._through_stages(self._allowed(teams.transpose(3, 2, 0, 1)), draws)

    def _starts(self, sampler: Sampler, rng: np.random.Generator) -> Starts:
        places = sampler(rng, 4)[-1].places / self.radio.scenario.half_width
        places = places.reshape(2, places.shape[1], -1).swapaxes(1, 2)[:, :512]
        return Starts(self.radio, places, np.ones(places.shape[1:]), rng)

    def _through_stages(self, teams: Array, draws: "_Draws") -> Array:
        for number, stage in enumerate(self._stages):
            teams = self._best(teams, draws.users(stage.slots * (2 if number else 1)), stage.teams)
            teams = self._climbed(teams, stage, draws)
        return self._best(teams, draws.users(4 * stage.slots), 1)[..., 0].T

    def _best(self, teams: Array, samples: list[Sample], count: int) -> Array:
        """Each row's `count` best teams on these users."""
        if teams.shape[-1] <= count:
            return teams
        size = max(1, _USERS_AT_ONCE // max(sample.places[0].size for sample in samples))
        runs = np.split(teams, range(size, teams.shape[-1], size), axis=-1)
        values = np.hstack([_Climbers(self.radio, samples, run).values for run in runs])
        picks = best_apart(self._box.coordinates(np.moveaxis(teams, 0, -1)), values, count)
        return np.take_along_axis(teams, picks[None, None], axis=-1)

    def _climbed(self, teams: Array, stage: Stage, draws: "_Draws") -> Array:
        ways = draws.rng.choice([-1.0, 1.0], (3, self.radio.uavs, 1, teams.shape[-1]))
        strides = stage.stride * ways.repeat(teams.shape[2], axis=2)
        for _ in range(stage.sweeps):
            climbers = _Climbers(self.radio, draws.users(stage.slots), teams)
            if stage.jumps:
                scouts = _Climbers(self.radio, draws.users(stage.slots / 4), teams)
            for uav, own in enumerate(strides.swapaxes(0, 1)):
                if stage.jumps:
                    jumps = self._jumps(climbers.teams[:, uav], stage.jumps, draws)
                    jumped = climbers.attempt(uav, scouts.best_of(uav, jumps))
                    own[:, jumped] = np.copysign(stage.stride, own[:, jumped])
                for axis, stride in enumerate(own[: 3 if self._box.span else 2]):
                    there = self._stepped(climbers.teams[:, uav], axis, stride)
                    stride *= np.where(climbers.attempt(uav, there), _GROW, _TURN)
                    stride.clip(-0.4, 0.4, out=stride)
                if stage.jumps:
                    scouts.move(uav, climbers.teams[:, uav])
            teams = climbers.teams
        return teams

    def _jumps(self, here: Array, count: int, draws: "_Draws") -> Array:
        """(count, 3, rows, teams) metres, for UAVs at (3, rows, teams)."""
        rng, shape = draws.rng, (count, 1, here.shape[-1])
        points, kind = self._metres(draws.starts.over_users(shape[::2])), rng.random(shape)
        offsets = rng.normal(0, 1, (3, *shape)) * _NEARBY.reshape(3, 1, 1, 1)
        near = Box.clip(self._box.coordinates(np.moveaxis(here, 0, -1))[:, None] + offsets)
        points = np.where(kind < _SHORT, self._metres(near), points)
        if (known := draws.known.shape[1]) > self.radio.uavs:
            borrowed = draws.known[:, rng.integers(known, size=shape)]
            points = np.where(kind > 1 - _BORROWED, borrowed, points)
        return points.swapaxes(0, 1)

    def _stepped(self, here: Array, axis: int, stride: Array) -> Array:
        scenario, there = self.radio.scenario, here.copy()
        reach = scenario.half_width
        step = stride * (reach if axis < 2 else 2 * here[2])
        if self.hover is not None:
            least = self.hover.position_step if axis < 2 else self.hover.altitude_step
            step = np.copysign(np.maximum(np.abs(step), least), step)
        low, high = (-reach, reach) if axis < 2 else (scenario.min_altitude, scenario.max_altitude)
        there[axis] = np.clip(here[axis] + step, low, high)
        return self._allowed(there)

    def _metres(self, coordinates: Array) -> Array:
        return self._allowed(np.moveaxis(self._box.metres(coordinates), -1, 0))

    def _allowed(self, points: Array) -> Array:
        """(3, ...) metres, each at the nearest place where a UAV may be."""
        if self.hover is None:
            return points
        return self.hover.points.T.take(self.hover.nearest(np.moveaxis(points, 0, -1)), axis=1)


@dataclass(frozen=True)
class _Draws:
    """All that one search draws at random, and what from."""

    rng: np.random.Generator
    sampler: Sampler
    starts: Starts
    known: Array  # (3, places) metres

    def users(self, slots: float) -> list[Sample]:
        return self.sampler(self.rng, slots)


class _Climbers:
    """Teams, and their values over several samples together."""

    def __init__(self, radio: CellRadio, samples: list[Sample], teams: Array) -> None:
        self.teams, self._each = teams.copy(), [Payout(radio, sample, teams) for sample in samples]
        self.values = self._earned()

    def _earned(self) -> Array:
        return np.sum([payout.values() for payout in self._each], axis=0)

    def move(self, uav: int, points: Array) -> None:
        """Send one UAV of each team to (3, rows, teams) metres. `values` is left as it was."""
        self.teams[:, uav] = points
        for payout in self._each:
            payout.move(uav, points)

    def attempt(self, uav: int, points: Array) -> Array:
        """`move`, but only where that earns more. Returns (rows, teams) where it did."""
        before = self.teams[:, uav].copy()
        self.move(uav, points)
        values = self._earned()
        worse = values - _ROUNDING * np.abs(values) <= self.values
        for payout in self._each:
            payout.undo(uav, worse)
        self.teams[:, uav, worse] = before[:, worse]
        self.values = np.where(worse, self.values, values)
        return ~worse

    def best_of(self, uav: int, points: Array) -> Array:
        """Send one UAV to the best of (tries, 3, rows, teams) metres, and return those."""
        self.values = np.full_like(self.values, -np.inf)
        for each in points:
            self.attempt(uav, each)
        return self.teams[:, uav]
