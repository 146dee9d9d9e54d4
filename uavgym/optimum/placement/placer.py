"""The best placement for each count vector, and the best that ignores the counts, remembered."""

import hashlib
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from uavgym._cache import cached_arrays
from uavgym._errors import InputError
from uavgym.optimum.placement.expected import Expected
from uavgym.optimum.placement.fixed import MAX_FIXED_LINKS, FixedTeams
from uavgym.optimum.placement.ground import Ground
from uavgym.optimum.placement.search import MAX_LINKS, Search
from uavgym.scenario.geometry import Array, symmetries
from uavgym.theory.counts import distinct_rows
from uavgym.world.cell_radio import CellRadio
from uavgym.world.hover import HoverPoints

REFERENCE_VERSION = 2  # raise it whenever a search or a value changes, to retire cached results
BATCH_LINKS = 1_500_000_000  # that the searches behind a score, or a benchmark's row, may work out
_MOST_REMEMBERED = 200_000  # count vectors of up to 16 squares
_FEWEST_STORED = 200  # rows, for a search to be worth a file


class Placer:
    """Searches for `radio`, over users who stand on `ground`; with `hover`, among its free points.

    `effort` scales the searches' starts and steps. `key` names the rest for the disk cache.
    `values(counts, positions)` is a placement's expected objective given the counts, and
    `fixed_values(teams)` is that of placements held whatever the counts.
    """

    def __init__(
        self,
        radio: CellRadio,
        ground: Ground,
        hover: HoverPoints | None = None,
        effort: float = 1,
        key: str | None = None,
    ) -> None:
        self.radio, self.ground, self.hover = radio, ground, hover
        self.effort, self.key = effort, key
        self.values = Expected(radio, ground, hover, self.stored)
        self.scenario, self.grid = self.values.scenario, ground.grid
        self._search = Search(self.values, effort)
        self._known: dict[bytes, Array] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.radio, self.ground, self.hover, self.effort, self.key)

    def stored(self, name: str, compute: Callable[[], dict[str, Array]]) -> dict[str, Array]:
        """What `compute` returns, from the cache if this placer has a key."""
        if self.key is None:
            return compute()
        key = f"{REFERENCE_VERSION} {self.key} {self.hover is None} {self.effort} {name}"
        return cached_arrays("placement", key, compute)

    # What is known, and at what cost

    @property
    def sizes(self) -> tuple[Array, Array]:
        """The law of the number of users."""
        return self.values.sizes

    @property
    def is_global(self) -> bool:
        """Whether `best` searches every placement, so that more effort adds nothing."""
        return self.values.is_global

    @property
    def optimum(self) -> str:
        """What `best` returns: the "exact" optimum, or the best that was "searched" out."""
        return "exact" if self.is_global and self.values.is_exact else "searched"

    @property
    def links(self) -> float:
        """About how many links, each from one transmitter to one place, a typical search costs."""
        return self._search.links

    @property
    def fixed_links(self) -> float:
        """About how many links the search for `best_fixed` costs."""
        return self._fixed_teams.links

    @property
    def effort_share(self) -> float:
        """The share of `effort` that `best` makes. It is under 1 where more would cost too much."""
        return self._search.share if self._search.is_weakened else 1

    @property
    def affordable_rows(self) -> int:
        """How many count vectors a score, or a benchmark's row, searches by default."""
        return rows_within_budget(self.links)

    def too_costly(self) -> str | None:
        """Why the search for each count vector is refused, or None if it is not."""
        if (links := self._search.links) <= MAX_LINKS * self.effort:
            return None
        return (
            f"the count optimum for uavs={self.radio.uavs}, grid={self.grid.side} and mean_users="
            f"{self.scenario.mean_users:g} is too costly: one search works out about "
            f"{links / self.effort:,.0f} links, and the limit is {MAX_LINKS:,}; use fewer UAVs, "
            "fewer users or a coarser grid"
        )

    def require_affordable(self) -> None:
        """Raise an `InputError` if the search is `too_costly`."""
        if why := self.too_costly():
            raise InputError(why)

    # Without the counts

    @cached_property
    def _fixed_teams(self) -> FixedTeams:
        return FixedTeams(self._search)

    @cached_property
    def _fixed(self) -> Array:
        if (links := self.fixed_links / self.effort) > MAX_FIXED_LINKS:
            raise InputError(
                f"best-fixed for uavs={self.radio.uavs} and mean_users="
                f"{self.scenario.mean_users:g} is too costly: its search works out about "
                f"{links:,.0f} links, and the limit is {MAX_FIXED_LINKS:,}; use fewer UAVs or users"
            )
        return self.stored("fixed", lambda: {"team": self._fixed_teams.best()})["team"]

    def fixed_values(self, teams: Array, most_sizes: int = 64) -> Array:
        """(n,) the expected objective of (n, uavs, 3) metres, held whatever the counts."""
        return self._fixed_teams.values(teams, most_sizes)

    def best_fixed(self) -> Array:
        """(uavs, 3) metres: the best placement that ignores the counts."""
        return self._fixed

    # With them

    def best(self, counts: Array) -> Array:
        """(n, uavs, 3) metres. Each row's answer is the same in any batch."""
        distinct, which = distinct_rows(np.asarray(counts, dtype=float))
        if len(self._known) > _MOST_REMEMBERED * 16 / max(self.grid.size, 16):
            self._known.clear()
        keys = [row.tobytes() for row in distinct]
        new = [i for i, key in enumerate(keys) if key not in self._known]

        def solve() -> dict[str, Array]:
            if new:
                found = self._solve(distinct[new])
                self._known.update(zip((keys[i] for i in new), found, strict=True))
            return {"teams": np.array([self._known[key] for key in keys])}

        looked_up = self.is_global and self.hover is not None  # which is as quick as a file
        if len(new) < _FEWEST_STORED or looked_up:
            return solve()["teams"][which]
        teams = self.stored(digest(distinct), solve)["teams"]
        self._known.update(zip(keys, teams, strict=True))
        return teams[which]

    def _solve(self, counts: Array) -> Array:
        teams = np.tile(self._fixed, (len(counts), 1, 1))
        counts = counts if self.is_global else np.rint(counts)  # a noisy sensor's need not be whole
        if (occupied := counts.any(axis=1)).any():
            symmetric = self.ground.uniform and self.radio.symmetric
            solve = self._by_symmetry if symmetric else self._search.best
            teams[occupied] = solve(counts[occupied], self._fixed)
        return teams

    def _by_symmetry(self, counts: Array, fixed: Array) -> Array:
        """Turn each vector to one of its eight images, so that all of them share a search."""
        orders = self.grid.images()[0]
        marks = np.random.default_rng(0).integers(2**24, size=self.grid.size)
        turn = (counts @ marks[orders.argsort(axis=1)].T).argmax(axis=1)
        distinct, which = distinct_rows(np.take_along_axis(counts, orders[turn], axis=1))
        found = self._search.best(distinct, fixed)[which]
        found[..., :2] = found[..., :2] @ symmetries(2)[turn]
        return found


def rows_within_budget(links: float) -> int:
    """How many searches of this cost to make, as a round number."""
    return max(128, int(float(f"{BATCH_LINKS / links:.1g}")))


def digest(array: Array) -> str:
    """Names an array's contents in a key."""
    return hashlib.sha256(array.tobytes()).hexdigest()
