"""Wall time for PPO to pass majority vote: the recipe beside SB3's defaults on one env.

The agent's exact value is checked after every update, off the clock. Building the model is on it.
"""

import statistics
import time
from typing import Any

import gymnasium as gym
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

import uavgym

ENV = "UAVDeploy2D-v0"
SEEDS = (0, 1, 2)
MOST_STEPS = 500_000  # a run that has not passed by then gives a lower bound on the ratio


class Stopwatch(BaseCallback):
    def __init__(self, env: Any, target: float) -> None:
        super().__init__()
        self.env, self.target = env, target
        self.passed, self.seconds, self._since = False, 0.0, time.perf_counter()

    def _on_rollout_start(self) -> None:
        self.seconds += time.perf_counter() - self._since
        self.passed = (uavgym.evaluate(self.model, self.env, 2).exact or 0) > self.target
        self._since = time.perf_counter()

    def _on_step(self) -> bool:
        return not self.passed

    def __str__(self) -> str:
        outcome = "passed" if self.passed else "had not passed"
        return f"{outcome} after {self.seconds:.2f} s and {self.num_timesteps:,} steps"


def main() -> None:
    torch.set_num_threads(1)  # the quicker setting for both
    env = gym.make(ENV)
    target = uavgym.evaluate(uavgym.baselines.MajorityVote(env), env, 2).exact or 0
    uavgym.train(env, steps=64)  # so that neither pays for torch's first use
    ratios = []
    for seed in SEEDS:
        ours = Stopwatch(env, target)
        uavgym.train(env, seed=seed, callback=ours)
        theirs = Stopwatch(env, target)
        PPO("MlpPolicy", gym.make(ENV), seed=seed).learn(MOST_STEPS, callback=theirs)
        ratios.append(theirs.seconds / ours.seconds)
        print(f"seed {seed}: the recipe {ours}; the defaults {theirs}", flush=True)
    print(
        f"median ratio {statistics.median(ratios):,.0f} ({min(ratios):,.0f} to {max(ratios):,.0f})"
    )


if __name__ == "__main__":
    main()
