"""The suite's leaderboard: the baselines, stable-baselines3's default PPO, and uavgym's recipe.

python benchmarks/leaderboard.py

It resumes, and reuses any part that `uavgym suite --out runs/leaderboard` has run.
"""

import argparse
import sys
from pathlib import Path

from pages import ROOT, publish

from uavgym.suite import run_suite

IN_BRIEF = ("majority-vote", "k-means", "sb3-ppo", "ppo")


def in_brief(rows: list[dict[str, str]]) -> list[dict[str, str]]:
    """The scorecard turned on its side, with only a few policies, for the README."""
    by_policy = {row["policy"]: row for row in rows}
    return [
        {"task": task} | {policy: by_policy[policy][task] for policy in IN_BRIEF}
        for task in list(rows[0])[1:]
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "runs" / "leaderboard")
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()

    suite = run_suite(["sb3-ppo", "ppo"], args.out, workers=args.workers, progress=True)
    if suite.failures:
        sys.exit("\n".join(suite.failures))
    publish("leaderboard", suite.table().rows)
    publish("leaderboard-in-brief", in_brief(suite.table().rows))


if __name__ == "__main__":
    main()
