"""Delivered prices join the kept ones with no false return."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_logbekk.job.joining import join
from bayes_logbekk.job.prices import ROW, ends_of_minutes

DAY = 86_400_000_000
TRUE = 80 * np.exp(np.random.default_rng(0).normal(0, 0.01, 60).cumsum())


def rows(prices, first=0, decimals=2):
    made = np.zeros(len(prices), ROW)
    made["time"] = DAY * (first + np.arange(len(prices)))
    made["price"], made["open"] = np.round(prices, decimals), np.nan
    return made


def returns(prices):
    return np.diff(np.log(prices))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    factor=st.sampled_from([0.25, 0.5, 2 / 3, 0.97, 0.995, 10.0]),
    overlap=st.integers(1, 50),
    decimals=st.sampled_from([2, 4, 12]),
)
def test_an_adjusted_window_leaves_every_return_as_it_was(factor, overlap, decimals):
    kept = rows(TRUE[:50], 0, decimals)
    new = rows(factor * TRUE[50 - overlap :], 50 - overlap, decimals)
    joined = join(kept, new)
    np.testing.assert_allclose(returns(joined.rows["price"]), returns(TRUE), atol=1e-3)
    assert joined.factor == pytest.approx(factor, rel=1e-3)
    assert not len(joined.new)
    assert join(joined.rows, new).rows.tobytes() == joined.rows.tobytes()


@pytest.mark.parametrize("first", [0, 30, 43, 44])
def test_a_split_that_was_first_delivered_raw_is_mended(first):
    raw = np.where(np.arange(60) < 45, TRUE, TRUE / 2)
    joined = join(rows(raw[:50]), rows(TRUE[first:] / 2, first))
    np.testing.assert_allclose(returns(joined.rows["price"]), returns(TRUE), atol=5e-4)
    assert not len(joined.new)


@pytest.mark.parametrize(
    ("first", "day"), [(0, 0), (0, 20), (40, 40), (40, 41), (40, 49), (49, 49)]
)
def test_one_cent_is_a_revision_and_moves_no_other_price(first, day):
    revised = TRUE.round(2)
    revised[day] -= 0.01
    joined = join(rows(TRUE[:50]), rows(revised[first:], first))
    np.testing.assert_allclose(joined.rows["price"], revised, rtol=1e-12)
    assert joined.new["time"].tolist() == [day * DAY]
    assert joined.factor == 1


@pytest.mark.parametrize("day", [40, 41, 45])
def test_a_revision_is_told_from_a_dividend_in_one_delivery(day):
    revised = 0.98 * TRUE
    revised[day] *= 1.004
    joined = join(rows(TRUE[:50]), rows(revised[40:], 40))
    np.testing.assert_allclose(joined.rows["price"], revised, rtol=3e-4)
    assert joined.new["time"].tolist() == [day * DAY]


@pytest.mark.parametrize("wrong", [[49], [48, 49], [20], [20, 21]])
def test_prices_that_were_wrong_are_corrected_and_not_taken_for_a_split(wrong):
    kept = TRUE[:50].copy()
    kept[wrong] *= 100
    joined = join(rows(kept), rows(TRUE[wrong], wrong[0]))
    np.testing.assert_array_equal(joined.rows["price"], TRUE[:50].round(2))


def test_an_older_delivery_does_not_undo_an_adjustment():
    joined = join(rows(TRUE / 2), rows(TRUE[20:40], 20))
    np.testing.assert_array_equal(joined.rows["price"], (TRUE / 2).round(2))
    assert joined.behind == pytest.approx(0.5, rel=1e-3)


def test_a_day_that_an_adjusted_delivery_lacks_is_adjusted_too():
    joined = join(rows(TRUE[:50]), np.delete(rows(TRUE[30:] / 2, 30), 5))
    np.testing.assert_allclose(joined.rows["price"], TRUE / 2, rtol=5e-4)


def test_the_ends_of_minutes_give_the_last_trade_at_every_whole_minute():
    time = np.unique(np.random.default_rng(1).integers(0, 600, 300)) * 10**6
    kept, grid = time[ends_of_minutes(time)], np.arange(1, 11) * 60 * 10**6
    assert len(kept) == 20
    last = [each[np.searchsorted(each, grid, "right") - 1] for each in (time, kept)]
    np.testing.assert_array_equal(*last)
