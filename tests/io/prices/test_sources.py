"""The same prices give the same matrices, however a vendor lays them out."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_logbekk as lb
from bayes_logbekk.core.notices import collected
from bayes_logbekk.io.prices import streaming, tape

pytestmark = pytest.mark.filterwarnings("error", "ignore:Left out the column")


@pytest.fixture(scope="module")
def prices(plain):
    return plain.walk(plain.times(4)).round(4).rename_axis("time")


@pytest.fixture(scope="module")
def check(plain, prices):
    def check(source, **options):
        cov = lb.realized(source, **options)
        np.testing.assert_allclose(cov, plain.within_days(prices), rtol=1e-8)
        assert list(cov["row"].values) == list(prices)
        assert cov["time"].to_index().equals(prices.index.normalize().unique())

    return check


def bars(close):
    opens = close.groupby(close.index.date).shift().fillna(close)
    high, low = np.maximum(opens, close), np.minimum(opens, close)
    volume = 100 + np.arange(len(close)) % 7
    return pd.DataFrame({"open": opens, "high": high, "low": low, "close": close, "volume": volume})


def test_a_table_for_each_asset(prices, check, tmp_path):
    files = {name: tmp_path / f"{name}_15m.csv" for name in prices}
    for name, path in files.items():
        bars(prices[name]).to_csv(path)
    tables = {name: bars(prices[name]) for name in prices}
    patterns = {name: str(tmp_path / f"{name}*") for name in prices}
    columns = [prices[name] for name in prices]
    for source in (
        tmp_path,
        tmp_path / "*.csv",
        [*files.values()],
        files,
        tables,
        patterns,
        columns,
    ):
        check(source)
    assert list(lb.realized(tmp_path, assets=["CCC", "AAA"])["row"].values) == ["CCC", "AAA"]


@pytest.mark.parametrize(
    ("files", "assets"),
    [
        ("BTCUSDT_1h ETHUSDT_1h", "BTCUSDT ETHUSDT"),
        ("AUDUSDh1 GBPUSDh1", "AUDUSD GBPUSD"),
        ("AUDUSD GBPUSD", "AUDUSD GBPUSD"),
        ("GoldHourly OilHourly", "Gold Oil"),
        ("AAPL,15 KO,15", "AAPL KO"),
        ("UST_2030 UST_2040", "UST_2030 UST_2040"),
    ],
)
def test_assets_are_named_after_their_files(prices, tmp_path, files, assets):
    for file, name in zip(files.split(), prices, strict=False):
        prices[name].rename("close").to_csv(tmp_path / f"{file}.csv")
    assert list(lb.realized(tmp_path)["row"].values) == assets.split()


def test_files_that_follow_each_other_are_joined(plain, prices, check, tmp_path):
    for day, rows in prices.groupby(prices.index.date):
        plain.long(rows).to_csv(tmp_path / f"{day}.txt", index=False)
        for name in prices:
            bars(rows[name]).to_csv(tmp_path / f"{name}-15m-{day}.csv")
    check(tmp_path / "*.txt")
    with pytest.warns(lb.DataWarning, match="differ only by a date"):
        check(tmp_path / "*.csv")


@pytest.mark.parametrize("header", [True, False, ["Otwarcie", "Maks", "Min", "Zamkniecie", "W"]])
def test_bars_are_known_by_their_numbers(prices, check, tmp_path, header):
    for name in prices:
        bars(prices[name]).to_csv(tmp_path / f"{name}.csv", header=header)
    check(tmp_path)


def test_unknown_columns_are_not_taken_for_assets(prices, check, tmp_path):
    for name in prices:
        bars(prices[name]).iloc[:, 3:].set_axis(["x", "y"], axis=1).to_csv(tmp_path / f"{name}.csv")
    with pytest.raises(lb.DataError, match=r"both have the columns x and y.*--variable"):
        lb.realized(tmp_path)
    check(tmp_path, variable="x")


@pytest.mark.parametrize(
    "spelling", ["{0}_{1}", "{1}_{0}", "{0}.{1}", "{1} ({0})", "{0}_{1[0]}", "{1}{0}"]
)
def test_fields_side_by_side(prices, check, spelling):
    columns = {spelling.format(a, k): v for a in prices for k, v in bars(prices[a]).items()}
    check(pd.DataFrame(columns))


@pytest.mark.parametrize("names", ["C LOW V", "Value Size Momentum", "VOD.L AAPL.O OPEN"])
def test_assets_that_are_named_like_fields(prices, names):
    cov = lb.realized(prices.set_axis(names.split(), axis=1))
    assert list(cov["row"].values) == names.split()


def test_each_asset_may_have_its_own_column_of_times(prices, tmp_path):
    prices = prices.copy()
    prices.iloc[3, 0] = prices.iloc[[40, 50], 2] = np.nan
    blocks = [prices[name].dropna().reset_index() for name in prices]
    pd.concat(blocks, axis=1).to_csv(tmp_path / "export.csv", index=False)
    cov = lb.realized(tmp_path / "export.csv", interval="15min")
    assert cov.equals(lb.realized(prices, interval="15min"))


def test_quotes_give_their_midpoint(plain, prices, check, tmp_path):
    rows = plain.long(prices)
    half = 0.01 * (1 + rows.index % 5)
    quotes = rows.assign(bid=rows["price"] - half, ask=rows["price"] + half, bid_size=3)
    quotes.drop(columns="price").to_feather(tmp_path / "quotes.feather")
    check(tmp_path / "quotes.feather")


@pytest.mark.parametrize("spelling", ["{0}_{1}", "{0}{2}", "{0}_{1[0]}"])
def test_bars_of_quotes_start_from_the_midpoint_of_their_opens(prices, check, spelling):
    def quotes(close):
        # The first price of each day is left only in the next bar's open.
        later = bars(close).drop(columns="volume").between_time("09:45", "16:00")
        sides = {"bid": later - 0.02, "ask": later + 0.02}
        names = [(side, field) for side in sides for field in later]
        return pd.DataFrame({spelling.format(s, f, f.title()): sides[s][f] for s, f in names})

    check({name: quotes(prices[name]) for name in prices}, stamps="end")


def test_a_settlement_is_preferred_to_the_last_trade(prices, check):
    tables = {name: bars(prices[name]).rename(columns={"close": "Settle"}) for name in prices}
    check({name: table.assign(Last=table["high"]) for name, table in tables.items()})


@pytest.mark.parametrize(
    "names", ["DlyCalDt Ticker DlyPrc DlyCumFacPr", "datadate tic prccd ajexdi"]
)
def test_a_factor_for_splits_is_applied(plain, names):
    adjusted = plain.walk(pd.bdate_range("2024-01-31", "2024-03-29"), scale=0.01)
    rows = plain.long(adjusted)
    rows["factor"] = np.where((rows["symbol"] == "BBB") & (rows["time"] < "2024-03-10"), 7, 1)
    rows["price"] *= rows["factor"] * np.where(rows.index % 11, 1, -1)
    rows["time"] = rows["time"].dt.strftime("%Y%m%d").astype(int)
    cov = lb.realized(rows.set_axis(names.split(), axis=1), "M")
    np.testing.assert_allclose(cov, plain.summed(np.log(adjusted).diff(), lambda time: time.month))


def test_crsp_returns_are_preferred_to_its_unadjusted_prices(plain):
    adjusted = plain.walk(pd.bdate_range("2024-01-31", "2024-03-29"), scale=0.01)
    rows = plain.long(adjusted).set_axis(["date", "TICKER", "PRC"], axis=1)
    rows["RETX"] = rows.groupby("TICKER")["PRC"].pct_change()
    rows["PERMNO"] = 10_001 + rows.index % 3
    rows.loc[(rows["TICKER"] == "BBB") & (rows["date"] > "2024-03-10"), "PRC"] /= 7
    cov = lb.realized(rows, "M")
    np.testing.assert_allclose(cov, lb.realized(adjusted, "M"))
    assert list(cov["row"].values) == list(adjusted)


@settings(max_examples=12)
@given(st.data())
def test_large_files_read_as_small_ones_do(
    plain, prices, check, stamp_columns, tmp_path_factory, data
):
    rows = plain.long(prices) if data.draw(st.booleans(), "long") else prices.reset_index()
    stamps = data.draw(st.sampled_from(stamp_columns(pd.DatetimeIndex(rows.pop("time")))))
    table = pd.DataFrame(stamps).join(rows)
    table = data.draw(st.sampled_from([table, table[::-1], table.sample(frac=1, random_state=0)]))
    separator, point = data.draw(st.sampled_from([",.", ";,", "\t."]))
    path = tmp_path_factory.mktemp("large") / data.draw(st.sampled_from(["p.csv", "p.csv.gz"]))
    table.to_csv(path, index=False, sep=separator, decimal=point)
    with pytest.MonkeyPatch.context() as patch:
        for name, size in {"LARGE_BYTES": 0, "HEAD_BYTES": 1500, "PIECE_BYTES": 2000}.items():
            patch.setattr(streaming, name, size)
        patch.setattr(tape, "ROWS_IN_MEMORY", 100)
        check(path, assets=list(prices))


def test_a_flaw_deep_in_a_large_file_is_placed(plain, prices, tmp_path, monkeypatch):
    monkeypatch.setattr(streaming, "LARGE_BYTES", 0)
    monkeypatch.setattr(streaming, "HEAD_BYTES", 1500)
    rows = plain.long(prices).astype({"price": object})
    rows.loc[300, "price"] = "1O0.5"
    rows.to_csv(tmp_path / "trades.csv", index=False)
    with pytest.raises(lb.DataError, match=r"trades.csv.*1O0.5.*line 302"):
        lb.realized(tmp_path / "trades.csv")


def test_zones_are_matched_by_the_moment(plain, prices, check):
    rows = plain.long(prices)
    paris = (rows["time"] + pd.Timedelta("1h")).dt.strftime("%F %T CET")
    rows["time"] = rows["time"].dt.strftime("%F %T GMT").mask(rows["symbol"] == "BBB", paris)
    with pytest.warns(lb.DataWarning, match="several time zones"):
        check(rows)
    mixed = dict(prices.items()) | {"BBB": prices["BBB"].tz_localize("UTC")}
    with pytest.raises(lb.DataError, match=r"BBB have a time zone.*--data-tz"):
        lb.realized(mixed)
    check(mixed, data_tz="UTC")


@pytest.mark.parametrize("folder", ["coins", "currencies", "stocks"])
def test_vendors_folders_equal_plain_pandas(shared, folder):
    returns, closes = {}, {}
    for path in sorted((shared / "data" / "prices" / folder).iterdir()):
        table = pd.read_csv(path, sep=None, engine="python", index_col=0).rename(columns=str.lower)
        day = pd.to_datetime(table.index.str[:10])
        reopens = pd.to_datetime(table.index, utc=True).diff() > pd.Timedelta("6h")
        start = table["close"].shift().mask(reopens).fillna(table["open"])
        returns[path] = np.log(table["close"] / start)
        closes[path] = table["close"].groupby(day).last()
    source = shared / "data" / "prices" / folder
    expected = [r.T @ r for _, r in pd.DataFrame(returns).groupby(day)]
    with collected():
        cov, daily = lb.realized(source), lb.period_returns(source)
    np.testing.assert_allclose(cov, expected, rtol=1e-8)
    expected = np.log(pd.DataFrame(closes)).diff()
    np.testing.assert_allclose(daily[1:], expected[1:], atol=1e-12)


@pytest.mark.slow
def test_real_trades_equal_plain_pandas(shared):
    import rdata

    path = shared / "data" / "prices" / "sampleMultiTradeData.rda"
    with warnings.catch_warnings(action="ignore"):
        (trades,) = rdata.read_rda(path).values()
    grid = np.ceil(trades["DT"] / 300)
    last = trades.groupby([grid, "SYMBOL"])["PRICE"].last().unstack().ffill()
    levels = np.log(np.vstack([trades.groupby("SYMBOL")["PRICE"].first(), last]).astype(float))
    returns = np.diff(levels, axis=0)
    cov = lb.realized(path, interval="5min", assets=list(last))
    np.testing.assert_allclose(cov[0], returns.T @ returns, rtol=1e-8)


def test_the_small_cases_give_their_known_answers(shared):
    answers = list((shared / "cases" / "prices").glob("*.expected.csv"))
    assert answers
    for answer in answers:
        name, expected = answer.name.split(".")[0], lb.read(answer)
        (source,) = set(answer.parent.glob(f"{name}*")) - {answer}
        with collected():
            cov = lb.realized(source, "M" if name in ("crsp_split", "short_last_month") else "D")
        # CRSP's returns have six decimals.
        xr.testing.assert_allclose(cov, expected, rtol=1e-3 if "crsp" in name else 1e-9, atol=0)


def test_each_file_or_asset_may_have_its_own_zone(plain, prices, check, tmp_path):
    shifted = dict(prices.items()) | {"BBB": prices["BBB"].shift(2, "h")}
    for name, column in shifted.items():
        column.rename("close").to_csv(tmp_path / f"{name}_15m.csv")
    table = pd.DataFrame(shifted).rename_axis("time")
    for source, name in [
        (tmp_path, "BBB"),
        (tmp_path, "BBB_15m.csv"),
        (table, "BBB"),
        (plain.long(table), "BBB"),
    ]:
        check(source, data_tz={"*": "UTC", name: "Europe/Athens"}, tz="UTC", assets=list(prices))
    with pytest.raises(lb.DataError, match=r"BBB.*have a time zone.*--data-tz"):
        lb.realized(tmp_path, data_tz={"BBB": "Europe/Athens"})
    with pytest.raises(lb.DataError, match="'BB', which is no file or asset"):
        lb.realized(tmp_path, data_tz={"BB": "UTC"})


def test_a_zone_is_judged_once_for_a_file(plain, tmp_path, monkeypatch):
    prices = plain.walk(plain.times(6, first="2024-03-04")).round(3)
    chicago = prices.tz_localize("America/New_York").tz_convert("America/Chicago")
    chicago.to_csv(tmp_path / "prices.csv", date_format="%F %T %Z")
    for name, size in {"LARGE_BYTES": 0, "HEAD_BYTES": 1500, "PIECE_BYTES": 2000}.items():
        monkeypatch.setattr(streaming, name, size)
    cov = lb.realized(tmp_path / "prices.csv", session="09:30-16:00", tz="America/New_York")
    np.testing.assert_allclose(cov, plain.within_days(prices))


@pytest.mark.parametrize("case", ["clocks go back", "ties, newest first"])
def test_the_edges_of_pieces_do_not_show(plain, tmp_path, monkeypatch, case):
    times = pd.date_range("2024-10-26 22:00", periods=300, freq="min", tz="UTC")
    rows = plain.long(plain.walk(times.tz_convert("Europe/Paris").tz_localize(None)).round(3))
    if case == "ties, newest first":
        rows = rows.assign(time=pd.Timestamp("2024-03-04") + pd.to_timedelta(rows.index // 30, "m"))
        rows = rows[::-1]
    rows.to_csv(tmp_path / "trades.csv", index=False)
    options = {"data_tz": "Europe/Paris", "tz": "Asia/Tokyo", "assets": ["AAA", "BBB"]}
    expected = lb.realized(tmp_path / "trades.csv", **options)
    for name, size in {"LARGE_BYTES": 0, "HEAD_BYTES": 1500, "PIECE_BYTES": 2500}.items():
        monkeypatch.setattr(streaming, name, size)
    np.testing.assert_array_equal(lb.realized(tmp_path / "trades.csv", **options), expected)
