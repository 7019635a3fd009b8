"""The periods that follow a series, and how new ones join it."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.tseries.holiday import (
    AbstractHolidayCalendar,
    GoodFriday,
    Holiday,
    USMemorialDay,
    nearest_workday,
)

import bayes_logbekk as lb
from bayes_logbekk.core.notices import collected
from bayes_logbekk.core.wording import period_label
from bayes_logbekk.series.appending import NothingNew, appended
from bayes_logbekk.series.holidays import trading_days
from bayes_logbekk.series.labels import labelled
from bayes_logbekk.series.periods import Rhythm, next_periods

pytestmark = pytest.mark.filterwarnings("error")
DAYS = pd.bdate_range(end="2024-03-28", periods=80)


def series(time, seed=0, **attrs):
    returns = np.random.default_rng(seed).normal(size=(len(time), 2, 30))
    return labelled(returns @ returns.mT, time, ["AAA", "B.B"]).assign_attrs(attrs)


def at(*stamps, seed=1):
    return series(pd.DatetimeIndex(stamps), seed)


def undated(cov):
    return cov.assign_coords(time=np.arange(len(cov)))


def last(cov, count):
    return [period_label(label) for label in cov["time"].values[-count:]]


@pytest.mark.parametrize(
    "rule", ["D", "B", "W-FRI", "2W", "ME", "MS", "BME", "QE", "YS", "h", "10D"]
)
def test_a_regular_step_gives_the_next_dates(rule):
    time = pd.date_range("2001-01-01", periods=33, freq=rule)
    assert list(next_periods(series(time[:30]), 3)) == list(time[30:])


def test_holidays_need_a_calendar(example):
    cov = series(DAYS.drop(pd.Timestamp("2024-01-15")))
    assert next_periods(cov, 2) is None
    assert next_periods(undated(cov), 2) is None
    assert next_periods(cov.assign_attrs(calendar="nowhere"), 2) is None
    after_easter = next_periods(cov.assign_attrs(calendar="XNYS"), 2)
    assert list(after_easter.astype(str)) == ["2024-04-01", "2024-04-02"]
    months = next_periods(example[:-11].assign_attrs(calendar="XNYS"), 10)
    assert list(months) == list(example["time"].to_index()[-11:-1])


@pytest.mark.parametrize(
    ("time", "stamp"),
    [
        (DAYS, "2024-03-28 16:00"),
        (pd.date_range(end="2024-03-22", periods=30, freq="W-FRI"), "2024-03-24"),
        (pd.date_range(end="2024-03-29", periods=30, freq="BME"), "2024-03-31"),
        (pd.date_range(end="2024-03-01", periods=30, freq="MS"), "2024-03-28"),
    ],
)
def test_a_period_never_enters_twice(time, stamp):
    cov = series(time)
    again = cov[-1:].assign_coords(time=pd.DatetimeIndex([stamp]))
    for new in (again, undated(again)):
        with pytest.raises(NothingNew):
            appended(cov, new)
    with pytest.raises(lb.DataError, match="other values") as refusal:
        appended(cov, 1.01 * again)
    assert type(refusal.value) is lb.DataError


def test_missed_periods_are_named_wherever_they_fall():
    cov = series(DAYS.delete(range(20, 30)))
    with pytest.warns(lb.DataWarning, match=r"misses 2024-03-29, 2024-04-02 and 2024-04-03\."):
        appended(cov, at("2024-04-01", "2024-04-04"))
    with pytest.warns(lb.DataWarning, match=r"misses 2024-04-02 and 2024-04-03\."):
        appended(cov.assign_attrs(calendar="XNYS"), at("2024-04-01", "2024-04-04"))
    assert len(appended(cov, at("2024-03-29", "2024-04-01"))) == 72
    months = series(pd.date_range(end="2024-02-29", periods=30, freq="ME"))
    with pytest.warns(lb.DataWarning, match=r"misses 2024-04\."):
        appended(months, at("2024-03-28", "2024-05-31"))
    hours = series(
        pd.DatetimeIndex([d + pd.Timedelta(hours=h) for d in DAYS for h in (10, 11, 12)])
    )
    assert len(appended(hours, at("2024-03-29 10:00", "2024-03-29 11:00"))) == 242
    with pytest.warns(lb.DataWarning, match="misses those between 2024-03-29 10:00"):
        appended(hours, at("2024-03-29 10:00", "2024-03-29 12:00"))


def test_a_made_up_date_gives_way_to_the_real_one():
    monday = at("2024-04-01")
    cov = appended(series(DAYS), undated(monday))
    assert last(cov, 1) == ["2024-03-29"]
    assert next_periods(cov, 1) is None
    with pytest.raises(NothingNew):
        appended(cov, monday)
    both = at("2024-04-01", "2024-04-02")
    with pytest.warns(lb.DataWarning) as seen:
        later = appended(cov, both)
    assert "Skipped 1 period" in str(seen[0].message)
    assert last(later, 3) == ["2024-03-28", "2024-04-01", "2024-04-02"]
    assert later.attrs == {}


def test_a_made_up_date_never_blocks_a_real_one():
    cov = appended(series(DAYS), undated(at("2000", "2001")))
    with pytest.warns(lb.DataWarning, match="no room"):
        later = appended(cov, at("2024-03-29", seed=2))
    assert len(later) == 83
    assert later["time"].to_index().is_monotonic_increasing
    assert last(appended(later, at("2024-04-01", seed=3)), 2) == ["2024-03-29", "2024-04-01"]
    with pytest.raises(lb.DataError, match="other values"):
        appended(later, at("2024-03-29 16:00", seed=3))


def test_text_labels_compare_as_the_reader_sorts_them():
    cov = series([f"day{k}" for k in range(1, 104)])
    assert last(appended(cov[:89], cov[89:]), 1) == ["day103"]
    assert last(appended(appended(cov[:99], undated(cov[99:100])), cov[100:]), 1) == ["day103"]
    with pytest.raises(lb.DataError, match="before its last one, day103: day9"):
        appended(cov[20:], cov[8:9])
    with pytest.warns(lb.DataWarning, match="between day89 and day100"):
        appended(cov[:89], cov[99:])


def test_an_absent_asset_is_missing_only_on_request():
    cov, new = series(DAYS), at("2024-03-29")
    with pytest.raises(lb.DataError, match=r"lacks B\.B"):
        appended(cov, new[:, :1, :1])
    with pytest.warns(lb.DataWarning, match=r"lacks B\.B.*counts as missing"):
        later = appended(cov, new[:, :1, :1], keep=True)
    assert np.isnan(later[-1]).values.tolist() == [[False, True], [True, True]]
    with pytest.raises(NothingNew):
        appended(later, new[:, :1, :1], keep=True)
    empty = undated(new) * np.nan
    assert len(appended(appended(later, empty, keep=True), empty, keep=True)) == 83
    misspelt = labelled(new.values[:, ::-1, ::-1], new["time"], ["b-b", "AAA"])
    with pytest.warns(lb.DataWarning, match="Took 'b-b' to be 'B.B'"):
        assert appended(cov, misspelt, keep=True)[-1:].equals(new)


def missed(history, *stamps):
    """What is missed between the end of ``history`` and these stamps."""
    return Rhythm.of(series(history)).missed(history[-1:].append(pd.DatetimeIndex(stamps)))


@pytest.mark.slow
def test_the_holidays_of_earlier_years_are_not_missed():
    feasts = [AbstractHolidayCalendar(rules=[rule]) for rule in (GoodFriday, USMemorialDay)]
    feasts.append(
        AbstractHolidayCalendar(rules=[Holiday("", month=8, day=15, observance=nearest_workday)])
    )
    days = pd.bdate_range("2017-01-02", "2021-12-31")
    days = days.difference(np.concatenate([feast.holidays("2017", "2022") for feast in feasts]))
    gaps = [t for t in range(700, len(days)) if days[t - 1] + pd.offsets.BDay() < days[t]]
    assert len(gaps) == 6
    for t in gaps:
        assert missed(days[:t], days[t]) == []
    assert missed(days[: gaps[0]], days[gaps[0] + 1]) == [f"{days[gaps[0]]:%Y-%m-%d}"]


@pytest.mark.slow
def test_an_exchange_is_known_by_its_holidays():
    # Half a year has shown neither Labor Day nor Thanksgiving.
    days = trading_days("XNYS", pd.Timestamp("2023-02-01"), pd.Timestamp("2023-12-01"))
    assert missed(days[days <= "2023-09-01"], "2023-09-05") == []
    assert missed(days[days <= "2023-11-21"], "2023-11-24") == ["2023-11-22"]


def test_an_old_closure_is_no_holiday():
    days = pd.bdate_range("2023-01-02", "2024-03-05").difference(
        pd.date_range("2023-03-06", periods=5)
    )
    assert missed(days, "2024-03-07") == ["2024-03-06"]


def test_months_written_as_text_are_counted(example):
    cov = example.assign_coords(time=example["time"].dt.strftime("%Y-%m"))
    assert len(appended(cov[:200], cov[200:])) == len(appended(example[:200], cov[200:])) == 240
    with pytest.warns(lb.DataWarning, match="between 2015-11 and 2016-01"):
        appended(cov[:203], cov[204:])


@given(
    st.sampled_from(["B", "W-FRI", "ME", "h"]),
    st.lists(st.tuples(st.integers(0, 5), st.integers(0, 4), st.booleans()), max_size=4),
)
def test_overlapping_updates_give_the_whole_series(rule, updates):
    whole = series(pd.date_range("2020-01-03", periods=50, freq=rule))
    cov = whole[:30]
    for overlap, more, reverse in updates:
        end, order = len(cov) + more, slice(None, None, -1 if reverse else 1)
        new = whole[len(cov) - overlap - (not more) : end, order, order]
        with collected() as said, nullcontext() if more else pytest.raises(NothingNew):
            cov = appended(cov, new)
        assert cov.equals(whole[:end])
        assert not any("misses" in str(warning) for warning in said)
