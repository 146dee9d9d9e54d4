"""Which memory serves an agent best in UAVFlight3D-v0. Needs sb3-contrib, as `make toolchains` has.

The first three are the recipe, with only its memory changed.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any
from unittest.mock import patch

import gymnasium as gym
import numpy as np
from pages import publish
from sb3_contrib import RecurrentPPO
from stable_baselines3.common.utils import LinearSchedule

import uavgym
from uavgym.evaluation.tables import figure
from uavgym.scenario.geometry import Array
from uavgym.training.grid_networks import GridFeatures
from uavgym.training.loop import one_thread
from uavgym.training.memory import RunningMeans

ENV, STEPS, SEED = "UAVFlight3D-v0", 1_000_000, 0


@dataclass(frozen=True)
class Frames(RunningMeans):
    """The latest counts themselves, as many as there are `decays`."""

    def updated(self, means: Array, observations: Array) -> Array:
        return np.concatenate([observations[:, None, : self.squares], means[:, :-1]], axis=1)


def recipe_with(kind: type[RunningMeans], decays: list[float]) -> Any:
    with (
        patch("uavgym.training.recipe.DECAYS", decays),
        patch("uavgym.training.memory.RunningMeans", kind),
    ):
        return uavgym.train(gym.make(ENV), steps=STEPS, seed=SEED)


def recurrent() -> Any:
    """With the recipe's inputs and discount, but neither its symmetry nor its yardstick."""
    network = {
        "features_extractor_class": GridFeatures,
        "features_extractor_kwargs": {"squares": 16, "plain": 4, "load": 4},
        "lstm_hidden_size": 64,
        "net_arch": [64],
    }
    model = RecurrentPPO(
        "MlpLstmPolicy",
        uavgym.make_sb3_env(ENV, 256, SEED),
        LinearSchedule(5e-3, 0, 1),
        n_steps=20,
        batch_size=1280,
        n_epochs=2,
        gamma=0.8,
        gae_lambda=0.8,
        policy_kwargs=network,
        seed=SEED,
    )
    with one_thread():
        return model.learn(STEPS)


def main() -> None:
    trainers: dict[str, Callable[[], Any]] = {
        "none": partial(recipe_with, RunningMeans, []),
        "4 stacked frames": partial(recipe_with, Frames, [0.0] * 4),
        "running means": partial(uavgym.train, gym.make(ENV), steps=STEPS, seed=SEED),
        "recurrent PPO": recurrent,
    }
    models, seconds = {}, {}
    for name, trainer in trainers.items():
        began = time.process_time()
        models[name] = trainer()
        seconds[name] = time.process_time() - began
    table = uavgym.compare(models, gym.make(ENV), reference="running means")
    rows = [
        {
            "memory": result.policy,
            "score": figure(result.score, result.score_ci95, ".3f"),
            "mean, less the running means'": figure(
                result.difference, result.difference_ci95, "+.3f"
            ),
            "CPU seconds": f"{seconds[result.policy]:.0f}",
        }
        for result in table.results
    ]
    publish("memory", rows)


if __name__ == "__main__":
    main()
