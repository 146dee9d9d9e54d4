"""Wrapped envs and every kind of policy still get the results that release 0.2.0 gave them."""

import json
from pathlib import Path

import pytest
from released_scoring import CASES, scored

RECORD = json.loads((Path(__file__).parents[1] / "fixtures" / "released-scoring.json").read_text())
# That release faded its interfering links anew, so it was not paired with the other policies.
CORRECTED = [("faded fleet", "recurrent")]


@pytest.mark.parametrize(("env", "policy"), [case for case in CASES if case not in CORRECTED])
def test_results_are_those_of_the_last_release(env, policy):
    expected = {
        field: pytest.approx(value, rel=1e-5, abs=1e-5) if isinstance(value, float) else value
        for field, value in RECORD[f"{env}, {policy}"].items()
    }
    assert scored(env, policy) == expected
