"""Released ids keep their numbers for the same seed, and `evaluate` keeps its figures."""

import json
from pathlib import Path

import pytest
import released
import released_3d

FIXTURES = Path(__file__).parent / "fixtures"


def assert_as_recorded(now, file, name):
    recorded = json.loads((FIXTURES / file).read_text())[name]
    # The crowd's Gaussians are float32, whose last bit depends on the processor.
    close = {"rel": 1e-5, "abs": 1e-6} if "flight" in name else {"rel": 1e-9, "abs": 1e-9}
    assert now.keys() == recorded.keys()
    for key, then in recorded.items():
        assert now[key] == (None if then is None else pytest.approx(then, **close)), key


@pytest.mark.parametrize("name", [*released.CASES, *released.FLEETS])
def test_the_same_seed_and_actions_give_the_released_numbers(name):
    assert_as_recorded(released.record(name), "released.json", name)


@pytest.mark.parametrize("name", released_3d.CASES)
def test_the_3d_ids_give_the_released_numbers(name):
    assert_as_recorded(released_3d.record(name), "released-3d.json", name)
