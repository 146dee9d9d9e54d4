"""Tuning the baselines of UAVDeploy3D-v0, on count vectors that no score meets."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from uavgym.actions import Codec
from uavgym.optimum.placement import Heuristic, Placer
from uavgym.optimum.placement.laws import draw_counts
from uavgym.optimum.placement.targets import user_targets
from uavgym.optimum.placement.values import Valuer
from uavgym.scenario.geometry import Array
from uavgym.theory.ties import first_best
from uavgym.world.users import Users

_LINKS = 2**19  # in one trial of a setting
_NODES = 512  # in the cell
_SEARCHED_ROWS = 128  # on which searches are compared
ROUNDING = 1e-9  # relative; settings that earn this nearly the same are tied
_BETAS = np.arange(41) / 40


class Tuner:
    """For the users of `placer`. `seen` are those that it was fitted to, if any."""

    def __init__(self, codec: Codec, placer: Placer, seen: Users | None) -> None:
        self._codec, self._placer, self._seen = codec, placer, seen
        self._targets: dict[tuple[bool, bool], Array] = {}
        self._earned: dict[Heuristic, float] = {}

    def over_the_centre(self) -> Array:
        """(uavs, 3) metres: the whole team over the centre, at the best altitude."""
        heights = self._altitudes(26)
        teams = np.zeros((len(heights), self._placer.radio.uavs, 3))
        teams[..., 2] = heights[:, None]
        teams = self._reached(teams)
        return teams[first_best(self._placer.fixed_values(teams, 2), ROUNDING)]

    def earned_by(self, searches: list[Placer]) -> Array:
        """What the placements of each search earn here."""
        counts = self._counts[:_SEARCHED_ROWS]
        return np.array([self._mean(counts, search.best(counts)) for search in searches])

    def tuned(self, rule: Heuristic, free_beta: bool) -> Heuristic:
        """`rule` at its best altitude and way of breaking ties or parking, and perhaps best β."""
        variants = [rule]
        if rule.uavs > 1 and self._placer.radio.shared:
            variants.append(replace(rule, parked=self._placer.scenario.min_altitude))
        if rule.uavs == 1 and rule.votes:
            variants.append(replace(rule, split_ties=True))
        ladders = {"altitude": self._altitudes(25)} | ({"beta": _BETAS} if free_beta else {})
        return self._best([self._climbed(variant, ladders) for variant in variants])

    def earned(self, rule: Heuristic) -> float:
        """The mean reward of `rule`."""
        if (kind := (rule.votes, rule.split_ties)) not in self._targets:
            self._targets[kind] = rule.targets(self._counts)
        if rule not in self._earned:
            self._earned[rule] = self._mean(self._counts, rule.toward(self._targets[kind]))
        return self._earned[rule]

    def _best(self, rules: list[Heuristic]) -> Heuristic:
        return rules[first_best(np.array([self.earned(rule) for rule in rules]), ROUNDING)]

    def _climbed(self, best: Heuristic, ladders: dict[str, Array]) -> Heuristic:
        """Improve one setting at a time, first over its whole range and then nearby."""
        for stride in (4, 2, 1):
            for name, ladder in ladders.items():
                at = int(np.abs(ladder - getattr(best, name)).argmin())
                gap = max(1, stride * len(ladder) // 20)
                near = ladder.take([at - gap, at + gap], mode="clip")
                options = (ladder[::gap] if stride == 4 else near).tolist()
                tried = [replace(best, **{name: option}) for option in options]
                best = self._best([best, *tried])
        return best

    def _mean(self, counts: Array, teams: Array) -> float:
        return float(self._placer.values(counts, self._reached(teams), self._valuer).mean())

    def _reached(self, teams: Array) -> Array:
        return self._codec.decode(self._codec.encode(teams), len(teams))[0]

    def _altitudes(self, count: int) -> Array:
        scenario, hover = self._placer.scenario, self._placer.hover
        if hover is None:
            return np.unique(np.geomspace(scenario.min_altitude, scenario.max_altitude, count))
        # In a city, an altitude between two levels changes which way a UAV gets out of a building.
        steps, per_level = np.arange(len(hover.levels)), 2 if hover.obstructed else 1
        picks = np.unique(np.linspace(0, steps[-1] * per_level, count).round()) / per_level
        return np.interp(picks, steps, hover.levels)

    @cached_property
    def _counts(self) -> Array:
        placer, rng = self._placer, np.random.default_rng(0x7E57)
        slots = min(max(placer.scenario.mean_users, 1), placer.grid.size)
        links = placer.radio.transmitters * slots * max(_NODES / placer.grid.size, 13)
        rows = int(np.clip(_LINKS / links, 8, 2048))
        if (seen := self._seen) is None:
            return draw_counts(rng, rows, placer.ground.shares, placer.sizes)
        return seen.counts(placer.grid)[rng.permutation(seen.cells)[:rows]].astype(float)

    @cached_property
    def _valuer(self) -> Valuer:
        return Valuer(self._placer.radio, self._placer.ground, _NODES, variants=16, seed=4)


class PositionsTuner(Tuner):
    """Tunes k-means on the true places of `users`, by what the simulator pays for them."""

    def __init__(self, codec: Codec, placer: Placer, users: Users) -> None:
        super().__init__(codec, placer, None)
        self._users, self._centres = users, user_targets(users, placer.radio.uavs)

    def earned(self, rule: Heuristic) -> float:
        if rule not in self._earned:
            teams = self._reached(rule.toward(self._centres))
            self._earned[rule] = float(self._placer.radio.worth(self._users, teams).mean())
        return self._earned[rule]
