"""What a score is measured on: the questions that evaluation puts to a task that has one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from uavgym.scenario.geometry import Array


class Trial(Protocol):
    """The users that every policy of one comparison meets."""

    seed: int
    steps: int  # rewards behind each mean
    time_limit: int  # slots in an episode

    def baseline(self, name: str) -> Array:
        """A baseline's `Play.samples` on the bare task. It is played once, and on need."""


@dataclass(frozen=True)
class Play:
    """How one policy did in a trial."""

    # Independent, and paired across the trial's policies. Their mean is the policy's.
    samples: Array
    ci95: float  # of that mean
    # For a policy shown to depend on the present counts alone: (n, areas) counts -> positions.
    place: Callable[[Array], Array] | None
    # Whether it is known to have seen nothing but the env's own observations.
    blind: bool


@dataclass(frozen=True)
class Judgement:
    exact: float | None = None
    score: float | None = None
    score_ci95: float | None = None


class Scale:
    optimum: str  # "exact", "searched" or "bounded"
    note: str  # what 0 and 1 mean, for the reader of a table

    def judge(self, play: Play, trial: Trial) -> Judgement:
        raise NotImplementedError

    def bound(self, plays: list[Play], trial: Trial) -> tuple[float | None, str]:
        """A score that no policy can expect to pass, or None; and what a reader should know."""
        return None, ""
