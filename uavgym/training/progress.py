"""The callback that follows a run."""

import time
from collections.abc import Callable

from stable_baselines3.common.callbacks import BaseCallback

from uavgym.training.saving import Curve
from uavgym.training.shaping import RewardTally

CHECKPOINT_SECONDS = 30
_CURVE_POINTS = 100


class ProgressCallback(BaseCallback):
    """Keeps the curve, the bar and the checkpoint up to date, and stops when asked to."""

    def __init__(
        self,
        tally: RewardTally | None,  # None if the env pays its true rewards
        curve: Curve,
        planned: int,
        show: Callable[[float], None],
        save: Callable[[], None],
        stopping: Callable[[], bool],
    ) -> None:
        super().__init__()
        self._tally, self._counts = tally or RewardTally(), tally is None
        self._curve, self._planned = curve, planned
        self._show, self._save, self._stopping = show, save, stopping
        self._saved_at = time.monotonic()
        self._began = self._saved_at - (curve[-1]["seconds"] if curve else 0)

    def _on_step(self) -> bool:
        if self._counts:
            self._tally.add(len(self.locals["rewards"]), self.locals["rewards"].sum(), None)
        last = self._curve[-1]["steps"] if self._curve else 0
        # Points start close together, where the curve is steep.
        if self.num_timesteps - last >= min(self._planned / _CURVE_POINTS, max(2048, last / 4)):
            self._add_point()
        if time.monotonic() - self._saved_at > CHECKPOINT_SECONDS:
            self._save()
            self._saved_at = time.monotonic()
        self._show(self.num_timesteps)
        return not self._stopping()

    def _on_training_end(self) -> None:
        self._add_point()

    def _add_point(self) -> None:
        reward, greedy = self._tally.drain()
        if reward is None:
            return
        point = {"reward": reward, "greedy_reward": greedy}
        seconds = round(time.monotonic() - self._began, 2)
        self._curve.append({"steps": self.num_timesteps, "seconds": seconds, **point})
        for name, value in point.items():
            if value is not None:
                self.logger.record(f"rollout/{name}", value)
        self.logger.dump(self.num_timesteps)
