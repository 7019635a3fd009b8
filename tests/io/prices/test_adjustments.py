"""However a vendor records a split, the returns are those of the adjusted price."""

import numpy as np
import pytest

import bayes_logbekk as lb

pytestmark = pytest.mark.filterwarnings("error", "ignore:Left out the column")


@pytest.fixture
def split(plain, closes):
    """Closes before adjustment for a split of BBB, and the cumulative factor, newest first."""
    rows = plain.long(closes)
    factor = np.where((rows["symbol"] == "BBB") & (rows["time"] >= "2024-03-11"), 1.25, 1)
    return rows.assign(price=rows["price"] / factor, factor=factor)[::-1]


@pytest.mark.parametrize("name", ["adj_factor", "cfacpr", "Split Ratio"])
@pytest.mark.parametrize("power", [1, -1])
def test_a_cumulative_factor_multiplies_or_divides(split, reads_as, name, power):
    reads_as(split.assign(**{name: split.pop("factor") ** power}))


@pytest.mark.parametrize("otherwise", [1, 0, np.nan])
def test_a_factor_on_the_day_of_the_split_alone(split, reads_as, otherwise):
    factor = split.pop("factor").where(split["time"] == "2024-03-11", 1)
    reads_as(split.assign(splitFactor=factor.replace(1, otherwise)))


def test_prices_that_are_adjusted_already_stay(split, reads_as):
    adjusted = split["price"] * split["factor"]
    reads_as(split.assign(price=adjusted).rename(columns={"factor": "adj_factor"}))


def test_a_dividend_too_small_to_show_follows_the_name(plain, closes, reads_as):
    rows = plain.long(closes)
    factor = np.where(rows["time"] >= "2024-03-11", 1.004, 1)
    reads_as(rows.assign(price=rows["price"] / factor, adj_factor=factor))


def test_a_factor_under_an_unknown_name_stops_the_reading(split, reads_as):
    with pytest.raises(lb.DataError, match=r"2024-03-11.*--columns factor=factor"):
        reads_as(split)
    reads_as(split, columns={"factor": "factor"})


def test_a_running_low_is_no_factor(plain, closes):
    crashed = closes * np.where(closes.index >= "2024-03-11", 0.85, 1)[:, None]
    rows = plain.long(crashed)
    rows["52w"] = np.minimum(rows.groupby("symbol")["price"].cummin(), rows["price"].min() * 1.2)
    assert lb.realized(rows, "M").equals(lb.realized(crashed, "M"))
