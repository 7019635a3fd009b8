"""Files that R and Octave wrote themselves. Matrix t of six is (1 + t/10) B, from 2025-01-02."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import bayes_logbekk as lb

pytestmark = pytest.mark.filterwarnings("error")

FOLDER = Path(__file__).parent / "programs"
B = np.array([[4, 1, -0.5], [1, 3, 0.2], [-0.5, 0.2, 2]])
VALUES = (1 + np.arange(1, 7) / 10)[:, None, None] * B
DAYS = pd.date_range("2025-01-02", periods=6)
OTHERS = {"list_dup_names.rds", "sydney.rds", "xts_POSIXct_local.rds"}


@pytest.mark.parametrize("name", sorted({file.name for file in FOLDER.iterdir()} - OTHERS))
def test_each_file(name):
    cov = lb.read(FOLDER / name)
    np.testing.assert_allclose(cov, VALUES)
    if not name.startswith("bare"):
        assert list(cov["row"].values) == ["BAC", "JPM", "KO"]
        assert list(cov["time"].to_index()) == list(DAYS)


def test_times_with_no_zone_are_local():
    with pytest.warns(lb.DataWarning, match="local midnights"):
        assert list(lb.read(FOLDER / "xts_POSIXct_local.rds")["time"].to_index()) == list(DAYS)
    with pytest.warns(lb.DataWarning) as seen:
        lb.realized(FOLDER / "sydney.rds", "D")
    assert any("no zone" in str(warning.message) for warning in seen)


def test_a_name_that_repeats_in_a_list_is_refused():
    with pytest.raises(lb.DataError, match="2025-01-03 appears twice"):
        lb.read(FOLDER / "list_dup_names.rds")


@pytest.mark.parametrize(("start", "epoch"), [("2025-01-02", "1970"), ("1955-01-03", "1899-12-30")])
def test_weekends_tell_how_days_are_counted(start, epoch):
    days = pd.bdate_range(start, periods=6)
    table = pd.DataFrame({"date": (days - pd.Timestamp(epoch)).days, "A_A": 2, "A_B": 1, "B_B": 3})
    with pytest.warns(lb.DataWarning, match=f"as R does. It was read as {start}"):
        assert list(lb.read(table)["time"].to_index()) == list(days)


def test_octave_text_with_labels(tmp_path):
    names = "".join(
        f"# name: <cell-element>\n# type: sq_string\n# elements: 1\n# length: 1\n{name}\n\n\n\n"
        for name in "XY"
    )
    (tmp_path / "rc.mat").write_text(
        "# Created by Octave 9.1.0\n# name: s\n# type: scalar struct\n# ndims: 2\n 1 1\n"
        "# length: 2\n# name: rc\n# type: matrix\n# rows: 2\n# columns: 3\n 4 1 3\n 5 2 6\n\n\n"
        "# name: dates\n# type: matrix\n# rows: 2\n# columns: 1\n 739619\n 739620\n\n\n"
        f"# name: names\n# type: cell\n# rows: 1\n# columns: 2\n{names}"
    )
    cov = lb.read(tmp_path / "rc.mat")
    assert cov.sel(time="2025-01-03", row="X").values.tolist() == [5, 2]


def test_hdf5_with_groups(tmp_path):
    with h5py.File(tmp_path / "rc.h5", "w") as file:
        file["about/note"] = "made up"
        file["data/rc"] = VALUES
        file["data/dates"] = DAYS.strftime("%Y-%m-%d").to_numpy(dtype="S10")
        file["data/tickers"] = ["BAC", "JPM", "KO"]
    cov = lb.read(tmp_path / "rc.h5")
    np.testing.assert_allclose(cov.sel(time=DAYS, row="KO"), VALUES[:, 2])


@pytest.mark.parametrize("compression", ["zstd", "uncompressed"])
def test_feather(tmp_path, cov, same, compression):
    cov.to_dataframe("cov").reset_index().to_feather(tmp_path / "rc", compression=compression)
    same(lb.read(tmp_path / "rc"), cov)


@pytest.mark.parametrize(
    ("stamp", "expected"), [(2024010809, "2024-01-08 09:00"), (1800010800, "2027-01-15 11:00")]
)
def test_ten_digits_are_an_hour_or_unix_seconds(stamp, expected):
    cov = lb.read(pd.DataFrame({"date": [stamp], "A_A": 2, "A_B": 1, "B_B": 3}))
    assert cov["time"].to_index()[0] == pd.Timestamp(expected)
