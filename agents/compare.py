"""Compare a PPO agent with the paper's policies on the same users. Copy this file and edit it.

python agents/compare.py runs/my-ppo.zip
"""

import argparse
from pathlib import Path

import gymnasium as gym
from stable_baselines3 import PPO

import uavgym
from uavgym.baselines import Center, CountOptimal, MajorityVote

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "agent",
    type=Path,
    nargs="?",
    default=Path(__file__).parent / "trained" / "2d-throughput",
    help="a .zip from train_ppo.py, or a folder from `uavgym train` (default: a shipped agent)",
)
parser.add_argument("--env", default="UAVDeploy2D-v0")
parser.add_argument("--steps", type=int, default=100_000)
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()
if not args.agent.exists():
    parser.error(f"{args.agent} does not exist")

env = gym.make(args.env)
policies = {
    "center": Center(env),
    "majority-vote": MajorityVote(env),
    "count-optimal": CountOptimal(env),
    # PPO.load unpickles, so use it only on files that you made.
    "ppo": uavgym.load_agent(args.agent) if args.agent.is_dir() else PPO.load(args.agent),
}
print(uavgym.compare(policies, env, steps=args.steps, seed=args.seed))
