"""Every reader takes the same stamps, in any order of rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.io.returns import as_returns
from bayes_logbekk.series.labels import labelled

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def prices(plain):
    return plain.walk(plain.times(2, count=14, step="30min")).round(4)


@pytest.fixture(scope="module")
def saved(prices, stamp_columns, tmp_path_factory):
    """Save a table under each kind of stamp in turn, newest first."""

    def files(table):
        path = tmp_path_factory.mktemp("stamps") / "table.csv"
        for stamps in stamp_columns(prices.index):
            pd.DataFrame(stamps).join(table.reset_index(drop=True))[::-1].to_csv(path, index=False)
            yield path

    return files


def test_read(prices, saved):
    table = pd.DataFrame({"A_A": prices["AAA"], "A_B": 1.0, "B_B": prices["BBB"]})
    for path in saved(table):
        cov = lb.read(path)
        assert cov["time"].to_index().equals(prices.index), path.read_text()[:80]
        assert_allclose(cov[:, 0, 0], prices["AAA"])


def test_realized(plain, prices, saved):
    zones = {"05:00": "-05:00", "EST": "-05:00", "Eastern": "-05:00", "+0100": "+01:00"}
    for path in saved(prices):
        first = path.read_text().splitlines()[1].split(",")[0]
        tz = next((tz for ending, tz in zones.items() if first.endswith(ending)), None)
        # Stated hours would cut a session whose times were misread.
        cov = lb.realized(path, session="09:30-16:00", tz=tz)
        assert cov["time"].to_index().equals(prices.index.normalize().unique()), first
        assert_allclose(cov, plain.within_days(prices), rtol=1e-8)


def test_windowed(prices, saved):
    for path in saved(prices):
        cov = lb.windowed(path, 14)
        assert cov["time"].to_index().equals(prices.index[13::14]), path.read_text()[:80]
        assert_allclose(cov[0], prices[:14].cov())


def test_returns(prices, saved):
    returns = prices - prices.mean()
    cov = labelled(np.tile(np.eye(3), (len(prices), 1, 1)), prices.index, prices.columns)
    for path in saved(returns):
        assert_allclose(as_returns(path, cov), returns)


@pytest.mark.parametrize("position", [0, 4])
def test_a_date_of_download_does_not_time_the_rows(prices, position):
    table = prices.reset_index(names="time")
    table.insert(position, "downloaded", "2024-06-03 08:15:00")
    assert lb.realized(table).equals(lb.realized(prices))
