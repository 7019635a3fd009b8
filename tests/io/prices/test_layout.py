"""Every column gets its role from its content, whatever its name and place."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import bayes_logbekk as lb
from bayes_logbekk.io.prices import streaming

pytestmark = pytest.mark.filterwarnings("error", "ignore:Left out the column")

FOREIGN = {
    "time": ["Tarih", "日付", "giorno"],
    "symbol": ["Wertpapier", "銘柄", "k"],
    "close": ["Kapanış", "zamknięcie", "x4"],
    "open": ["Açılış", "otwarcie", "x1"],
    "high": ["Yüksek", "maks", "x2"],
    "low": ["Düşük", "najniższy", "x3"],
    "volume": ["Hacim", "obrót", "x5"],
}


def extra_columns(rows):
    rng, asset = np.random.default_rng(2), pd.factorize(rows["symbol"])[0]
    return {
        "sector": np.array(["banks", "banks", "oil"])[asset],
        "company": np.array(["Alpha Holdings", "Beta Group", "Gamma Mining"])[asset],
        "number": 10_001 + asset,
        "flag": rng.choice(["ok", "late"], len(rows)),
        "weekday": rows["time"].dt.day_name(),
        "source": "vendor",
        "currency": "EUR",
        "Adj Close": np.nan,
        "settle": 0.0,
        "value": rng.lognormal(15, 1, len(rows)),
        "steady": rng.lognormal(9, 0.1, len(rows)),
        "lot": 100,
        "deals": rng.integers(1, 9, len(rows)),
        "gain": rng.normal(size=len(rows)),
        "row id": np.arange(len(rows)) + 5000,
        "loaded": "2024-06-03 08:15:00",
    }


@settings(max_examples=12, phases=[Phase.generate])
@given(st.data())
def test_a_long_table_under_shuffled_renamed_and_added_columns(
    plain, closes, with_bars, reads_as, data
):
    rows = with_bars(plain.long(closes))
    extras = extra_columns(rows)
    added = data.draw(st.lists(st.sampled_from(list(extras)), unique=True), "added")
    if not data.draw(st.booleans(), "bars"):
        rows = rows.drop(columns=["open", "high", "low"])
    rows = rows.assign(**{name: extras[name] for name in added})
    rows = rows[data.draw(st.permutations(list(rows)), "order")]
    language = data.draw(st.sampled_from([None, 0, 1, 2]), "language")
    if language is not None:
        rows = rows.rename(columns={name: other[language] for name, other in FOREIGN.items()})
    shuffled = rows.sample(frac=1, random_state=data.draw(st.integers(0, 9)))
    reads_as(shuffled.reset_index(drop=True))


@settings(max_examples=8, phases=[Phase.generate])
@given(st.data())
def test_a_wide_table_under_shuffled_renamed_and_added_columns(plain, closes, reads_as, data):
    extras = extra_columns(plain.long(closes[["AAA"]]))
    # A constant could be the price of a halted asset, so the reading stops and names it.
    doubtful = {"lot", "settle", "number"}
    added = data.draw(st.lists(st.sampled_from(list(extras)), unique=True, max_size=3), "added")
    table = closes.reset_index(names=data.draw(st.sampled_from(["date", *FOREIGN["time"]])))
    table = table.assign(**{name: extras[name] for name in added})
    table = table[data.draw(st.permutations(list(table)), "order")]
    named = [name for name in added if name in doubtful]
    if named:
        with pytest.raises(lb.DataError, match="|".join(named)):
            reads_as(table)
    reads_as(table, columns={"ignore": named})


def test_every_role_can_be_stated(plain, closes, reads_as, tmp_path):
    rows = plain.long(closes)
    rows["other"] = rows["price"] ** 2
    rows["later"] = rows["time"] + pd.Timedelta(days=2)
    rows[["later", "other", "symbol", "price", "time"]].to_csv(
        tmp_path / "bare.csv", header=False, index=False
    )
    with pytest.raises(lb.DataError, match=r"column 2 and 4.*--columns price=2"):
        reads_as(tmp_path / "bare.csv")
    reads_as(tmp_path / "bare.csv", columns={"time": 5, "asset": 3, "price": 4})
    quotes = plain.long(closes).eval("geld = price - 0.1").eval("brief = price + 0.1")
    reads_as(quotes.drop(columns="price"), columns={"bid": "Geld", "ask": "brief"})
    reads_as(closes.assign(DDD=closes["AAA"] ** 2), columns={"price": list(closes)})
    with pytest.raises(lb.DataError, match="'last' matches nothing"):
        reads_as(rows, columns={"price": "last"})
    with pytest.raises(lb.SpecError, match="Unknown role 'prize'"):
        reads_as(rows, columns={"prize": "price"})


def test_a_key_of_two_columns(plain, closes, reads_as):
    rows = plain.long(closes)
    parts = {"AAA": ("GOOG", ""), "BBB": ("GOOG", "L"), "CCC": ("MSFT", "")}
    rows[["root", "sym_suffix"]] = [parts[name] for name in rows.pop("symbol")]
    reads_as(rows, ["GOOG", "GOOG.L", "MSFT"])
    with pytest.warns(lb.DataWarning, match="different Gattung"):
        reads_as(rows.rename(columns={"sym_suffix": "Gattung"}), ["GOOG", "GOOG.L", "MSFT"])
    returns = rows.assign(ret=np.log(closes).diff().to_numpy().ravel()).drop(columns="price")
    np.testing.assert_allclose(lb.read_returns(returns), np.log(closes).diff())


@pytest.mark.parametrize("expiry", [str, pd.Timestamp])
def test_an_expiry_tells_futures_apart(plain, closes, reads_as, expiry):
    days = {"AAA": "2024-06-20", "BBB": "2024-09-20", "CCC": "2024-12-19"}
    rows = plain.long(closes)
    rows = rows.assign(expiry=rows["symbol"].map(days).map(expiry), symbol="CL")
    reads_as(rows, list(days.values()))


@pytest.mark.parametrize(
    ("key", "names"), [("ticker", "OPEN LOW BID"), ("class", "X Y Z"), ("コード", "7203 0700 5")]
)
def test_keys_that_look_like_something_else(plain, closes, reads_as, tmp_path, key, names):
    rows = plain.long(closes.set_axis(names.split(), axis=1)).rename(columns={"symbol": key})
    rows.to_csv(tmp_path / "long.csv", index=False)
    reads_as(tmp_path / "long.csv", names.split())


def test_a_code_outlasts_a_change_of_ticker(plain, closes, reads_as):
    rows = plain.long(closes).assign(isin=lambda rows: "US0" + rows["symbol"])
    rows.loc[(rows["symbol"] == "BBB") & (rows["time"] < "2024-03-10"), "symbol"] = "OLD"
    reads_as(rows)


def test_two_venues_for_one_asset_are_refused(plain, closes, reads_as):
    rows = plain.long(closes)
    both = pd.concat([rows.assign(venue="X"), rows.assign(venue="Y", price=rows["price"] + 0.01)])
    with pytest.raises(lb.DataError, match=r"a price for each venue.*--columns ignore=venue"):
        reads_as(both)


@pytest.fixture(scope="module")
def trades(plain):
    """Trades at random seconds, on two sides and three venues, in two classes of one root."""
    rng = np.random.default_rng(3)
    prices = plain.walk(plain.times(2, count=700, step="30s"), scale=2e-4) * [1, 0.99, 2]
    rows = plain.long(prices).sample(frac=0.6, random_state=0).sort_index().reset_index(drop=True)
    side = rng.choice([-1, 1], len(rows))
    return rows.assign(
        price=(rows["price"] * (1 + 3e-4 * side)).round(3),
        how=np.where(side > 0, "Kauf", "Verkauf"),
        where=rng.choice(list("PQZ"), len(rows)),
        many=100 * rng.integers(1, 6, len(rows)),
    )


def test_the_key_of_trades_is_what_makes_the_price_continuous(trades):
    expected = lb.realized(trades[["time", "symbol", "price"]], interval="5min")
    foreign = trades.rename(columns={"symbol": "Papier", "price": "Kurs"})
    assert lb.realized(foreign.iloc[:, ::-1], interval="5min").equals(expected)
    apart = {name: rows.drop(columns="Papier") for name, rows in foreign.groupby("Papier")}
    assert lb.realized(apart, interval="5min", assets=expected["row"].values).equals(expected)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_class_that_comes_late_in_a_large_file_is_seen(trades, tmp_path, monkeypatch, suffix):
    rows = trades.sort_values("symbol", kind="stable").rename(columns={"symbol": "sym_root"})
    rows["sym_suffix"] = np.where(rows["sym_root"] == "BBB", "B", "")
    rows["sym_root"] = rows["sym_root"].replace("BBB", "AAA")
    path = tmp_path / f"trades.{suffix}"
    getattr(rows, f"to_{suffix}")(path, index=False)
    expected = lb.realized(trades, interval="5min", assets=["AAA", "BBB", "CCC"])
    for name, size in {"LARGE_BYTES": 0, "HEAD_BYTES": 4000, "PIECE_BYTES": 30_000}.items():
        monkeypatch.setattr(streaming, name, size)
    monkeypatch.delattr("bayes_logbekk.io.formats.load")
    cov = lb.realized(path, interval="5min")
    assert list(cov["row"].values) == ["AAA", "AAA.B", "CCC"]
    np.testing.assert_array_equal(cov, expected)


def test_a_row_for_each_field(plain, closes, with_bars, reads_as):
    rows = with_bars(plain.long(closes)).melt(["time", "symbol"])
    reads_as(rows)
    quotes = plain.long(closes).eval("bid = price - 0.1").eval("ask = price + 0.1")
    quotes = quotes.drop(columns="price").melt(["time", "symbol"], None, "side", "price")
    reads_as(quotes)
    with pytest.raises(lb.DataError, match=r"column side says.*--columns ignore=side"):
        reads_as(quotes.sample(frac=0.3, random_state=0))


def test_dates_along_the_top(closes, reads_as, tmp_path):
    reads_as(closes.T)
    closes.T.rename(columns=lambda day: f"{day:%Y%m%d}").to_csv(tmp_path / "digits.csv")
    reads_as(tmp_path / "digits.csv")
    table = closes.T.rename(columns=lambda day: f"{day:%d.%m.%Y}").reset_index(names="Kürzel")
    table.insert(0, "Land", "DE")
    table.to_csv(tmp_path / "across.csv", index=False, sep=";", decimal=",")
    reads_as(tmp_path / "across.csv")


@pytest.mark.parametrize("spelling", ["{0}|{1}", "{1}|{0}", "{0}_{1}", "{1} {0}"])
@pytest.mark.parametrize("language", [None, 0])
def test_the_other_fields_of_an_asset_are_not_assets(
    plain, closes, with_bars, reads_as, spelling, language
):
    names = {"AAA": "7203.T", "BBB": "BRK", "CCC": "BRK.B"}
    bars = with_bars(plain.long(closes)).replace({"symbol": names})
    if language is None:
        bars["EQY_AVG_PX"] = (bars["high"] + bars["low"]) / 2
    else:
        bars = bars.rename(columns={n: FOREIGN[n][language] for n in list(FOREIGN)[2:]})
    table = bars.pivot(index="time", columns="symbol")
    table.columns = [spelling.format(asset, field) for field, asset in table.columns]
    reads_as(table, list(names.values()))


def test_names_in_two_parts_may_all_be_assets(plain):
    days = pd.bdate_range("2024-01-31", "2024-04-30")
    table = pd.concat([plain.walk(days, seed, 0.01) for seed in (0, 1)], axis=1)
    table.columns = [f"{country}_{term}" for country in ("US", "DE") for term in ("2Y", "5Y", "9Y")]
    assert list(lb.realized(table, "M")["row"].values) == list(table)


def test_an_empty_price_is_passed_over(plain, closes, reads_as):
    rows = plain.long(closes).rename(columns={"price": "close"})
    partly = rows.assign(adj_close=rows["close"].mask(rows["symbol"] == "BBB"))
    with pytest.warns(lb.DataWarning, match="Took close for BBB: adj_close is empty"):
        reads_as(partly)


def test_currencies(plain, closes, reads_as):
    rows = plain.long(closes)
    with pytest.warns(lb.DataWarning, match="different currencies: JPY and USD"):
        reads_as(rows.assign(Währung=np.where(rows["symbol"] == "BBB", "JPY", "USD")))
    changed = rows.assign(ccy=np.where(rows["time"] < "2024-03-10", "GBp", "GBP"))
    with pytest.raises(lb.DataError, match=r"AAA has prices in both GBp and GBP.*ignore=ccy"):
        reads_as(changed)
    reads_as(changed, columns={"ignore": "ccy"})
    rates = rows.replace({"symbol": {"AAA": "EUR", "BBB": "JPY", "CCC": "CHF"}})
    reads_as(rates.rename(columns={"symbol": "currency"}), ["EUR", "JPY", "CHF"])


def test_a_column_of_a_workbook_can_be_chosen(plain, closes, reads_as, tmp_path):
    rows = plain.long(closes).rename(columns={"price": "fixing"}).eval("close = fixing ** 2")
    rows.to_excel(tmp_path / "book.xlsx", index=False)
    reads_as(tmp_path / "book.xlsx", variable="fixing")


@pytest.mark.parametrize("second", [["AAA", "BBB", "CCC"], ["DDD", "EEE", "FFF"]])
def test_a_second_table_is_pointed_out(closes, reads_as, tmp_path, second):
    path = tmp_path / "two.csv"
    path.write_text(f"{closes.to_csv()}\nOthers\n{(2 * closes).to_csv(header=second)}")
    with pytest.raises(lb.DataError, match=r"line 69.*each table in a file of its own"):
        reads_as(path)
    path.write_text(f"{closes[:30].to_csv()}\nPage 2\n{closes[30:].to_csv()}")
    reads_as(path)


def test_trades_with_no_header_and_numbers_as_large_as_times(trades, tmp_path):
    for name, rows in trades.groupby("symbol"):
        table = {
            "id": 1_700_000_000 + np.arange(len(rows)),
            "price": rows["price"],
            "size": rows["many"],
            "amount": rows["price"] * rows["many"],
            "time": pd.DatetimeIndex(rows["time"]).as_unit("us").asi8,
            "maker": rows["how"] == "Kauf",
        }
        pd.DataFrame(table).to_csv(tmp_path / f"{name}.csv", header=False, index=False)
    expected = lb.realized(trades, interval="5min", assets=["AAA", "BBB", "CCC"])
    np.testing.assert_array_equal(lb.realized(tmp_path, interval="5min"), expected)
