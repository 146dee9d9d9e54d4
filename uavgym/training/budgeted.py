"""The suite's two built-in trainers. Neither learns from more steps than it is given."""

from pathlib import Path
from typing import Any

import gymnasium
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from uavgym.tasks import make_task
from uavgym.training.callbacks import StepLimit
from uavgym.training.loop import train


def recipe_ppo(env_id: str, keywords: dict[str, Any], steps: int, seed: int, out: Path) -> Any:
    task = make_task(env_id, keywords)
    return train(task, out, steps=steps, seed=seed, callback=StepLimit(steps))


def default_ppo(env_id: str, keywords: dict[str, Any], steps: int, seed: int) -> PPO:
    """What a newcomer would write: one env, and no setting changed."""
    model = PPO("MlpPolicy", gymnasium.make(env_id, **keywords), seed=seed, device="cpu")
    model.set_logger(Logger(None, []))
    return model.learn(steps, callback=StepLimit(steps))
