"""Events against their definition, and against series in which the factor is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.model.transforms.events import measure_events
from bayes_logbekk.series.data import Data
from bayes_logbekk.series.inputs import Scheduled

DAYS = pd.bdate_range("2023-01-02", periods=280)
RESULTS = pd.DataFrame({"date": [*DAYS[15::19], *DAYS[20::23]], "asset": ["WTI"] * 14 + ["X"] * 12})
MEETINGS = DAYS[12::21]
EVENTS = {"results": RESULTS, "meeting": MEETINGS}


@pytest.fixture(scope="module")
def series(example):
    """The built-in matrices as days, with oil's results and the market's meetings written in."""
    scales = np.ones((240, 3))
    scales[15::19, 2] *= 3
    scales[12::21] *= 1.5
    cov = (example * scales[:, :, None] * scales[:, None]).assign_coords(time=DAYS[:240].values)
    shocks = np.random.default_rng(0).normal(size=(240, 3))
    return cov, np.matvec(np.linalg.cholesky(cov.values), shocks)


@pytest.fixture(scope="module")
def fit(series):
    cov, returns = series
    early = lb.LogBEKK.named("robust").fit(cov[:230], "map", returns=returns[:230], events=EVENTS)
    return early.update(cov[230:], returns[230:])


def test_the_factor_follows_its_definition(series):
    cov = series[0]
    variances, on_event = np.einsum("tii->ti", cov.values), np.zeros((240, 3), dtype=bool)
    on_event[15::19, 2] = True
    z = np.full((240, 3), np.nan)
    for t, asset in np.ndindex(240, 3):
        earlier = variances[:t, asset][~on_event[:t, asset]]
        if len(earlier) >= 10:
            usual = np.average(earlier, weights=0.95 ** np.arange(len(earlier))[::-1])
            z[t, asset] = min(100, variances[t, asset] / usual)
    expected = (z[on_event].sum() / np.nanmean(z[~on_event]) + 3) / (12 + 3)
    row = lb.LogBEKK("scalar").fit(cov, "ml", events={"results": RESULTS}).events.loc["results"]
    assert row["factor"] == pytest.approx(expected)
    assert (row["of"], row["count"], row["to_come"]) == ("assets", 12, 2)


@pytest.mark.parametrize("width", [1, 4])
def test_the_interval_covers_the_true_factor(width):
    rng, covered = np.random.default_rng(0), []
    for _ in range(100):
        flags = (rng.random((600, width)) < 0.2 / width).astype(float)
        shocks = rng.normal(size=(600, 4, 6)) + rng.normal(size=(600, 1, 6))
        shocks *= np.sqrt(1 + flags)[..., None]
        data = Data(lb.read(shocks @ shocks.mT), {"events:x": Scheduled(pd.RangeIndex(600), flags)})
        found = measure_events(data)["events:x"]
        covered.append(abs(np.log(found.factor / 2)) < 1.66 * found.error)
    assert 0.82 <= np.mean(covered) <= 0.99


def test_the_model_sees_the_series_without_them_and_puts_them_back(series, fit):
    (cov, returns), (own, market) = series, fit.events["factor"]
    assert fit.events.loc["results", "lower"] > 3 and market > 1.3
    own = np.where(DAYS.isin(RESULTS["date"][:14])[:, None], [1, 1, own], 1)
    market = np.where(DAYS.isin(MEETINGS), market, 1)
    scales = np.sqrt(own * market[:, None])[:240]
    calm, calm_returns = cov / (scales[:, :, None] * scales[:, None]), returns / scales
    plain = fit.model.fit(calm[:230], "map", returns=calm_returns[:230])
    plain = plain.update(calm[230:], calm_returns[230:])
    back = market[:, None, None] * (1 + (own - 1)[:, None] * np.eye(3))
    assert_allclose(fit.fitted(), plain.fitted() * back[:240], rtol=1e-5)
    ours, theirs = (each.forecast(8, random_seed=1, paths=100) for each in (fit, plain))
    for name in ("mean", "upper"):
        assert_allclose(ours[name], theirs[name] * back[240:248], rtol=1e-5)


def test_figures_name_the_events_of_what_they_hold(fit):
    assert fit.forecast(3).attrs["events"] == ""
    named = fit.forecast(4).attrs["events"]
    assert "results of WTI on 2023-12-07" in named and "meeting on 2023-12-07" in named
    options = {"levels": 0.05, "horizon": 4, "paths": 1000}
    assert "results" not in fit.risk({"SP500": 1}, **options).attrs["events"]
    assert "results of WTI" in fit.risk({"WTI": 1}, **options).attrs["events"]


def test_a_list_that_ends_early_or_is_too_short_is_named(series, fit):
    with pytest.warns(lb.DataWarning, match="list of (meeting|results) ends on 2024-01"):
        fit.forecast(60, paths=100)
    with pytest.warns(lb.DataWarning, match="rare fall in 3 fitted periods, too few"):
        lb.LogBEKK("scalar").fit(series[0], "ml", events={"rare": DAYS[50::70]})


def test_a_date_can_move_and_a_saved_fit_keeps_those_to_come(series, fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = lb.load(tmp_path / "fit.nc")
    assert loaded.events.equals(fit.events)
    moved = {"meeting": MEETINGS.where(DAYS[243] != MEETINGS, DAYS[241])}
    later = loaded.update(events=moved)
    before, after = (each.forecast(4)["mean"].values[:, 0, 0] for each in (fit, later))
    factor = fit.events.loc["meeting", "factor"]
    assert_allclose(after / before, [1, factor, 1, 1 / factor])
    with pytest.raises(lb.DataError, match="made without events:other"):
        fit.update(events={"other": MEETINGS})


def test_an_events_outcome_moves_no_earlier_forecast(series, fit):
    cov, returns = series[0].copy(deep=True), series[1]
    early = fit.model.fit(cov[:200], "map", returns=returns[:200], **fit.inputs)
    before = early.update(cov[200:], returns[200:]).fitted()
    cov[205] *= 4
    after = early.update(cov[200:], returns[200:]).fitted()
    assert_allclose(after[:206], before[:206], rtol=1e-12)
    assert (after[206, 2, 2] > before[206, 2, 2]).item()
