"""The planner for any team, objective and radio. It asks only what the env's own radio pays.

Each UAV in turn takes the move that is worth most. Three things add up to that worth: this slot's
reward, the next slot's, and the way to a good formation. docs/planner.md has the reasons.
"""

from functools import cached_property
from typing import Any

import numpy as np

from uavgym._progress import subtask
from uavgym.optimum.flight.crowds import crowd_users, likely_places
from uavgym.optimum.flight.formations import ROUNDING, SAMPLED_VERSION, Formations, with_uav_at
from uavgym.optimum.flight.hotspot_model import HotspotModel
from uavgym.scenario.geometry import Array
from uavgym.theory.ties import first_best
from uavgym.world.hotspot import PLACES, MarkovCrowd
from uavgym.world.motion import EPISODE_STEPS
from uavgym.world.moves import MOVES

MAX_LINKS = 10_000_000_000  # that mapping one formation for every place may work out
_LINKS = 3_000_000_000  # beyond which there are fewer formations
_MOST_FORMATIONS = 3  # for each place
_THRIFT = (0, 0.25, 1)  # shares of a joule's full price, to choose among
_STREAM, _EPISODES = 0x7EA4, 16  # that they are tried on
_NOW, _NEXT, _MAPPED = 24, 15, 12  # crowds: of this slot, of the next, and behind each map
_NEXT_WEIGHT, _LATER_WEIGHT = 0.5, 1.0  # of the next slot and of the prospects; this slot's is 1
_DISCOUNT = 0.9
_LIKELY = 8  # places of the hotspot, over which the prospects are averaged


class SampledPlanner:
    """Filters the hotspot, and judges moves on crowds drawn from what the filter believes.

    Args:
        model: The crowd of a flight.
    """

    def __init__(self, model: HotspotModel) -> None:
        self.model, self.setting = model, model.setting
        most = _MOST_FORMATIONS if self.setting.uavs > 1 else 1  # one UAV has no roles to fill
        self.formations = Formations(model, int(np.clip(_LINKS // self._links, 1, most)))
        self.crowds = self.formations.crowds

    def __call__(
        self, observations: Array, state: Any = None, episode_start: Any = None
    ) -> tuple[Array, Array]:
        """(rows, uavs) moves, or (rows,) for one UAV; and the beliefs to pass back as `state`."""
        beliefs, counts, points = self.model.observe(observations, state, episode_start)
        moves = self._moves(beliefs, counts, points, *self._plan)
        return moves if self.setting.uavs > 1 else moves[:, 0], beliefs

    def past_limit(self) -> str | None:
        """Why mapping the formations would take too long, or None if it would not.

        Past this limit the planner still flies, but it looks only one slot ahead.
        """
        if (why := self.model.too_many_points()) or self._links <= MAX_LINKS:
            return why
        return (
            f"the planner would work out about {self._links:,.0f} links, and its limit is "
            f"{MAX_LINKS:,}: lower uavs or mean_users, or raise position_step or altitude_step"
        )

    @property
    def step_links(self) -> float:
        """About how many links, each from one transmitter to one user, it works out in a slot."""
        users = crowd_users(_NOW + _NEXT, self.setting.scenario.mean_users)
        return self.setting.uavs * len(MOVES) * users * (self.setting.radio.transmitters + 1)

    @property
    def _links(self) -> float:
        setting = self.setting
        users = max(12 * _MAPPED, 3 * setting.scenario.mean_users)
        return PLACES * setting.uavs * setting.hover.size * users * (setting.radio.transmitters + 1)

    # Each slot

    def _moves(
        self, beliefs: Array, counts: Array, points: Array, price: float, prospects: Array | None
    ) -> Array:
        """(rows, uavs) moves, at a `price` for each joule."""
        crowd, crowds, airspace = self.model.crowd, self.crowds, self.setting.airspace
        next_places = crowd.places(crowd.predict(beliefs))
        now = crowds.with_counts(crowd.places(beliefs), counts, _NOW)
        following = crowds.unseen(next_places, _NEXT)
        roles = None if prospects is None else _Roles(prospects, next_places, points)

        rows, moves = np.arange(len(points)), np.zeros_like(points)
        for uav in range(self.setting.uavs):
            teams = with_uav_at(points, uav, airspace.leads_to[points[:, uav]])
            made = np.arange(len(MOVES)) * (teams[:, :, uav] != points[:, uav, None])
            # The UAVs that have yet to choose count as hovering.
            others = airspace.joules[moves].sum(axis=1, keepdims=True) - airspace.joules[0]
            joules = others + airspace.joules[made]
            worth = crowds.worth(now, teams, joules) - price * joules
            worth += _NEXT_WEIGHT * crowds.worth(following, teams)
            if roles is not None:
                worth += _LATER_WEIGHT * roles.worth(teams)
            moves[:, uav] = first_best(worth - worth.min(axis=1, keepdims=True), 1e-6)
            moves[:, uav] = made[rows, moves[:, uav]]
            points = teams[rows, moves[:, uav]]
        return moves

    # Once

    @cached_property
    def _plan(self) -> tuple[float, Array | None]:
        """The price of a joule, and the `_prospects` at that price."""
        setting = self.setting
        if self.past_limit():
            return setting.energy_weight, None
        if not setting.short_of_charge:
            return setting.energy_weight, self._prospects(setting.energy_weight)
        # Where the battery ends episodes, a joule is worth up to the reward that it would earn.
        dearest = self._maps["values"].mean() / (setting.uavs * setting.airspace.joules.min())
        prices = setting.energy_weight + max(dearest, 0) * np.array(_THRIFT)
        plans = [(price, self._prospects(price)) for price in prices.tolist()]
        return plans[first_best(np.array([self._earned(*plan) for plan in plans]), ROUNDING)]

    @cached_property
    def _maps(self) -> dict[str, Array]:
        name = f"maps {SAMPLED_VERSION} {self.formations.count}"
        return self.setting.stored(name, self._map_formations)

    def _map_formations(self) -> dict[str, Array]:
        """What each formation earns while its hotspot stays put, and how that would change.

        "values" is (formations,). "losses" is (points, formations, uavs): what a slot loses if that
        UAV alone is at that point. "savings" is (moves, formations): what the objective itself
        gains if one UAV spends the energy of that move, and not of a hover.
        """
        setting, crowds = self.setting, self.crowds
        teams = self.formations.teams.reshape(-1, setting.uavs)
        places = np.eye(PLACES).repeat(self.formations.count, axis=0)
        joules = setting.hover_joules + setting.airspace.joules - setting.airspace.joules[0]
        held = teams[:, None].repeat(len(MOVES), axis=1)
        values = crowds.worth(crowds.unseen(places, 96, 7), held, np.tile(joules, (len(teams), 1)))

        free, rows = np.flatnonzero(setting.hover.free), np.arange(len(teams))
        sample = crowds.unseen(places, _MAPPED * (1 if setting.uavs > 1 else 6), 8)
        losses = np.zeros((setting.hover.size, *teams.shape))
        with subtask("mapping formations", setting.uavs) as show:
            for uav in range(setting.uavs):
                own = losses[..., uav]
                own[free] = crowds.worth(sample, with_uav_at(teams, uav, free[None])).T
                own[free] = np.maximum(own[teams[:, uav], rows] - own[free], 0)  # the rest is luck
                for mate in np.delete(teams, uav, axis=1).T:  # where it cannot be
                    own[mate, rows] = own.max(axis=0)
                show(uav + 1)
        return {"values": values[:, 0], "losses": losses, "savings": (values - values[:, :1]).T}

    def _prospects(self, price: float) -> Array:
        """(places, formations, uavs, points) the discounted worth of all later slots to a UAV at
        that point, if it takes that role in that formation and its teammates are in theirs."""
        setting, maps, airspace = self.setting, self._maps, self.setting.airspace
        rewards = maps["values"][:, None] / setting.uavs - maps["losses"]
        bonuses = maps["savings"] - price * (airspace.joules - airspace.joules[0])[:, None]
        later = rewards / (1 - _DISCOUNT)  # of staying put
        for _ in range(sum(setting.hover.shape)):
            arriving = rewards + _DISCOUNT * later
            later = arriving.copy()
            for there, bonus in zip(airspace.leads_to.T[1:], bonuses[1:], strict=True):
                moved = np.flatnonzero(there != np.arange(len(there)))
                later[moved] = np.maximum(later[moved], arriving[there[moved]] + bonus[:, None])
        by_role = np.ascontiguousarray(np.moveaxis(later, 0, -1))
        return by_role.reshape(PLACES, -1, setting.uavs, len(later))

    def _earned(self, price: float, prospects: Array) -> float:
        """Over the same episodes for every price."""
        setting, crowd = self.setting, self.model.crowd
        truth = MarkovCrowd(self.model.gathering, _EPISODES, np.random.default_rng(_STREAM))
        flight, priors, total = setting.motion(_EPISODES), crowd.start(_EPISODES), 0.0
        for _ in range(EPISODE_STEPS):
            if flight.landed().all():
                break
            counts = truth.users().counts(setting.grid).astype(float)
            beliefs = crowd.update(priors, counts)
            moves = self._moves(beliefs, counts, flight.points, price, prospects)
            total += setting.step(flight, moves, truth.users())
            priors = crowd.predict(beliefs)
            truth.advance()
        return total


class _Roles:
    """For each row, some likely places, and which UAV takes which role in their formations."""

    def __init__(self, prospects: Array, places: Array, points: Array) -> None:
        from scipy.optimize import linear_sum_assignment

        _, count, uavs, size = prospects.shape
        formations = likely_places(places, _LIKELY)[..., None] * count + np.arange(count)
        # (rows, likely places, formations, roles) where each role's prospects begin.
        self._prospects = prospects.ravel()
        firsts = (formations[..., None] * uavs + np.arange(uavs)) * size
        worth = self._prospects.take(firsts[..., None, :] + points[:, None, None, :, None])
        # As whole numbers, so that rounding does not choose between equal assignments.
        worth = np.rint(
            worth / (ROUNDING * 1e3 * (np.abs(worth).max(axis=(3, 4), keepdims=True) + 1e-300))
        )
        roles = [linear_sum_assignment(each, True)[1] for each in worth.reshape(-1, uavs, uavs)]
        self._firsts = np.take_along_axis(firsts, np.reshape(roles, firsts.shape), axis=3)

    def worth(self, teams: Array) -> Array:
        """(rows, n) for (rows, n, uavs) teams: the best formation's, averaged over the places."""
        each = self._prospects.take(self._firsts[:, None] + teams[:, :, None, None])
        return each.sum(axis=4).max(axis=3).mean(axis=2)
