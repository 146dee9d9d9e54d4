"""How often scoring withholds a right result, and how small a change of the physics it notices."""

import argparse
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest import mock

import gymnasium as gym
import numpy as np

import uavgym
from uavgym.baselines import MajorityVote
from uavgym.world.simulator import Simulator

LINE, SQUARE, DEPLOY_3D = "UAVDeploy1D-v0", "UAVDeploy2D-v0", "UAVDeploy3D-v0"
STEPS = (2, 10, 100, 1000, 10_000)
SEARCHED_STEPS = (2, 10, 30, 100, 500)  # which share one search
SMALL = {"grid": 2, "mean_users": 2, "altitude": 100, "position_step": 250}


class Steep:
    """A user right below the UAV gets thousands of times what the others do."""

    def gain(self, distance: Any, altitude: Any) -> Any:
        return 1e6 * (distance**2 + altitude**2) ** -3.0


def jackpot(service: uavgym.Service) -> Any:
    """It pays only when two users stand within 20 m of each other."""
    gaps = np.linalg.norm(service.users[:, 1:] - service.users[:, :1], axis=-1)
    return 100 * (gaps < 20).any(axis=-1) * service.rates.mean(axis=-1)


def best_sinr(service: uavgym.Service) -> Any:
    """With the steep channel, a few slots make most of its mean."""
    return service.sinr.max(axis=-1)


# The id, its keywords, and the share of `--seeds` that it gets: a search needs a new run for each.
CASES: dict[str, tuple[str, dict[str, Any], float]] = {
    "the paper's square": (SQUARE, {}, 1),
    "Rayleigh fading": (LINE, {"rician_k_db": -40, "mean_users": 1, "reference_gain_db": -80}, 1),
    "rare successes": (LINE, {"objective": "success", "coverage_radius": 2, "mean_users": 1}, 1),
    "rare failures": (LINE, {"objective": "success", "coverage_radius": 998, "mean_users": 1}, 1),
    "a steep channel": (LINE, {"channel": Steep(), "altitude": 5, "mean_users": 1}, 1),
    "3D, rate": (DEPLOY_3D, SMALL | {"objective": "rate"}, 0.2),
    "3D, a city": (DEPLOY_3D, SMALL | {"buildings": "high-rise", "altitude": 200}, 0.2),
    "3D, a team's fairness": (DEPLOY_3D, SMALL | {"uavs": 2, "objective": "fairness"}, 0.04),
    "3D, a rare jackpot": (DEPLOY_3D, SMALL | {"objective": jackpot}, 0.04),
    "3D, a heavy tail": (DEPLOY_3D, SMALL | {"objective": best_sinr, "channel": Steep()}, 0.04),
    "3D flight": ("UAVFlight3D-v0", SMALL | {"max_episode_steps": 10}, 0.1),
}


def withheld(policy: Any, env: Any, steps: int, seed: int) -> bool:
    with warnings.catch_warnings(action="ignore"):
        notes = uavgym.compare({"vote": policy}, env, steps, seed).notes
    return any(note.startswith("No exact or score") for note in notes)


def false_alarms(seeds: int, only: str) -> None:
    alarms = runs = 0
    for name, (env_id, keywords, share) in CASES.items():
        if only not in name:
            continue
        env = gym.make(env_id, **keywords)
        policy, count = MajorityVote(env), max(1, round(seeds * share))
        lengths = SEARCHED_STEPS if env.unwrapped.task.scale.optimum == "searched" else STEPS  # type: ignore[attr-defined]
        found = np.array([[withheld(policy, env, n, s) for n in lengths] for s in range(count)])
        print(f"{name}: {found.sum()} of {found.size:,}; by steps {found.sum(axis=0)}", flush=True)
        alarms, runs = alarms + found.sum(), runs + found.size
    print(f"false alarms: {alarms} of {runs:,}")


@contextmanager
def paying(factor: float) -> Iterator[None]:
    """Scale what `step` pays, with no word to the theory."""
    step = Simulator.step

    def scaled(simulator: Simulator, commands: Any) -> Any:
        reward, *rest = step(simulator, commands)
        return factor * reward, *rest

    with mock.patch.object(Simulator, "step", scaled):
        yield


def power() -> None:
    env = gym.make(SQUARE)
    policy = MajorityVote(env)
    for change in (0.005, 0.01, 0.02, 0.05):
        with paying(1 - change):
            found = [sum(withheld(policy, env, n, s) for s in range(20)) for n in (100, 100_000)]
        print(f"{change:.1%} less pay, of 20 seeds: noticed {found} at 100 and 100,000 steps")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=500, help="for each case and length")
    parser.add_argument("--only", default="", help="the cases whose names hold this")
    arguments = parser.parse_args()
    false_alarms(arguments.seeds, arguments.only)
    power()


if __name__ == "__main__":
    main()
