"""The baselines of UAVDeploy3D-v0."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

from uavgym._errors import InputError, number
from uavgym.actions import Codec
from uavgym.baselines.deploy_tuning import ROUNDING, PositionsTuner, Tuner
from uavgym.baselines.rules import Fixed, Rule, Rules
from uavgym.optimum.placement import Heuristic, Placer
from uavgym.optimum.placement.placers import Placers
from uavgym.optimum.placement.targets import user_targets
from uavgym.scenario.geometry import Array
from uavgym.theory.ties import first_best
from uavgym.world.users import Users


@dataclass(frozen=True)
class Placed:
    """Goes where `place` says for the counts."""

    codec: Codec
    place: Callable[[Array], Array]
    beta: float | None = None  # of a majority vote

    def __call__(self, observations: Array) -> Array:
        return self.codec.encode(self.place(observations.astype(float)))


@dataclass(frozen=True)
class OverUsers:
    """Goes where `place` says for the users' true places."""

    codec: Codec
    place: Callable[[Users], Array]

    def __call__(self, users: Users) -> Array:
        return self.codec.encode(self.place(users))


class DeployRules(Rules):
    """One method for each baseline. Tuned settings are kept in the cache."""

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

    def k_means_positions(self) -> OverUsers:
        placer, rule = self.placers.informed, self._untuned(False, 1.0)

        def tune() -> Array:
            tuner = PositionsTuner(self.codec, placer, self.placers.practice())
            return tuner.tuned(rule, False).settings()

        best = rule.with_settings(self._stored("k-means on positions", tune))
        return OverUsers(self.codec, partial(_over_clusters, best))

    def perfect_knowledge(self) -> OverUsers:
        self.placers.perfect.require_affordable()
        return OverUsers(self.codec, self.placers.perfect.best)

    def count_optimal(self) -> Rule:
        return self._searching(self.placers.even)

    def map_blind(self) -> Rule:
        if not (searches := self.placers.blind):
            raise InputError(
                "MapBlind ignores a map: make the env with buildings=... or radio_map=..."
            )
        searches[0].require_affordable()
        earned = self._stored("blind", lambda: self._tuner.earned_by(searches))
        return self._searching(searches[first_best(earned, ROUNDING)])

    def clear_or_blocked(self) -> Rule:
        if (search := self.placers.clear_or_blocked) is None:
            raise InputError(
                "ClearOrBlocked plans by the buildings and is paid by the radio map: make the env "
                "with both radio_map=... and buildings=..."
            )
        return self._searching(search)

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

    def _untuned(self, votes: bool, beta: float) -> Heuristic:
        radio = self.placers.radio
        return Heuristic(self.placers.grid, radio.uavs, votes, beta, radio.scenario.max_altitude)

    def _tuned(self, votes: bool, beta: float | None) -> Rule:
        rule = self._untuned(votes, 0.8 if beta is None else beta)
        settings = self._stored(
            f"heuristic {votes} {beta}", lambda: self._tuner.tuned(rule, beta is None).settings()
        )
        best = rule.with_settings(settings)
        return Placed(self.codec, best, best.beta)

    def _stored(self, name: str, compute: Callable[[], Array]) -> Array:
        """Kept here too, since a task with code of the user's own stays off the disk."""
        if name not in self._known:
            stored = self.placers.informed.stored(name, lambda: {"best": compute()})
            self._known[name] = stored["best"]
        return self._known[name]


def _over_clusters(rule: Heuristic, users: Users) -> Array:
    return rule.toward(user_targets(users, rule.uavs))
