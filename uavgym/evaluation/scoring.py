"""evaluate and compare."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np

from uavgym._errors import InputError, integer, valid_seed
from uavgym.baselines import PerfectKnowledge, Random
from uavgym.envs.task import Task, task_of
from uavgym.evaluation.actors import Actor
from uavgym.evaluation.results import REFERENCE, Comparison, Result
from uavgym.evaluation.rollouts import Schedule
from uavgym.evaluation.statistics import mean_and_ci95, verdict
from uavgym.scenario.geometry import Array
from uavgym.theory.counts import count_law, count_optimum, distinct_rows, expected_values, quasi_law
from uavgym.theory.sectors import centre_value

MAX_STEPS = 10**10


def evaluate(policy: Any, env: Any, steps: int = 100_000, seed: int = 0) -> Result:
    """Score a baseline, an SB3 model, or a function from observation to action.

    The same env settings, `steps` and `seed` give every policy the same users, and no seeded env
    meets them in training. A model acts deterministically. On a trace, each held-out slot is
    scored once and `steps` is ignored.
    """
    name = getattr(policy, "__name__", type(policy).__name__)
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
    results, samples = [], {}
    for name, actor in actors.items():
        rollout = schedule.play(actor)
        samples[name] = rollout.tally.samples()
        result = Result(name, *mean_and_ci95(samples[name]))
        if rollout.middle is not None and rollout.middle.steps:
            mean, ci95 = mean_and_ci95(rollout.middle.samples())
            result = replace(result, middle_mean=mean, middle_ci95=ci95)
        if task.is_papers and rollout.first is not None:
            result = _with_theory(result, task, actor, *rollout.first)
        results.append(result)

    reference = REFERENCE if REFERENCE in actors else results[0].policy
    for i, result in enumerate(results):
        if result.policy != reference:
            gap, ci95 = mean_and_ci95(samples[result.policy] - samples[reference])
            call = verdict(gap, ci95, result.mean)
            results[i] = replace(result, difference=gap, difference_ci95=ci95, verdict=call)
    settings = {"dim": task.scenario.dim, **task.description()}
    return Comparison(task.env_id, settings, seed, rollout.tally.steps, reference, results)


def _with_theory(result: Result, task: Task, actor: Actor, seen: Array, flown: Array) -> Result:
    scenario, value, exact = task.scenario, result.mean, None
    if _depends_on_counts_alone(task, actor, seen, flown):
        law = count_law(scenario.sectors, scenario.mean_users)
        counts, probability = law or quasi_law(scenario)
        positions = positions_for(task, actor, counts)
        value = float(expected_values(scenario, counts, positions) @ probability)
        exact = value if law else None
    centre = centre_value(scenario)
    gain = count_optimum(scenario) - centre
    score = (value - centre) / gain if gain > 1e-9 * centre else None
    return replace(result, exact=exact, score=score)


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
