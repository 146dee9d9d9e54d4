from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from uavgym.figures.style import save_figure
from uavgym.figures.sweep import sweep_figure
from uavgym.sweep.summary import summarise


def ppo(sweep):
    return sweep.table().records[-1]


def test_the_value_is_the_interquartile_mean_with_a_bootstrap_interval(invented):
    values = [0.0, 5.1, 5.2, 5.3, 5.4, 5.5, 5.6, 5.7, 5.8, 5.9, 6.0, 6.1]
    row = ppo(invented(values))
    assert (row["basis"], row["seeds"]) == ("exact", 12)
    assert (row["value"], row["score"], row["difference"]) == pytest.approx((5.55, 1.55, 0.55))
    ends = stats.bootstrap(
        [values],
        lambda sample, axis: stats.trim_mean(sample, 0.25, axis),
        method="percentile",
        random_state=np.random.default_rng(1),
    ).confidence_interval
    assert (row["value_low"], row["value_high"]) == pytest.approx(tuple(ends), abs=0.04)


@pytest.mark.parametrize(
    ("values", "noise", "verdict"),
    [
        ([5.10, 5.11, 5.12], None, "better"),
        ([4.90, 4.91, 4.92], 0.01, "worse"),
        ([5.10, 5.11, 5.12], 0.2, "tie"),  # the seeds agree, but they met the same lucky users
        ([4.5, 5.3, 5.9], 0.01, "tie"),
        ([5.01, 5.1, 5.3], None, "tie"),  # three of three on one side happens one time in four
        ([5.1], 0.2, "tie"),
        ([5.1], 0.05, "better"),
        ([5.1], None, "better"),
        ([5 + 1e-9], None, "tie"),
    ],
)
def test_the_verdict_allows_for_seeds_and_for_evaluation_noise(values, noise, verdict, invented):
    assert ppo(invented(values, noise=noise))["verdict"] == verdict


def test_an_algorithm_as_good_as_majority_vote_nearly_always_ties(invented):
    draws = np.random.default_rng(0).normal(5, 0.1, (200, 3))
    verdicts = [summarise(invented(values.tolist()).jobs)[-1].verdict for values in draws]
    assert 0.9 <= verdicts.count("tie") / len(verdicts) < 1


def test_one_seed_has_only_the_evaluations_interval(invented):
    assert ppo(invented([5.1]))["value_low"] is None
    row = ppo(invented([5.1], noise=0.05))
    assert (row["difference_low"], row["difference_high"]) == pytest.approx((0.05, 0.15))


def test_the_table_says_whether_its_values_are_exact(invented):
    exact, mean = invented([5.1]), invented([5.1], noise=0.1, points=[{"mean_users": 99}])
    assert "exact value" in exact.table().rows[0]
    assert "mean value" in mean.table().rows[0]
    both = replace(exact, jobs=exact.jobs + mean.jobs)
    assert [row["basis"] for row in both.table().rows] == ["exact"] * 3 + ["mean"] * 3


def test_jobs_that_were_scored_on_two_scales_get_a_note(invented):
    sweep = invented([5.1, 5.2])
    assert sweep.to_dict()["notes"] == []
    results = sweep.jobs[1].comparison.results
    results[1] = replace(results[1], score=0.9)
    assert "different scales" in sweep.to_dict()["notes"][0]


def test_a_table_of_two_axes_fits_110_columns(invented):
    points = [{"mean_users": load, "objective": "throughput"} for load in (1, 100)]
    columns = list(zip(*invented([5.1, 5.2], points=points).table().lines(), strict=True))
    assert sum(max(map(len, column)) for column in columns) + 2 * (len(columns) - 1) <= 110


def test_the_figure_plots_value_against_load_in_a_panel_for_each_other_setting(invented):
    points = [{"mean_users": m, "altitude": h} for m in (10, 1) for h in (50, 200)]
    sweep = invented([5.1, 5.2, 5.6], points=points)
    panels = sweep_figure(sweep).axes
    assert [axes.get_title("left") for axes in panels] == ["altitude=50", "altitude=200"]
    levels = {line.get_label(): line.get_xydata().tolist() for line in panels[0].lines}
    assert levels["majority-vote"] == [[1, 5], [10, 5]]
    marks, _, (bars,) = panels[0].containers[0]
    assert marks.get_xydata() == pytest.approx(np.array([[1, 5.3], [10, 5.3]]))
    row = ppo(sweep)
    assert bars.get_segments()[0][:, 1] == pytest.approx([row["value_low"], row["value_high"]])


def test_with_one_load_the_figure_sets_algorithms_against_levels(invented):
    (axes,) = sweep_figure(invented([5.1, 5.2])).axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["ppo"]
    assert {line.get_label(): line.get_ydata()[0] for line in axes.lines}["center"] == 4


def test_a_sweep_with_nothing_finished_still_has_a_table_and_a_figure(invented, tmp_path):
    sweep = invented([None, None], points=[{"channel": r"$\oops$"}])
    assert sweep.table().rows == [{"scenario": r"$\oops$", "policy": "ppo", "seeds": "0 of 2"}]
    figure = sweep_figure(sweep)
    save_figure(figure, tmp_path / "sweep.png")
    assert figure.axes[0].texts[0].get_text() == "no job has finished"
