"""A trainer for the suite. Copy this file anywhere, and put your agent in it.

uavgym suite --trainer agents/trainer.py:my_ppo --tasks paper,altitude
"""

from typing import Any

from stable_baselines3 import PPO

import uavgym


def my_ppo(env_id: str, keywords: dict[str, Any], steps: int, seed: int) -> Any:
    """Learn `gym.make(env_id, **keywords)` in at most `steps` steps, and return the policy.

    A policy has SB3's `predict`, or is a function from observation to action. If it needs wrappers
    or another `action_mode`, return `policy, env`.
    """
    n_envs, n_steps = 64, 16
    model = PPO(
        "MlpPolicy",
        uavgym.make_sb3_env(env_id, n_envs, seed, **keywords),
        gamma=0.9 if "Flight" in env_id else 0.0,  # a placement changes no later reward
        n_steps=n_steps,
        batch_size=256,
        n_epochs=4,
        learning_rate=1e-3,
        policy_kwargs={"log_std_init": -1.0},
        seed=seed,
        device="cpu",
    )
    return model.learn(steps - steps % (n_envs * n_steps))  # PPO finishes a rollout that it begins
