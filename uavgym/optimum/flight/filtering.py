"""A hidden Markov crowd as its counts show it: the exact filter, and the rewards it implies."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from uavgym.scenario.geometry import Array
from uavgym.theory.displacement import poisson_pmf

ROUNDING = 1e-5  # relative: covers single precision, and the table of payoffs under fading


@dataclass(frozen=True)
class HiddenCrowd:
    """Poisson users whose law depends on the place of a chain, which starts uniform.

    Each place has the same number of consecutive states. A belief is a row of probabilities over
    the states: a prior before a slot's counts, and a posterior after them.
    """

    transitions: Array  # (states, states) from the row's state to the column's
    chances: Array  # (places, squares) where one user stands
    mean_users: float

    @property
    def states(self) -> int:
        return len(self.transitions)

    def start(self, rows: int) -> Array:
        return np.full((rows, self.states), 1 / self.states)

    def places(self, beliefs: Array) -> Array:
        """(rows, places) probabilities."""
        headings = self.states // len(self.chances)
        return reduce(np.add, (beliefs[:, i::headings] for i in range(headings)))

    def update(self, priors: Array, counts: Array) -> Array:
        """Posteriors. The total count has one law at every place, so only its split is evidence."""
        evidence = counts @ self._log_chances
        likelihood = np.exp(evidence - evidence.max(axis=1, keepdims=True))
        joint = priors * likelihood.repeat(self.states // len(self.chances), axis=1)
        return joint / joint.sum(axis=1, keepdims=True)

    def predict(self, posteriors: Array) -> Array:
        """The next slot's priors."""
        return posteriors @ self.transitions

    def draw(self, rng: np.random.Generator, priors: Array) -> Array:
        """(rows, squares) counts, from their law given the counts behind each prior."""
        below = self.places(priors).cumsum(axis=1)[:, :-1]
        place = (below <= rng.random((len(priors), 1))).sum(axis=1)
        return rng.poisson(self.mean_users * self.chances[place]).astype(float)

    @cached_property
    def _log_chances(self) -> Array:
        # A square that is all indoors is never counted, and says nothing.
        return np.log(np.where(self.chances.any(axis=0), np.maximum(self.chances, 1e-300), 1)).T


@dataclass(frozen=True)
class Rewards:
    """One UAV's expected reward. Given the place and the counts, it is a sum over users."""

    values: Array  # (squares, points, places) a user's expected payoff
    band: float | None = None  # MHz that the users split; None where each has the payoff whole

    def weight(self, users: Array) -> Array:
        """What multiplies the sum of the payoffs of so many users."""
        users = np.maximum(users, 1)
        return 1 / users if self.band is None else self.band / users**2

    def shares(self, counts: Array) -> Array:
        return counts * self.weight(counts.sum(axis=1, keepdims=True))

    def everywhere(self, places: Array, counts: Array) -> Array:
        """(rows, points), from posterior probabilities of the places."""
        shares, dtype = self.shares(counts), self.values.dtype
        total = np.zeros((len(counts), self.values.shape[1]), dtype)
        for square in np.flatnonzero(shares.any(axis=0)):
            rows = np.flatnonzero(shares[:, square])
            weights = (places[rows] * shares[rows, square, None]).astype(dtype)
            total[rows] += weights @ self.values[square].T
        return total

    def at(self, places: Array, counts: Array, points: Array) -> Array:
        """`everywhere`, at each row's own (rows, n) points."""
        shares, total = self.shares(counts), np.zeros(points.shape)
        for square in np.flatnonzero(shares.any(axis=0)):
            rows = np.flatnonzero(shares[:, square])
            weights = places[rows] * shares[rows, square, None]
            total[rows] += np.einsum("rnp,rp->rn", self.values[square][points[rows]], weights)
        return total

    def by_place(self, crowd: HiddenCrowd) -> Array:
        """(places, points) before the counts are known."""
        mean = crowd.mean_users
        users = np.arange(1, int(mean + 12 * mean**0.5 + 30))
        scale = poisson_pmf(users, mean) @ (users * self.weight(users))
        return scale * np.einsum("pj,jxp->px", crowd.chances, self.values)
