"""The best placement for each count vector, and the best that ignores the counts."""

import hashlib
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, cast

import numpy as np

from uavgym._cache import cached_arrays
from uavgym._errors import InputError
from uavgym.references.placement.ascent import DENSITIES, Ascent, rounds
from uavgym.references.placement.batches import Batch, batches
from uavgym.references.placement.compass import compass
from uavgym.references.placement.exchange import Exchange
from uavgym.references.placement.ground import Ground, Scattered
from uavgym.references.placement.laws import size_law, typical_sizes
from uavgym.references.placement.lone import OpenSquares, best_rows, on_a_grain, square_means
from uavgym.references.placement.values import Valuer
from uavgym.scenario import Scenario3D
from uavgym.scenario.geometry import Array, symmetries
from uavgym.theory.counts import distinct_rows
from uavgym.world.hover import HoverPoints
from uavgym.world.team import Team

REFERENCE_VERSION = 1  # raise it whenever a search or a value changes, to retire cached results
MAX_LINKS = 30_000_000  # that the search for one count vector may work out
BATCH_LINKS = 1_500_000_000  # that the searches behind a score, or a benchmark's row, may work out
MAX_MEANS = 50_000_000  # hover points × squares
MAX_MEAN_LINKS = 2_000_000_000  # hover points × places where users stand
_MOST_REMEMBERED = 200_000
_FEWEST_STORED = 200  # rows, for a search to be worth a file


class Placer:
    """Searches for `team`, over users who stand on `ground`; with `hover`, among its free points.

    `effort` scales the searches' starts and steps. `key` names all of these for the disk cache.
    """

    def __init__(
        self,
        team: Team,
        ground: Ground,
        hover: HoverPoints | None = None,
        effort: float = 1,
        key: str | None = None,
    ) -> None:
        self.team, self.ground, self.hover, self.effort, self.key = team, ground, hover, effort, key
        self.scenario, self.grid = cast(Scenario3D, team.scenario), ground.grid
        self.lone = team.uavs == 1 and self.scenario.objective != "fairness"
        self._known: dict[bytes, Array] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.team, self.ground, self.hover, self.effort, self.key)

    def stored(self, name: str, compute: Callable[[], dict[str, Array]]) -> dict[str, Array]:
        """What `compute` returns, from the cache if this placer has a key."""
        if self.key is None:
            return compute()
        key = f"{REFERENCE_VERSION} {self.key} {self.hover is None} {self.effort} {name}"
        return cached_arrays("placement", key, compute)

    # What is known, and at what cost

    @cached_property
    def _squares(self) -> OpenSquares | None:
        return OpenSquares(self.scenario, self.grid) if self.lone and self.ground.uniform else None

    @cached_property
    def _tabled(self) -> bool:
        """Whether a lone UAV's mean payoffs at every hover point are affordable."""
        if self.hover is None:
            return False
        places = self.ground.points.shape[1] if isinstance(self.ground, Scattered) else 0
        points = int(self.hover.free.sum())
        return points * self.grid.size <= MAX_MEANS and points * places <= MAX_MEAN_LINKS

    @property
    def is_global(self) -> bool:
        """Whether `best` is the optimum, and not merely the best found."""
        return self.lone and (self.ground.uniform if self.hover is None else self._tabled)

    @property
    def is_exact(self) -> bool:
        """Whether `values` has no error from sampling."""
        return self._squares.exact if self._squares else self.lone and self._tabled

    @cached_property
    def links(self) -> float:
        """About how many links the search for a typical count vector works out."""
        mean, uavs = max(self.scenario.mean_users, 1), self.team.uavs
        slots = float(-np.expm1(-mean * self.ground.shares).sum()) + 0.5
        if self.is_global:
            return 2000 * slots
        coarse, middle, fine = (max(density / self.grid.size, 1) + 4 for density in DENSITIES)
        steps = (144 + 72 * rounds(uavs)) * coarse + 60 * middle + 14 * fine
        if self.hover is not None:
            steps += 15 * uavs * fine
        return self.effort * uavs * slots * steps

    @property
    def affordable_rows(self) -> int:
        return max(128, int(float(f"{BATCH_LINKS / self.links:.1g}")))

    def too_costly(self) -> str | None:
        """Why the search for each count vector is refused, or None if it is not."""
        if self.links <= MAX_LINKS * self.effort:
            return None
        return (
            f"the count optimum for uavs={self.team.uavs}, grid={self.grid.side} and mean_users="
            f"{self.scenario.mean_users:g} is too costly: one search works out about "
            f"{self.links:.2g} links, and the limit is {MAX_LINKS:.2g}; use fewer UAVs or a "
            "coarser grid"
        )

    def require_affordable(self) -> None:
        if why := self.too_costly():
            raise InputError(why)

    # Values

    @cached_property
    def _means(self) -> Array:
        """(free points, squares) a lone UAV's mean payoffs."""
        assert self.hover is not None
        points = self.hover.points[self.hover.free]
        return self.stored(
            "means", lambda: {"means": square_means(self.team, self.ground, self._squares, points)}
        )["means"]

    @cached_property
    def _grained(self) -> Array:
        return on_a_grain(self._means)

    @cached_property
    def _accurate(self) -> Valuer:
        return Valuer(self.team, self.ground, 2**14, seed=1)

    def values(self, counts: Array, positions: Array, valuer: Valuer | None = None) -> Array:
        """(n,) the expected objective of (n, uavs, 3) metres, given (n, squares) counts.

        Where no exact value is known, `valuer` may stand in for the slower and more accurate one.
        """
        counts = np.asarray(counts, dtype=float)
        positions = np.broadcast_to(positions, (len(counts), self.team.uavs, 3))
        if not self.is_exact:
            return (valuer or self._accurate)(counts, positions)
        values = np.zeros(len(counts))
        for rows, batch in batches(counts, 2**14):
            if self._squares is not None:
                means = self._squares.means(positions[rows, 0], batch.squares.T).T
            else:
                assert self.hover is not None
                point = self.hover.free.cumsum()[self.hover.nearest(positions[rows, 0])] - 1
                means = self._means[point, batch.squares]
            total = batch.users.sum(axis=0)
            band = self.scenario.bandwidth_mhz / total if self.scenario.objective == "rate" else 1
            values[rows] = band * (means * batch.users).sum(axis=0) / total
        return values

    @cached_property
    def sizes(self) -> tuple[Array, Array]:
        """The law of the number of users."""
        if self.ground.sizes is None:
            return size_law(self.scenario.mean_users)
        sizes, slots = np.unique(self.ground.sizes, return_counts=True)
        return sizes.astype(float), slots / slots.sum()

    @cached_property
    def _pooled(self) -> "Placer":
        """Without counts, users are independent draws from the whole cell."""
        key = self.key and f"{self.key} pooled"
        return Placer(self.team, self.ground.pooled(), self.hover, 4 * self.effort, key)

    def fixed_values(self, teams: Array, most_sizes: int = 64) -> Array:
        """(n,) the expected objective of (n, uavs, 3) metres held whatever the counts."""
        sizes, chances = self._typical(most_sizes)
        counts, held = np.tile(sizes, len(teams))[:, None], teams.repeat(len(sizes), axis=0)
        return self._pooled.values(counts, held).reshape(len(teams), -1) @ chances

    def _typical(self, most: int) -> tuple[Array, Array]:
        if self.scenario.objective in ("throughput", "success"):
            return np.ones(1), np.ones(1)
        return typical_sizes(*self.sizes, most)

    # Searches

    def best_fixed(self) -> Array:
        """(uavs, 3) metres."""
        return self._fixed

    @cached_property
    def _fixed(self) -> Array:
        return self.stored("fixed", lambda: {"team": self._search_fixed()})["team"]

    def _search_fixed(self) -> Array:
        pooled, uavs, scenario = self._pooled, self.team.uavs, self.scenario
        if self.is_global:
            if self.hover is None:
                return pooled._search(np.ones((1, 1)), None)[0]
            best = (self._means @ self.ground.shares).round(12).argmax()
            return self.hover.points[self.hover.free][best, None]
        if self._tabled and self.hover is not None and self.hover.city is not None:
            # The squares tell which points suit which part of a city.
            teams = self._rugged_fixed()
        else:
            sizes = self._typical(3)[0][:, None]
            found = [pooled._finalists(batch, None, 4) for _, batch in batches(sizes, 16)]
            teams = np.concatenate(found).reshape(-1, uavs, 3)
        team = teams[self.fixed_values(teams, 8).argmax()]
        if self.hover is not None:
            return team
        (sizes, chances), valuer = self._typical(4), Valuer(self.team, pooled.ground, 2**12, seed=2)

        def objective(_: Array, points: Array) -> Array:
            held = points.reshape(-1, uavs, 3).repeat(len(sizes), axis=0)
            values = valuer(np.tile(sizes, points.shape[1])[:, None], held)
            return values.reshape(1, -1, len(sizes)) @ chances

        reach = scenario.half_width
        low = np.tile([-reach, -reach, scenario.min_altitude], uavs)
        high = np.tile([reach, reach, scenario.max_altitude], uavs)
        strides, steps = np.maximum(high - low, 1e-9) / 40, max(2, 48 // uavs)
        polished = compass(objective, team.reshape(1, -1), strides, low, high, steps)[0]
        teams = np.array([team, polished.reshape(uavs, 3)])
        return teams[self.fixed_values(teams, 8).argmax()]

    def _rugged_fixed(self) -> Array:
        """Teams for the mean counts, of a typical crowd and of a large one."""
        wide = Placer(self.team, self.ground, self.hover, 9 * self.effort)
        vars(wide)["_means"] = self._means
        sizes = np.r_[self._typical(2)[0], 4 * self.grid.size]
        found = [
            wide._finalists(b, None, 6) for _, b in batches(np.outer(sizes, self.ground.shares), 16)
        ]
        return np.concatenate(found).reshape(-1, self.team.uavs, 3)

    def best(self, counts: Array) -> Array:
        """(n, uavs, 3) metres. Each row's answer is the same in any batch."""
        distinct, which = distinct_rows(np.asarray(counts, dtype=float))
        if len(self._known) > _MOST_REMEMBERED * 16 / max(self.grid.size, 16):
            self._known.clear()
        keys = [row.tobytes() for row in distinct]
        new = [i for i, key in enumerate(keys) if key not in self._known]

        def solve() -> dict[str, Array]:
            if new:
                self._known.update(
                    zip((keys[i] for i in new), self._solve(distinct[new]), strict=True)
                )
            return {"teams": np.array([self._known[key] for key in keys])}

        if len(new) < _FEWEST_STORED or self.is_global and self.hover is not None:
            return solve()["teams"][which]
        teams = self.stored(hashlib.sha256(distinct.tobytes()).hexdigest(), solve)["teams"]
        self._known.update(zip(keys, teams, strict=True))
        return teams[which]

    def _solve(self, counts: Array) -> Array:
        teams = np.tile(self._fixed, (len(counts), 1, 1))
        if not (occupied := counts.any(axis=1)).any():
            return teams
        counts = counts[occupied]
        if not self.ground.uniform:
            teams[occupied] = self._search(counts, self._fixed)
            return teams
        # Turn each vector to one of its eight images, so that all of them share a search.
        orders, marks = (
            self.grid.images()[0],
            np.random.default_rng(0).integers(2**24, size=self.grid.size),
        )
        turn = (counts @ marks[orders.argsort(axis=1)].T).argmax(axis=1)
        distinct, which = distinct_rows(np.take_along_axis(counts, orders[turn], axis=1))
        found = self._search(distinct, self._fixed)[which]
        found[..., :2] = found[..., :2] @ symmetries(2)[turn]
        teams[occupied] = found
        return teams

    def _search(self, counts: Array, fixed: Array | None) -> Array:
        if self.is_global and self.hover is not None:
            return self.hover.points[self.hover.free][best_rows(self._grained, counts), None]
        if self.is_global and self._squares is not None:
            return self._squares.best(counts)[:, None]
        teams = np.empty((len(counts), self.team.uavs, 3))
        for rows, batch in batches(counts, max(4, int(2e8 / self.links))):
            teams[rows] = self._finalists(batch, fixed, 1)[:, 0]
        if fixed is not None:
            held = np.broadcast_to(fixed, teams.shape)
            teams[self._referee(counts, held) >= self._referee(counts, teams)] = fixed
        return teams

    @cached_property
    def _referee(self) -> Valuer:
        crowded = self.scenario.mean_users > 4 * self.grid.size
        return Valuer(self.team, self.ground, 9000 if crowded else 900, seed=3)

    def _finalists(self, batch: Batch, fixed: Array | None, kept: int) -> Array:
        """(rows, kept, uavs, 3) metres."""
        if self.hover is None:
            return self._ascent.search(batch, fixed, kept)
        starts = self._ascent.search(batch, None, max(kept, round(3 * math.sqrt(self.effort))))
        if fixed is not None:
            starts = np.hstack([starts, np.broadcast_to(fixed, starts[:, :1].shape)])
        return self._exchange.search(batch, starts, kept)

    @cached_property
    def _ascent(self) -> Ascent:
        return Ascent(self.team, self.scenario, self.ground, self.effort)

    @cached_property
    def _exchange(self) -> Exchange:
        assert self.hover is not None
        means = (lambda: self._grained) if self._tabled else None
        return Exchange(self.team, self.ground, self.hover, means, self.effort)
