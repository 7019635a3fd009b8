"""Files as people save them."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import bayes_logbekk as lb
from bayes_logbekk.core.wording import period_label

pytestmark = pytest.mark.filterwarnings("error")

PLAIN = "date,A_A,A_B,B_B\n2024-01-12,1004.5,-1.25,3.5\n2024-01-15,5.5,2.25,6.5\n"
VALUES = [[[1004.5, -1.25], [-1.25, 3.5]], [[5.5, 2.25], [2.25, 6.5]]]
GERMAN = PLAIN.replace(",", ";").replace(".", ",")
HEADER, BODY = PLAIN.split("\n", 1)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "rc.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return lb.read(path, **options)

    return read


SPELLINGS = {
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "windows": PLAIN.replace("\n", "\r\n"),
    "old mac": PLAIN.replace("\n", "\r"),
    "decimal comma": GERMAN,
    "thousands points": GERMAN.replace("1004", "1.004"),
    "thousands commas": PLAIN.replace("1004.5", '"1,004.5"'),
    "quoted decimal comma": "\n".join(f'"{r}"'.replace(";", '","') for r in GERMAN.split()),
    "spaces and decimal comma": GERMAN.replace(";", " "),
    "declared separator": "sep=|\n" + PLAIN.replace(",", "|"),
    "aligned": PLAIN.replace(",", "  \t "),
    "padded": PLAIN.replace(",", " , "),
    "title": "Realized covariances, 2024\nRows:,2\n\n" + PLAIN,
    "padded title": "Realized covariances,,,\n,,,\n" + PLAIN,
    "title and spaces": "Realized covariances of A and B\n" + PLAIN.replace(",", " "),
    "comments": f"# made in 2024, by me\n{HEADER}\n# more, 1, 2, 3\n{BODY}",
    "savetxt header": "# " + PLAIN,
    "units": f"{HEADER}\n,(%),(%),(%)\n{BODY}",
    "group title": ",Covariances,,\n" + PLAIN,
    "two-row header": ",A,A,B\n,A,B,B\ndate,,,\n" + BODY,
    "footer": PLAIN + "\nSource: own work\n",
    "empty rows": PLAIN.replace("\n", "\n,,,\n\n"),
    "empty first column": "".join(f",{line}\n" for line in PLAIN.split()),
    "trailing separator": PLAIN.replace("\n", ",\n"),
    "header again": PLAIN.replace("\n2024-01-15", f"\n{HEADER}\n2024-01-15"),
    "newest first": "\n".join([HEADER, *BODY.split()[::-1]]),
    "date last": "\n".join(",".join([*r.split(",")[1:], r.split(",")[0]]) for r in PLAIN.split()),
    "write.table": PLAIN.removeprefix("date,").replace(",", " "),
    "minus sign": PLAIN.replace("-1.25", "\u22121.25"),
    "brackets": PLAIN.replace("-1.25", "(1.25)"),
    "fortran": PLAIN.replace("3.5", "0.35D+01"),
    "comma but for exponents": GERMAN.replace("2,25", "2.25e+00"),
    "commas in one column": GERMAN.replace(",5", ".5"),
    "row of dashes": f"{HEADER}\n,-,-,-\n{BODY}",
    "unquoted function": "date,cov(A,A),cov(A,B),cov(B,B)\n" + BODY,
    "mangled by R": "date,cov.A.A.,cov.A.B.,cov.B.B.\n" + BODY,
    "tuples": "date,\"('A', 'A')\",\"('A', 'B')\",\"('B', 'B')\"\n" + BODY,
    "suffix": "date,A_var,A_B_cov,B_var\n" + BODY,
    "run together": "date,AA,AB,BB\n" + BODY,
    "row numbers and numeric dates": (
        ",d,A_A,A_B,B_B\n1,20240115,5.5,2.25,6.5\n2,20240112,1004.5,-1.25,3.5"
    ),
    "a column of pairs": "date,pair,v\n"
    + "".join(
        f"{row.split(',')[0]},{pair},{value}\n"
        for row in BODY.split()
        for pair, value in zip(HEADER.split(",")[1:], row.split(",")[1:], strict=True)
    ),
    "own prefix": "date,k5_A_A,k5_A_B,k5_B_B\n" + BODY,
    "dates across": "pair,2024-01-12,2024-01-15\nA_A,1004.5,5.5\nA_B,-1.25,2.25\nB_B,3.5,6.5\n",
    "year month day": "year,month,day,A_A,A_B,B_B\n" + BODY.replace("-01-", ",1,"),
    "stacked triangle": ",,A,B\n2024-01-12,A,1004.5,\n,B,-1.25,3.5\n2024-01-15,A,5.5,\n,B,2.25,6.5",
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings(read, name):
    cov = read(SPELLINGS[name])
    assert cov.values.tolist() == VALUES
    assert list(cov["row"].values) == ["A", "B"]
    assert [period_label(day) for day in cov["time"]] == ["2024-01-12", "2024-01-15"]


@pytest.mark.parametrize(
    "header", ["", "0,1,2\n", "1,2,3\n", "V1,V2,V3\n", "c11,c21,c22\n", "Title\n"]
)
def test_no_dates(read, header):
    cov = read(header + "1004.5,-1.25,3.5\n5.5,2.25,6.5\n")
    assert cov.values.tolist() == VALUES
    assert list(cov["time"].values) == [0, 1]


def test_variances_first(read):
    assert read("var1,var2,cov12\n1004.5,3.5,-1.25\n5.5,6.5,2.25").values.tolist() == VALUES


def test_no_dates_and_decimal_commas(read):
    assert read("V1;V2;V3\n0,004;0,001;0,003\n0,005;0,002;0,006").values[0, 0, 0] == 0.004
    assert read("V1;V2;V3\n1004,5;-1,25;3,5\n5,5;2,25;6,5\n").values.tolist() == VALUES


def test_whole_numbers_are_not_taken_for_labels(read):
    assert read("1,0,1\n2,0,2\n3,1,3\n").shape == (3, 2, 2)
    assert read("4,1,1,3\n5,2,2,6\n6,2,2,7").shape == (3, 2, 2)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Nestlé", "cp1252"), ("Сбербанк", "cp1251"), ("トヨタ自動車", "cp932")]
)
def test_code_pages(read, name, encoding):
    with pytest.warns(lb.DataWarning, match="not UTF-8"):
        cov = read(PLAIN.replace("A", name).encode(encoding))
    assert list(cov["row"].values) == [name, "B"]


@pytest.mark.parametrize(
    "spelling",
    [
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%y", "%m/%d/%y", "%Y/%m/%d", "%Y%m%d"),
        *("%d-%b-%Y", "%d%b%Y", "%d-%b-%y", '"%B %d, %Y"', "%a %d %b %Y", "X%Y.%m.%d"),
        *("%Y年%m月%d日", "%Y-%m-%dT00:00:00Z", "%Y-%m-%d 00:00:00-05:00", "%m/%d/%Y 12:00 AM"),
    ],
)
@pytest.mark.parametrize("header", [HEADER + "\n", ""])
def test_dates(read, spelling, header):
    days = pd.to_datetime(["2024-01-12", "2024-01-15", "2024-02-01"])
    cov = read(header + "".join(f"{day.strftime(spelling)},4.5,1,3\n" for day in days))
    np.testing.assert_array_equal(cov["time"], days)


@pytest.mark.parametrize("serial", [45_303, 739_263, 1_705_017_600, 1_705_017_600_000])
@pytest.mark.parametrize("header", [HEADER + "\n", ""])
def test_serial_dates(read, serial, header):
    assert period_label(read(f"{header}{serial},4.5,1,3")["time"][0]) == "2024-01-12"


def test_open_day_and_month(read):
    text = f"{HEADER}\n01/02/2024,4,1,3\n02/02/2024,5,1,3\n"
    with pytest.raises(lb.DataError, match=r"01 February 2024 or 02 January 2024.*--dayfirst"):
        read(text)
    assert period_label(read(text, dayfirst=True)["time"][0]) == "2024-02-01"
    assert period_label(read(text, dayfirst=False)["time"][0]) == "2024-01-02"


@pytest.mark.parametrize(
    "labels", [["2007-53", "2008-00"], ["2007-9", "2007-10"], ["Q4 2007", "Q1 2008"], ["d9", "d10"]]
)
def test_other_labels_stay_text_and_are_ordered(read, labels):
    cov = read(f"{HEADER}\n{labels[1]},5,1,3\n{labels[0]},4,1,3\n")
    assert list(cov["time"].values) == labels
    assert cov.values[0, 0, 0] == 4


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        (PLAIN + "Total,1010,1,10\n", "line 4"),
        ("date,A_A,A_B,B_B,A,B\n" + BODY.replace("\n", ",0.1,-0.2\n"), "columns A and B"),
        ("date,A_A,A_B,B_B,ret_A,ret_B\n" + BODY.replace("\n", ",0.1,0.2\n"), "ret_A and ret_B"),
        ("date,V1,V2,V3,vix\n" + BODY.replace("\n", ",12\n"), "column vix"),
        ("date,x,y,z\n" + BODY, "read by position"),
        (PLAIN + "2024-01-16,,,\n", "Dropped 1 empty period: 2024-01-16"),
        (PLAIN + "2024-01-16\n", "Dropped 1 empty period: 2024-01-16"),
        (f"{HEADER}\n2024-01-11,NA,NA,NA\n{BODY}", "Dropped 1 empty period: 2024-01-11"),
        ("1004.5,-1.25,3.5\n,,\n5.5,2.25,6.5\n", "empty rows at line 2"),
        ("1004.5,-1.25,3.5\nNA,NA,NA\n5.5,2.25,6.5\n", r"empty period: 1 \(line 2\)"),
    ],
)
def test_notices(read, text, notice):
    with pytest.warns(lb.DataWarning, match=notice) as caught:
        assert read(text).values.tolist() == VALUES
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (HEADER, "no numbers"),
        (b"\x00\x01\x02\x03" * 99, "format is not known"),
        ("<!DOCTYPE html><p>404</p>", "web page"),
        ("version https://git-lfs.github.com/spec/v1\nsize 1", "LFS"),
        (PLAIN.replace("2.25", "2.2x"), "'2.2x' in line 3, column A_B"),
        (PLAIN.replace("2.25", ""), "2024-01-15 is not finite.*A and B"),
        (PLAIN.replace("2.25", "inf"), "infinite"),
        (PLAIN + "2024-01-16,x,x,x\n", "'x' in line 4"),
        (PLAIN + PLAIN.split()[2] + "\n2024-01-16,4,1,3,9\n", "5 cells in line 5"),
        (PLAIN.replace("01-15", "01-12"), "Duplicate dates, the first in line 3: 2024-01-12"),
        (PLAIN.replace("01-15", "02-30"), "'2024-02-30' is not a date"),
        (PLAIN.replace("2024-01-15", ""), "date is missing in line 3"),
        (PLAIN.replace("2024-01-15", "unknown"), "'unknown' is not a date"),
        (f"{HEADER}\n13/01/2024,4,1,3\n01/14/2024,4,1,3", "same order"),
        ("A_A,B_B,C_C,A_B,A_C\n4,4,4,1,1", r"none is named for \(B, C\)"),
        ("A_A,A_B,A_C,B_B,B_C\n4,1,1,4,1", "pair C with every asset"),
        ("A_A,A_B,B_B,A_B\n4,1,4,1", "A, B appears twice"),
        ("A_A,A_B,B_A,B_B\n4,1,2,4", "not symmetric"),
        ("4,1,3\n#VALUE!,#VALUE!,#VALUE!\n5,1,3\n", "'#VALUE!' in line 2"),
        pytest.param("1," * 300_000, "limit", id="endless row"),
        pytest.param(PLAIN + '"2024' + " " * 99_999 + 'x",4,1,3', "not a date", id="endless label"),
        ("1.5,2,3,4,5\n1.5,2,3,4,5", "5 columns"),
        ("t,i,j,v\n1,A,A,4\n1,A,B,1\n1,B,B,3\n1,A,B,2", "A, B appears twice.*line 5"),
        ("date,,A,B\n2024-01-12,A,4,1\n2024-01-12,B,1,3\n2024-01-12,b,1,3", "rows for b"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(lb.DataError, match=f"rc.csv: .*{message}"):
        read(text)


def test_a_long_table_of_nothing_but_numbers(read):
    rows = [f"{t + 1} {i + 1} {j + 1} {VALUES[t][i][j]}" for t, i, j in np.ndindex(2, 2, 2)]
    assert read("\n".join(rows)).values.tolist() == VALUES


def test_damage_gives_a_series_or_a_data_error(read, recwarn):
    rng = np.random.default_rng(0)
    for content in SPELLINGS.values():
        for _ in range(3):
            damaged = bytearray(content if isinstance(content, bytes) else content.encode())
            for at in rng.integers(len(damaged), size=2):
                damaged[at] = rng.choice(list(b'\n,;"#-.e9x \0\xff'))
            try:
                assert np.isfinite(read(bytes(damaged))).all()
            except lb.DataError:
                continue


@pytest.mark.parametrize("spelling", ["%d%m%Y", "%m%d%Y", "%d%m%y", "%m%d%y", "%y%m%d"])
@pytest.mark.parametrize("header", [HEADER + "\n", ""])
def test_dates_without_separators_keep_the_order_of_time(read, spelling, header):
    days = pd.bdate_range("1999-11-20", "2000-02-20")
    text = header + "".join(f"{day:{spelling}},{4.5 + k},1,3\n" for k, day in enumerate(days))
    with pytest.warns(lb.DataWarning, match="as dates") if "y" in spelling else nullcontext():
        cov = read(text)
    np.testing.assert_array_equal(cov["time"], days)
    np.testing.assert_array_equal(cov[:, 0, 0], 4.5 + np.arange(len(days)))


def test_open_day_and_month_without_separators(read):
    text = f"{HEADER}\n01022024,4,1,3\n02022024,5,1,3\n"
    with pytest.raises(lb.DataError, match="--dayfirst"):
        read(text)
    assert period_label(read(text, dayfirst=True)["time"][0]) == "2024-02-01"


def test_sorting_by_numbers_that_are_no_counter_is_pointed_out(read):
    assert read(f"{HEADER}\n2,5,1,3\n1,4,1,3\n3,6,1,3\n").values[:, 0, 0].tolist() == [4, 5, 6]
    with pytest.warns(lb.DataWarning, match="numbers in no order"):
        read(f"{HEADER}\n20,5,1,3\n1,4,1,3\n90,6,1,3\n")
