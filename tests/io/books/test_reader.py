import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

import bayes_logbekk as lb
from bayes_logbekk.core.notices import collected
from bayes_logbekk.io.books.reader import BookFile, read_book

pytestmark = pytest.mark.filterwarnings("error")

ASSETS = ["BAC", "NA", "T"]
FRACTIONS, MONEY = [0.6, 0.5, -0.1], [6000, 5000, -1000]


@pytest.fixture
def read(tmp_path):
    def from_text(text, assets=ASSETS, **options):
        (tmp_path / "w.csv").write_text(text.replace("¶", "\n"), encoding="utf-8")
        return read_book(BookFile(tmp_path / "w.csv", **options), assets)

    return from_text


@pytest.mark.parametrize(
    "text",
    [
        "asset,weight¶BAC,0.6¶NA,0.5¶T,-0.1",
        "T,-0.1¶BAC,0.6¶NA,0.5",
        "Fund,Growth¶ticker,weight¶BAC,0.6¶NA,0.5¶T,-0.1",
        "ticker,weight¶,-¶BAC,0.6¶NA,0.5¶T,-0.1",
        "BAC 0.6¶NA 0.5¶T -0.1",
        ",0¶BAC,0.6¶NA,0.5¶T,-0.1",
        ",ticker,w¶0,BAC,0.6¶1,NA,0.5¶2,T,-0.1",
        '"x"¶"BAC" 0.6¶"NA" 0.5¶"T" -0.1',
        "Book of 2 January¶¶Ticker;Gewicht¶BAC;0,6¶NA;0,5¶T;-0,1",
        "Name,Ticker,Weight¶Bank,BAC,60%¶National,NA,50 %¶Phone,T,(10%)",
        "Symbol,Weight (%)¶BAC,60¶NA,50¶T,-10",
        "Symbol,Weight¶,(%)¶BAC,60¶NA,50¶T,-10",
        "All weights in percent¶Symbol,Weight¶BAC,60¶NA,50¶T,-10",
        "Symbol,Target weight¶BAC,0.6¶NA,0.5¶T,-0.1",
        "Symbol,Long,Short¶BAC,60%,¶NA,70%,20%¶T,-,10%",
        "Symbol,Weight (bps)¶BAC,6000¶NA,5000¶T,-1000",
        "date,asset,weight¶2024-01-02,BAC,0.6¶2024-01-02,NA,0.5¶2024-01-02,T,-0.1",
        "BAC,NA,T¶0.6,0.5,-0.1",
        "date,T,BAC,NA¶2024-01-02,-0.1,0.6,0.5",
        ",BAC,NA,T¶0,0.6,0.5,-0.1",
        ",BAC,NA,T¶weight,60%,50%,-10%",
        "ticker,BAC,NA,T¶side,long,long,short¶weight,0.6,0.5,0.1",
        "BAC,NA,T,Cash,Total¶0.6,0.5,-0.1,0.2,1.2",
        "0.6¶0.5¶-0.1",
        "weight¶0.6¶0.5¶-0.1",
        "0.6,0.5,-0.1",
        "V1,V2,V3¶0.6,0.5,-0.1",
        ",w¶0,0.6¶1,0.5¶2,-0.1",
        "ticker,benchmark weight,portfolio weight¶BAC,0.3,0.6¶NA,0.3,0.5¶T,0.4,-0.1",
        ",Index,Fund¶ticker,weight,weight¶BAC,0.3,0.6¶NA,0.3,0.5¶T,0.4,-0.1",
        "asset,shares,price,weight¶BAC,10,3.5,0.6¶NA,20,4.5,0.5¶T,-1,9,-0.1",
        "asset,weight¶BAC,0.6¶NA,0.5¶asset,weight¶T,-0.1¶Total,1",
        "asset,weight¶BAC,0.6¶NA,0.5¶Banks total,1.1¶T,-0.1¶USD Cash,0.2¶SOLD,0",
        "ISIN,銘柄,比率¶US06,BAC,0.6¶CA63,NA,0.5¶US00,T,-0.1",
        "ticker,hedge,weight¶BAC,T,0.6¶NA,T,0.5¶T,T,-0.1",
    ],
)
def test_forms_of_fractions(read, text):
    np.testing.assert_allclose(read(text).vector(), FRACTIONS)


@pytest.mark.parametrize(
    "text",
    [
        'asset,value¶BAC,"$5,960.00"¶T,(1000)¶BAC,40¶NA,5000',
        "asset,value¶BAC,$6000.00¶NA,$5000.00¶T,$-1000.00",
        "asset,value¶BAC,6000 EUR¶NA,EUR 5000¶T,-1000 EUR",
        "asset;value¶BAC;6.000 €¶NA;5.000 €¶T;-1.000 €",
        "asset;Kurs;value¶BAC;12,25;6.000¶NA;3,5;5.000¶T;9;-1.000",
        'asset,value¶BAC,"6,000"¶NA,"5,000"¶T,"-1,000"',
        "Symbol,Side,Market Value¶BAC,Long,6000¶NA,Long,5000¶T,Short,1000",
        "Symbol,x,Market Value¶BAC,LONG,6000¶NA,LONG,5000¶T,SHORT,-1000",
        "Symbol,L/S,Market Value¶BAC,L,6000¶NA,L,5000¶T,S,1000¶Cash,,50",
        "Symbol,Position,Market Value¶BAC,L,6000¶NA,L,5000¶T,S,1000",
        "Symbol,Long value,Short value¶BAC,6000,0¶NA,5000,0¶T,0,1000",
        "WKN;Kürzel;Kurswert¶123456;BAC;6.000,00¶123457;NA;5.000,00¶123458;T;-1.000,00"
        "¶Summe;;10.000,00",
        "Symbol,Direction,Market Value¶BAC,1,6000¶NA,1,5000¶T,-1,1000",
        "Symbol,is_short,Market Value¶BAC,FALSE,6000¶NA,FALSE,5000¶T,TRUE,1000",
        "Symbol,Flag,Market Value¶BAC,,6000¶NA,,5000¶T,Short,1000",
        "Symbol,Term,Rating,Value¶BAC,Short,Sell,6000¶NA,Long,Buy,5000¶T,Long,Buy,-1000",
        "Symbol,Qty,Cost Price,Price¶BAC,60,1,100¶NA,100,2,50¶T,-50,3,20",
        "Symbol,Contracts,Price,Multiplier¶BAC,6,100,10¶NA,2,50,50¶T,-50,20,1",
        "Symbol,Ccy,Value¶BAC,usd,6000¶NA,USD,5000¶T,USD,-1000¶SOLD,JPY,0",
        "Symbol,Purchased,Value¶BAC,2020-01-02,1000¶BAC,2021-03-04,5000¶NA,2020-01-02,5000"
        "¶T,2020-01-02,-1000",
        "Symbol,Type,Account,Value¶BAC,Cash,X1,6000¶NA,Cash,X1,5000¶T,Margin,X1,-1000",
    ],
)
def test_forms_of_money(read, text):
    book = read(text)
    np.testing.assert_allclose(book.vector(), MONEY)
    assert (book.unit, book.books) == ("money", None)


@pytest.mark.parametrize(
    ("text", "assets", "expected"),
    [
        ("ticker,weight¶285A,0.7¶6758,0.2¶7203,0.1", "7203 6758 285A", [0.1, 0.2, 0.7]),
        ("6758,7203¶0.6,0.4", "7203 6758", [0.4, 0.6]),
        ("6758,7203¶600,400", "7203 6758", [400, 600]),
        ("0005,0.4¶7203,0.6", "7203 0005", [0.6, 0.4]),
        ("value,code¶400,6758¶600,7203", "7203 6758", [600, 400]),
        ("ticker,weight¶A,0.1¶SUM,0.1¶CASH,0.4", "A SUM CASH", [0.1, 0.1, 0.4]),
        ("W,ID,KO¶0.5,0.3,0.2", "KO W ID", [0.2, 0.5, 0.3]),
        ("asset,weight¶KO,1", "W KO", [0, 1]),
        ("KO,1", "W KO", [0, 1]),
        ("KO¶1", "W KO", [0, 1]),
        ("1,0,0", "A B C", [1, 0, 0]),
        ("A2,A1¶0.6,0.4", "A1 A2", [0.4, 0.6]),
        ("ticker,Weight (%)¶A,2.5¶B,1.5", "A B", [0.025, 0.015]),
        ("ticker,USD¶A,5000¶B,-4900", "A B", [5000, -4900]),
        ("ticker,weight¶A,5000¶B,-4900", "A B", [5000, -4900]),
        ("ticker,value¶A,60¶B,40", "A B", [60, 40]),
        ("root,z,weight¶BRK,B,0.3¶BRK,A,0.7", "BRK.A BRK-B", [0.7, 0.3]),
        ("root,class,weight¶BRK,B,0.3¶KO,,0.5¶GOOG,C,0.2", "KO BRK.B GOOG", [0.5, 0.3, 0.2]),
        ("ticker,side,weight¶A,L,0.6¶L,S,0.4", "A L S", [0.6, -0.4, 0]),
    ],
)
def test_the_fit_says_what_is_an_asset(read, text, assets, expected):
    np.testing.assert_allclose(read(text, assets.split()).vector(), expected)


@pytest.mark.parametrize(
    ("text", "message", "expected"),
    [
        ("asset,weight¶BAC,60¶NA,40", "read as percents", [0.6, 0.4, 0]),
        ("asset,weight¶BAC,60.5¶NA,36.5", "read as percents", [0.605, 0.365, 0]),
        ("asset,weight¶BAC,40¶NA,30¶Cash,30", "read as percents", [0.4, 0.3, 0]),
        ("asset;weight¶BAC;33,333¶NA;66,667", "read as percents", [0.33333, 0.66667, 0]),
        ("asset,weight¶BAC,60¶NA,-40", "If they are percents", [60, -40, 0]),
        ("asset,weight %¶BAC,0.6¶NA,0.4", "If it holds fractions", [0.006, 0.004, 0]),
        ("asset,weight¶BAC,0.6¶NA,0.4¶Total,2", "line 4, which is labelled 'Total'", [0.6, 0.4, 0]),
        ("asset,weight¶T,¶BAC,0.6¶NA,0.4", "line 2, 'T': it has no number", [0.6, 0.4, 0]),
        ("book,asset,w¶X,BAC,0.6¶Y,NA,0.4¶Total,BAC,0.6", "labelled 'Total'", [0.6, 0.4, 0]),
        ("book,asset,w¶East,BAC,0.6¶EAST,NA,0.4", "Took 'EAST' to be 'East'", [0.6, 0.4, 0]),
        ("asset,weight¶bac,0.6¶NA,0.4", "Took 'bac' to be 'BAC'", [0.6, 0.4, 0]),
        ("asset,kind,weight¶BAC,Equity,0.6¶XT,Money Market,0.4", "XT for cash", [0.6, 0, 0]),
        ("asset,qty,value¶BAC,3,600¶NA,-2,400", "negative in the column qty", [600, -400, 0]),
        ("a,b,c,d¶BAC,3,600,200¶NA,8,400,50", "column c, since it is the product", [600, 400, 0]),
        ("asset,ccy,weight¶BAC,USD,0.6¶NA,CAD,0.4", "USD and CAD", [0.6, 0.4, 0]),
        (
            "asset,ccy,Value (local),Value (USD)¶BAC,USD,600,600¶NA,CAD,540,400",
            "USD and CAD",
            [600, 400, 0],
        ),
    ],
)
def test_assumptions_are_said(read, text, message, expected):
    with pytest.warns(lb.DataWarning, match=message):
        np.testing.assert_allclose(read(text).vector(), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("asset,weight¶BAC,0.6¶NA,n/a¶T,0.4", "weight of NA is missing"),
        ("asset,weight¶BAC,0.6¶NA,x¶T,0.4", "'x' in line 3"),
        ("asset,weight¶BAC,#DIV/0!¶NA,0.6¶T,0.4", "'#DIV/0!' in line 2"),
        ("BAC,NA,T¶0.6,#REF!,0.4", "'#REF!' in line 2"),
        ("asset,weight¶BAC,0.6¶,0.4", "name is missing in line 3"),
        ("asset,weight¶X,0.6¶Y,0.3¶Z,0.1", "Unknown asset 'X', 'Y' and 'Z'"),
        ("X,Y,Z¶0.6,0.3,0.1", "Unknown asset 'X', 'Y' and 'Z'"),
        ("11,0.6¶12,0.3¶15,0.1", "Unknown asset '11'"),
        ("asset,weight¶BAC,0.6¶Cash America,0.4", "Unknown asset 'Cash America'"),
        ("asset,weight¶BAC,0.6¶Total Bond Market,0.4", "no asset of the fit"),
        ("0.6¶0.4", "needs 3 numbers"),
        ("date,BAC,T¶2024-01-12,0.5,0.5¶2024-01-15,0.6,0.4", "one date"),
        ("asset,value¶BAC,1,500¶NA,2,500", "3 cells in line 2"),
        ("asset,value¶BAC,$100¶NA,€200", "mixes the currencies USD and EUR"),
        ("asset,value¶BAC,100¶USD Cash,5¶EUR Cash,200", "Foreign cash"),
        ("asset,weight¶BAC,60%¶NA,40", "percent signs, but none in line 3"),
        ("asset,side,value¶BAC,long,1¶NA,covered,2", "'covered' in line 3"),
        ("asset,side,value¶BAC,short,-1¶NA,short,2", "contradicts"),
        ("asset,value¶Long¶BAC,1¶Short¶NA,2", "seems to mark short"),
        ("asset,value¶BAC,1¶T,1¶asset,shares¶NA,2", "one table"),
        ("asset,price¶BAC,10.5¶NA,20.5", "No column seems to hold positions"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(lb.DataError, match=message):
        read(text).vector()


@pytest.mark.parametrize(
    ("text", "columns", "expected"),
    [
        ("asset,a,b¶BAC,1,2¶NA,3,4", {"value": "b"}, [2, 4, 0]),
        ("asset,shares¶BAC,1¶NA,3", {"weight": "shares"}, [1, 3, 0]),
        ("asset,position,price¶BAC,1,7¶NA,3,2", {"quantity": "position"}, [7, 6, 0]),
        ("x,y,value¶BAC,NA,1¶NA,BAC,2", {"asset": "y"}, [2, 1, 0]),
        ("asset,k,value¶BAC,L,1¶NA,S,2", {"side": "k"}, [1, -2, 0]),
        ("asset,k,value¶BAC,L,1¶NA,S,2", {"ignore": "k"}, [1, 2, 0]),
        ("asset,k,value¶BAC,USD,1¶NA,JPY,2", {"ignore": "k"}, [1, 2, 0]),
        ("asset,k,value¶BAC,Stock,1¶BAC,Put,2", {"ignore": "k"}, [3, 0, 0]),
        ("asset,fx,value¶BAC,1,1¶NA,0.007,2", {"ignore": "fx"}, [1, 2, 0]),
        ("asset,delta,value¶BAC,1,1¶NA,0.5,2", {"ignore": "delta"}, [1, 2, 0]),
        ("asset,k,value¶BAC,Euro,1¶NA,Yen,2", {"ignore": "k"}, [1, 2, 0]),
        ("asset,size,unit¶BAC,1,%¶NA,2,%", {"percent": "size"}, [0.01, 0.02, 0]),
        ("asset,class,value¶BAC,A,1¶BAC,B,2", {"ignore": "class"}, [3, 0, 0]),
        ("asset,k,value¶BAC,East,1¶NA,East,2¶BAC,West,4", {"book": "k"}, [5, 2, 0]),
        ("asset,k,value¶BAC,2024-01-12,1¶NA,2024-01-15,2", {"ignore": "k"}, [1, 2, 0]),
    ],
)
def test_a_doubt_names_the_column_and_the_option_that_settles_it(read, text, columns, expected):
    (name,) = columns.values()
    with pytest.raises(lb.DataError, match=rf"(?s)\b{name}\b.*columns="):
        read(text)
    np.testing.assert_allclose(read(text, columns=columns).vector(), expected)


@pytest.mark.parametrize(
    ("text", "thousands"),
    [
        ("a;value¶BAC;12.500¶NA;800", ","),
        ("a\tvalue¶BAC\t12,500¶NA\t800", "."),
        ("a,value¶BAC,12.500¶NA,800", ","),
    ],
)
def test_a_number_that_could_be_1000_times_another(read, text, thousands):
    with pytest.raises(lb.DataError, match=r"1,000 times.*--decimal"):
        read(text)
    assert read(text, decimal_mark=thousands).vector().tolist() == [12500, 800, 0]
    assert read(text, decimal_mark=".,".replace(thousands, "")).vector().tolist() == [12.5, 800, 0]


def test_books_groups_and_dates(read):
    book = read(
        "As of,Fund,Ticker,Sector,Weight,Value¶2024-02-15,East,BAC,Banks,1,5¶"
        "2024-01-15,East,BAC,Banks,0.25,1¶2024-01-15,East,T,Phones,0.75,3¶"
        "2024-01-15,West,BAC,Banks,1,2"
    )
    assert (book.books, book.groups) == (["East", "West"], {"BAC": "Banks", "T": "Phones"})
    assert book.dated().values.tolist() == [[3, 0, 3], [5, 0, 0]]
    assert book.on("2024-02-14").by_book().tolist() == [[1, 0, 3], [2, 0, 0]]
    assert book.on("2024-02-15").vector().tolist() == [5, 0, 0]
    with pytest.raises(lb.DataError, match="none hold"):
        book.on("2024-01-14")
    again = read_book(book.to_frame(), ASSETS)
    np.testing.assert_array_equal(again.weights, book.weights)
    assert (again.books, again.groups, again.unit) == (book.books, book.groups, "money")


def test_tables_in_memory_are_never_rescaled_by_their_sum():
    dated = pd.DataFrame({"T": [60.0, 1.125], "BAC": 40.0}, pd.bdate_range("2024-01-02", periods=2))
    assert read_book(dated, ASSETS).dated().values.tolist() == [[40, 0, 60], [40, 0, 1.125]]
    for table in (dated[:1], dated.iloc[0].to_frame("w"), {"T": 60, "BAC": 40, "cash": 7}):
        assert read_book(table, ASSETS).vector().tolist() == [40, 0, 60]


def test_a_workbook_is_read_as_it_shows(tmp_path):
    book = Workbook()
    book.active.append(["Notes", 2024])
    sheet = book.create_sheet("Held")
    for row in [("Ticker", "Weight (%)"), ("BAC", 0.025), ("T", 0.015)]:
        sheet.append(row)
    book.save(tmp_path / "plain.xlsx")
    sheet["B2"].number_format = sheet["B3"].number_format = "0.0%"
    book.save(tmp_path / "shown.xlsx")
    np.testing.assert_allclose(
        lb.read_positions(tmp_path / "shown.xlsx", ASSETS)["weight"], [0.025, 0.015]
    )
    np.testing.assert_allclose(
        read_book(tmp_path / "plain.xlsx", ASSETS).vector(), [25e-5, 0, 15e-5]
    )


def disguised(rng):
    """A book of money with sides, under other headings, in another order, with more columns."""
    assets = list(rng.permutation(["BAC", "NA", "T", "BRK.B", "Nestlé", "7203", "W", "L", "SUM"]))
    count = rng.integers(3, 9)
    values = rng.integers(1000, 900_000, count) / 100 * rng.choice([-1, 1], count)
    table = {
        "Ticker": assets[:count],
        "Side": np.where(values < 0, "Short", "Long"),
        "Market Value": np.abs(values),
    }
    extras = {
        "Name": [f"Firm {i} plc" for i in range(count)],
        "Price": rng.integers(100, 99_999, count) / 100,
        "Currency": ["EUR"] * count,
        "As of": ["2024-03-28"] * count,
        "Sector": rng.choice(["Banks", "Cars"], count),
        "Beta": rng.normal(1, 0.3, count).round(2),
        "Row": np.arange(count) + 1,
        "Empty": [""] * count,
    }
    table |= {name: cells for name, cells in extras.items() if rng.random() < 0.4}
    frame = pd.DataFrame(table).sample(frac=1, random_state=rng)
    frame = frame[rng.permutation(frame.columns)]
    renamed = {name: f"Spalte{i}x" for i, name in enumerate(frame) if rng.random() < 0.3}
    return frame.rename(columns=renamed), assets, np.pad(values, (0, len(assets) - count))


def test_shuffled_renamed_and_added_columns_give_the_same_book_or_a_refusal(tmp_path):
    rng, path, refused = np.random.default_rng(0), tmp_path / "w.csv", 0
    for _ in range(150):
        frame, assets, expected = disguised(rng)
        separator, mark = [(",", "."), (";", ","), ("\t", ".")][rng.integers(3)]
        encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16"])
        frame.to_csv(path, sep=separator, decimal=mark, encoding=encoding, index=False)
        try:
            with collected():
                np.testing.assert_allclose(read_book(path, assets).vector(), expected)
        except lb.DataError as error:
            assert "Market Value" not in frame and "Spalte" in str(error)
            refused += 1
    assert refused < 50
