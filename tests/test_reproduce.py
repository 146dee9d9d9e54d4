"""`reproduce`: its files, the trends that the paper's text describes, and what it refuses."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from pytest import approx

import uavgym
from uavgym import InputError, Scenario, baselines
from uavgym.reproduce import panels, points, reproduce
from uavgym.reproduce.points import Effort

REALIZATIONS = 400


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """Every figure, at three loads and with a fleet of three to keep it quick."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(panels, "_LOADS", [0.5, 4, 8])
        patch.setattr(panels, "_CELLS", 3)
        return reproduce(tmp_path_factory.mktemp("figures"), realizations=REALIZATIONS)


def table(written, figure, panel=None):
    rows = pd.read_csv(written[0].with_name(f"figure-{figure}.csv"))
    return rows if panel is None else rows[rows.panel == panel]


def test_each_figure_is_written_as_png_pdf_and_csv(written):
    names = [f"figure-{n}.{kind}" for n in range(3, 9) for kind in ("png", "pdf", "csv")]
    assert [path.name for path in written] == names
    assert set(written[0].parent.iterdir()) == set(written)
    for png, pdf in zip(written[::3], written[1::3], strict=True):
        with Image.open(png) as image:
            assert np.asarray(image.convert("L")).std() > 10
        assert pdf.read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("figure", range(4, 9))
def test_simulated_values_agree_with_theory(written, figure):
    rows = table(written, figure).query("quantity == 'value'").dropna(subset=["theory", "low"])
    assert len(rows) >= 9
    assert (abs(rows.simulation - rows.theory) <= 4 * (rows.high - rows.simulation) / 1.96).all()


@pytest.mark.parametrize("figure", range(4, 8))
def test_adapting_gains_most_at_low_load_and_most_with_perfect_knowledge(written, figure):
    for _, rows in table(written, figure, "b").groupby("coverage_radius", dropna=False):
        values = rows.assign(value=rows.theory.fillna(rows.simulation))
        curves = values.pivot(index="mean_users", columns="policy", values="value")
        ordered = curves[["center", "majority-vote", "count-optimal", "perfect-knowledge"]]
        assert np.diff(ordered, axis=1).min() > -1e-9
        assert np.diff(ordered.iloc[:, 1:], axis=0).max() < 0


def test_the_csv_says_where_a_point_had_fewer_realizations(written):
    rows = table(written, 6, "b").set_index(["policy", "mean_users"]).realizations
    assert rows["perfect-knowledge"].tolist() == [REALIZATIONS, REALIZATIONS, REALIZATIONS / 2]
    assert set(rows["majority-vote"]) == {REALIZATIONS}


def test_figure_3_moves_less_at_high_load(written):
    betas = table(written, 3).pivot(index="panel", columns="mean_users", values="theory")
    assert np.sign(np.diff(betas, axis=1)).ravel().tolist() == [0, -1, -1, -1]


def test_figure_8_has_the_fleet_moving_less_than_one_uav(written):
    betas = table(written, 8, "a").pivot(index="mean_users", columns="cells", values="theory")
    assert (betas[3] < betas[1]).all()
    assert np.diff(betas, axis=0).max() < 0


@pytest.mark.parametrize("cells", [1, 3])
def test_a_curves_markers_are_what_evaluate_reports(cells):
    s = Scenario(1, mean_users=20)
    marker = points.against_beta(s, Effort(3000, None, 5), cells)[9]
    env = uavgym.fleet_env(1, cells, **s.keywords()) if cells > 1 else points._task(s)
    result = uavgym.evaluate(baselines.MajorityVote(env, marker["beta"]), env, 3000 * cells, 5)
    expected = (result.middle_mean, result.middle_ci95) if cells > 1 else (result.mean, result.ci95)
    assert (marker["simulation"], marker["high"] - marker["simulation"]) == approx(
        expected, rel=1e-5
    )


def test_the_simulated_beta_closes_in_on_the_optimal_one():
    (few,), (many,) = (points.best_beta(Scenario(2), Effort(n, None, 0)) for n in (200, 20_000))
    assert many["high"] - many["low"] < few["high"] - few["low"]
    assert many["low"] <= many["theory"] <= many["high"]


def test_memory_does_not_grow_with_realizations():
    def peak(realizations):
        tracemalloc.start()
        points.against_beta(Scenario(1), Effort(realizations, None, 0))
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(400_000) < 1.2 * peak(50_000)


def test_a_seed_fixes_the_numbers():
    first, again, other = (points.schemes(Scenario(1), Effort(100, None, s)) for s in (1, 1, 2))
    assert first == again != other


def test_ppo_adds_a_learned_policy_to_the_comparison(tmp_path, monkeypatch):
    def learned(scenario, effort):
        return [points.schemes(scenario, effort)[0] | {"policy": "ppo", "theory": None}]

    monkeypatch.setattr(points, "learned", learned)
    monkeypatch.setattr(panels, "_LOADS", [1, 2, 4])
    monkeypatch.setattr("uavgym.reproduce.run.save_figure", lambda *arguments: None)
    rows = table(reproduce(tmp_path, [4, 4], 100, ppo=True), 4, "b")
    assert rows[rows.policy == "ppo"].mean_users.tolist() == [1, 4]


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"figures": [3, 9]}, "figure must be a whole number from 3 to 8"),
        ({"figures": ["4"]}, "figure must be"),
        ({"figures": []}, "figures is empty"),
        ({"realizations": 0}, "realizations"),
        ({"realizations": 1000.5}, "realizations"),
        ({"ppo": True, "ppo_steps": 0}, "steps"),
        ({"ppo_steps": 1000}, "without --ppo"),
        ({"seed": -1}, "seed"),
    ],
)
def test_a_bad_request_is_refused_before_any_file_is_made(tmp_path, keywords, cause):
    with pytest.raises(InputError, match=cause):
        reproduce(tmp_path / "out", **keywords)
    assert not any(tmp_path.iterdir())


def test_an_existing_file_is_kept_and_nothing_is_written(tmp_path):
    mine = tmp_path / "figure-8.csv"
    mine.write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        reproduce(tmp_path)
    assert list(tmp_path.iterdir()) == [mine]
    assert mine.read_text() == "mine"
