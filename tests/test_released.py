"""Released ids keep their numbers for the same seed, and `evaluate` keeps its figures."""

import json
from pathlib import Path

import pytest
import released

RECORDED = json.loads((Path(__file__).parent / "fixtures" / "released.json").read_text())


@pytest.mark.parametrize("name", [*released.CASES, *released.FLEETS])
def test_the_same_seed_and_actions_give_the_released_numbers(name):
    # The crowd's Gaussians are float32, whose last bit depends on the processor.
    close = {"rel": 1e-5, "abs": 1e-6} if "flight" in name else {"rel": 1e-9, "abs": 1e-9}
    now = released.record(name)
    assert now.keys() == RECORDED[name].keys()
    for key, then in RECORDED[name].items():
        assert now[key] == (None if then is None else pytest.approx(then, **close)), key
