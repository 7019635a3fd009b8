"""A run after a run: what the folder keeps, and what each morning tells."""

import numpy as np
import pandas as pd
import pytest

import bayes_logbekk as lb


def topics(findings):
    return {finding.topic for finding in findings}


def as_seen(market, count):
    """The vendor's history on a morning: B is halted, A is revised, C splits and then leaves."""
    closes = market.iloc[:count].copy()
    closes.iloc[123:126, 1] = np.nan
    closes.iloc[:130, 3] = np.nan
    closes.iloc[135:, 2] = np.nan
    if count < 124:
        closes.iloc[119, 0] += 0.01
    if count < 128:
        closes["C"] *= 4
    return closes.dropna(axis=1, how="all")


def book_on(count):
    book = {"A": 500.0 + count, "B": -200.0}
    if count < 137:
        book["C"] = 300.0
    if count > 130:
        book["D"] = 100.0
    return book


@pytest.mark.slow
@pytest.mark.parametrize(
    "counts",
    [[120, 124, 128, 131, 137, 140], range(120, 141)],
)
def test_mornings_end_where_one_run_on_all_the_data_does(run, market, counts):
    told = {}
    for count in counts:
        delivery = as_seen(market, count)
        if count > 120:
            delivery = delivery.tail(10).dropna(axis=1, how="all")
        result = run(delivery, book_on(count))
        told[count] = topics(result.news)
    once = run(as_seen(market, 140), book_on(140), "once")
    for name in ("volatility", "value_at_risk", "expected_shortfall"):
        np.testing.assert_allclose(result.risk[name], once.risk[name], rtol=1e-3)
    assert {"revised"} <= told[124] and {"adjusted"} <= told[128]
    assert {"new asset", "left out"} <= told[131]
    assert not told[140] & {"revised", "adjusted", "new asset", "left out"}

    revisions = pd.read_csv(result.folder / "revisions.csv")
    assert revisions[["asset", "change"]].values.tolist() == [["A", "revised"], ["C", "adjusted"]]
    assert revisions["factor"][1] == pytest.approx(0.25)

    history = pd.read_csv(result.folder / "history.csv")
    risk = pd.read_csv(result.folder / "risk.csv")
    last = history[history["origin"] == result.origin].reset_index(drop=True)
    pd.testing.assert_frame_equal(last[risk.columns], risk, check_dtype=False)
    limits = history.query("measure == 'value_at_risk' and level == 0.05")
    assert len(limits) == len(counts)
    final = as_seen(market, 140).ffill()
    for count, row in zip(counts[:-1], limits.itertuples(), strict=False):
        book = pd.Series(book_on(count))
        if count == 131:
            del book["D"]
        made = (book * (final.iloc[count] / final.iloc[count - 1] - 1)).sum()
        assert row.result == pytest.approx(made)
        assert row.breach == (made < -row.value)
    assert limits.set_index("origin")["unpriced"][str(market.index[123].date())] == "B"
    assert np.isnan(limits["result"].iloc[-1])


@pytest.mark.slow
def test_a_new_day_alone_in_a_vendors_own_dates(run, market, tmp_path):
    # The last day, 12/07/2024, could be in December.
    for name, part in (("all", market[:-1]), ("day", market[-1:])):
        long = part.stack().rename_axis(["date", "ticker"]).rename("close")
        long.to_csv(tmp_path / f"{name}.csv", date_format="%d/%m/%Y")
    run(tmp_path / "all.csv")
    result = run(tmp_path / "day.csv")
    assert result.new_days == ["2024-07-12"]
    np.testing.assert_allclose(result.fit.returns, np.log(market).diff()[1:], atol=1e-12)
    assert not result.news


@pytest.mark.slow
def test_a_split_with_no_overlap_is_in_doubt_until_it_is_stated(run, market):
    run(market[:-1])
    raw = market[-1:] / [2, 1, 1, 1]
    assert "jump" in topics(run(raw).doubts)
    stated = run(raw, splits={"A": {"2024-07-12": 2}})
    assert not stated.doubts
    # The folder keeps the split, which does no harm once the vendor has adjusted for it.
    for result in (stated, run(market / [2, 1, 1, 1])):
        np.testing.assert_allclose(result.fit.returns, np.log(market).diff()[1:], atol=1e-12)


@pytest.mark.slow
def test_a_renamed_asset_keeps_its_history_and_its_results(run, market):
    run(market[:-1])
    result = run(market[-10:].rename(columns={"A": "Z"}), {"Z": 600, "B": -200})
    assert list(result.fit.returns) == [*"ZBCD"]
    moves = market.iloc[-1] / market.iloc[-2] - 1
    assert result.history["result"][0] == pytest.approx(600 * moves["A"] - 200 * moves["B"])


@pytest.mark.slow
def test_missed_days_are_in_doubt_until_they_come(run, market):
    run(market[:-5])
    assert "missed days" in topics(run(market[-1:]).doubts)
    late = run(market[-5:-1])
    assert not late.doubts and not late.new_days
    assert len(late.fit.returns) == len(market) - 1


@pytest.mark.slow
def test_intraday_prices_take_robust_and_a_day_is_completed_later(run, bars):
    early = run(bars[:-3])
    assert early.model == "robust"
    assert "early end" in topics(early.doubts)
    result = run(bars[-14:])
    assert "early end" not in topics(result.doubts)
    assert result.history["origin"].nunique() == 1
    expected = lb.realized(bars, overnight=True)
    np.testing.assert_allclose(result.fit.cov, expected, rtol=1e-10)
