import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_logbekk as lb
from bayes_logbekk.io.weights import read_weights

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def from_text(text):
        (tmp_path / "w.csv").write_text(text)
        return read_weights(tmp_path / "w.csv")

    return from_text


@pytest.mark.parametrize(
    "text",
    [
        "asset,weight\nBAC,0.6\nNA,0.5\nT,-0.1\n",
        "BAC,0.6\nNA,0.5\nT,-0.1\n",
        "Fund,Growth\nticker,weight\nBAC,0.6\nNA,0.5\nT,-0.1\n",
        "ticker,weight\n,-\nBAC,0.6\nNA,0.5\nT,-0.1\n",
        "BAC 0.6\nNA 0.5\nT -0.1\n",
        ",0\nBAC,0.6\nNA,0.5\nT,-0.1\n",
        ",ticker,w\n0,BAC,0.6\n1,NA,0.5\n2,T,-0.1\n",
        "Book of 2 January\n\nTicker;Gewicht\nBAC;0,6\nNA;0,5\nT;-0,1\n",
        "Name,Ticker,Weight\nBank,BAC,60%\nNational,NA,50 %\nPhone,T,(10%)\n",
        "Symbol,Weight (%)\nBAC,60\nNA,50\nT,-10\n",
        "Symbol,Weight (%)\nBAC,0.6\nNA,0.5\nT,-0.1\n",
        "date,asset,weight\n2024-01-02,BAC,0.6\n2024-01-02,NA,0.5\n2024-01-02,T,-0.1\n",
        "BAC,NA,T\n0.6,0.5,-0.1\n",
        "date,BAC,NA,T\n2024-01-02,0.6,0.5,-0.1\n",
        ",BAC,NA,T\n0,0.6,0.5,-0.1\n",
        ",BAC,NA,T\nweight,60%,50%,-10%\n",
    ],
)
def test_forms(read, text):
    assert list(read(text).items()) == [("BAC", 0.6), ("NA", 0.5), ("T", -0.1)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('asset,value\nA,"$1,200.50"\nB,(300)\nA,40\n', [("A", 1200.5), ("B", -300), ("A", 40)]),
        ("code,weight\n7203,0.6\n0005,0.4\n", [("7203", 0.6), ("0005", 0.4)]),
        ("7203,0.6\n6758,0.4\n", [("7203", 0.6), ("6758", 0.4)]),
        ("0.6\n0.4\n", [(0, 0.6), (1, 0.4)]),
        ("0.6,0.4\n", [(0, 0.6), (1, 0.4)]),
        ("1,0,0\n", [(0, 1), (1, 0), (2, 0)]),
        ("A1,A2\n0.6,0.4\n", [("A1", 0.6), ("A2", 0.4)]),
        ("W,ID,KO\n0.5,0.3,0.2\n", [("W", 0.5), ("ID", 0.3), ("KO", 0.2)]),
        ("asset,weight\nKO,1\n", [("KO", 1)]),
        ("KO,1\n", [("KO", 1)]),
        ("asset,weight\nA,1\nB,0\n", [("A", 1), ("B", 0)]),
    ],
)
def test_money_repeats_and_few_labels(read, text, expected):
    assert list(read(text).items()) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("asset,weight\nA,60\nB,40\n", "read as percents"),
        ("asset,weight\nA,0.6\nB,0.4\nTotal,1\n", "labelled 'Total'"),
        ("A,C,B\n0.6,#REF!,0.4\n", "column C: no number"),
        ("asset,weight\nA,0.6\nC,\nB,0.4\n", "line 3, 'C': it has no number"),
        ("asset,weight\nA,0.6\nB,0.4\nC\n", "line 4, 'C': it has no number"),
        ("asset,weight\nC,\nA,0.6\nB,0.4\n", "line 2, 'C': it has no number"),
        ("asset,shares,price,weight\nA,10,3.5,0.6\nB,20,4.5,0.4\n", "taken from weight"),
    ],
)
def test_assumptions_are_said(read, text, message):
    with pytest.warns(lb.DataWarning, match=message):
        assert read(text).to_dict() == {"A": 0.6, "B": 0.4}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("asset,a,b\nA,1,2\nB,3,4\n", "could be in column a and b"),
        ("asset,weight\nA,0.6\nB,n/a\nC,0.4\n", "weight of B is missing"),
        ("asset,weight\nA,0.6\nB,x\nC,0.4\n", "'x' in line 3"),
        ("asset,weight\nA,#DIV/0!\nB,0.6\nC,0.4\n", "'#DIV/0!' in line 2"),
        ("date,A,B\n2024-01-12,0.5,0.5\n2024-01-15,0.6,0.4\n", "one date"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(lb.DataError, match=message):
        read(text)


def test_a_workbook(tmp_path):
    weights = pd.Series({"BAC": 0.6, "JPM": 0.4})
    weights.to_excel(tmp_path / "w.xlsx")
    assert read_weights(tmp_path / "w.xlsx").to_dict() == weights.to_dict()


@given(
    st.dictionaries(
        st.sampled_from(["BAC", "NA", "T", "BRK.B", "Nestlé", "7203.T", "W"]),
        st.integers(-999, 999).map(lambda k: k / 10_000 + 0.00005),
        min_size=2,
    ),
    st.sampled_from([(",", "."), (";", ","), ("\t", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.booleans(),
)
def test_any_book_reads_back(tmp_path_factory, book, marks, encoding, wide):
    path, table = tmp_path_factory.mktemp("w") / "w.csv", pd.Series(book, name="weight").to_frame()
    (table.T if wide else table).to_csv(path, sep=marks[0], decimal=marks[1], encoding=encoding)
    assert read_weights(path).to_dict() == book
