import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_logbekk as lb
from bayes_logbekk.io.prices.codes import return_codes
from bayes_logbekk.io.returns import as_returns
from bayes_logbekk.series.labels import labelled

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("code", "unit", "count"),
    [(-99.99, 100, 1), (-999, 100, 50), (-0.9999, 1, 2), (-66, 1, 1), (-7, 1, 3), (1e30, 1, 1)],
)
def test_codes_among_returns_are_missing(closes, code, unit, count):
    returns = unit * np.log(closes).diff()[1:]
    returns.iloc[:count, 1] = np.nan
    coded = returns.fillna(code)
    cov = labelled(np.tile(np.eye(3), (len(returns), 1, 1)), returns.index, returns.columns)
    with pytest.warns(lb.DataWarning, match="code for no value.*of BBB, .*2024-02-01"):
        np.testing.assert_array_equal(lb.read_returns(coded), returns)
    with pytest.warns(lb.DataWarning, match="code for no value"):
        np.testing.assert_array_equal(as_returns(coded.to_numpy()[:30], cov[:30]), returns[:30])
    with pytest.warns(lb.DataWarning):
        found = [lb.realized(r, "M", returns=True, bad_periods="keep") for r in (coded, returns)]
    np.testing.assert_array_equal(*found)
    assert "code for no value" in found[0].attrs["changes"]


@given(st.integers(0, 10**6), st.sampled_from([(0.01, 4), (1, 2), (1, 1), (100, 0), (8, 2)]))
def test_fat_tails_and_limits_are_no_codes(seed, unit):
    scale, decimals = unit
    returns = np.random.default_rng(seed).standard_t(3, (2000, 5)) * [0.2, 1, 1, 1, 3]
    returns[:, 1] = returns[:, 1].clip(-10, 10)
    returns[:4, 1] = -10
    assert not len(return_codes((scale * returns).round(decimals)))


@pytest.mark.slow
def test_published_returns_have_no_codes(shared):
    files = [*shared.glob("data/*_returns.csv"), *shared.glob("data/daily/*0.csv")]
    assert files
    for file in files:
        np.testing.assert_allclose(lb.read_returns(file), pd.read_csv(file, index_col=0))


@pytest.mark.parametrize(
    "mark", ["#N/A N/A", "#N/A Field Not Applicable", "n.d.", "—", "-999", "99999"]
)
def test_marks_among_prices_are_missing(closes, tmp_path, mark):
    late = closes.assign(BBB=closes.loc["2024-03-20":, "BBB"])
    late.to_csv(tmp_path / "late.csv", na_rep=mark)
    with pytest.warns(lb.DataWarning):
        found = [lb.realized(t, "M", bad_periods="keep") for t in (tmp_path / "late.csv", late)]
    np.testing.assert_allclose(*found)
