"""The suite's two built-in trainers. Neither learns from more steps than it is given."""

from pathlib import Path
from typing import Any

import gymnasium
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from uavgym.tasks import make_task
from uavgym.training.loop import train


def recipe_ppo(env_id: str, keywords: dict[str, Any], steps: int, seed: int, out: Path) -> Any:
    return train(make_task(env_id, keywords), out, steps=steps, seed=seed, callback=_Limit(steps))


def default_ppo(env_id: str, keywords: dict[str, Any], steps: int, seed: int) -> PPO:
    """What a newcomer would write: one env, and no setting changed."""
    model = PPO("MlpPolicy", gymnasium.make(env_id, **keywords), seed=seed, device="cpu")
    model.set_logger(Logger(None, []))
    return model.learn(steps, callback=_Limit(steps))


class _Limit(BaseCallback):
    """Drops a last rollout that would pass the budget, which stable-baselines3 would finish."""

    def __init__(self, steps: int) -> None:
        super().__init__()
        self._steps = steps

    def _on_step(self) -> bool:
        return self.num_timesteps <= self._steps
