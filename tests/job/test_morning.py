"""The steps before the fit: the choice of model, the book, the options, and what is refused."""

import numpy as np
import pandas as pd
import pytest

import bayes_logbekk as lb
from bayes_logbekk.job.choice import choose_model
from bayes_logbekk.job.delivery import read_delivery
from bayes_logbekk.job.merging import merge
from bayes_logbekk.job.morning import prepare
from bayes_logbekk.job.options import JobOptions
from bayes_logbekk.series.notes import Notes


def first(prices, config=None, **options):
    return prepare(prices, JobOptions.checked(options, config), None, False)


def read(prices):
    return read_delivery(prices, JobOptions(), None, Notes()).prices


def test_different_hours_fall_back_on_closes(bars):
    mixed = bars.copy()
    mixed.loc[mixed.index.hour < 13, "C"] = np.nan
    choice = first(mixed).choice
    assert choice.model.name == "daily"
    assert "different hours" in choice.reason


def test_closes_that_lag_are_synchronised_and_results_are_not():
    rng = np.random.default_rng(0)
    news = rng.normal(0, 0.01, 601)
    moves = np.column_stack([news[1:], news[:-1]]) + rng.normal(0, 0.005, (600, 2))
    days = pd.bdate_range("2020-01-01", periods=600)
    closes = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), days, ["NY", "TOKYO"])
    morning = first(closes)
    assert morning.choice.options == {"synchronize": True}
    expected = lb.period_returns(closes, synchronize=True)
    np.testing.assert_allclose(morning.question.data.returns, expected)
    np.testing.assert_allclose(morning.question.actual, moves[1:], atol=1e-12)
    assert "leads" in [each.topic for each in first(closes, synchronize=False).findings]


def test_the_choice_is_kept_until_an_option_changes_it(bars):
    prices = read(bars)
    daily = choose_model(prices, JobOptions(model="daily"), None)
    assert choose_model(prices, JobOptions(), daily) is daily
    assert choose_model(prices, JobOptions(model="robust"), daily).model.name == "robust"


def test_trades_are_measured_as_if_all_were_kept():
    rng = np.random.default_rng(2)
    trades = {}
    for name in "AB":
        seconds = rng.integers(0, 7200, (25, 900)) + 36_000 + 86_400 * np.arange(25)[:, None]
        times = pd.to_datetime(np.unique(seconds), unit="s", origin="2024-01-01")
        trades[name] = pd.Series(np.exp(rng.normal(0, 3e-4, len(times)).cumsum()), times)
    morning = first(trades)
    assert len(morning.merged.prices.rows["A"]) < 0.3 * len(trades["A"])
    expected = lb.realized(trades, interval="5min", overnight=True)
    np.testing.assert_allclose(morning.question.data.cov, expected, rtol=1e-9)


def test_a_dated_book_gives_the_positions_of_the_last_day(market):
    book = pd.DataFrame(
        {
            "date": ["2024-07-01", "2024-07-12", "2024-07-15"],
            "asset": ["GONE", "B", "NOT_YET"],
            "value": [100, 200, 300],
        }
    )
    options = {"weights": book, "book_columns": {"date": "date"}}
    assert first(market, **options).question.book.vector().tolist() == [0, 200, 0, 0]
    with pytest.raises(lb.SpecError, match="GONE"):
        first(market[:-1], **options)


def test_an_asset_that_has_left_is_modelled_only_while_it_is_held(market):
    closes = market.copy()
    closes.iloc[100:, 3] = np.nan
    assert first(closes, weights={"A": 1}).question.data.assets == [*"ABC"]
    assert first(closes, weights={"D": 1}).question.data.assets == [*"ABCD"]


def test_a_date_on_which_every_close_repeats_is_no_day(market):
    closes = market.copy()
    closes.iloc[-1] = closes.iloc[-2]
    assert first(closes).question.data.index[-1] == market.index[-2]


def test_a_toml_file_names_its_files_from_its_own_folder(market, tmp_path):
    (tmp_path / "book.csv").write_text("ticker,value\nA,600\nB,-200\n")
    pd.Series(market.index[::9], name="date").to_csv(tmp_path / "fed.csv", index=False)
    config = tmp_path / "desk.toml"
    config.write_text('weights = "book.csv"\nlevels = [0.1]\n[events]\nfed = "fed.csv"\n')
    morning = first(market, config, levels=0.05)
    assert morning.question.book.vector().tolist() == [600, -200, 0, 0]
    assert morning.question.levels == (0.05,)
    assert morning.inputs == ["events:fed"]
    config.write_text("modle = 'daily'")
    with pytest.raises(lb.SpecError, match=r"desk\.toml: Unknown option 'modle'"):
        first(market, config)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda m: m[:10], {}, "cover 10 days"),
        (lambda m: m[["A"]], {}, "at least two assets"),
        (lambda m: np.log(m).diff(), {}, "a run takes prices"),
        (lambda m: m, {"model": "robust"}, "needs intraday prices"),
        (lambda m: m, {"weights": {"E": 1}}, "E"),
        (lambda m: m, {"weights": {"C": 1}, "assets": ["A", "B"]}, "C must be among"),
        (lambda m: m, {"splits": {"A": 2}}, "dates and ratios"),
    ],
)
def test_a_refusal_says_what_is_lacking(market, change, options, message):
    with pytest.raises((lb.DataError, lb.SpecError), match=message):
        first(change(market), **options)


def test_a_delivery_that_cannot_belong_is_refused(market, bars):
    kept = read(market)
    far = market[-1:].set_axis(pd.DatetimeIndex(["2042-07-15"]))
    others = market[-1:].set_axis([*"WXYZ"], axis=1)
    for delivery, message in ((bars, "intraday"), (far, "over a year"), (others, "none of the")):
        with pytest.raises(lb.DataError, match=message):
            merge(kept, read(delivery), Notes())
    with pytest.raises(lb.DataError, match="time zone"):
        merge(read(bars), read(bars.tz_localize("UTC")), Notes())


def test_rebased_closes_beside_a_late_listing_are_no_bars():
    rng = np.random.default_rng(0)
    levels = 0.01 * rng.normal(size=(60, 5)).cumsum(axis=0)
    # In the few rows that all have, A opens where B closed, between C and D.
    levels[-5:, 0] = levels[-6:-1, 1]
    levels[-5:, 2:4] = levels[-5:, 1:2] + [0.04, -0.04]
    levels[:-5, 4] = np.nan
    days = pd.bdate_range("2024-01-01", periods=60)
    assert read(pd.DataFrame(100 * np.exp(levels), days, [*"ABXYZ"])).assets == [*"ABXYZ"]


@pytest.mark.parametrize("names", [["S0", "S1", "S2", "S3"], ["V1", "V2", "V3", "V4"]])
def test_names_that_only_count_are_kept(market, bars, names):
    for prices in (market, bars):
        own = names[: prices.shape[1]]
        question = first(prices.set_axis(own, axis=1), weights={own[1]: 100}).question
        assert question.data.assets == own
        assert question.book.vector().nonzero()[0].tolist() == [1]
