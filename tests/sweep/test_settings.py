import codecs

import numpy as np
import pytest

from uavgym import InputError
from uavgym.sweep import read_settings, run_sweep
from uavgym.sweep.scenarios import grid_of
from uavgym.sweep.settings import ALGORITHMS, MAX_FILE_BYTES

TEXT = """# Débit against load
algorithms = ["ppo", "a2c"]
seeds = [0, 1]
steps = 3e6
eval-steps = 2_000

[scenario]
mean-users = [1, 4.5]
objective = "success"
"""
READ = {
    "algorithms": ["ppo", "a2c"],
    "seeds": [0, 1],
    "steps": 3_000_000,
    "eval_steps": 2000,
    "mean_users": [1, 4.5],
    "objective": "success",
}
VARIANTS = {
    "plain": TEXT.encode(),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "Windows line ends": TEXT.replace("\n", "\r\n").encode(),
    "old Mac line ends": TEXT.replace("\n", "\r").encode(),
    "PowerShell": codecs.BOM_UTF16_LE + TEXT.replace("\n", "\r\n").encode("utf-16-le"),
    "big-endian UTF-16": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "unmarked UTF-16": TEXT.encode("utf-16-le"),
    "code page": TEXT.encode("cp1252"),
    "no-break spaces": TEXT.replace(" = ", "\u00a0=\u00a0").encode(),
    "no table": TEXT.replace("[scenario]", "").encode(),
    "underscores": TEXT.replace("-", "_").encode(),
    "capital algorithms": TEXT.replace("ppo", "PPO").encode(),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_file_reads_the_same_however_it_was_saved(variant, tmp_path):
    (tmp_path / "sweep.toml").write_bytes(VARIANTS[variant])
    assert read_settings(tmp_path / "sweep.toml") == READ


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("mean_user = [1, 2]", "'mean_user' (did you mean 'mean_users'?)"),
        ("[scenario]\naltitde = 50", "'altitde' (did you mean 'altitude'?)"),
        ("[senario]\naltitude = 50", "'senario' (did you mean 'scenario'?)"),
        ("[[scenario]]\naltitude = 50", "one [scenario] table"),
        ("users = 'taxis.csv'", "'users'"),
        ("workers = 2", "--workers"),
        ("mean-users = 1\n[scenario]\nmean_users = 2", "mean_users is given twice"),
        ("algorithms = ['td3']", "'td3'"),
        ("trace = 'absent.csv'", "absent.csv"),
        ("trace = 3", "trace takes paths"),
        ("buildings = 'urbane'", "high-rise"),
        ("id-column = 'taxi'", "--trace"),
        ("seeds = 5", "seeds must be a list"),
        ("seeds = [1, 1]", "seeds lists 1 twice"),
        ("seeds = [-1]", "got -1"),
        ("steps = 0", "steps must be"),
        ("steps = [1, 2]", "steps must be"),
        ("eval_steps = 2.5", "eval_steps must be"),
        ("mean_users = []", "mean_users must list"),
        ("mean_users = [[1, 2]]", "mean_users takes"),
        ("mean_users = [1, -4]", "got -4"),
        ("mean_users = nan", "mean_users must be"),
        ("channel = 'urbane'", "'urbane'"),
        ("env = 'CartPole-v1'", "'CartPole-v1'"),
        ("max_speed = 5", "'max_speed'"),
        ("dim = 1\nenv = 'UAVDeploy2D-v0'", "env or dim"),
        ("steps = 1\nobjective = success", "line 2"),
        ("channel = “urban”", "“urban”"),
        ("# nothing yet", "holds no settings"),
        ("algorithms = 'sac'\naction_mode = 'discrete'", "sac needs"),
        (f"altitude = {[*range(1, 101)]}\nmean_users = {[*range(1, 101)]}", "30,000 jobs"),
        pytest.param("#" * (MAX_FILE_BYTES + 1), "100,000 bytes", id="too large"),
    ],
)
def test_a_mistake_is_named_in_one_line_before_anything_is_written(text, named, tmp_path):
    (tmp_path / "sweep.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as caught:
        run_sweep(read_settings(tmp_path / "sweep.toml"), tmp_path / "out")
    assert named in str(caught.value)
    assert "\n" not in str(caught.value)
    assert not (tmp_path / "out").exists()


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent\.toml"):
        read_settings(tmp_path / "absent.toml")


def test_scenarios_are_the_product_of_the_lists():
    grid = grid_of({"dim": [1, 2], "mean_users": np.array([1.0, 8.0]), "altitude": [50]})
    scenarios = [point.task.scenario for point in grid.scenarios]
    seen = [(each.dim, each.mean_users, each.altitude) for each in scenarios]
    assert seen == [(1, 1, 50), (1, 8, 50), (2, 1, 50), (2, 8, 50)]
    assert grid.scenarios[1][0] == {"env": "UAVDeploy1D-v0", "mean_users": 8}
    assert (grid.algorithms, grid.seeds) == (["ppo"], [0, 1, 2])


def test_an_object_that_is_no_part_of_an_env_is_refused():
    with pytest.raises(InputError, match="channel takes numbers or names"):
        grid_of({"channel": object()})


def test_a_sweep_offers_every_algorithm_that_has_a_recipe():
    from uavgym.training import recipe

    assert set(ALGORITHMS) == set(recipe.ALGORITHMS)
