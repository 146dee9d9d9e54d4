"""What all later slots are worth to a UAV that makes its way to a role in a formation.

A role is one UAV's point in a formation. Each role has a map of what a slot loses if that UAV alone
is elsewhere. Value iteration over the allowed moves turns the map into prospects, which therefore
lead round buildings, and through places that pay badly to one that pays well.
"""

import numpy as np

from uavgym._cache import Arrays
from uavgym._progress import subtask
from uavgym.optimum.flight.crowds import likely_places
from uavgym.optimum.flight.formations import Formations, with_uav_at
from uavgym.scenario.geometry import Array
from uavgym.world.hotspot import PLACES
from uavgym.world.moves import MOVES, Airspace

MAPPED, _VALUED = 12, 96  # crowds behind each point of a map, and behind a formation's own value
_LONE = 6  # times as many for one UAV, which has only one map for each place
_SEEDS = 7, 8  # of those crowds, so that they are not the ones that chose the formations
_DISCOUNT = 0.95
_LIKELY = 8  # places of the hotspot, over which the prospects are averaged
_GRAIN = 1e-6  # relative


def map_roles(formations: Formations) -> Arrays:
    """What each formation earns while its hotspot stays put, and how that would change.

    Returns:
        "values", (formations,), is the reward of a slot. "losses", (points, formations, uavs), is
        what it loses if that UAV alone is at that point. "savings", (moves, formations), is what
        the objective itself gains if one UAV spends the energy of that move and not of a hover.
    """
    setting, crowds, spent = (
        formations.setting,
        formations.crowds,
        formations.setting.airspace.joules,
    )
    teams = formations.teams.reshape(-1, setting.uavs)
    places = np.eye(PLACES).repeat(formations.count, axis=0)
    joules = np.tile(setting.hover_joules + spent - spent[0], (len(teams), 1))
    held = teams[:, None].repeat(len(MOVES), axis=1)
    values = crowds.worth(crowds.unseen(places, _VALUED, _SEEDS[0]), held, joules)

    free, rows = np.flatnonzero(setting.hover.free), np.arange(len(teams))
    sample = crowds.unseen(places, MAPPED * (1 if setting.uavs > 1 else _LONE), _SEEDS[1])
    losses = np.zeros((setting.hover.size, *teams.shape))
    with subtask("mapping formations", setting.uavs) as show:
        for uav in range(setting.uavs):
            own = losses[..., uav]
            own[free] = crowds.worth(sample, with_uav_at(teams, uav, free[None])).T
            own[free] = own[teams[:, uav], rows] - own[free]
            if setting.uavs > 1:  # on so few crowds, a gain over the formation is mostly luck
                np.maximum(own, 0, out=own)
            for mate in np.delete(teams, uav, axis=1).T:  # where it cannot be
                own[mate, rows] = own.max(axis=0)
            show(uav + 1)
    return {"values": values[:, 0], "losses": losses, "savings": (values - values[:, :1]).T}


def prospects(maps: Arrays, airspace: Airspace, price: float) -> Array:
    """The discounted worth of all later slots to a UAV, while its teammates keep their roles.

    Args:
        maps: From `map_roles`.
        airspace: The moves allowed.
        price: The reward lost for each joule.

    Returns:
        (places, formations for each, roles, points) by where the UAV is now.
    """
    points, _, uavs = maps["losses"].shape
    rewards = maps["values"][:, None] / uavs - maps["losses"]
    bonuses = maps["savings"] - price * (airspace.joules - airspace.joules[0])[:, None]
    later = rewards / (1 - _DISCOUNT)  # of staying put
    for _ in range(sum(airspace.hover.shape)):
        arriving = rewards + _DISCOUNT * later
        later = arriving.copy()
        for there, bonus in zip(airspace.leads_to.T[1:], bonuses[1:], strict=True):
            moved = np.flatnonzero(there != np.arange(points))
            later[moved] = np.maximum(later[moved], arriving[there[moved]] + bonus[:, None])
    return np.ascontiguousarray(np.moveaxis(later, 0, -1)).reshape(PLACES, -1, uavs, points)


class Roles:
    """For each row, some likely places, and which UAV takes which role in their formations.

    Args:
        table: From `prospects`.
        places: (rows, places) the probability of each of the hotspot's places.
        points: (rows, uavs) where the UAVs are.
    """

    def __init__(self, table: Array, places: Array, points: Array) -> None:
        from scipy.optimize import linear_sum_assignment

        _, count, uavs, size = table.shape
        formations = likely_places(places, _LIKELY)[..., None] * count + np.arange(count)
        # (rows, likely places, formations, roles) where each role's prospects begin.
        firsts, self._table = (formations[..., None] * uavs + np.arange(uavs)) * size, table.ravel()
        worth = self._table.take(firsts[..., None, :] + points[:, None, None, :, None])
        # As whole numbers, so that rounding does not choose between equal assignments.
        grain = _GRAIN * np.abs(worth).max(axis=(3, 4), keepdims=True) + 1e-300
        matrices = np.rint(worth / grain).reshape(-1, uavs, uavs)
        roles = [linear_sum_assignment(each, maximize=True)[1] for each in matrices]
        self._firsts = np.take_along_axis(firsts, np.reshape(roles, firsts.shape), axis=3)

    def worth(self, teams: Array) -> Array:
        """(rows, n) for (rows, n, uavs) teams: the best formation's, averaged over the places."""
        each = self._table.take(self._firsts[:, None] + teams[:, :, None, None])
        return each.sum(axis=4).max(axis=3).mean(axis=2)
