"""The planner for any team, objective and radio. It asks only what the env's own radio pays.

Each UAV in turn takes the move that is worth most. Three things add up to that worth: this slot's
reward, the next slot's, and the prospects of a good formation. docs/planner.md has the reasons.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from uavgym.optimum.flight.crowds import crowd_users
from uavgym.optimum.flight.formations import ROUNDING, SAMPLED_VERSION, Formations, with_uav_at
from uavgym.optimum.flight.hotspot_model import HotspotModel
from uavgym.optimum.flight.prospects import MAPPED, Roles, map_roles, prospects
from uavgym.scenario.geometry import Array
from uavgym.theory.ties import first_best
from uavgym.world.hotspot import PLACES, MarkovCrowd
from uavgym.world.motion import EPISODE_STEPS
from uavgym.world.moves import MOVES

# From (rows, n, uavs) teams and the (rows, n) joules that each spends to get there: their worths.
Judge = Callable[[Array, Array], Array]

MAX_LINKS = 10_000_000_000  # that mapping one formation for every place may work out
_LINKS = 3_000_000_000  # beyond which there are fewer formations
_MOST_FORMATIONS = 3  # for each place
_NOW, _NEXT = 24, 15  # crowds that stand for this slot, and for the next
_STEP_LINKS, _MOST_EFFORT = 40_000, 4  # a task that needs fewer in a slot draws more crowds
_NEXT_WEIGHT = 0.5  # against 1 for this slot, and 1 for the prospects
_THRIFT = (0, 0.25, 1)  # shares of a joule's full price, to choose among
_STREAM, _EPISODES = 0x7EA4, 16  # that they are tried on


@dataclass(frozen=True)
class Outlook:
    """How the planner values energy, and the slots after the next."""

    price: float  # of a joule
    prospects: Array | None  # at that price; None leaves those slots out


class SampledPlanner:
    """Filters the hotspot, and judges moves on crowds drawn from what the filter believes.

    Args:
        model: The crowd of a flight.

    Attributes:
        effort: How many times the fewest crowds it draws in each slot.
    """

    def __init__(self, model: HotspotModel) -> None:
        self.model, self.setting = model, model.setting
        most = _MOST_FORMATIONS if self.setting.uavs > 1 else 1  # one UAV has no roles to fill
        self.formations = Formations(model, int(np.clip(_LINKS // self._map_links, 1, most)))
        fewest = len(MOVES) * self._links(_NOW + _NEXT)
        self.effort = int(np.clip(_STEP_LINKS // fewest, 1, _MOST_EFFORT))

    def __call__(
        self, observations: Array, state: Any = None, episode_start: Any = None
    ) -> tuple[Array, Array]:
        """(rows, uavs) moves, or (rows,) for one UAV; and the beliefs to pass back as `state`."""
        beliefs, counts, points = self.model.observe(observations, state, episode_start)
        moves = self.in_turn(self.judge(beliefs, counts, points, self.outlook), points)
        return moves if self.setting.uavs > 1 else moves[:, 0], beliefs

    # Each slot

    def judge(self, beliefs: Array, counts: Array, points: Array, outlook: Outlook) -> Judge:
        """What it is worth to move from (rows, uavs) points, with these beliefs and counts."""
        crowd, crowds = self.model.crowd, self.formations.crowds
        next_places = crowd.places(crowd.predict(beliefs))
        now = crowds.with_counts(crowd.places(beliefs), counts, self.effort * _NOW)
        following = crowds.unseen(next_places, self.effort * _NEXT)
        roles = None if outlook.prospects is None else Roles(outlook.prospects, next_places, points)

        def worth(teams: Array, joules: Array) -> Array:
            near = crowds.worth(now, teams, joules) + _NEXT_WEIGHT * crowds.worth(following, teams)
            return near - outlook.price * joules + (0 if roles is None else roles.worth(teams))

        return worth

    def in_turn(self, judge: Judge, points: Array) -> Array:
        """(rows, uavs) each UAV's best move, given those before it. The rest count as hovering."""
        airspace, rows, moves = self.setting.airspace, np.arange(len(points)), np.zeros_like(points)
        for uav in range(self.setting.uavs):
            teams = with_uav_at(points, uav, airspace.leads_to[points[:, uav]])
            made = np.arange(len(MOVES)) * (teams[:, :, uav] != points[:, uav, None])
            others = airspace.joules[moves].sum(axis=1, keepdims=True) - airspace.joules[0]
            best = first_best(judge(teams, others + airspace.joules[made]), ROUNDING)
            moves[:, uav], points = made[rows, best], teams[rows, best]
        return moves

    # Once

    @cached_property
    def outlook(self) -> Outlook:
        """At the env's own price for energy, or at a higher one if the battery is small."""
        setting, airspace = self.setting, self.setting.airspace
        if self.past_limit():
            return Outlook(setting.energy_weight, None)
        name = f"maps {SAMPLED_VERSION} {self.formations.count}"
        maps = setting.stored(name, partial(map_roles, self.formations))
        if not setting.short_of_charge:
            return Outlook(setting.energy_weight, prospects(maps, airspace, setting.energy_weight))
        # Where the battery ends episodes, a joule is worth up to the reward that it would earn.
        dearest = max(maps["values"].mean(), 0) / (setting.uavs * airspace.joules.min())
        prices = (setting.energy_weight + dearest * np.array(_THRIFT)).tolist()
        outlooks = [Outlook(price, prospects(maps, airspace, price)) for price in prices]
        return outlooks[first_best(np.array([self._earned(each) for each in outlooks]), ROUNDING)]

    def _earned(self, outlook: Outlook) -> float:
        """Over the same episodes for every price."""
        setting, crowd = self.setting, self.model.crowd
        truth = MarkovCrowd(self.model.gathering, _EPISODES, np.random.default_rng(_STREAM))
        flight, priors, total = setting.motion(_EPISODES), crowd.start(_EPISODES), 0.0
        for _ in range(EPISODE_STEPS):
            if flight.landed().all():
                break
            counts = truth.users().counts(setting.grid).astype(float)
            beliefs = crowd.update(priors, counts)
            moves = self.in_turn(self.judge(beliefs, counts, flight.points, outlook), flight.points)
            total += setting.step(flight, moves, truth.users())
            priors = crowd.predict(beliefs)
            truth.advance()
        return total

    # What it costs, in links: each is from one transmitter to one user

    def past_limit(self) -> str | None:
        """Why mapping the formations would take too long, or None if it would not.

        Past this limit the planner still flies, but it looks only one slot ahead.
        """
        if (why := self.model.too_many_points()) or self._map_links <= MAX_LINKS:
            return why
        return (
            f"the planner would work out about {self._map_links:,.0f} links, and its limit is "
            f"{MAX_LINKS:,}: lower uavs or mean_users, or raise position_step or altitude_step"
        )

    @property
    def step_links(self) -> float:
        """About how many it works out in a slot."""
        return len(MOVES) * self._links(self.effort * (_NOW + _NEXT))

    @property
    def _map_links(self) -> float:
        return PLACES * self.setting.hover.size * self._links(MAPPED)

    def _links(self, crowds: int) -> float:
        """To try one point for each UAV. The objective costs about as much as a transmitter."""
        users = crowd_users(crowds, self.setting.scenario.mean_users)
        return self.setting.uavs * users * (self.setting.radio.transmitters + 1)
