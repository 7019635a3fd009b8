import pandas as pd
import pytest

from bayes_logbekk.series.week import weekmask


@pytest.mark.parametrize("mask", ["1111100", "1111111", "1111001", "1111110"])
def test_the_week_is_found_despite_holidays_and_a_stray_day(mask):
    days = pd.bdate_range("2024-01-01", periods=60, freq="C", weekmask=mask)
    days = days.delete([3, 20, 21]).append(pd.DatetimeIndex(["2024-06-01"]))
    assert weekmask(days.day_of_week) == mask


def test_a_few_days_show_only_whether_there_are_weekends():
    assert weekmask(pd.date_range("2024-01-02", periods=3).day_of_week) == "1111100"
    assert weekmask(pd.date_range("2024-01-05", periods=3).day_of_week) == "1111111"
