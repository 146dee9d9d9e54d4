import csv
import io

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import trim_mean

import uavgym
from uavgym.evaluation.statistics import interquartile_mean


def test_exports_keep_numbers_whole_and_text_as_text():
    env, name = gym.make("UAVDeploy1D-v0"), "=1+1 | 50% & <b>_x$\n\\input{y}"
    policies = {
        "majority-vote": uavgym.baselines.MajorityVote(env),
        name: uavgym.baselines.Center(env),
    }
    table = uavgym.compare(policies, env, 100)
    row = list(csv.DictReader(io.StringIO(table.to_csv())))[1]
    assert row["policy"] == "'" + name and float(row["difference"]) == table[name].difference < 0
    markdown = table.to_markdown().splitlines()
    assert len(markdown) == 4 and r"=1+1 \| 50% \& \<b\>\_x\$ \\input{y}" in markdown[3]
    escaped = r"\textbar{} 50\% \& \textless{}b\textgreater{}\_x\$ \textbackslash{}input\{y\} &"
    assert escaped in table.to_latex() and table.to_latex().isascii()


@pytest.mark.parametrize("size", range(2, 12))
def test_the_interquartile_mean_and_its_interval_are_those_of_scipys_trimmed_mean(size):
    values = np.sort(np.random.default_rng(size).normal(size=size))
    resampled = np.random.default_rng(0).choice(values, (10_000, size))
    ends = np.quantile(trim_mean(resampled, 0.25, axis=1), [0.025, 0.975])
    assert interquartile_mean(values) == pytest.approx((trim_mean(values, 0.25), *ends))


def test_the_interquartile_mean_ignores_outliers_and_its_interval_shrinks():
    middle, low, high = interquartile_mean([100, 1, 2, 3, 4, 5, 6, -100])
    assert low < middle == 3.5 < high
    assert interquartile_mean([2.0]) == (2, None, None)
    _, low, high = interquartile_mean(np.random.default_rng(0).normal(size=400))
    assert high - low == pytest.approx(2 * 1.96 * np.sqrt(1.195 / 400), rel=0.2)
