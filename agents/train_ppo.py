"""Train PPO with plain Gymnasium and stable-baselines3. Copy this file and edit it.

python agents/train_ppo.py --out runs/my-ppo.zip
"""

import argparse
from pathlib import Path

import gymnasium as gym
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.utils import LinearSchedule

import uavgym

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--env", default="UAVDeploy2D-v0")
parser.add_argument("--steps", type=int, default=500_000)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--out", type=Path, default=Path("runs/my-ppo.zip"))
args = parser.parse_args()
out = args.out.with_suffix(".zip")
if out.exists():
    parser.error(f"{out} already exists: choose another --out")

torch.set_num_threads(1)  # more threads only slow a network this small
model = PPO(
    "MlpPolicy",
    uavgym.make_sb3_env(args.env, n_envs=256, seed=args.seed),
    gamma=0.0,  # on the paper's task, an action changes no later reward
    n_steps=16,
    batch_size=512,
    n_epochs=4,
    learning_rate=LinearSchedule(3e-3, 0.0, 1.0),
    policy_kwargs={"log_std_init": -1.0, "activation_fn": torch.nn.ReLU},
    seed=args.seed,
)
model.learn(args.steps)
out.parent.mkdir(parents=True, exist_ok=True)
scratch = out.with_suffix(".partial")
model.save(scratch)
scratch.replace(out)

print(uavgym.evaluate(model, gym.make(args.env)))
print(f"Saved {out}. Next: python agents/compare.py {out} --env {args.env}")
