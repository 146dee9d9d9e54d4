"""The baselines of UAVDeploy3D-v0."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from uavgym._errors import InputError, number
from uavgym.actions import Codec
from uavgym.baselines.deploy_tuning import Tuner
from uavgym.baselines.rules import Fixed, Rule, Rules
from uavgym.optimum.placement import Heuristic, Placer
from uavgym.optimum.placement.placers import Placers
from uavgym.scenario.geometry import Array


@dataclass(frozen=True)
class Placed:
    """Goes where `place` says for the counts."""

    codec: Codec
    place: Callable[[Array], Array]
    beta: float | None = None  # of a majority vote

    def __call__(self, observations: Array) -> Array:
        return self.codec.encode(self.place(observations.astype(float)))


class DeployRules(Rules):
    def __init__(self, codec: Codec, placers: Placers) -> None:
        super().__init__(codec)
        self.placers = placers
        self._known: dict[str, Array] = {}

    def center(self) -> Rule:
        return Fixed(self.codec, self._tuner.over_the_centre())

    def best_fixed(self) -> Rule:
        return Fixed(self.codec, self.placers.informed.best_fixed())

    def majority_vote(self, beta: float | None = None) -> Rule:
        return self._tuned(True, None if beta is None else number("beta", beta, 0, 1))

    def k_means(self) -> Rule:
        return self._tuned(False, 1.0)

    def count_optimal(self) -> Rule:
        return self._searching(self.placers.even)

    def map_blind(self) -> Rule:
        if not (searches := self.placers.blind):
            raise InputError("MapBlind ignores a city's map: make the env with buildings=...")
        searches[0].require_affordable()
        earned = self._stored("blind", lambda: self._tuner.earned_by(searches))
        return self._searching(searches[earned.argmax()])

    def fitted(self) -> Rule:
        if self.placers.trace is None:
            raise InputError("Fitted is fitted to a trace: make the env with users=load_trace(...)")
        return self._searching(self.placers.informed)

    def blind_places(self, counts: Array) -> Array:
        """Where the env takes map-blind's UAVs."""
        return self.codec.decode(self.map_blind()(counts), len(counts))[0]

    def _searching(self, placer: Placer) -> Rule:
        placer.require_affordable()
        return Placed(self.codec, placer.best)

    @cached_property
    def _tuner(self) -> Tuner:
        return Tuner(self.codec, self.placers.informed, self.placers.seen)

    def _tuned(self, votes: bool, beta: float | None) -> Rule:
        placer = self.placers.informed
        start = 0.8 if beta is None else beta, placer.scenario.max_altitude
        rule = Heuristic(placer.grid, placer.team.uavs, votes, *start)
        settings = self._stored(
            f"heuristic {votes} {beta}", lambda: self._tuner.tuned(rule, beta is None).settings()
        )
        best = rule.with_settings(settings)
        return Placed(self.codec, best, best.beta)

    def _stored(self, name: str, compute: Callable[[], Array]) -> Array:
        """Kept here too, since a task with a channel of the user's own stays off the disk."""
        if name not in self._known:
            stored = self.placers.informed.stored(name, lambda: {"best": compute()})
            self._known[name] = stored["best"]
        return self._known[name]
