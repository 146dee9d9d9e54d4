"""The baselines of UAVDeploy3D-v0."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from uavgym._errors import InputError, number
from uavgym.actions import Codec
from uavgym.references.deploy_placers import Placers
from uavgym.references.placement import Placer, kmeans_targets, vote_targets, with_spares
from uavgym.references.placement.laws import draw_counts
from uavgym.references.placement.values import Valuer
from uavgym.references.rules import Fixed, Rule, Rules
from uavgym.scenario.geometry import Array
from uavgym.world.sensors import Grid

_TUNING_LINKS = 2**19  # in one trial of a setting


@dataclass(frozen=True)
class Placed:
    """Goes where `place` says for the counts."""

    codec: Codec
    place: Callable[[Array], Array]

    def __call__(self, observations: Array) -> Array:
        return self.codec.encode(self.place(observations.astype(float)))


@dataclass(frozen=True)
class Heuristic:
    """Majority vote, or else k-means: `beta` of the way to each target, at one altitude."""

    codec: Codec
    grid: Grid
    uavs: int
    votes: bool
    beta: float
    altitude: float
    parked: float | None = None  # the altitude of UAVs left over; None if they join the others
    split_ties: bool = False

    def targets(self, counts: Array) -> Array:
        if self.votes:
            return vote_targets(counts, self.grid, self.uavs, self.split_ties)
        return kmeans_targets(counts, self.grid, self.uavs)

    def toward(self, targets: Array) -> Array:
        return self.codec.encode(
            with_spares(self.beta * targets, self.altitude, self.grid, self.parked)
        )

    def __call__(self, observations: Array) -> Array:
        return self.toward(self.targets(observations.astype(float)))


class DeployRules(Rules):
    def __init__(self, codec: Codec, placers: Placers) -> None:
        super().__init__(codec)
        self.placers, self.placer = placers, placers.informed

    def center(self) -> Rule:
        uavs, heights = self.placer.team.uavs, self._altitudes(26)
        teams = np.zeros((len(heights), uavs, 3))
        teams[..., 2] = heights[:, None]
        teams = self._reached(self.codec.encode(teams))
        return Fixed(self.codec, teams[self.placer.fixed_values(teams, 2).argmax()])

    def best_fixed(self) -> Rule:
        return Fixed(self.codec, self.placer.best_fixed())

    def majority_vote(self, beta: float | None = None) -> Rule:
        return self._tuned(True, None if beta is None else number("beta", beta, 0, 1))

    def k_means(self) -> Rule:
        return self._tuned(False, 1.0)

    def count_optimal(self) -> Rule:
        return self._searching(self.placers.even)

    def map_blind(self) -> Rule:
        if self.placers.blind is None:
            raise InputError("MapBlind ignores a city's map: make the env with buildings=...")
        return self._searching(self.placers.blind)

    def fitted(self) -> Rule:
        if self.placers.trace is None:
            raise InputError("Fitted is fitted to a trace: make the env with users=load_trace(...)")
        return self._searching(self.placer)

    def blind_places(self, counts: Array) -> Array:
        """Where the env takes map-blind's UAVs."""
        return self._reached(self.map_blind()(counts))

    def _searching(self, placer: Placer) -> Rule:
        placer.require_affordable()
        return Placed(self.codec, placer.best)

    # Tuning

    def _reached(self, actions: Array) -> Array:
        return self.codec.decode(actions, len(actions))[0]

    def _altitudes(self, count: int) -> Array:
        scenario, hover = self.placer.scenario, self.placer.hover
        if hover is not None:
            picks = np.linspace(0, len(hover.levels) - 1, count).round().astype(int)
            return hover.levels[np.unique(picks)]
        return np.unique(np.geomspace(scenario.min_altitude, scenario.max_altitude, count))

    @cached_property
    def _practice(self) -> tuple[Array, Valuer]:
        """Count vectors to tune on, which no score meets, and a quick valuer."""
        placer, rng = self.placer, np.random.default_rng(0x7E57)
        slots = min(max(placer.scenario.mean_users, 1), placer.grid.size)
        links = placer.team.uavs * slots * max(512 / placer.grid.size, 13)
        rows = int(np.clip(_TUNING_LINKS / links, 8, 2048))
        if (seen := self.placers.seen) is None:
            counts = draw_counts(rng, rows, placer.ground.shares, placer.sizes)
        else:
            counts = seen.counts(placer.grid)[rng.permutation(seen.cells)[:rows]].astype(float)
        return counts, Valuer(placer.team, placer.ground, 512, variants=16, seed=4)

    def _tuned(self, votes: bool, beta: float | None) -> Heuristic:
        def tune() -> dict[str, Array]:
            best = self._tune(rule, beta is None)
            return {"best": np.array([best.beta, best.altitude, best.parked or 0, best.split_ties])}

        placer = self.placer
        start = 0.8 if beta is None else beta, placer.scenario.max_altitude
        rule = Heuristic(self.codec, placer.grid, placer.team.uavs, votes, *start)
        found, altitude, parked, split = placer.stored(f"tuned {votes} {beta}", tune)[
            "best"
        ].tolist()
        return replace(
            rule, beta=found, altitude=altitude, parked=parked or None, split_ties=bool(split)
        )

    def _tune(self, rule: Heuristic, free_beta: bool) -> Heuristic:
        """Improve one setting at a time, first over its whole range and then nearby."""
        (counts, valuer), placer = self._practice, self.placer
        targets: dict[bool, Array] = {}
        values: dict[Heuristic, float] = {}

        def value(tried: Heuristic) -> float:
            if tried.split_ties not in targets:
                targets[tried.split_ties] = tried.targets(counts)
            if tried not in values:
                reached = self._reached(tried.toward(targets[tried.split_ties]))
                values[tried] = float(placer.values(counts, reached, valuer).mean())
            return values[tried]

        def improve(best: Heuristic, name: str, options: Any) -> Heuristic:
            return max([best, *(replace(best, **{name: option}) for option in options)], key=value)

        heights, betas = self._altitudes(25), np.arange(41) / 40
        variants = [rule]
        if rule.uavs > 1 and placer.team.shared:
            variants.append(replace(rule, parked=placer.scenario.min_altitude))
        if rule.uavs == 1 and rule.votes:
            variants.append(replace(rule, split_ties=True))
        tuned = []
        for best in variants:
            for stride in (4, 2, 1):
                for name, ladder in [("altitude", heights), ("beta", betas)][: 1 + free_beta]:
                    at = int(np.abs(ladder - getattr(best, name)).argmin())
                    gap = max(1, stride * len(ladder) // 20)
                    near = (
                        ladder[::gap]
                        if stride == 4
                        else ladder.take([at - gap, at + gap], mode="clip")
                    )
                    best = improve(best, name, near.tolist())
            tuned.append(best)
        return max(tuned, key=value)
