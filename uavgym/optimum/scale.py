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
    """What a scale makes of one policy. The first three fields are those of a `Result`."""

    exact: float | None = None
    score: float | None = None
    score_ci95: float | None = None
    # The mean reward that theory expects, where the score rests on it and not on `Play.samples`.
    # Scoring holds it against the sampled mean. None stands for `exact`, or for "not known".
    expected: float | None = None
    expected_ci95: float = 0.0


@dataclass(frozen=True)
class ScaleEnd:
    """What theory says that one end of a scale earns, for scoring to hold against the simulator.

    Scoring serves fresh users from each row of `positions`, so that nothing is searched for again.
    They have that row's `counts`, if those are given. Without `positions`, it plays the baseline.
    """

    baseline: str  # its name
    expected: float  # the mean reward; with `counts`, over those rows or the law that drew them
    ci95: float = 0.0  # of `expected`, as an estimate of that
    counts: Array | None = None  # (n, areas) rows of equal weight
    positions: Array | None = None  # (n, ...) metres


class Scale:
    """A task's 0 and 1."""

    optimum: str  # "exact", "searched", "bounded" or "planned"
    note: str  # what 0 and 1 mean, for the reader of a table

    def judge(self, play: Play, trial: Trial) -> Judgement:
        """A policy's place on the scale."""
        raise NotImplementedError

    def bound(self, plays: list[Play], trial: Trial) -> tuple[float | None, str]:
        """A score that no policy can expect to pass, or None; and what a reader should know."""
        return None, ""

    def ends(self, trial: Trial) -> list[ScaleEnd]:
        """Those of its ends whose values come from theory or a table, not from the simulator."""
        return []
