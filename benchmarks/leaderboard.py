"""The suite's leaderboard: the baselines, stable-baselines3's default PPO, and uavgym's recipe.

python benchmarks/leaderboard.py

With --trainers, --tasks or --seeds it runs only that part, and publishes nothing. The whole run
then reuses every part.
"""

import argparse
import sys
from pathlib import Path

from pages import ROOT, publish

from uavgym._files import atomic
from uavgym.suite import run_suite

TRAINERS, SEEDS, STEPS = ["sb3-ppo", "ppo"], [0, 1, 2], 100_000

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=ROOT / "runs" / "leaderboard")
parser.add_argument("--workers", type=int)
parser.add_argument("--trainers", nargs="*", choices=TRAINERS)
parser.add_argument("--tasks", nargs="+")
parser.add_argument("--seeds", nargs="+", type=int)
args = parser.parse_args()

suite = run_suite(
    TRAINERS if args.trainers is None else args.trainers,
    args.out,
    tasks=args.tasks,
    seeds=args.seeds or SEEDS,
    steps=STEPS,
    workers=args.workers,
    progress=True,
)
if suite.failures:
    sys.exit("\n".join(suite.failures))
if (args.trainers, args.tasks, args.seeds) != (None, None, None):
    print(suite)
else:
    publish("leaderboard", suite.table().rows)
    with atomic(ROOT / "docs" / "images" / "leaderboard.png") as scratch:
        scratch.write_bytes((args.out / "scorecard.png").read_bytes())
