"""What scoring returns, and its file."""

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from uavgym._errors import InputError
from uavgym._files import read_json
from uavgym.evaluation.tables import ResultTable, figure, form_for
from uavgym.scenario import objectives

RESULTS_FILE = "results.json"
REFERENCE = "majority-vote"
_UNITS = {
    "throughput": "throughput (bit/s/Hz)",
    "success": "success probability",
    "rate": "rate (Mbit/s)",
    "fairness": "geometric-mean rate (Mbit/s)",
    "min-rate": "least rate (Mbit/s)",
}


@dataclass(frozen=True)
class Result:
    """One policy's value. Rewards are in the objective's unit, and each `ci95` is the half-width
    of a 95% interval. A field that does not apply is None.

    Attributes:
        policy: Its name.
        mean: The env's own mean reward in a slot. On a fleet, it is over the cells that have users.
        ci95: Of `mean`.
        exact: The long-run mean, with no sampling noise. Only a deterministic policy of the present
            counts has one.
        score: 0 for the task's fixed baseline and 1 for its reference, which `Comparison.optimum`
            qualifies.
        difference: In a comparison, `mean` less that of the reference policy on the same users.
        difference_ci95: Of `difference`.
        verdict: "better", "worse", or "tie" if the difference's interval holds zero.
        middle_mean: On a fleet, the mean of the middle cell.
        middle_ci95: Of `middle_mean`.
        score_ci95: Of `score`. It is None where the score has no sampling noise.
        rate: On the 3D ids, the users' mean rate in Mbit/s, over the same steps as `mean`.
        fairness: Likewise the geometric mean of their rates, in Mbit/s.
        jain: Likewise Jain's index of their rates.
        sees_more: Whether it acts on more than the env's observations: users' places, rewards or
            `info`. It is None where that could not be told, or was not asked.
    """

    policy: str
    mean: float
    ci95: float
    exact: float | None = None
    score: float | None = None
    difference: float | None = None
    difference_ci95: float | None = None
    verdict: str | None = None
    middle_mean: float | None = None
    middle_ci95: float | None = None
    score_ci95: float | None = None
    rate: float | None = None
    fairness: float | None = None
    jain: float | None = None
    sees_more: bool | None = None


@dataclass(frozen=True)
class Comparison:
    """Policies scored on the same users. Index it by a policy's name to get its `Result`.

    Attributes:
        env: The env's id.
        scenario: Its keywords, with every default written out.
        seed: The seed that chose the users.
        steps: How many rewards are behind each mean.
        reference: The policy that differences are from.
        results: One for each policy, in the order given.
        optimum: What a score of 1 is: "exact", "searched", "bounded" or "planned". It is None
            where the task has no score.
        score_bound: A score that no policy of the observations can expect to pass, if one is known.
        notes: What a reader of the table needs to know. Publish them with it.
    """

    env: str
    scenario: dict[str, Any]
    seed: int
    steps: int
    reference: str
    results: list[Result]
    optimum: str | None = None
    score_bound: float | None = None
    notes: list[str] = field(default_factory=list)

    def __getitem__(self, policy: str) -> Result:
        return {result.policy: result for result in self.results}[policy]

    def __str__(self) -> str:
        return self.to_markdown()

    def to_dict(self) -> dict[str, Any]:
        """Give all its fields as plain values, ready for JSON."""
        return asdict(self)

    def to_csv(self) -> str:
        """Give a CSV file's text, with a row for each policy and its numbers in full."""
        return table_of(self).to_csv()

    def to_markdown(self) -> str:
        """Give a Markdown table, which is also what `print` shows."""
        return table_of(self).to_markdown()

    def to_latex(self) -> str:
        """Give a LaTeX `tabular` that needs no package."""
        return table_of(self).to_latex()


def unit_of(settings: Mapping[str, Any]) -> str:
    """What the reward measures, from an env's keywords."""
    objective = settings["objective"]
    name = objectives.name_of(objective)
    unit = f"{name} ({objectives.unit_of(objective)})"
    unit = _UNITS.get(name, unit) if isinstance(objective, str) else unit
    return f"{unit}, less energy" if settings.get("energy_weight") else unit


def table_of(comparison: Comparison) -> ResultTable:
    """The table of a comparison, without the columns that are empty."""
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
    """Open the results that `uavgym benchmark` saved.

    Args:
        path: The run's folder, or the results.json in it.

    Returns:
        The comparison, as `compare` returned it.

    Raises:
        InputError: The file is missing or damaged, or has a newer format.
    """
    file = Path(path, RESULTS_FILE) if Path(path).is_dir() else Path(path)
    try:
        return from_dict(read_json(file))
    except (KeyError, TypeError) as error:
        raise InputError(f"{file} is damaged or holds no benchmark result: {error!r}") from None
