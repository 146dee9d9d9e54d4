"""The command with a reward, an antenna and ground stations of the user's own."""

from pathlib import Path

import pytest
from PIL import Image

import uavgym

SMALL = ["--grid", 1, "--mean-users", 2, "--action-mode", "discrete", "--position-step", 250]
SMALL += ["--altitude-step", 250]
PARTS = ["--beamwidth-deg", 120, "--ground-station=-300,0,30", "--ground-station", "0,400,25,0"]
OWN = ["--objective", "rewards.py:worst"]


@pytest.fixture
def rewards(run):
    Path("rewards.py").write_text(
        "def worst(service):\n"
        "    return service.rates.min(axis=-1)  # not to be stored\n"
        "def broken(service):\n"
        "    return service.rates\n"
    )


def test_an_agent_is_trained_scored_and_watched_on_a_reward_from_a_file(
    rewards, run, document, png_alone
):
    flags = [*OWN, *SMALL, *PARTS, "--steps", 64, "--eval-steps", 100, "--out", "o"]
    results = document("benchmark", *flags)
    assert results["scenario"]["ground_stations"] == [[-300, 0, 30], [0, 400, 25, 0]]
    assert results["optimum"] == "searched" and Image.open("o/benchmark.png").width > 1000
    assert uavgym.load_results("o")["ppo"].score is not None
    (record,) = Path("o").glob("*/agent.json")
    for saved in (record.read_text(), Path("o/results.json").read_text()):
        assert '"worst"' in saved and "not to be stored" not in saved

    watch = ["watch", "--agent", record.parent, "--policies", "center", "--frames", 2]
    status, _, errors = run(*watch)
    assert status != 0 and "give --objective FILE.py:FUNCTION" in errors
    own, built_in = (document(*watch, *o)["mean_rewards"] for o in (OWN, ["--objective=min-rate"]))
    assert own == pytest.approx(built_in) and own["center"] > 0


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--objective", "absent.py:worst"], "absent.py does not exist"),
        (["--objective", "rewards.py:best"], "has no function 'best'"),
        (["--objective", "rewards.py"], "FILE.py:FUNCTION"),
        (["--objective", "rewards.py:broken"], "the objective broken"),
        (["--ground-station", "0,900,30"], "outside the cell"),
        (["--ground-station", "0,0"], "height"),
        (["--uavs", 16, "--grid", 32, "--mean-users", 1e6], "--mean-users"),
    ],
)
def test_a_faulty_part_is_refused_by_name_and_leaves_no_folder(rewards, run, flags, words):
    status, _, errors = run("benchmark", "--no-ppo", "--out", "o", *flags)
    assert status != 0 and words in errors
    assert not Path("o").exists()
