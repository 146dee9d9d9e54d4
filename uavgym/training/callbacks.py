"""A user's callbacks, which were written for the env that they passed and not for our batch."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from stable_baselines3.common import callbacks as sb3

from uavgym._errors import InputError


class StepLimit(sb3.BaseCallback):
    """Drops a last rollout that would pass the budget, which stable-baselines3 would finish."""

    def __init__(self, steps: int) -> None:
        super().__init__()
        self._steps = steps

    def _on_step(self) -> bool:
        return self.num_timesteps <= self._steps


def one_callback(given: Any) -> sb3.BaseCallback | None:
    """Whatever `learn` takes: a callback, a function of locals and globals, or several."""
    if given is None or isinstance(given, sb3.BaseCallback):
        return given
    if isinstance(given, list | tuple):
        return sb3.CallbackList([each for each in map(one_callback, given) if each is not None])
    if isinstance(given, type) or not callable(given):
        raise InputError(
            f"callback must be a BaseCallback, a function or a list of them, got {given!r:.80}"
        )
    return sb3.ConvertCallback(given)


# These read nothing of the batch, and count either steps or a `*_freq` of calls.
_AT_EASE = (
    sb3.CallbackList, sb3.CheckpointCallback, sb3.EvalCallback, sb3.EveryNTimesteps,
    sb3.ProgressBarCallback, sb3.StopTrainingOnNoModelImprovement,
    sb3.StopTrainingOnRewardThreshold, StepLimit,
)  # fmt: skip


@contextmanager
def paced(callback: Any, lanes: int, batch: int, steps: int, episodes: bool) -> Iterator[None]:
    """Let each `*_freq` count steps of the `lanes` envs passed, though `batch` envs are stepped.

    A callback that may still be surprised is told what it will meet.
    """
    changed = []
    for each in _within(callback):
        kind = type(each).__name__
        periods = {k: v for k, v in vars(each).items() if k.endswith("_freq") and type(v) is int}
        for name, period in periods.items():
            if period * lanes >= batch:
                changed.append((each, name, period))
                setattr(each, name, round(period * lanes / batch))
            elif period > 1:
                warnings.warn(
                    f"{kind}'s {name}={period} is less than one step of train's {batch:,} envs, "
                    f"so it counts those: it fires every {period * batch:,} steps",
                    stacklevel=5,
                )
        if not (periods or isinstance(each, _AT_EASE)):
            warnings.warn(
                f"train steps {batch:,} envs at once, so {kind} is called only "
                f"{-(-steps // batch):,} times: count num_timesteps, not n_calls. Its rewards are "
                "less a yardstick's, infos hold no episode statistics"
                + ("" if episodes else ", and no episode ends"),
                stacklevel=5,
            )
    try:
        yield
    finally:
        for each, name, period in changed:
            setattr(each, name, period)


def _within(callback: Any) -> Iterator[sb3.BaseCallback]:
    """Those that are called at every step. An event's child counts events, whatever the batch."""
    if isinstance(callback, sb3.BaseCallback):
        yield callback
    if isinstance(callback, sb3.CallbackList):
        for each in callback.callbacks:
            yield from _within(each)
