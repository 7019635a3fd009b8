"""Events and signals in the forms that people keep them in."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import bayes_logbekk as lb
from bayes_logbekk.io.inputs.readers import as_sources, with_inputs
from bayes_logbekk.series.data import Data
from bayes_logbekk.series.signals import stale_signal

DAYS = pd.bdate_range("2024-01-01", periods=30)
DATA = Data(lb.read(np.tile(np.eye(2), (30, 1, 1)), assets=["AA", "7203"]).assign_coords(time=DAYS))


def rows(keyword, source, data=DATA, periods=30):
    found = with_inputs(data, {keyword: {"x": source}})
    again = with_inputs(data, as_sources(found))
    assert_array_equal(again.rows(f"{keyword}:x", periods), found.rows(f"{keyword}:x", periods))
    return found.rows(f"{keyword}:x", periods)


@pytest.mark.parametrize(
    "text",
    [
        "date,asset\n2024-01-15,AA\n2024-01-17,7203\n2024-01-18,ZZ\n",
        "Results\n\nTicker;Quarter;Day\n7203;Q4;17.01.2024\nAA;Q4;15.01.2024\n",
        "date;asset\n2024-01-15;aa\n2024-01-17;7203\n",
        "20240115,AA\n20240117,7203\n20240115,AA\n",
        "date,AA,7203\n2024-01-15,1,0\n2024-01-16,0,0\n2024-01-17,0,1\n",
        "date,asset\n2024-01-13,AA\n2024-01-17,7203\n",
    ],
)
def test_events_of_assets(text, tmp_path):
    (tmp_path / "events.csv").write_text(text)
    assert np.argwhere(rows("events", tmp_path / "events.csv")).tolist() == [[10, 0], [12, 1]]


@pytest.mark.parametrize(
    "form",
    [
        list,
        pd.Series,
        pd.DatetimeIndex,
        lambda dates: pd.DataFrame({"date": dates}),
        lambda dates: pd.Series(True, pd.to_datetime(dates)),
    ],
)
def test_events_of_the_market_reach_past_the_end(form):
    found = rows("events", form(["2023-12-20", "2024-01-15", "2024-02-14"]), periods=40)
    assert np.argwhere(found).tolist() == [[10, 0], [32, 0]]


def test_a_slice_places_events_as_the_whole_series_does():
    data = with_inputs(DATA, {"events": {"x": ["2024-01-13"]}})
    assert data[10:11].rows("events:x", 1).item() == data[:10].rows("events:x", 11)[10] == 1
    assert not data[11:].rows("events:x", 5).any()


@pytest.mark.parametrize(
    ("keyword", "source", "message"),
    [
        ("events", pd.DataFrame({"date": DAYS[:2], "who": "AA US"}), "names any of the assets"),
        ("events", [], "no dates"),
        ("events", [3, 4], "cannot be placed"),
        ("signals", pd.Series(-np.inf, DAYS), "infinite in 2024-01-01"),
        ("signals", pd.Series([1, 2], DAYS[[0, 0]]), "several values for 2024-01-01"),
        ("signals", pd.Series(range(30), DAYS - pd.Timedelta(days=99)), "has no value from"),
        ("signals", pd.DataFrame({"open": 1.5, "close": 2.5}, DAYS), "Give a single one"),
    ],
)
def test_what_cannot_be_placed_is_refused(keyword, source, message):
    with pytest.raises(lb.DataError, match=f"{keyword} x.*{message}"):
        rows(keyword, source)


@given(st.lists(st.integers(-5, 60), min_size=1, max_size=40, unique=True), st.booleans())
def test_a_period_takes_the_last_value_at_or_before_its_end(offsets, weekly):
    data = Data(DATA.series[4::5]) if weekly else DATA
    dates = DAYS[0] + pd.to_timedelta([10, *set(offsets) - {10}], "D")
    signal = pd.Series(np.arange(len(dates)) + 0.5, dates)
    ends = data.index + pd.Timedelta(days=2 * weekly)
    found = pd.Series(rows("signals", signal, data, len(data))[:, 0]).ffill()
    assert_array_equal(found, signal.sort_index().asof(ends))


def test_a_days_value_is_not_known_to_that_days_hours():
    hours = pd.date_range("2024-01-02 01:00", periods=30, freq="h")
    hourly = Data(DATA.series.assign_coords(time=hours))
    found = rows("signals", pd.Series([1.5, 2.5], DAYS[:2]), hourly)
    assert np.flatnonzero(np.isfinite(found)).tolist() == [0, 23]


def test_only_a_signal_that_stands_still_for_long_is_stale():
    def finding(signal):
        return stale_signal(with_inputs(DATA, {"signals": {"x": signal}}), "signals:x")

    moving = pd.Series(np.arange(30) + 0.5, DAYS)
    assert finding(moving.drop(DAYS[[3, 10, 11]])) is None
    assert finding(moving[::5]) is None
    assert finding(moving[:-1]).level == "note"
    frozen = finding(moving.clip(upper=20))
    assert (frozen.level, frozen.end) == ("warning", "2024-02-09")
