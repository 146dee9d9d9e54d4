"""Paired, interleaved timing: every round runs every contender, and ratios stay within a round."""

import statistics
import time
from collections.abc import Callable
from itertools import cycle, islice
from typing import Any

# Does a short burst of work and returns its rate, in steps a second.
Burst = Callable[[], float]


def stepper(env: Any, calls: int) -> Burst:
    """Step a single or vector Gymnasium env with random actions drawn beforehand."""
    env.action_space.seed(0)
    actions = cycle([env.action_space.sample() for _ in range(min(calls, 997))])
    width = getattr(env, "num_envs", None)
    env.reset(seed=0)

    def burst() -> float:
        began = time.perf_counter()
        for action in islice(actions, calls):
            _, _, terminated, truncated, _ = env.step(action)
            if width is None and (terminated or truncated):
                env.reset()
        return calls * (width or 1) / (time.perf_counter() - began)

    return burst


def interleave(bursts: dict[str, Burst], rounds: int = 11) -> dict[str, list[float]]:
    """Each contender's rate in each round, after one round to warm up."""
    rates = [{name: burst() for name, burst in bursts.items()} for _ in range(rounds + 1)]
    return {name: [one[name] for one in rates[1:]] for name in bursts}


def report(rates: dict[str, list[float]], ours: str, theirs: str) -> None:
    """Print both median rates and the median of their ratios."""
    ratios = [a / b for a, b in zip(rates[ours], rates[theirs], strict=True)]
    print(
        f"{ours}: {statistics.median(rates[ours]):,.0f}/s; "
        f"{theirs}: {statistics.median(rates[theirs]):,.0f}/s; "
        f"ratio {statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})",
        flush=True,
    )
