"""A crowd about a hidden hotspot that moves as a Markov chain."""

from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np

from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array
from uavgym.world.crowd import normal_pairs
from uavgym.world.sampling import poisson_owners
from uavgym.world.terrain import Raster, Terrain
from uavgym.world.users import Users

SIDE, REACH = 9, 0.8  # the hotspot's places: a lattice of this side, over ± this many half-widths
HEADINGS = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])  # each a left turn from the one before
# State s is at place s // 4 with heading s % 4, and place p is at x index p // 9, y index p % 9.
PLACES, STATES = SIDE * SIDE, SIDE * SIDE * len(HEADINGS)
REDRAW, STEP, TURN = 0.005, 0.15, 0.05  # probabilities; a turn's is for each side, given a step
GATHERED, SPREAD = 0.8, 0.15  # the share of users about the hotspot, and σ in half-widths

# Several megabytes each, which the envs over one raster share.
_LAWS: WeakValueDictionary[tuple[float, bytes], Array] = WeakValueDictionary()


def _successors() -> Array:
    """(states, 4): the state after staying, and after a step ahead, to the left or to the right."""
    x, y, heading = np.unravel_index(np.arange(STATES), (SIDE, SIDE, 4))
    columns = [np.arange(STATES)]
    for turn in (0, 1, -1):
        facing = (heading + turn) % 4
        new_x, new_y = (np.stack([x, y], axis=1) + HEADINGS[facing]).T
        inside = (np.minimum(new_x, new_y) >= 0) & (np.maximum(new_x, new_y) < SIDE)
        stepped, reversed_ = (new_x * SIDE + new_y) * 4 + facing, (x * SIDE + y) * 4 + (facing ^ 2)
        columns.append(np.where(inside, stepped, reversed_))
    return np.stack(columns, axis=1)


SUCCESSORS = _successors()
CHANCES = (1 - REDRAW) * np.array([1 - STEP, STEP * (1 - 2 * TURN), STEP * TURN, STEP * TURN])


def transitions() -> Array:
    """(states, states): the probability of going from the row's state to the column's."""
    matrix = np.full((STATES, STATES), REDRAW / STATES)
    np.add.at(matrix, (np.arange(STATES)[:, None], SUCCESSORS), CHANCES)
    return matrix


def walk(rng: np.random.Generator, states: Array) -> Array:
    """The states one slot later."""
    choice = CHANCES.cumsum().searchsorted(rng.random(len(states)), side="right")
    following = SUCCESSORS[states, np.minimum(choice, 3)]
    redrawn = np.flatnonzero(choice == len(CHANCES))
    following[redrawn] = rng.integers(STATES, size=len(redrawn))
    return following


class Gathering:
    """Where users stand, given the hotspot's place."""

    def __init__(self, scenario: Scenario, terrain: Terrain, transmitters: int) -> None:
        self.scenario, self.terrain, self.transmitters = scenario, terrain, transmitters
        self.deviation = SPREAD * scenario.half_width
        line = np.linspace(-REACH, REACH, SIDE) * scenario.half_width
        self.centres = np.stack(np.meshgrid(line, line, indexing="ij")).reshape(2, -1)

    def weights(self, spots: Array) -> Array:
        """(places, n) the law of one user, were the ground just these (2, n) spots."""
        squared = np.square(spots[:, None] - self.centres[:, :, None]).sum(axis=0)
        near = np.exp((squared.min(axis=1, keepdims=True) - squared) / (2 * self.deviation**2))
        return GATHERED * near / near.sum(axis=1, keepdims=True) + (1 - GATHERED) / spots.shape[1]

    def users(self, rng: np.random.Generator, states: Array) -> Users:
        """One realization for each of the hotspot's states."""
        owner = poisson_owners(rng, len(states), self.scenario.mean_users)
        users = Users(self._stand(rng, states.take(owner) // len(HEADINGS)), owner, len(states))
        return users.faded(self.scenario, rng, self.transmitters)

    def _stand(self, rng: np.random.Generator, place: Array) -> Array:
        """(2, n) coordinates of users whose hotspots are at these places."""
        if isinstance(self.terrain, Raster):
            spots = self.terrain.spots
            picks = self._cumulative.searchsorted(place + rng.random(len(place)), side="right")
            return spots.take(picks - place * spots.shape[1], axis=1, mode="clip")
        coordinates = self.terrain.scatter(rng, len(place))
        pending = np.flatnonzero(rng.random(len(place)) < GATHERED)
        while len(pending):  # a user who falls outside the cell is drawn again
            drawn = self.centres.take(place[pending], axis=1)
            drawn += normal_pairs(rng, len(pending), self.deviation)
            coordinates[0, pending], coordinates[1, pending] = drawn
            beyond = np.abs(drawn) > self.scenario.half_width
            pending = pending[beyond[0] | beyond[1]]
        return coordinates

    @cached_property
    def _cumulative(self) -> Array:
        """On a raster: the laws of all places end to end, so that one search serves every user."""
        assert isinstance(self.terrain, Raster)
        key = self.scenario.half_width, self.terrain.spots.tobytes()
        if (laws := _LAWS.get(key)) is None:
            sums = np.minimum(self.weights(self.terrain.spots).cumsum(axis=1), 1)
            laws = _LAWS[key] = (sums + np.arange(PLACES)[:, None]).ravel()
        return laws


class MarkovCrowd:
    """Poisson users, redrawn every slot about each row's own hotspot."""

    def __init__(self, gathering: Gathering, rows: int, rng: np.random.Generator) -> None:
        self.gathering, self.rows, self.rng = gathering, rows, rng
        self.states = rng.integers(STATES, size=rows)  # hidden from the agent
        self._users = self._draw(self.states)

    def users(self) -> Users:
        return self._users

    def restart(self, rows: Array) -> None:
        self.states[rows] = self.rng.integers(STATES, size=len(rows))
        self._users = self._users.replaced(rows, self._draw(self.states[rows]))

    def advance(self) -> None:
        self.states = walk(self.rng, self.states)
        self._users = self._draw(self.states)

    def _draw(self, states: Array) -> Users:
        return self.gathering.users(self.rng, states)


class MarkovEpisode:
    """The same crowd for one env, many slots at a time: what `Ahead` draws from."""

    def __init__(self, gathering: Gathering, slots: int, rng: np.random.Generator) -> None:
        self.gathering, self.slots, self.rng = gathering, slots, rng
        self.states = np.zeros(0, dtype=np.intp)  # of the latest block

    def __call__(self, fresh: bool) -> Users:
        choices = CHANCES.cumsum().searchsorted(self.rng.random(self.slots), side="right").tolist()
        redraws = self.rng.integers(STATES, size=self.slots).tolist()
        if fresh:
            choices[0] = len(CHANCES)
        states = [0 if fresh else self.states[-1]]
        for choice, redrawn in zip(choices, redraws, strict=True):
            states.append(SUCCESSORS[states[-1], choice] if choice < len(CHANCES) else redrawn)
        self.states = np.array(states[1:])
        return self.gathering.users(self.rng, self.states)
