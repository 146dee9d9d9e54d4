"""A second opinion on the search for a team in a city: can simulated annealing beat it?

    python benchmarks/annealing.py [--vectors N] [--turns N] [--buildings NAME|FILE] [--uavs N] ...

This shares no code with the search. It takes each link's SNR from the simulator, and works out the
rewards itself, for drawn users. Each problem is annealed twice: from a random team, and from the
search's own answer. The teams are then judged on users that neither method met. Gains are in units
of the score.
"""

import argparse
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from scipy import stats

import uavgym
from uavgym.baselines import BestFixed, CountOptimal

PROPOSALS = 96  # in each turn
JUDGING_SLOTS = 40_000

# slots -> (slots, k) numbers of the places where users stand, or -1 for no user
Draw = Callable[[int], np.ndarray]


class Annealer:
    """For `rate` or `fairness` on a shared band. A team is an array of free hover points."""

    def __init__(self, env: Any, geometric: bool) -> None:
        task, self.geometric, self.rng = env.unwrapped.task, geometric, np.random.default_rng(1)
        self.points, spots = task.hover.points[task.hover.free], task.terrain.spots
        self.snr = np.array([task.terrain.snr(p[:, None], spots) for p in self.points], np.float32)
        self.square = task.areas.area_of(spots)
        self.mean_users, self.uavs = task.scenario.mean_users, task.uavs

    def number(self, positions: np.ndarray) -> np.ndarray:
        return np.linalg.norm(positions[..., None, :] - self.points, axis=-1).argmin(axis=-1)

    def evenly(self, spots: np.ndarray, n: int) -> np.ndarray:
        """n of `spots` in a random order, with each about equally often."""
        return self.rng.permutation(np.resize(self.rng.permutation(spots), n))

    def given(self, counts: np.ndarray) -> Draw:
        members = [np.flatnonzero(self.square == s) for s in np.repeat(range(len(counts)), counts)]
        return lambda slots: np.stack([self.evenly(own, slots) for own in members], axis=1)

    def any_users(self, slots: int) -> np.ndarray:
        law = stats.poisson(self.mean_users)
        sizes = law.ppf(law.cdf(0) + law.sf(0) * (np.arange(slots) + self.rng.random()) / slots)
        present = np.arange(sizes.max()) < sizes[:, None]
        users = np.full(present.shape, -1)
        users[present] = self.evenly(np.arange(len(self.square)), present.sum())
        return users

    def rewards(self, users: np.ndarray, others: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(points,) the mean reward with the `others` and one more UAV at each point, per MHz."""
        present, theirs = (users >= 0).astype(np.float32), self.snr[others][:, users]
        own, best = self.snr[points][:, users].swapaxes(0, 1), theirs.max(axis=0)[:, None]
        signal = np.maximum(own, best)
        noise = 1 + np.minimum(own, best) + (theirs.sum(axis=0)[:, None] - best)
        bits = np.log1p(signal / noise) * (present[:, None] / np.float32(np.log(2)))
        serves = (theirs.argmax(axis=0)[..., None] == np.arange(len(others))) * present[..., None]
        stays, k = (own <= best).astype(np.float32), present.sum(axis=1, keepdims=True)

        def by_uav(values: np.ndarray, total: np.ndarray) -> np.ndarray:
            sums = values @ serves
            return np.dstack([sums, total - sums.sum(axis=2)])

        loads = np.maximum(by_uav(stays, k), 1)
        if self.geometric:
            logs = np.log(bits + (1 - present[:, None])).sum(axis=2)
            return np.exp((logs - (loads * np.log(loads)).sum(axis=2)) / k).mean(0, dtype=float)
        earned = by_uav(bits * stays, bits.sum(axis=2)) / loads
        return (earned.sum(axis=2) / k).mean(axis=0, dtype=float)

    def judged(self, draw: Draw, teams: list[np.ndarray]) -> np.ndarray:
        users = draw(JUDGING_SLOTS)
        return np.array([self.rewards(users, team[1:], team[:1])[0] for team in teams])

    def anneal(
        self, draw: Draw, team: np.ndarray, hot: float, turns: int, hints: np.ndarray
    ) -> np.ndarray:
        """In each turn, one UAV takes one of many points by Boltzmann's law, on fresh users."""
        rng, team, turns = self.rng, team.copy(), turns * self.uavs
        heats, slots = np.geomspace(hot, 2e-4, turns), np.geomspace(0.02 / hot * 32, 512, turns)
        for turn in range(turns):
            uav, third = turn % self.uavs, PROPOSALS // 3
            near = np.abs(self.points - self.points[team[uav]]).sum(axis=1).argpartition(150)[:150]
            anywhere = rng.integers(len(self.points), size=third)
            points = np.r_[team[uav], rng.choice(near, third), rng.choice(hints, third), anywhere]
            values = self.rewards(draw(round(slots[turn])), np.delete(team, uav), points)
            team[uav] = points[
                (np.log(values) / heats[turn] + rng.gumbel(size=len(points))).argmax()
            ]
        return team

    def challenge(
        self, draw: Draw, team: np.ndarray, turns: int, hints: np.ndarray
    ) -> list[np.ndarray]:
        """A team annealed from scratch, and the best of that, `team`, and `team` annealed."""
        fresh = self.anneal(draw, self.rng.choice(hints, self.uavs), 0.02, turns, hints)
        teams = [team, fresh, self.anneal(draw, team, 0.004, turns // 3, hints)]
        return [fresh, teams[self.judged(draw, teams).argmax()]]


def interval(samples: np.ndarray) -> str:
    half = stats.t.ppf(0.975, len(samples) - 1) * stats.sem(samples)
    return f"{samples.mean():.3f} ± {half:.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--buildings", default="high-rise")
    parser.add_argument("--center", help="LAT,LON, for a file of buildings")
    parser.add_argument("--uavs", type=int, default=3)
    parser.add_argument("--mean-users", type=float, default=12)
    parser.add_argument("--objective", choices=("rate", "fairness"), default="fairness")
    parser.add_argument("--vectors", type=int, default=32)
    parser.add_argument("--turns", type=int, default=120, help="of each UAV")
    options = parser.parse_args()
    city = options.buildings
    if options.center:
        city = uavgym.load_buildings(city, center=tuple(map(float, options.center.split(","))))
    keywords = {name: getattr(options, name) for name in ("uavs", "mean_users", "objective")}
    envs = gym.make_vec("UAVDeploy3D-v0", options.vectors, buildings=city, **keywords)
    counts = envs.reset(seed=7)[0]
    answers = envs.step(CountOptimal(envs).predict(counts)[0])[4]["position"]

    annealer = Annealer(envs, options.objective == "fairness")
    fixed, teams = annealer.number(BestFixed(envs).position), annealer.number(answers)
    hints, values = np.unique([fixed, *teams]), []
    for row, team in zip(counts.astype(int), teams, strict=True):
        draw = annealer.given(row)
        rivals = annealer.challenge(draw, team, options.turns, hints)
        values.append(annealer.judged(draw, [fixed, team, *rivals]))
    held, searched, annealed, best = np.transpose(values)
    gain = (searched - held).mean()
    print(f"count-optimal gains {gain:.4f} Mbit/s on best-fixed, over {len(counts)} count vectors")
    print(f"annealing alone is ahead of it by {interval((annealed - searched) / gain)}")
    print(f"the best of both is ahead of it by {interval((best - searched) / gain)}")
    rival = annealer.challenge(annealer.any_users, fixed, 4 * options.turns, hints)[1]
    added = np.diff([annealer.judged(annealer.any_users, [fixed, rival]) for _ in range(8)])
    print(f"the best of both is ahead of best-fixed by {interval(added.ravel() / gain)}")


if __name__ == "__main__":
    main()
