"""`evaluate` and `compare`."""

import logging
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from uavgym._errors import InputError, integer, one_of, valid_seed
from uavgym.baselines.base import Baseline
from uavgym.evaluation.borrowing import BorrowedEnv
from uavgym.evaluation.layers import package_of
from uavgym.evaluation.provenance import warn_of_training
from uavgym.evaluation.results import REFERENCE, Comparison, Result
from uavgym.evaluation.scorer import Scorer
from uavgym.evaluation.stepping import find_time_limit
from uavgym.evaluation.teams import is_by_agent, members_of
from uavgym.evaluation.trial import ScoringTrial
from uavgym.tasks import Task

MAX_STEPS = 10**10


def evaluate(
    policy: Any, env: Any, steps: int = 100_000, seed: int = 0, *, exact: bool = True
) -> Result:
    """Score one policy.

    Its `mean` is the env's own reward that a plain loop would earn on `env` as passed. The same
    env settings, `steps` and `seed` give every policy the same users, and no seeded env meets
    those users in training. Afterwards the env and its wrappers are as they were.

    Args:
        policy: A baseline, a model with stable-baselines3's `predict`, an `nn.Module`, or a
            function from one observation to its action. For several UAVs, it may also be a dict
            from agent to policy, or a function from a dict of observations to a dict of actions.
            A model acts deterministically. One with an `action_masks` parameter gets the env's.
        env: A Gymnasium env or vector env, a stable-baselines3 `VecEnv` or a PettingZoo env, with
            the wrappers that the policy was trained with.
        steps: How many slots to score. In flight it is rounded up to whole episodes. On a trace
            it is ignored, and each held-out slot is scored once.
        seed: Chooses the users.
        exact: Whether to go on, after the scored steps, to the probes behind `exact` and
            `sees_more`. They call the policy many more times. Without them `score` comes from
            `mean`.

    Returns:
        The policy's mean reward and its score, with their intervals.

    Raises:
        InputError: The policy does not fit the env, or a wrapper would make the mean meaningless.
            The message gives a remedy.
    """
    if isinstance(policy, Baseline) and package_of(type(policy)) == "uavgym":
        name = policy.name
    else:
        name = "ByAgent" if is_by_agent(policy) else type(policy).__name__
        name = re.sub(r"(?<=[a-z])(?=[A-Z])", "-", getattr(policy, "__name__", name)).lower()
    return compare({name: policy}, env, steps, seed, exact=exact).results[0]


def compare(
    policies: Mapping[str, Any],
    env: Any,
    steps: int = 100_000,
    seed: int = 0,
    *,
    reference: str | None = None,
    exact: bool = True,
) -> Comparison:
    """Score several policies on the same users, and give their paired differences.

    Args:
        policies: From a name of your choice to a policy of any kind that `evaluate` takes.
        env: As for `evaluate`. Baselines play it without its wrappers.
        steps: As for `evaluate`.
        seed: Chooses the users.
        reference: The name of the policy that differences are from. The default is
            "majority-vote" if there is one, and else the first.
        exact: As for `evaluate`.

    Returns:
        A result for each policy, and the notes that a reader of their table needs.

    Raises:
        InputError: As for `evaluate`, or `reference` names no policy.
    """
    if not isinstance(policies, Mapping) or not policies:
        raise InputError("policies must map at least one name to a policy")
    named = {str(name): policy for name, policy in policies.items()}
    if len(named) < len(policies):
        raise InputError(f"the policies' names must differ as text, got {[*map(str, policies)]}")
    if reference is None:
        reference = REFERENCE if REFERENCE in named else next(iter(named))
    reference = one_of("reference", str(reference), list(named))
    steps, seed = integer("steps", steps, 1, MAX_STEPS), valid_seed(seed)
    exact = one_of("exact", exact, (True, False))
    members = [(name, each) for name, policy in named.items() for each in members_of(policy)]

    # The object behind a bound method is as much the policy as the method is.
    with BorrowedEnv(env, [getattr(each, "__self__", each) for _, each in members]) as passed:
        task = passed.task
        for name, each in members:
            warn_of_training(name, each, task, passed.info)
        trial = ScoringTrial(passed, steps, seed, probes=exact)
        scorer = Scorer(trial)
        for name, policy in named.items():
            scorer.add(name, trial.play(policy))
        bound, about_bound = scorer.bound()
        doubts = [*scorer.doubts, *_about_rewards(trial.reward_wrappers())]
    results = [scorer.against(name, reference) for name in named]

    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    scale = task.scale
    notes = [scale and scale.note, about_bound, *doubts, *task.notes(), *trial.notes, *scorer.notes]
    if too_few := task.trace and task.trace.too_few_slots():
        logging.getLogger("uavgym").warning(f"no verdicts: {too_few}")
        notes.append(f"No verdicts: {too_few}.")
        results = [replace(result, verdict=None) for result in results]
    if results[0].rate is not None:
        notes.append("rate and fairness are in Mbit/s; jain is Jain's index of the users' rates.")
    if not passed.info.bare and any(isinstance(policy, Baseline) for policy in named.values()):
        notes.append("Baselines play the env without its wrappers, to the same time limit.")
    return Comparison(
        task.env_id,
        {"dim": task.scenario.dim, **task.description()},
        seed,
        scorer.played[reference].rollout.tally.steps,
        reference,
        results,
        None if scale is None else scale.optimum,
        bound,
        [note for note in notes if note],
    )


def _about_rewards(wrappers: list[str]) -> list[str]:
    note = (
        f"{' or '.join(wrappers)} changes the reward, but these figures are of the env's own "
        "reward. To score a reward of your own, give it to a 3D env as objective=."
    )
    return [note] if wrappers else []


def task_and_time_limit(env: Any) -> tuple[Task, int | None]:
    """The task beneath an env's wrappers, and the steps after which its episodes are truncated."""
    with BorrowedEnv(env) as passed:
        return passed.task, find_time_limit(passed, 0, 0)
