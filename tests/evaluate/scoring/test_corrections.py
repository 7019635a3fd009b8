import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.core.spd import diagonal


def test_each_asset_has_its_own_bias_and_losses(ml_fit):
    table, pooled = lb.compare_corrections(ml_fit, by="asset"), lb.compare_corrections(ml_fit)
    forecast, realized = diagonal(ml_fit.fitted("delta").values), diagonal(ml_fit.cov.values)
    rows = table.xs(("delta", "hessian"), level=["correction", "variance"])
    assert rows.index.tolist() == ml_fit.cov["row"].values.tolist()
    assert_allclose(rows["bias"], forecast.mean(axis=0) / realized.mean(axis=0) - 1)
    ratio = realized / forecast
    assert_allclose(rows["qlike"], (ratio - np.log(ratio) - 1).mean(axis=0))
    assert rows["bias"].mean() == pytest.approx(pooled["bias"]["delta", "hessian"])
    logs = diagonal(ml_fit.predictive()["mean"].values)
    assert_allclose(rows["total_variance"], logs.var(axis=0))


def test_the_variance_series_give_the_delta_correction(ml_fit):
    series = lb.compare_corrections(ml_fit, by="time").loc["sandwich"]
    factors = diagonal((ml_fit.fitted("delta", "sandwich") / ml_fit.fitted("none")).values)
    difference = (series["total_variance"] - series["parameter_variance"]).clip(lower=0)
    assert_allclose(1 + difference / 2, factors.T.ravel())
    assert_allclose(series["conditional_variance"], difference)


def test_few_added_periods_are_scored_with_a_warning(example):
    fit = lb.LogBEKK().fit(example[:200], "ml")
    few, enough = fit.update(example[200:229]), fit.update(example[200:230])
    with pytest.warns(lb.DataWarning, match="29 periods"):
        assert lb.compare_corrections(few).attrs == {"sample": "held-out", "periods": 29}
    for sample in ("fitted", "auto"):
        table = lb.compare_corrections(few, sample=sample)
        pd.testing.assert_frame_equal(table, lb.compare_corrections(fit))
    assert lb.compare_corrections(enough, sample="auto").attrs["sample"] == "held-out"
    with pytest.raises(lb.SpecError, match="no held-out periods"):
        lb.compare_corrections(fit, sample="held-out")
