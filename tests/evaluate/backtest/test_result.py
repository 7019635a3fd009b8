"""What a backtest's result says beside its losses."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayes_logbekk as lb

pytestmark = pytest.mark.filterwarnings("ignore::bayes_logbekk.BoundaryWarning")


@pytest.fixture(scope="module")
def result(series, returns):
    options = {"train": 100, "refit_every": 30, "method": "ml", "levels": 0.05}
    models = ["paper", "realized-dcc"]
    return lb.backtest(series, models, returns=returns, corrections=["delta", "none"], **options)


def test_every_table_shows_the_correction(result, series):
    tables = result.summary, result.risk_summary, result.diebold_mariano, result.confidence_set
    for table in tables:
        assert table()["correction"].tolist() == ["delta", "none", "-"]
    plain = lb.backtest(series, "paper", method="ml").summary()
    assert plain["correction"].to_dict() == {("paper", 1): "adaptive"}


def test_params_are_those_of_a_fit_up_to_their_time(result, series):
    expected = lb.LogBEKK().fit(series[:130], "ml").summary()["estimate"]
    found = result.params["estimate"].xs(("paper", series["time"].values[129]))
    assert found.index.tolist() == expected.index.tolist()
    assert_allclose(found, expected, atol=1e-3)
    of_variances = result.params.xs(("realized-dcc", "variance_a"), level=("model", "parameter"))
    assert of_variances.index.get_level_values("of").tolist() == list("XYZXYZ")


def test_the_plot_has_a_line_through_each_coefficient(result):
    from matplotlib import pyplot

    a, _ = lb.plot_params(result)
    drawn = np.transpose([line.get_ydata() for line in a.lines])
    assert_allclose(drawn.ravel(), result.params.xs(("paper", "a"), level=(0, 2))["estimate"])
    with pytest.raises(lb.SpecError, match="variance_a"):
        lb.plot_params(result, model="realized-dcc", parameters="alpha")
    pyplot.close("all")


def test_periods_that_decide_are_named_and_can_be_left_out(series):
    damaged = series.copy()
    damaged[[120, 159]] *= 500
    with pytest.warns(lb.DataWarning, match="decide .* of caw .*: 2020-06-17 and 2020-08-11\\."):
        result = lb.backtest(damaged, "caw")
    losses = result.losses.sel(loss="qlike").values.ravel()
    rest = result.without(["2020-06-17", series["time"].values[159]]).summary()
    assert rest["qlike"].item() == pytest.approx(np.delete(losses, [24, 63]).mean())
    with pytest.raises(lb.SpecError, match="No held-out period is labelled 2020-01-02"):
        result.without("2020-01-02")


def test_clean_series_get_no_such_warning(series, example):
    with warnings.catch_warnings(action="error"):
        for cov in (series, example):
            lb.backtest(cov, ["random-walk", "ewma", "caw", "log-har"], horizons=[1, 3])
