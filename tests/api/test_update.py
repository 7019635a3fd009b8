import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.core import spd


@pytest.fixture(scope="module")
def early(example):
    return lb.LogBEKK().fit(example[:200], "ml")


@pytest.fixture(scope="module")
def whole(early, example):
    return early.update(example[200:])


def test_update_equals_filtering_the_whole_series(early, whole, example):
    gamma, a, b = spd.logm(example.values), early.a.values, early.b.values
    mean = mu = gamma[:200].mean(axis=0)
    for seen in gamma[:-1]:
        mu = (1 - a - b) * mean + a * seen + b * mu
    assert_allclose(whole.fitted("none")[-1], spd.expm(mu))
    assert whole.loglik == early.loglik
    assert (len(early.cov), whole.n_fitted) == (200, 200)
    stepwise = early.update(example[200:201]).update(example[201:])
    for correction in ("delta", "bauer-vorkink", "adaptive"):
        assert_allclose(whole.fitted(correction)[:200], early.fitted(correction), rtol=1e-10)
        assert_allclose(stepwise.fitted(correction), whole.fitted(correction), rtol=1e-10)


def test_assets_are_matched_by_name(early, whole, example):
    assert early.update(example[200:, ::-1, ::-1]).cov.equals(whole.cov)
    two = lb.LogBEKK("scalar").fit(example[:200, :2, :2], "ml")
    with pytest.warns(lb.DataWarning, match="Left out WTI"):
        assert two.update(example[200:]).cov.equals(example[:, :2, :2])


def test_periods_that_the_fit_holds_are_skipped(early, whole, example):
    with pytest.warns(lb.DataWarning, match="Skipped 200 periods"):
        assert early.update(example).cov.equals(whole.cov)


def test_an_array_continues_the_series(early, whole, example):
    later = early.update(example.values[200:])
    assert_allclose(later.fitted(), whole.fitted())
    assert later.cov["time"].to_index().is_monotonic_increasing
    undated = lb.LogBEKK().fit(example.values[:200], "ml")
    for new in (example.values[200:], example[200:], lb.read(example.values)[200:]):
        assert undated.update(new).cov["time"].values.tolist() == list(range(240))
    with pytest.warns(lb.DataWarning, match="Skipped 200"):
        assert len(undated.update(example.values).cov) == 240


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda cov: cov[200:, :2, :2], "lacks WTI"),
        (lambda cov: cov.values[200:, :2, :2], "3 assets and the new data 2"),
        (lambda cov: 1.1 * cov[199:], "other values for 2015-08-31"),
        (lambda cov: cov[:0], "is empty"),
        (lambda cov: cov[190:200], "no period after 2015-08-31"),
        (
            lambda cov: cov[:2].assign_coords(time=pd.date_range("1990", periods=2)),
            "before its last",
        ),
        (lambda cov: cov[200:].assign_coords(time=np.arange(200, 240)), "dates.*numbers"),
    ],
)
def test_what_cannot_be_joined_is_refused_with_the_cause(early, example, change, message):
    with pytest.raises(lb.DataError, match=message):
        early.update(change(example))


def test_a_gap_and_other_units_are_pointed_out(early, example):
    with pytest.warns(lb.DataWarning, match="longer gap"):
        early.update(example[210:])
    with pytest.warns(lb.DataWarning, match="same units"):
        early.update(1e4 * example[200:])


def test_one_asset_in_other_units_is_named(early, example):
    units = np.array([1, 1, 100])
    with pytest.warns(lb.DataWarning, match="variances of WTI are far outside"):
        early.update(example[200:] * np.outer(units, units))


def test_a_period_that_comes_again_without_its_date_is_not_added(early, example):
    with pytest.raises(lb.DataError, match="no period after 2015-08-31"):
        early.update(example.values[198:200])
    with pytest.warns(lb.DataWarning, match="Skipped 2 periods"):
        assert len(early.update(example.values[198:202]).cov) == 202


@pytest.mark.filterwarnings("error")
def test_an_array_continues_trading_days_past_the_weekend(example):
    days = pd.bdate_range(end="2024-01-12", periods=200)
    fit = lb.LogBEKK("scalar").fit(example[:200].assign_coords(time=days), "ml")
    assert fit.update(example.values[200]).forecast().attrs["origin"] == "2024-01-15"


def test_text_labels_keep_their_order(example):
    cov = example.assign_coords(time=example["time"].dt.strftime("%Y-M%m"))
    fit = lb.LogBEKK("scalar").fit(cov[10:200], "ml")
    assert fit.update(cov[200:]).forecast().attrs["origin"] == "2018-M12"
    assert fit.update(example.values[200:202]).forecast().attrs["origin"] == "2015-M08 +2"
    with pytest.raises(lb.DataError, match="before its last"):
        fit.update(cov[:10])


def test_a_fit_and_its_input_are_independent(example):
    values = example.values.copy()
    fit = lb.LogBEKK("scalar").fit(values, "ml")
    values[:] = 0
    assert_allclose(fit.cov, example)


def test_the_order_of_day_and_month_can_be_stated(example, tmp_path):
    days = pd.date_range(end="2024-03-05", periods=240)
    cov = example.assign_coords(time=days.values)
    returns = pd.DataFrame(np.random.default_rng(0).normal(size=(240, 3)), days, cov["row"].values)
    returns[-1:].to_csv(tmp_path / "r.csv", date_format="%d/%m/%Y")
    fit = lb.LogBEKK("scalar").fit(cov[:-1], "ml")
    with pytest.raises(lb.DataError, match="dayfirst"):
        fit.update(cov[-1:], tmp_path / "r.csv")
    later = fit.update(cov[-1:], tmp_path / "r.csv", dayfirst=True)
    np.testing.assert_allclose(later.returns[-1:], returns[-1:])
