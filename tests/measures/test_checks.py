"""What is said of prices that look wrong, and of periods that are not whole."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_logbekk as lb
from bayes_logbekk.core.notices import collected

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def bars(plain):
    return plain.walk(plain.times(5, count=79, step="5min"))


@pytest.fixture
def closes(plain):
    return plain.walk(pd.bdate_range("2023-01-02", "2023-06-30"), scale=0.01)


def told(prices, *period, **options):
    with collected() as said:
        return lb.realized(prices, *period, **options), " ".join(map(str, said))


def test_a_stub_is_left_out_and_a_short_period_named(closes):
    whole = lb.realized(closes, "M")
    with pytest.warns(lb.DataWarning, match="Left out 2023-06-06"):
        assert lb.realized(closes[:"2023-06-06"], "M").equals(whole[:-1])
    with pytest.warns(lb.DataWarning, match="Left out 2023-01-31"):
        assert lb.realized(closes["2023-01-25":], "M").equals(whole[1:])
    with pytest.warns(lb.DataWarning, match=r"fewer returns than usual.*2023-06-20"):
        assert len(lb.realized(closes[:"2023-06-20"], "M")) == 6
    with pytest.warns(lb.DataWarning, match="Left out 2023-02-03"):
        assert lb.realized(closes[:"2023-02-03"], "M").equals(whole[:1])


def test_an_unfinished_day_is_left_out(bars):
    with pytest.warns(lb.DataWarning, match="Left out 2024-01-26"):
        cov = lb.realized(bars[:"2024-01-26 11:00"], interval="5min")
    assert cov.equals(lb.realized(bars, interval="5min")[:-1])
    assert "2024-01-26" in cov.attrs["changes"]


@pytest.mark.parametrize("stale", [False, True])
def test_a_halt_is_named(bars, stale):
    bars.loc["2024-01-24 11:00":"2024-01-24 14:00", "BBB"] = np.nan
    with pytest.warns(lb.DataWarning, match="halt: BBB on 2024-01-24"):
        lb.realized(bars.ffill() if stale else bars, interval="5min")


@pytest.mark.parametrize("options", [{}, {"interval": "5min"}, {"estimator": "kernel"}])
def test_an_absent_asset_is_missing_and_never_zero(bars, options):
    bars.loc[:"2024-01-23", "BBB"] = np.nan
    bars.loc["2024-01-26":, "CCC"] = 100
    cov, said = told(bars, bad_periods="keep", **options)
    absent = np.zeros((5, 3), dtype=bool)
    absent[:2, 1] = absent[4, 2] = True
    np.testing.assert_array_equal(cov.isnull(), absent[:, :, None] | absent[:, None, :])
    np.testing.assert_allclose(cov[2:4], lb.realized(bars["2024-01-24":"2024-01-25"], **options))
    assert "BBB before 2024-01-24" in said
    with pytest.raises(lb.DataError, match=r"BBB is zero.*robust"):
        lb.realized(bars, **options)


def test_repeated_rows_count_once(plain, bars):
    returns = np.log(bars).groupby(bars.index.date).diff().dropna()
    for table, options in ((bars, {}), (returns, {"returns": True})):
        with pytest.warns(lb.DataWarning, match="30 repeated rows: AAA at 2024-01-23"):
            cov = lb.realized(pd.concat([table, table[100:110]]), **options)
        np.testing.assert_allclose(cov, plain.within_days(bars))


@given(
    row=st.integers(1, 390), run=st.integers(1, 3), factor=st.sampled_from([0.01, 0.95, 1.03, 10])
)
def test_bad_ticks_are_named_and_removed_on_request(plain, row, run, factor):
    bars = plain.walk(plain.times(5, count=79, step="5min"))
    wrong, without = bars.copy(), bars.copy()
    wrong.iloc[row : row + run, 1] *= factor
    without.iloc[row : row + run, 1] = np.nan
    cov, said = told(wrong)
    np.testing.assert_allclose(cov, plain.within_days(wrong))
    assert f"comes back: BBB at {bars.index[row]}" in said
    np.testing.assert_allclose(told(wrong, bad_ticks="drop")[0], told(without)[0])


@pytest.mark.parametrize("row", [0, -1])
def test_an_outlying_first_or_last_price_is_named_and_kept(plain, bars, row):
    bars.iloc[row, 1] *= 1.1
    with pytest.warns(lb.DataWarning, match=f"outlying price.*BBB at {bars.index[row]}"):
        np.testing.assert_allclose(lb.realized(bars, bad_ticks="drop"), plain.within_days(bars))


@pytest.mark.parametrize("factor", [1 / 2, 2 / 3, 10])
def test_a_split_is_named_and_left_alone(closes, factor):
    closes.loc["2023-03-15":, "BBB"] *= factor
    with pytest.warns(lb.DataWarning, match="split: BBB at 2023-03-15"):
        cov = lb.realized(closes, "M", bad_ticks="drop")
    assert cov[2, 1, 1] > 0.9 * np.log(factor) ** 2


@given(seed=st.integers(0, 999), tick=st.sampled_from([1e-4, 0.01, 0.05]))
def test_ordinary_prices_raise_no_alarm(plain, seed, tick):
    prices = plain.walk(plain.times(5, count=79, step="5min"), seed)
    assert told((prices / tick).round() * tick)[1] == ""


def test_period_returns_have_the_labels_of_the_matrices(closes):
    closes = closes[:"2023-06-06"].copy()
    closes.loc[:"2023-02-28", "CCC"] = np.nan
    expected = np.log(closes.groupby(closes.index.month).last()).diff()[:-1]
    expected.iloc[0] = np.log(closes.loc["2023-01-31"] / closes.iloc[0])
    expected.iloc[2, 2] = np.log(closes["CCC"]["2023-03-31"] / closes["CCC"]["2023-03-01"])
    for bad_periods, first in (("keep", 0), ("drop", 2)):
        with collected():
            returns = lb.period_returns(closes, "M", bad_periods=bad_periods)
        cov, _ = told(closes, "M", bad_periods=bad_periods)
        assert returns.index.equals(cov["time"].to_index())
        np.testing.assert_allclose(returns, expected[first:])
    complete = closes.dropna()
    np.testing.assert_allclose(lb.period_returns(complete), np.log(complete).diff()[1:])


def test_a_first_bar_with_no_open_is_named(bars, plain):
    opens = bars.shift().bfill()
    opens.iloc[79, 1] = np.nan
    files = {name: pd.DataFrame({"open": opens[name], "close": bars[name]}) for name in bars}
    cov, said = told(files)
    assert "1 first bar of a session with no open: BBB at 2024-01-23 09:30" in said
    assert cov[1, 1, 1] == pytest.approx(plain.within_days(bars)[1, 1, 1])
