"""The search for any model. It asks only the simulator, so it assumes nothing of the parts.

Many teams climb at once. In each sweep they meet fresh users, and each UAV in turn tries a step
along each axis and a jump to somewhere else. A move stays if it earns more on the same users. From
stage to stage the worse teams are dropped, and the rest are judged on more users.

Values decide only comparisons, and those allow for rounding, so every processor makes the same
moves.
"""

from dataclasses import dataclass, replace

import numpy as np

from uavgym.optimum.placement.samples import Payout, Sample, Sampler, slots_for
from uavgym.optimum.placement.starts import Box, Starts, best_apart, joined
from uavgym.scenario.geometry import Array
from uavgym.world.cell_radio import CellRadio
from uavgym.world.hover import HoverPoints

_ROUNDING = 1e-9  # relative
_USERS_AT_ONCE = 2**17


@dataclass(frozen=True)
class Stage:
    teams: int  # that climb
    slots: float  # of users in each sweep
    sweeps: int
    stride: float  # of the first steps, in half-widths
    jumps: int  # places that each UAV looks at in each sweep, on a quarter of the slots


OPEN = (
    Stage(12, 8, 5, 0.2, 2),
    Stage(4, 24, 6, 0.1, 2),
    Stage(2, 64, 5, 0.05, 0),
    Stage(1, 160, 5, 0.03, 0),
)
RUGGED = (Stage(8, 16, 3, 0.1, 12), Stage(3, 48, 4, 0.05, 12), Stage(1, 192, 3, 0.03, 12))
KNOWN = (Stage(32, 1, 5, 0.2, 4), Stage(8, 1, 10, 0.1, 4), Stage(2, 1, 20, 0.03, 4))
FINISH = (Stage(3, 32, 2, 0.03, 0), Stage(1, 128, 2, 0.03, 0))


class SampledSearch:
    """Teams are (3, uavs, rows, teams) metres. With `hover`, they keep to its free points."""

    def __init__(
        self, radio: CellRadio, hover: HoverPoints | None, stages: tuple[Stage, ...], effort: float
    ) -> None:
        self.radio, self.hover, self._usual, self._effort = radio, hover, stages, effort
        self._box, more = Box(radio.scenario), effort**0.25
        self._stages = [
            replace(
                stage,
                teams=max(1, round(stage.teams * more)),
                slots=stage.slots * more**2,
                sweeps=max(1, round(stage.sweeps * more)),
            )
            for stage in stages
        ]
        self._starts = 4 * self._stages[0].teams

    def with_effort(self, times: float) -> "SampledSearch":
        return SampledSearch(self.radio, self.hover, self._usual, self._effort * times)

    def prepare(self) -> None:
        """Have the terrain build its tables now, and not in several threads at once."""
        air = self._metres(np.zeros((3, 1, 1)))
        self.radio.mean_snr(air, self.radio.terrain.scatter(np.random.default_rng(0), 1))

    def links(self, users: int) -> float:
        """About what one search costs, in links, for `users` in a slot."""
        slots = 2.0 * self._starts * slots_for(self._stages[0].slots, users)
        for stage in self._stages:
            tries = self.radio.uavs * (3 + (stage.jumps / 4 + 1.5) * (stage.jumps > 0)) + 2
            slots += stage.teams * slots_for(stage.slots, users) * (stage.sweeps * tries + 8)
        return slots * users * (1 + self.radio.transmitters / 3)

    def rows_at_once(self, users: int) -> int:
        widest = max(stage.teams * slots_for(stage.slots, users) for stage in self._stages)
        return max(1, _USERS_AT_ONCE // (widest * users))

    def search(self, sampler: Sampler, known: Array | None, seed: int = 0) -> Array:
        """(rows, teams, uavs, 3) metres: each row's best team first.

        (teams, uavs, 3) `known` ones compete with the fresh starts, and jumps go to their places.
        """
        rng = np.random.default_rng(seed)
        starts = self._starts_for(sampler, rng)
        teams, favourites = self._metres(starts.fresh(self._starts)), None
        if known is not None:
            teams = joined(self._allowed(known.T[:, :, None]), teams)
            favourites = teams[:, :, 0, : len(known)].reshape(3, -1)
        return self._through(self._stages, teams, sampler, starts, favourites, rng)

    def finish(self, sampler: Sampler, teams: Array) -> Array:
        """`search` from (rows, teams, uavs, 3) metres that are nearly right, by its last stages."""
        rng, teams = np.random.default_rng(0), self._allowed(teams.transpose(3, 2, 0, 1))
        stages = self._stages if self._usual is FINISH else self._stages[-1:]
        return self._through(stages, teams, sampler, self._starts_for(sampler, rng), None, rng)

    def _starts_for(self, sampler: Sampler, rng: np.random.Generator) -> Starts:
        places = sampler(rng, 4)[-1].places
        places = places.reshape(2, places.shape[1], -1).swapaxes(1, 2)[:, :512]
        return Starts(
            self.radio, places / self.radio.scenario.half_width, np.ones(places.shape[1:]), rng
        )

    def _through(self, stages, teams, sampler, starts, favourites, rng) -> Array:
        for stage in stages:
            teams = self.best(
                teams,
                sampler(rng, stage.slots * (1 if stage is self._stages[0] else 2)),
                stage.teams,
            )
            teams = self._climbed(teams, stage, sampler, starts, favourites, rng)
        return self.best(teams, sampler(rng, 4 * stages[-1].slots), 1).transpose(2, 3, 1, 0)

    def best(self, teams: Array, samples: list[Sample], count: int, apart: bool = True) -> Array:
        """Each row's `count` best teams on these users."""
        if teams.shape[-1] <= count:
            return teams
        size = max(1, _USERS_AT_ONCE // max(sample.places[0].size for sample in samples))
        runs = np.split(teams, range(size, teams.shape[-1], size), axis=-1)
        values = np.hstack([_Payouts(self.radio, samples, run).values for run in runs])
        picks = best_apart(
            self._box.coordinates(np.moveaxis(teams, 0, -1)), values, count, 0.15 * apart
        )
        return np.take_along_axis(teams, picks[None, None], axis=-1)

    def _climbed(self, teams, stage, sampler, starts, favourites, rng) -> Array:
        strides = stage.stride * rng.choice([-1.0, 1.0], (3, self.radio.uavs, 1, teams.shape[-1]))
        strides = strides.repeat(teams.shape[2], axis=2)
        for _ in range(stage.sweeps):
            paid = _Payouts(self.radio, sampler(rng, stage.slots), teams)
            if stage.jumps:
                glance = _Payouts(self.radio, sampler(rng, stage.slots / 4), teams)
            for uav in range(self.radio.uavs):
                if stage.jumps:
                    glance.values = np.full_like(glance.values, -np.inf)
                    for points in self._jumps(
                        paid.teams[:, uav], stage.jumps, starts, favourites, rng
                    ):
                        glance.attempt(uav, points)
                    jumped = paid.attempt(uav, glance.teams[:, uav])
                    strides[:, uav, jumped] = np.copysign(stage.stride, strides[:, uav, jumped])
                for axis in range(3 if self._box.span else 2):
                    stride = strides[axis, uav]
                    better = paid.attempt(uav, self._stepped(paid.teams[:, uav], axis, stride))
                    stride *= np.where(better, GROW, -SHRINK)
                    stride.clip(-0.4, 0.4, out=stride)
                if stage.jumps:
                    glance.move(uav, paid.teams[:, uav])
            teams = paid.teams
        return teams

    def _jumps(self, here, count, starts, favourites, rng) -> Array:
        """(count, 3, rows, teams) metres."""
        teams = here.shape[-1]
        points = self._metres(starts.over_users((count, teams)))
        kind = rng.random((count, 1, teams))
        near = (
            self._box.coordinates(np.moveaxis(here, 0, -1))[:, None]
            + rng.normal(0, 1, (3, count, 1, teams))
            * np.array([NEAR, NEAR, 0.3])[:, None, None, None]
        )
        points = np.where(kind < MIX[0], self._metres(Box.clip(near)), points)
        if favourites is not None and favourites.shape[1] > self.radio.uavs:
            liked = favourites[:, rng.integers(favourites.shape[1], size=(count, 1, teams))]
            points = np.where(kind > MIX[1], liked, points)
        return points.swapaxes(0, 1)

    def _stepped(self, here: Array, axis: int, stride: Array) -> Array:
        scenario, there = self.radio.scenario, here.copy()
        step = stride * (scenario.half_width if axis < 2 else ZS * here[2])
        if self.hover is not None:
            least = self.hover.position_step if axis < 2 else self.hover.altitude_step
            step = np.copysign(np.maximum(np.abs(step), least), step)
        reach = scenario.half_width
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


GROW, SHRINK, ZS, NEAR, MIX = 1.3, 0.7, 2.0, 0.12, (0.3, 0.5)


class _Payouts:
    """Teams, and their values over several samples together."""

    def __init__(self, radio: CellRadio, samples: list[Sample], teams: Array) -> None:
        self.teams, self._each = teams.copy(), [Payout(radio, sample, teams) for sample in samples]
        self.values = sum(payout.values() for payout in self._each)

    def move(self, uav: int, points: Array) -> None:
        self.teams[:, uav] = points
        for payout in self._each:
            payout.move(uav, points)

    def attempt(self, uav: int, points: Array) -> Array:
        """Move one UAV of each team wherever that earns more. Returns (rows, teams) where it did."""
        before = self.teams[:, uav].copy()
        self.move(uav, points)
        values = sum(payout.values() for payout in self._each)
        worse = values - _ROUNDING * np.abs(values) <= self.values
        for payout in self._each:
            payout.undo(uav, worse)
        self.teams[:, uav, worse] = before[:, worse]
        self.values = np.where(worse, self.values, values)
        return ~worse
