"""What scoring returns, and its file."""

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from uavgym._errors import InputError
from uavgym._files import read_json
from uavgym.evaluation.tables import ResultTable, figure, form_for

RESULTS_FILE = "results.json"
REFERENCE = "majority-vote"
_UNITS = {
    "throughput": "throughput (bit/s/Hz)",
    "success": "success probability",
    "rate": "rate (Mbit/s)",
    "fairness": "geometric-mean rate (Mbit/s)",
}


@dataclass(frozen=True)
class Result:
    """One policy's value.

    `ci95` is the half-width of a 95% interval on `mean`. `exact` has no sampling noise. `score` is
    0 for the task's fixed baseline and 1 for its reference, which `Comparison.optimum` qualifies.
    In a comparison, `difference` is from its reference policy on the same users. On a fleet, `mean`
    is over all cells that have users, and `middle_mean` is the middle cell's.
    """

    policy: str
    mean: float
    ci95: float
    exact: float | None = None
    score: float | None = None
    difference: float | None = None
    difference_ci95: float | None = None
    verdict: str | None = None  # "better", "worse" or "tie"
    middle_mean: float | None = None
    middle_ci95: float | None = None
    score_ci95: float | None = None  # None where the score has no sampling noise
    # On the 3D ids, the means of these keys of `info`, over the same steps as `mean`.
    rate: float | None = None
    fairness: float | None = None
    jain: float | None = None
    # Whether it acts on more than the env's observations: users' places, rewards or `info`.
    sees_more: bool | None = None  # None where that could not be told


@dataclass(frozen=True)
class Comparison:
    """Policies scored on the same users. Index it by a policy's name."""

    env: str
    scenario: dict[str, Any]
    seed: int
    steps: int  # the rewards behind each mean
    reference: str
    results: list[Result]
    optimum: str | None = None  # what a score of 1 is: "exact", "searched" or "bounded"
    score_bound: float | None = None
    notes: list[str] = field(default_factory=list)  # what a reader of the table needs to know

    def __getitem__(self, policy: str) -> Result:
        return {result.policy: result for result in self.results}[policy]

    def __str__(self) -> str:
        return self.to_markdown()

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def to_csv(self) -> str:
        return table_of(self).to_csv()

    def to_markdown(self) -> str:
        return table_of(self).to_markdown()

    def to_latex(self) -> str:
        return table_of(self).to_latex()


def unit_of(settings: Mapping[str, Any]) -> str:
    """What the reward measures, from an env's keywords."""
    unit = _UNITS[settings["objective"]]
    return f"{unit}, less energy" if settings.get("energy_weight") else unit


def table_of(comparison: Comparison) -> ResultTable:
    results = comparison.results
    form = form_for(max(abs(result.mean) for result in results))
    columns = {
        "policy": [r.policy for r in results],
        "whole fleet" if "cells" in comparison.scenario else "mean": [
            figure(r.mean, r.ci95, form) for r in results
        ],
        "middle cell": [figure(r.middle_mean, r.middle_ci95, form) for r in results],
        "exact": [figure(r.exact, None, form) for r in results],
        "score": [figure(r.score, _if_noisy(r.score_ci95)) for r in results],
        "rate": [figure(r.rate) for r in results],
        "fairness": [figure(r.fairness) for r in results],
        "jain": [figure(r.jain) for r in results],
        f"vs {comparison.reference}": [
            figure(r.difference, r.difference_ci95, "+" + form) for r in results
        ],
        "verdict": [r.verdict or "-" for r in results],
    }
    return ResultTable.from_columns(columns, [asdict(result) for result in results])


def _if_noisy(ci95: float | None) -> float | None:
    """The ends of a scale are 0 and 1 by definition, and have only rounding for an interval."""
    return ci95 if ci95 and ci95 > 1e-9 else None


def from_dict(document: dict[str, Any]) -> Comparison:
    """The inverse of `Comparison.to_dict`."""
    fields = {key: document[key] for key in ("env", "scenario", "seed", "steps", "reference")}
    fields |= {key: document[key] for key in ("optimum", "score_bound", "notes") if key in document}
    results = [Result(**row) for row in document["results"]]
    if "optimum" not in fields and any(result.score is not None for result in results):
        fields["optimum"] = "exact"  # files without the field have scores on the paper's task alone
    return Comparison(**fields, results=results)


def load_results(path: str | os.PathLike[str]) -> Comparison:
    """Open what `uavgym benchmark` saved: its folder, or the results.json in it."""
    file = Path(path, RESULTS_FILE) if Path(path).is_dir() else Path(path)
    try:
        return from_dict(read_json(file))
    except (KeyError, TypeError) as error:
        raise InputError(f"{file} is damaged or holds no benchmark result: {error!r}") from None
