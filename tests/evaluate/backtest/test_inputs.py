"""Events and signals in a backtest."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_logbekk as lb

pytestmark = pytest.mark.filterwarnings("ignore::bayes_logbekk.LogBEKKWarning")


@pytest.fixture(scope="module")
def inputs(series):
    time = series["time"].to_index()
    signal = pd.Series(np.random.default_rng(0).normal(size=160), time)
    return {"events": {"meeting": time[5::10]}, "signals": {"index": signal}}


@pytest.mark.slow
def test_each_model_gets_the_inputs_that_it_takes(series, inputs):
    result = lb.backtest(series, ["robust", "scalar"], train=100, keep_forecasts=True, **inputs)
    for name, taken in {"robust": inputs, "scalar": {"events": inputs["events"]}}.items():
        fit = lb.LogBEKK.named(name).fit(series[:100], "map", **taken).update(series[100:], **taken)
        assert_allclose(result.forecasts.sel(model=name)[0], fit.fitted()[100:], rtol=1e-5)
    with pytest.raises(lb.SpecError, match="No model of this backtest uses signals"):
        lb.backtest(series, ["scalar", "caw"], **inputs)


def test_a_folder_knows_every_input(series, inputs, tmp_path):
    lb.backtest(series, "robust", out=tmp_path, **inputs)
    moved = {"meeting": inputs["events"]["meeting"][:-1]}
    with pytest.raises(lb.DataError, match=r"differs in events:meeting \(at 2020-08-05\)\."):
        lb.backtest(series, "robust", out=tmp_path, **inputs | {"events": moved})
    with pytest.raises(lb.DataError, match="differs in signals:index"):
        lb.backtest(series, "robust", out=tmp_path, events=inputs["events"])
