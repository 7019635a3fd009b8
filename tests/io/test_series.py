"""The checks on a series, the choice of layout, and the options."""

import numpy as np
import pandas as pd
import pytest

import bayes_logbekk as lb
from bayes_logbekk.core import spd
from bayes_logbekk.io.series import as_series

pytestmark = pytest.mark.filterwarnings("error")


def test_the_result_is_a_symmetric_copy(cov, same):
    cov.values[:, 0, 1] *= 1 + 1e-7
    before = cov.copy()
    series = as_series(cov.assign_attrs(source="mine", other=[1]))
    assert not np.shares_memory(series.values, cov.values)
    assert cov.equals(before)
    np.testing.assert_array_equal(series.values, series.values.mT)
    assert series.attrs == {"layout": "time-first", "source": "mine", "changes": ""}
    assert as_series(series).identical(series)


def test_one_period(cov, same):
    last = cov.isel(time=[-1])
    same(as_series(cov.isel(time=-1)), last)
    same(as_series(last.values[0]), last, dates=False, names=False)
    same(as_series(last[0].to_pandas()), last, dates=False)


def test_pandas_rolling_covariances(tmp_path):
    dates = pd.bdate_range("2024-01-02", periods=260)
    returns = pd.DataFrame(np.random.default_rng(0).normal(size=(260, 3)), dates, list("ZAB"))
    for table in (returns, returns.reset_index(drop=True), pd.DataFrame(returns.values)):
        rolling = table.rolling(250).cov()
        rolling.to_csv(tmp_path / "rc.csv")
        for source in (rolling, tmp_path / "rc.csv"):
            with pytest.warns(lb.DataWarning, match="Dropped 249 empty periods"):
                cov = lb.read(source)
            np.testing.assert_allclose(cov[-1], returns[-250:].cov())
            assert cov["time"].to_index().equals(table.index[249:])


def test_an_ambiguous_triangle_is_refused():
    rows = np.array([[9.0, 1, 2, 3, 1, 9], [9, 1, 3, 2, 1, 9]])
    with pytest.raises(lb.DataError, match=r"ambiguous.*--layout lower.*--layout upper"):
        lb.read(rows)
    assert lb.read(rows, layout="lower").values[0, 1, 1] == 3
    assert lb.read(rows, layout="upper").values[0, 1, 1] == 2


def test_one_period_in_thousands_settles_the_triangle():
    rows = np.tile([9.0, 1, 2, 3, 1, 9], (3000, 1))
    rows[1234, 2] = -2
    assert lb.read(rows).attrs["layout"] == "lower"


def test_a_bad_period_does_not_hide_the_triangle(cov):
    cov[5, 1, 1] = -1
    with pytest.raises(lb.DataError, match=r"period 5 .*A2 is negative"):
        lb.read(spd.vech(cov.values))


def test_a_wrong_layout_is_refused(cov):
    with pytest.raises(lb.DataError, match="not positive definite"):
        lb.read(spd.vech(cov.values), layout="upper")
    with pytest.raises(lb.DataError, match="needs"):
        lb.read(spd.vech(cov.values), layout="long")
    with pytest.raises(lb.SpecError, match="lower, upper"):
        lb.read(cov, layout="vech")


def test_a_cube(random_series, same):
    cov = random_series(3)
    for values in (cov.values, cov.values.T):
        same(as_series(values), cov, dates=False, names=False)
    same(
        as_series(np.eye(2) * np.ones((2, 1, 1))),
        cov[:2, :2, :2] * 0 + np.eye(2),
        dates=False,
        names=False,
    )


def test_assets_choose_or_rename(cov):
    assert lb.read(cov, assets=["C", "SPY"]).equals(cov.sel(row=["C", "SPY"], col=["C", "SPY"]))
    assert list(lb.read(cov, assets=list("xyz"))["col"].values) == list("xyz")
    for wrong in (["C", "SPY", "BAK"], ["x"], ["x", "x", "y"], "xyz"):
        with pytest.raises(lb.DataError, match="assets"):
            lb.read(cov, assets=wrong)


def spoiled(cov, fault):
    returns = np.random.default_rng(1).normal(size=(3, 9))
    if fault == "twice":
        returns[2] = returns[1]
    elif fault == "idle":
        returns[1] = 0
    elif fault == "few":
        returns = returns[:, :2]
    cov[3] = returns @ returns.T
    if fault == "missing":
        cov[3, 0, 2] = np.nan
    elif fault == "asymmetric":
        cov[3, 0, 2] += 0.01
    elif fault == "tiny":
        cov[3] = np.diag([1, 1e-18, 1])
    return cov


@pytest.mark.parametrize(
    ("fault", "message", "mendable"),
    [
        ("twice", "BAC and C are perfectly correlated", True),
        ("idle", "BAC is zero.*did not trade", False),
        ("few", "fewer returns than assets", True),
        ("missing", "missing values for SPY and C", False),
        ("asymmetric", r"not symmetric: \(SPY, C\)", True),
        ("tiny", "BAC is zero", False),
    ],
)
def test_bad_periods(cov, fault, message, mendable):
    cov = spoiled(cov, fault)
    for scale in (1e-12, 1e12):
        with pytest.raises(lb.DataError, match=f"2024-01-05 .*{message}"):
            as_series(scale * cov)
    with pytest.warns(lb.DataWarning, match="2024-01-05"):
        dropped, repaired = (lb.read(cov, bad_periods=how) for how in ("drop", "repair"))
    assert as_series(dropped).attrs["changes"] == "Dropped 1 bad period: 2024-01-05."
    assert len(as_series(repaired)) == len(cov) - (not mendable)
    if mendable:
        assert repaired.attrs["changes"] == "Repaired 1 period: 2024-01-05."
        np.testing.assert_allclose(spd.diagonal(repaired.values), spd.diagonal(cov.values))


@pytest.mark.parametrize(
    ("cov", "message"),
    [
        (None, "NoneType"),
        ("rc.csv", "lb.read"),
        ([], "empty"),
        ({}, "empty"),
        (pd.DataFrame(), "empty"),
        (np.ones((0, 2, 2)), "empty"),
        (np.ones(5), "shape"),
        (np.ones((5, 2, 3)), "square"),
        (np.full((5, 2, 2), np.nan), "Every period is empty"),
        (np.full((5, 2, 2), 1j), "real numbers"),
        (np.full((5, 2, 2), "1"), "real numbers"),
        ([np.eye(2), np.eye(3)], "period 1 has shape"),
        ({"2024-01-02": np.eye(2), pd.Timestamp("2024-01-02"): np.eye(2)}, "Duplicate dates"),
        (np.ma.masked_equal([[[4, 1], [1, 3]]], 1), "missing"),
    ],
)
def test_refusals(cov, message):
    with pytest.raises(lb.DataError, match=message):
        as_series(cov)
