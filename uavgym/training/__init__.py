"""Training with stable-baselines3. The only part of uavgym that imports torch."""

from uavgym.training.loop import train
from uavgym.training.saving import load_agent
from uavgym.training.vec_env import make_sb3_env

__all__ = ["load_agent", "make_sb3_env", "train"]
