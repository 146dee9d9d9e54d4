"""The suite's leaderboard: the baselines, stable-baselines3's default PPO, and uavgym's recipe.

python benchmarks/leaderboard.py

It resumes, and reuses any part that `uavgym suite --out runs/leaderboard` has run.
"""

import argparse
import sys
from pathlib import Path

from pages import ROOT, publish

from uavgym._files import atomic
from uavgym.suite import run_suite

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=ROOT / "runs" / "leaderboard")
parser.add_argument("--workers", type=int)
args = parser.parse_args()

suite = run_suite(["sb3-ppo", "ppo"], args.out, workers=args.workers, progress=True)
if suite.failures:
    sys.exit("\n".join(suite.failures))
publish("leaderboard", suite.table().rows)
with atomic(ROOT / "docs" / "images" / "leaderboard.png") as scratch:
    scratch.write_bytes((args.out / "scorecard.png").read_bytes())
