"""The best placement for users whose places are known, though their fades are not."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from uavgym._cores import spread
from uavgym._errors import InputError
from uavgym.optimum.placement.placer import Placer, rows_within_budget
from uavgym.optimum.placement.sampled import KNOWN, OPEN, RUGGED, SampledSearch
from uavgym.optimum.placement.samples import Payout, Sample, for_places
from uavgym.optimum.placement.search import MAX_LINKS
from uavgym.optimum.placement.shortcuts.lone import is_summed, quick_payoff
from uavgym.scenario.geometry import Array
from uavgym.theory.ties import first_best
from uavgym.world.users import Users

_LINKS = 2**17  # at once
_JOB_LINKS = 2e7


class PerfectPlacer:
    """For the model and the airspace of `placer`, whose best fixed team serves an empty slot."""

    def __init__(self, placer: Placer) -> None:
        self.placer, self.radio, self.hover = placer, placer.radio, placer.hover
        self._users = max(1, round(self.radio.scenario.mean_users))

    def __reduce__(self) -> tuple[type, tuple[Placer]]:
        return type(self), (self.placer,)

    @cached_property
    def _points(self) -> Array | None:
        """(points, 3) metres, if a lone UAV's expected reward can be worked out at every one."""
        radio, hover = self.radio, self.hover
        if hover is None or radio.uavs > 1 or hover.free.sum() * self._users > MAX_LINKS:
            return None
        return (
            hover.points[hover.free] if radio.scenario.fading is None or is_summed(radio) else None
        )

    @property
    def optimum(self) -> str:
        """What `best` returns: the "exact" optimum, or the best that was "searched" out."""
        return "searched" if self._points is None else "exact"

    @cached_property
    def _search(self) -> SampledSearch:
        rugged = self.hover is not None and self.hover.obstructed
        stages = KNOWN if self.radio.scenario.fading is None else RUGGED if rugged else OPEN
        return SampledSearch(self.radio, self.hover, stages, self.placer.effort)

    @property
    def links(self) -> float:
        """About how many links the search for a typical slot works out."""
        if self._points is None:
            return self._search.links(self._users)
        return len(self._points) * self._users

    @property
    def affordable_rows(self) -> int:
        """How many slots a benchmark searches by default."""
        return rows_within_budget(self.links)

    def too_costly(self) -> str | None:
        """Why the search for each slot is refused, or None if it is not."""
        if self.links <= MAX_LINKS * self.placer.effort:
            return None
        return (
            f"perfect knowledge for uavs={self.radio.uavs} and mean_users="
            f"{self.radio.scenario.mean_users:g} is too costly: one search works out about "
            f"{self.links:,.0f} links, and the limit is {MAX_LINKS:,}; use fewer UAVs or users"
        )

    def require_affordable(self) -> None:
        """Raise an `InputError` if the search is `too_costly`."""
        if why := self.too_costly():
            raise InputError(why)

    def best(self, users: Users) -> Array:
        """(slots, uavs, 3) metres. Each slot's answer is the same in any batch."""
        fixed, jobs = self.placer.best_fixed(), []
        for slots, members in users.by_size():
            size = min(self._search.rows_at_once(members.shape[1]), _JOB_LINKS / self.links)
            for run in np.array_split(np.arange(len(slots)), -(-len(slots) // max(1, int(size)))):
                jobs.append((slots[run], users.coordinates[:, members[run]]))
        self._search.prepare()
        solve = self._searched if self._points is None else self._tried_everywhere
        teams = np.tile(fixed, (users.cells, 1, 1))
        found = spread(solve, [places for _, places in jobs], "searching")
        for (slots, _), own in zip(jobs, found, strict=True):
            teams[slots] = own
        return teams

    def _searched(self, places: Array) -> Array:
        sampler = for_places(self.radio, places)
        return self._search.search(sampler, self.placer.best_fixed()[None])

    def _tried_everywhere(self, places: Array) -> Array:
        assert self._points is not None
        size = max(1, _LINKS // places[0].size)
        runs = np.split(self._points, range(size, len(self._points), size))
        values = np.hstack([self._values(places, run.T[:, None, None]) for run in runs])
        return self._points[first_best(values), None]

    def _values(self, places: Array, teams: Array) -> Array:
        """(rows, points) for (2, rows, k) places and (3, 1, 1, points) metres, up to a factor."""
        radio = self.radio
        if radio.scenario.fading is None:
            teams = np.broadcast_to(teams, (3, 1, places.shape[1], teams.shape[-1]))
            return Payout(radio, Sample(places[:, :, None], None), teams).values()
        sinr = radio.join(radio.mean_snr(teams[..., None], places[:, :, None]))[1]
        return self._payoff(sinr).sum(axis=-1)

    @cached_property
    def _payoff(self) -> Callable[[Array], Array]:
        return quick_payoff(self.radio.scenario)
