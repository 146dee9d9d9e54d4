"""evaluate and compare."""

import logging
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from uavgym._errors import InputError, integer, one_of, valid_seed
from uavgym.baselines.base import Baseline
from uavgym.baselines.named import BY_NAME
from uavgym.evaluation.actors import Actor
from uavgym.evaluation.habits import NotOfCountsError
from uavgym.evaluation.provenance import warn_of_training
from uavgym.evaluation.results import REFERENCE, Comparison, Result
from uavgym.evaluation.rollouts import stream
from uavgym.evaluation.routes import Played, Venue
from uavgym.evaluation.statistics import Tally, episode_ci95, mean_and_ci95, rare_ci95, verdict
from uavgym.optimum.scale import Play
from uavgym.tasks import Task
from uavgym.world.users import Users

MAX_STEPS = 10**10


def evaluate(policy: Any, env: Any, steps: int = 100_000, seed: int = 0) -> Result:
    """Score a baseline, a model with `predict`, an `nn.Module`, or a function of one observation.

    `mean` is the unshaped reward that a plain loop would earn on `env` as passed. The same env
    settings, `steps` and `seed` give every policy the same users, and no seeded env meets them in
    training. A model acts deterministically. On a trace, each held-out slot is scored once and
    `steps` is ignored.
    """
    name = getattr(policy, "__name__", type(policy).__name__)
    name = policy.name if type(policy) in BY_NAME.values() else name
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "-", name).lower()
    return compare({words: policy}, env, steps, seed).results[0]


def compare(
    policies: Mapping[str, Any],
    env: Any,
    steps: int = 100_000,
    seed: int = 0,
    *,
    reference: str | None = None,
) -> Comparison:
    """`evaluate` several named policies on the same users, with paired differences.

    Differences are from the policy named `reference`: by default "majority-vote", else the first.
    """
    if not isinstance(policies, Mapping) or not policies:
        raise InputError("policies must map at least one name to a policy")
    names = [str(name) for name in policies]
    if len(set(names)) < len(names):
        raise InputError(f"the policies' names must differ as text, got {names}")
    if reference is None:
        reference = REFERENCE if REFERENCE in names else names[0]
    reference = one_of("reference", str(reference), names)
    steps, seed = integer("steps", steps, 1, MAX_STEPS), valid_seed(seed)
    with Venue(env) as venue:
        task = venue.task
        actors = {str(name): Actor(policy, env, task, seed) for name, policy in policies.items()}
        for name, actor in actors.items():
            warn_of_training(name, actor.policy, task, venue.survey)
        venue.open(steps, seed)
        judge = _Judge(venue)
        for name, actor in actors.items():
            judge.add(name, venue.play(actor))
        results = [judge.against(name, reference) for name in actors]
        scale = task.scale
        bound, why = (None, "") if scale is None else scale.bound(judge.plays, venue)
    notes = [scale and scale.note, why, *task.notes(), *venue.notes, *judge.notes]
    if too_few := task.trace and task.trace.too_few_slots():
        logging.getLogger("uavgym").warning(f"no verdicts: {too_few}")
        notes.append(f"No verdicts: {too_few}.")
        results = [replace(result, verdict=None) for result in results]
    if results[0].rate is not None:
        notes.append("rate and fairness are in Mbit/s; jain is Jain's index of the users' rates.")
    if not venue.survey.bare and any(isinstance(a.policy, Baseline) for a in actors.values()):
        notes.append("Baselines play the env without its wrappers, to the same time limit.")
    return Comparison(
        task.env_id,
        {"dim": task.scenario.dim, **task.description()},
        seed,
        judge.played[reference].rollout.tally.steps,
        reference,
        results,
        None if scale is None else scale.optimum,
        bound,
        [note for note in notes if note],
    )


def task_and_time_limit(env: Any) -> tuple[Task, int | None]:
    """The task beneath an env's wrappers, and the steps after which its episodes are truncated."""
    with Venue(env) as venue:
        return venue.task, venue.find_time_limit(0, 0)


class _Judge:
    """Turns plays into results."""

    def __init__(self, venue: Venue) -> None:
        self._venue, self._span = venue, _span(venue.task)
        self.played: dict[str, Played] = {}
        self.plays: list[Play] = []
        self.notes: list[str] = []
        self._results: dict[str, Result] = {}

    def _estimate(self, tally: Tally, linked: bool, constant: bool = False) -> tuple[float, float]:
        """The mean and its half-width. A `constant` is known to be one."""
        samples, task = tally.samples(), self._venue.task
        mean, ci95 = mean_and_ci95(samples)
        if linked and not task.episodic and task.trace is None:
            run = math.ceil(self._venue.time_limit * len(samples) / tally.items)
            ci95 = max(ci95, episode_ci95(samples, run))
        return mean, ci95 if constant else max(ci95, rare_ci95(tally, self._span))

    def add(self, name: str, played: Played) -> None:
        rollout, steps = played.rollout, played.rollout.tally.steps
        if steps == 0:
            raise InputError("no cell had a user in any step: raise steps or mean_users")
        measures: dict[str, Any] = {key: total / steps for key, total in rollout.measures.items()}
        mean, ci95 = self._estimate(rollout.tally, played.linked)
        result = Result(name, mean, ci95, sees_more=played.sees_more, **measures)
        if rollout.middle is not None and rollout.middle.steps:
            mean, ci95 = self._estimate(rollout.middle, played.linked)
            result = replace(result, middle_mean=mean, middle_ci95=ci95)
        self.played[name], self._results[name] = played, self._scored(result, played)
        if played.sees_more:
            self.notes.append(f"{name} acts on more than the env's observations.")
        if played.altered:
            self.notes.append(f"For {name}, {played.altered}, unlike the baselines' flights.")
        if played.replaced:
            self.notes.append(
                f"{name} met other users in {played.replaced:,} steps, after early ends."
            )

    def _scored(self, result: Result, played: Played) -> Result:
        venue, tally = self._venue, played.rollout.tally
        if (scale := venue.task.scale) is None:
            return result
        blind = played.sees_more is False and not played.altered
        play = Play(tally.samples(), result.ci95, played.place, blind)
        venue.asked_for.clear()
        try:
            judgement = scale.judge(play, venue)
        except NotOfCountsError:
            play = replace(play, place=None)
            judgement = scale.judge(play, venue)
        self.plays.append(play)
        if played.linked and judgement.exact is not None:  # so its steps are independent after all
            played.linked = False
            result = replace(result, ci95=self._estimate(tally, False)[1])
        result = replace(
            result, exact=judgement.exact, score=judgement.score, score_ci95=judgement.score_ci95
        )
        if played.linked and result.score_ci95:  # the scale took its samples to be independent
            gaps = [tally.minus(other.tally) for other in venue.asked_for]
            widths = [
                (self._estimate(g, True, True)[1], mean_and_ci95(g.samples())[1]) for g in gaps
            ]
            factor = max((wide / narrow for wide, narrow in widths if narrow), default=1)
            result = replace(result, score_ci95=result.score_ci95 * factor)
        return result

    def against(self, name: str, reference: str) -> Result:
        result, ours, theirs = self._results[name], self.played[name], self.played[reference]
        if name == reference:
            return result
        gaps = ours.rollout.tally.minus(theirs.rollout.tally)
        # Two that made the same move at every step are one policy, unless `exact` says otherwise.
        exacts = result.exact, self._results[reference].exact
        twins = math.isclose(ours.rollout.checksum, theirs.rollout.checksum, abs_tol=1e-6)
        twins &= None in exacts or math.isclose(*exacts)  # type: ignore[arg-type]
        gap, ci95 = self._estimate(gaps, ours.linked or theirs.linked, twins)
        # A difference varies no more than its terms, however seldom the two policies part.
        ci95 = min(ci95, result.ci95 + self._results[reference].ci95)
        call = verdict(gap, ci95, result.mean)
        return replace(result, difference=gap, difference_ci95=ci95, verdict=call)


def _span(task: Task) -> float:
    """About the most that a step pays: what a lone user gets from a UAV overhead."""
    if task.scenario.objective == "success":
        return 1.0
    rows = 16 * task.rows
    spots = task.terrain.scatter(stream(0, 4), rows)
    positions = task.motion(rows).position.astype(float)
    overhead = positions if positions.ndim == 2 else positions[:, 0, :2]
    overhead[:] = spots.T
    if positions.ndim == 3:
        positions[:, 0, 2] = task.scenario.min_altitude  # type: ignore[attr-defined]
    return float(task.radio.worth(Users(spots, np.arange(rows), rows), positions).max()) or 1.0
