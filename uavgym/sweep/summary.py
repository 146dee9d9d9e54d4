"""Jobs summarised across training seeds: the numbers behind a sweep's table and figure."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Any, NamedTuple

from scipy.special import ndtri, stdtrit

from uavgym.evaluation import Comparison
from uavgym.evaluation.results import unit_of
from uavgym.evaluation.statistics import interquartile_mean, verdict
from uavgym.evaluation.tables import ResultTable, figure, form_for
from uavgym.scenario.objectives import name_of
from uavgym.sweep.jobs import SweepJob, label

_MIXED_SCALES = (
    "These jobs were scored on different scales, as after an upgrade that improved a search. "
    "Compare their values and not their scores, or run them again in a new folder."
)


class Estimate(NamedTuple):
    """A number, and the ends of its 95% interval where it has one."""

    middle: float | None = None
    low: float | None = None
    high: float | None = None


class PolicySummary(NamedTuple):
    """One policy in one scenario."""

    scenario: SweepJob  # any job of that scenario
    policy: str
    seeds: int | None = None  # that finished; None for a baseline
    planned: int | None = None
    basis: str | None = None  # "exact" or "mean"
    value: Estimate = Estimate()
    score: Estimate = Estimate()
    difference: Estimate = Estimate()
    verdict: str | None = None
    reference: str | None = None  # the policy that `difference` is from
    score_ci95: float | None = None  # the evaluation's part of the score's interval
    optimum: str | None = None
    score_bound: float | None = None

    def record(self) -> dict[str, Any]:
        job = self.scenario
        record = {"env": job.env, **job.axes}
        record.setdefault("objective", name_of(job.keywords["objective"]))
        record["mean_users"] = job.keywords["mean_users"]
        record |= {"policy": self.policy, "seeds": self.seeds, "basis": self.basis}
        for name in ("value", "score", "difference"):
            record |= zip((name, f"{name}_low", f"{name}_high"), getattr(self, name), strict=True)
        for name in ("verdict", "reference", "score_ci95", "optimum", "score_bound"):
            record[name] = getattr(self, name)
        return record | {"unit": unit_of(job.keywords)}


def summarise(jobs: Sequence[SweepJob]) -> list[PolicySummary]:
    """For each scenario, its baselines and then its algorithms."""
    scenarios: dict[tuple[Any, ...], list[SweepJob]] = {}
    for job in jobs:
        scenarios.setdefault(tuple(job.axes.values()), []).append(job)
    rows = []
    for group in scenarios.values():
        # Every job of a scenario scores the same baselines on the same users, so one will do.
        if scored := next((job for job in group if job.comparison), None):
            assert scored.comparison is not None
            names = [r.policy for r in scored.comparison.results if r.policy != scored.algorithm]
            rows += [_row(scored, name, [scored.comparison], None) for name in names]
        for algorithm in dict.fromkeys(job.algorithm for job in group):
            runs = [job.comparison for job in group if job.algorithm == algorithm]
            rows.append(_row(group[0], algorithm, [run for run in runs if run], len(runs)))
    return rows


def _row(job: SweepJob, policy: str, runs: list[Comparison], planned: int | None) -> PolicySummary:
    seeds = None if planned is None else len(runs)
    if not runs:
        return PolicySummary(job, policy, seeds, planned)
    results = [run[policy] for run in runs]
    exact = [result.exact for result in results if result.exact is not None]
    reference = runs[0].reference
    level = runs[0][reference].exact
    if level is not None and len(exact) == len(results):
        basis, value = "exact", _estimate(exact)
        difference = _estimate([each - level for each in exact], cautious=True)
    else:
        # All seeds meet the same users, so more seeds do not average the users' noise away.
        basis = "mean"
        value = _estimate([r.mean for r in results], fmean(r.ci95 for r in results))
        noise = fmean(r.difference_ci95 or 0 for r in results)
        difference = _estimate([r.difference or 0 for r in results], noise, cautious=True)
    scores = [result.score for result in results if result.score is not None]
    row = PolicySummary(job, policy, seeds, planned, basis, value, reference=reference)
    if len(scores) == len(results):
        errors = [result.score_ci95 or 0.0 for result in results]
        row = row._replace(
            score=_estimate(scores, fmean(errors)),
            score_ci95=fmean(errors) if any(errors) else None,
            optimum=runs[0].optimum,
            score_bound=runs[0].score_bound,
        )
    if policy == reference:
        return row
    if any(result.verdict is None for result in results):  # too few slots were held out
        return row._replace(difference=difference)
    gap, low, high = (part or 0.0 for part in difference)
    margin = 0.0 if difference.low is None else gap - low if gap > 0 else high - gap
    return row._replace(difference=difference, verdict=verdict(gap, margin, results[0].mean))


def _estimate(values: list[float], noise: float = 0.0, *, cautious: bool = False) -> Estimate:
    """The interquartile mean, with its bootstrap interval and `noise` added in quadrature.

    A percentile bootstrap of few values is too narrow: it treats their spread as known. `cautious`
    stretches it by the ratio of Student's interval to that of a normal bootstrap, which tends to 1.
    """
    middle, low, high = interquartile_mean(values)
    if low is None or high is None:
        return Estimate(middle, middle - noise, middle + noise) if noise else Estimate(middle)
    n = len(values)
    stretch = stdtrit(n - 1, 0.975) / ndtri(0.975) * math.sqrt(n / (n - 1)) if cautious else 1
    below, above = (math.hypot(stretch * (end - middle), noise) for end in (low, high))
    return Estimate(middle, middle - below, middle + above)


def table_of(jobs: Sequence[SweepJob]) -> ResultTable:
    rows = summarise(jobs)
    bases = {row.basis for row in rows if row.basis}
    references = {row.reference for row in rows if row.reference}
    all_exact = {row.optimum for row in rows} <= {None, "exact"}
    columns = {
        "scenario": [label(row.scenario.axes) or "-" for row in rows],
        "policy": [row.policy for row in rows],
        "seeds": [_seeds(row) for row in rows],
        f"{min(bases)} value" if len(bases) == 1 else "value": [
            _text(row.value, form_for(row.value.middle)) for row in rows
        ],
        "basis": [row.basis if row.basis and len(bases) > 1 else "-" for row in rows],
        "score": [score_text(row) for row in rows],
        "optimum": [row.optimum if row.optimum and not all_exact else "-" for row in rows],
        f"vs {min(references)}" if len(references) == 1 else "difference": [
            _text(row.difference, "+" + form_for(row.value.middle)) for row in rows
        ],
        "vs": [row.reference if row.reference and len(references) > 1 else "-" for row in rows],
        "verdict": [row.verdict or "-" for row in rows],
    }
    return ResultTable.from_columns(columns, [row.record() for row in rows])


def notes_of(jobs: Sequence[SweepJob]) -> list[str]:
    """What a reader of the table needs to know. A note on some scenarios alone names them."""
    scenarios: dict[str, list[Comparison]] = {}
    for job in jobs:
        if job.comparison is not None:
            scenarios.setdefault(label(job.axes), []).append(job.comparison)
    places: dict[str, list[str]] = {}
    for name, runs in scenarios.items():
        for note in runs[-1].notes + [_MIXED_SCALES] * _scales_differ(runs):
            places.setdefault(note, []).append(name)
    return [
        note if len(names) == len(scenarios) else f"{'; '.join(names)}: {note}"
        for note, names in places.items()
    ]


def _scales_differ(runs: list[Comparison]) -> bool:
    """Whether one baseline has two scores, as when a later uavgym added jobs to an old sweep."""
    scores = [run[run.reference].score for run in runs]
    known = [score for score in scores if score is not None]
    return bool(known) and (len(known) < len(scores) or max(known) - min(known) > 0.002)


def score_text(row: PolicySummary) -> str:
    """With its interval where it is an estimate."""
    return _text(row.score if row.score_ci95 else Estimate(row.score.middle), ".3f")


def _seeds(row: PolicySummary) -> str:
    if row.seeds is None:
        return "-"
    return str(row.seeds) if row.seeds == row.planned else f"{row.seeds} of {row.planned}"


def _text(estimate: Estimate, form: str) -> str:
    middle, low, high = (figure(part, None, form) for part in estimate)
    return middle if estimate.low is None else f"{middle} [{low}, {high}]"
