"""The first screen's figures, against those of the forecast and of a backtest."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import bayes_logbekk as lb
from bayes_logbekk.api.units import whole_of_series
from bayes_logbekk.report import headline
from bayes_logbekk.report import portfolio_tables as tables
from bayes_logbekk.report.portfolio import Portfolio
from bayes_logbekk.report.record import Record, breaches_of, record_of
from bayes_logbekk.report.reliability import reliability
from bayes_logbekk.report.style import Style
from bayes_logbekk.series.data import Data

pytestmark = pytest.mark.filterwarnings("ignore::bayes_logbekk.LogBEKKWarning")
WEIGHTS = np.array([-0.3, 0, 0.7])


def portfolio(fit, weights=None):
    return Portfolio.of(fit, weights, None)


def test_the_cards_hold_the_next_periods_figures(messy_page, messy_fit):
    page = html.unescape(messy_page.read_text(encoding="utf-8"))
    volatility, value_at_risk, _ = re.findall(r'class="figure">([^<]*)<', page)
    after, before = messy_fit.covariance().values, messy_fit.fitted(of="returns").values[-1]
    assert volatility == f"{np.sqrt(12 * WEIGHTS @ after @ WEIGHTS):.1f}%"
    expected = messy_fit.risk(WEIGHTS)["value_at_risk"].sel(level=0.01).item()
    assert float(value_at_risk.rstrip("%")) == pytest.approx(expected, rel=5e-3)
    changes = np.sqrt(after.diagonal() / before.diagonal()) - 1
    moved = dict(re.findall(r">(\w+)</bdi><span>([^<]*)<", page))
    assert moved == {"SP500": f"{changes[0]:+.1%}", "WTI": f"{changes[2]:+.1%}"}
    assert "Against EWMA, out of sample" in page


def test_the_first_screen_names_the_period_and_each_asset_has_its_bias(messy_page, messy_fit):
    page = html.unescape(messy_page.read_text(encoding="utf-8"))
    assert "One month in 100 loses more" in page and "a year of 12 months" in page
    row = re.search(r'"Bias by asset".*?>WTI</th>(.*?)</tr>', page, re.DOTALL)[1]
    added = slice(messy_fit.n_fitted, None)
    realized, fitted = messy_fit.cov[added, 2, 2], messy_fit.fitted()[added, 2, 2]
    bias = fitted.where(realized.notnull()).mean() / realized.mean() - 1
    assert row.endswith(f"<td>{bias.item():+.1%}</td>")


def test_the_record_out_of_sample_is_that_of_a_backtest(example):
    record = record_of(portfolio(lb.LogBEKK().fit(example[:180], "ml").update(example[180:])))
    result = lb.backtest(example, ["paper", "ewma"], method="ml", train=180, n_jobs=1)
    losses = result.losses.sel(loss="qlike", horizon=1).mean("time").values
    assert (record.out_of_sample, record.periods) == (True, 60)
    np.testing.assert_allclose([record.model, record.ewma], losses, rtol=1e-4)


def test_a_lost_period_is_not_scored_and_a_singular_one_leaves_no_ratio(messy_fit):
    early = lb.LogBEKK.named("robust").fit(messy_fit.cov[:130], "map")
    record = record_of(portfolio(early))
    assert (record.out_of_sample, record.periods, record.singular) == (False, 129, False)
    held = portfolio(messy_fit)
    assert headline.cards(held, record_of(held), None)[-1].figure in ("better", "worse")


def test_a_past_value_at_risk_is_what_the_fit_gave_at_the_time(example, returns):
    then = lb.LogBEKK().fit(example[:200], "ml", returns=returns[:200])
    now = portfolio(then.update(example[200:], returns=returns[200:]), WEIGHTS)
    gains, limits = now.past_value_at_risk
    assert limits[200] == pytest.approx(then.risk(WEIGHTS)["value_at_risk"][0].item())
    np.testing.assert_allclose(gains, returns @ WEIGHTS)
    breaches = breaches_of(now)
    assert (breaches.periods, breaches.count) == (141, (gains < -limits).sum())


def test_without_returns_the_card_says_what_is_needed(ml_fit):
    card = headline.cards(portfolio(ml_fit), None, None)[1]
    assert card.figure == "–" and "needs the assets' returns" in card.text


def test_warnings_on_the_coefficients_do_not_cast_doubt_on_the_forecast(ml_fit):
    diagnosis = ml_fit.diagnose()
    reliable, sentence = reliability(portfolio(ml_fit), diagnosis, None)
    assert not diagnosis.ok and reliable and "only the model's coefficients" in sentence


def test_each_doubt_is_in_the_sentence_with_its_assets(example):
    values = example.values.copy()
    values[-1, 2, :] = values[-1, :, 2] = np.nan
    values[-1, 0, 0] *= 1e3
    fit = lb.LogBEKK.named("robust").fit(example.copy(data=values), "map")
    record = Record(True, 99, 2.0, 1.0, 0.001, False)
    reliable, sentence = reliability(portfolio(fit), fit.diagnose(), record)
    assert not reliable
    for words in ("lacks data (WTI)", "may be real (SP500)", "EWMA has"):
        assert words in sentence
    # Neither asset is held.
    assert reliability(portfolio(fit, {"NASDAQ": 1}), fit.diagnose(), None)[0]


def test_a_bad_tick_that_inflates_the_forecast_is_named(example):
    cov = example.copy(deep=True)
    cov[-2, 2, 2] *= 1e4
    fit = lb.LogBEKK().fit(cov, "ml")
    reliable, sentence = reliability(portfolio(fit), fit.diagnose(), None)
    assert not reliable and "extreme periods inflate it (WTI)" in sentence


def test_the_desks_tables_hold_the_figures_of_risk_and_of_the_past(example, returns):
    fit = lb.LogBEKK().fit(example / 1e4, "ml", returns=returns / 100)
    rows = [("east", "SP500", "stocks", 9e5), ("west", "WTI", "oil", -2e5)]
    book = pd.DataFrame(rows, columns=["book", "asset", "sector", "value"]).assign(ccy="EUR")
    held, weights = Portfolio.of(fit, book, None, horizon=2), np.array([9e5, 0, -2e5])
    risk = fit.risk(weights, of="returns").sel(level=0.01)
    assert headline.cards(held, None, None)[1].figure == f"EUR\u00a0{risk['value_at_risk']:,.0f}"
    longer = fit.risk(weights, horizon=2)["value_at_risk"][0]
    assert tables.tail(held).rows[3][:3] == ["2 months", "99%", f"{longer:,.0f}"]
    part = risk["value_at_risk_contributions"][0]
    assert tables.groups(held).rows[0][::3] == ["stocks", f"{part:,.0f}"]
    assert tables.books(held).rows[-1][-2:] == ["700,000", "1,100,000"]
    results = fit.returns @ weights
    worst = [[str(day.date()), f"{-gain:,.0f}"] for day, gain in results.nsmallest(5).items()]
    assert [row[:2] for row in tables.worst_periods(held).rows] == worst


@pytest.mark.parametrize(("scale", "whole"), [(1e-4, 1), (1, 100), (1e6, None)])
def test_a_volatility_is_a_percent_where_the_units_are_plain(example, scale, whole):
    assert whole_of_series(Data(example * scale)) == whole
    assert Style(whole).rate(0.365 * (whole or 1)) == ("36.5%" if whole else "0.365")
