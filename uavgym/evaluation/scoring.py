"""evaluate and compare."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

import gymnasium
import numpy as np

from uavgym._errors import InputError, integer, valid_seed
from uavgym.baselines import PerfectKnowledge, Random
from uavgym.baselines.named import BY_NAME
from uavgym.evaluation.actors import Actor
from uavgym.evaluation.results import REFERENCE, Comparison, Result
from uavgym.evaluation.rollouts import Schedule
from uavgym.evaluation.statistics import mean_and_ci95, verdict
from uavgym.references.scale import Play
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task, task_of
from uavgym.theory.counts import distinct_rows
from uavgym.world.motion import EPISODE_STEPS

MAX_STEPS = 10**10


def evaluate(policy: Any, env: Any, steps: int = 100_000, seed: int = 0) -> Result:
    """Score a baseline, an SB3 model, or a function from observation to action.

    The same env settings, `steps` and `seed` give every policy the same users, and no seeded env
    meets them in training. A model acts deterministically. On a trace, each held-out slot is
    scored once and `steps` is ignored.
    """
    name = getattr(policy, "__name__", type(policy).__name__)
    name = policy.name if type(policy) in BY_NAME.values() else name
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "-", name).lower()
    return compare({words: policy}, env, steps, seed).results[0]


def compare(
    policies: Mapping[str, Any], env: Any, steps: int = 100_000, seed: int = 0
) -> Comparison:
    """`evaluate` several named policies on the same users, with paired differences.

    Differences are from the policy named "majority-vote", or else from the first.
    """
    if not isinstance(policies, Mapping) or not policies:
        raise InputError("policies must map at least one name to a policy")
    task, seed = task_of(env), valid_seed(seed)
    schedule = Schedule(task, integer("steps", steps, 1, MAX_STEPS), seed)
    actors = {str(name): Actor(policy, env, task, seed) for name, policy in policies.items()}
    results, samples, plays = [], {}, []
    scale, trial = task.scale, _Trial(schedule, seed, schedule._steps)
    for name, actor in actors.items():
        rollout = schedule.play(actor)
        samples[name] = rollout.tally.samples()
        result = Result(name, *mean_and_ci95(samples[name]))
        if rollout.middle is not None and rollout.middle.steps:
            mean, ci95 = mean_and_ci95(rollout.middle.samples())
            result = replace(result, middle_mean=mean, middle_ci95=ci95)
        if scale is not None:
            of_counts = rollout.first and _depends_on_counts_alone(task, actor, *rollout.first)
            place = partial(positions_for, task, actor) if of_counts else None
            plays.append(Play(samples[name], result.ci95, place, actor.stepped is None))
            result = replace(result, **asdict(scale.judge(plays[-1], trial)))
        results.append(result)

    reference = REFERENCE if REFERENCE in actors else results[0].policy
    for i, result in enumerate(results):
        if result.policy != reference:
            gap, ci95 = mean_and_ci95(samples[result.policy] - samples[reference])
            call = verdict(gap, ci95, result.mean)
            results[i] = replace(result, difference=gap, difference_ci95=ci95, verdict=call)
    settings = {"dim": task.scenario.dim, **task.description()}
    bound, why = (None, "") if scale is None else scale.bound(plays, trial)
    notes = [note for note in (scale and scale.note, why, *task.notes()) if note]
    known: dict[str, Any] = {
        "optimum": scale and scale.optimum,
        "score_bound": bound,
        "notes": notes,
    }
    return Comparison(task.env_id, settings, seed, rollout.tally.steps, reference, results, **known)


@dataclass
class _Trial:
    schedule: Schedule
    seed: int
    steps: int
    time_limit: int = EPISODE_STEPS
    _played: dict[str, Array] = field(default_factory=dict)

    def baseline(self, name: str) -> Array:
        if name not in self._played:
            task = self.schedule.task
            actor = Actor(BY_NAME[name](task), task, task, self.seed)
            self._played[name] = self.schedule.play(actor).tally.samples()
        return self._played[name]


def positions_for(task: Task, actor: Actor, counts: Array) -> Array:
    """(n, dim) where a policy goes for each row of counts."""
    found = []
    for part in np.split(counts.astype(np.float32), range(2**15, len(counts), 2**15)):
        actor.forget()
        found.append(task.codec.decode(actor.act(part), len(part))[0])
    return np.concatenate(found)


def _depends_on_counts_alone(task: Task, actor: Actor, seen: Array, flown: Array) -> bool:
    """Whether the policy, asked again out of order, repeats every move that it made in play."""
    if not actor.batchable or isinstance(actor.policy, Random | PerfectKnowledge):
        return False
    distinct, which = distinct_rows(seen)
    # Many repeats of one observation catch a random policy even when few steps were played.
    asked = np.concatenate([distinct, np.tile(seen[:1], (64, 1))])
    try:
        again = positions_for(task, actor, asked)
    except gymnasium.error.ResetNeeded:  # it reads the users from the env
        return False
    gaps = np.concatenate([again[which] - flown, again[len(distinct) :] - flown[0]])
    return bool(np.abs(gaps).max() <= 1e-3 * task.scenario.half_width)
