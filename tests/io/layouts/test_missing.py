"""Missing assets and singular matrices pass through every layout, `write` and `inspect`."""

import unicodedata

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_logbekk as lb
from bayes_logbekk.core import spd
from bayes_logbekk.io.inspection import inspect
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.series import as_series
from bayes_logbekk.series.checks import observed
from bayes_logbekk.series.labels import labelled

pytestmark = pytest.mark.filterwarnings("error")
NAMES = ["SPY", "BAC", "C", "GS", "KO"]


def holed(seed=0, periods=40, draws=3, late=4):
    """Singular matrices, none complete. One asset lists late, and one period is empty."""
    rng = np.random.default_rng(seed)
    returns = rng.normal(size=(periods, 5, draws))
    returns[np.arange(periods), np.arange(periods) % 5] = np.nan
    returns[: periods // 2, late] = returns[7] = np.nan
    returns[9, 2] = 0
    values = spd.symmetrize(returns @ returns.mT)
    return labelled(values, pd.bdate_range("2024-01-02", periods=periods), NAMES)


def rows(cov, cells):
    values = cov.values[:, *cells].reshape(len(cov), -1)
    return pd.DataFrame(values, cov["time"].to_index()).add_prefix("V")


def stacked(cov):
    return cov.to_series().unstack()[NAMES].reindex(NAMES, level="row")


LAYOUTS = {
    "lower": lambda cov: rows(cov, spd.vech_indices(5)),
    "upper": lambda cov: rows(cov, np.tril_indices(5)),
    "full": lambda cov: rows(cov, np.indices((5, 5))),
    "long": lambda cov: cov.to_series().rename("cov"),
    "stacked": stacked,
}


@given(st.sampled_from(sorted(LAYOUTS)), st.integers(0, 99), st.integers(0, 4), st.booleans())
def test_every_layout(tmp_path_factory, layout, seed, late, singular):
    cov, path = holed(seed, draws=3 if singular else 9, late=late), tmp_path_factory.mktemp("m")
    LAYOUTS[layout](cov).to_csv(path / "rc.csv")
    got = lb.read(path / "rc.csv", bad_periods="keep", assets=NAMES)
    assert got.equals(cov)
    assert got.attrs["layout"] == layout


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "nc"])
def test_what_write_wrote(tmp_path, suffix):
    for cov in (holed(), as_series(holed().values, keep=True)):
        lb.write(cov, tmp_path / f"rc.{suffix}")
        assert lb.read(tmp_path / f"rc.{suffix}", bad_periods="keep").equals(cov)


def test_assets_that_have_no_rows_while_absent():
    cov = holed().drop_isel(time=7)
    frames = {day: cov.sel(time=day).to_pandas() for day in cov["time"].values}
    frames = {day: f.dropna(how="all").dropna(how="all", axis=1) for day, f in frames.items()}
    for source in (cov.to_series().dropna(), stacked(cov).dropna(how="all"), frames):
        assert lb.read(source, bad_periods="keep", assets=NAMES).equals(cov)
        with pytest.raises(lb.DataError, match=r"(?=.*robust).*bad_periods='keep'"):
            lb.read(source)
    with pytest.raises(lb.DataError, match="with no dates it cannot be told"):
        lb.read(cov.to_series().dropna().reset_index().drop(columns="time"), bad_periods="keep")


def test_a_file_of_bare_numbers_keeps_its_empty_rows(tmp_path):
    (tmp_path / "rc.csv").write_text("1,,\n2,,\n3,1,4\n,,\n5,1,6\n7,1,8\n")
    cov = lb.read(tmp_path / "rc.csv", bad_periods="keep")
    np.testing.assert_array_equal(cov[:, 0, 0], [1, 2, 3, np.nan, 5, 7])


def test_singular_matrices_with_few_digits():
    returns = np.random.default_rng(0).normal(size=(30, 12, 4))
    values = (returns @ returns.mT).round(3)
    np.testing.assert_array_equal(lb.read(spd.vech(values), bad_periods="keep"), values)


def test_a_stray_hole_makes_its_assets_absent(cov):
    cov[2, 0, 1] = cov[2, 0, 2] = cov[3, 1, 2] = cov[4, 1, 1] = np.nan
    with pytest.warns(lb.DataWarning, match="Marked SPY, BAC and C as missing.*3 periods"):
        kept = as_series(cov, keep=True).values
    seen = observed(kept)
    assert seen[2:5].tolist() == [[False, True, True], [True, False, False], [True, False, True]]
    np.testing.assert_array_equal(np.isfinite(kept), seen[:, :, None] & seen[:, None, :])


@pytest.mark.parametrize(
    ("cells", "value", "message"),
    [
        (([2, 2], [2, 2]), np.inf, "infinite values for C"),
        (([2], [2]), -1e-9, "variance of C is negative"),
        (([2], [3]), 0.123, "not symmetric"),
        (([2, 3], [3, 2]), 99, "correlation of C and GS"),
    ],
)
def test_what_is_no_covariance_is_refused(cells, value, message):
    cov = holed()
    cov.values[0, *cells] = value
    with pytest.raises(lb.DataError, match=f"2024-01-02 .*{message}"):
        as_series(cov, keep=True)


def test_inspect_counts_what_is_missing_and_singular():
    cov = holed()
    found = inspect(cov, Request(bad_periods="keep"))
    seen = observed(cov.values)
    assert found.report["missing"] == dict(zip(NAMES, (~seen).sum(axis=0), strict=True))
    assert found.report["singular"] == (seen.sum(axis=1) > 3).sum()
    assert found.error is None
    assert not found.report["problems"]
    assert "robust" in str(inspect(cov, Request()).error)


def test_full_width_brackets_name_pairs():
    names = [f"cov\uff08{pair}\uff09" for pair in ("B,B", "A,A", "A\uff0cB")]
    cov = lb.read(pd.DataFrame([[2.5, 3.5, 1.5]], columns=names), assets=["A", "B"])
    assert cov.values.tolist() == [[[3.5, 1.5], [1.5, 2.5]]]


def test_unicode_forms_are_one_asset_and_lookalikes_are_named(random_series):
    cov = random_series(assets=("Nestlé", "BAC", "C"))
    other = unicodedata.normalize("NFD", "Nestlé")
    table = cov.to_dataframe("cov").reset_index()
    table.loc[50:] = table.loc[50:].replace("Nestlé", other)
    pairs = pd.DataFrame({"Nestlé_Nestlé": [2], f"{other}_C": [1], "C_C": [3]})
    assert lb.read(table).equals(cov)
    assert lb.read(pairs).values.tolist() == [[[2, 1], [1, 3]]]
    assert lb.read(cov, assets=["C", other]).values[0, 1, 1] == cov.values[0, 0, 0]
    table.loc[63:] = table.loc[63:].replace("BAC", "bac")
    with pytest.warns(lb.DataWarning, match="'BAC' and 'bac' differ only in case"):
        lb.read(table, bad_periods="keep")
