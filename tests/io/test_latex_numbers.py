import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import bayes_logbekk as lb


@pytest.fixture
def shown(tmp_path):
    """The cells of a result's LaTeX table, row by row, without their dollars."""

    def cells(result, **options):
        lb.write(result, tmp_path / "t.tex", **options)
        body = (tmp_path / "t.tex").read_text().split("\\hline\n")[2]
        return [re.sub(r"\$| \\\\", "", row).split(" & ") for row in body.splitlines()]

    return cells


def test_a_rounded_row_keeps_its_decimals(shown):
    table = pd.DataFrame({"estimate": [0.2046], "sd": [0.0104], "periods": [96.0]})
    assert shown(table.round(2)) == [["0.20", "0.01", "96"]]
    assert shown(table / 3.2**0.5)[0][:2] == ["0.1144", "0.005814"]


@pytest.mark.parametrize("kind", ["float64", "float32", "Float64", object])
def test_each_column_keeps_its_own_decimals(shown, kind):
    table = pd.DataFrame({"a": [0.2, 1.0, -0.0], "b": [0.2, 0.125, np.nan]}).astype(kind)
    assert shown(table) == [["0.2", "0.200"], ["1.0", "0.125"], ["0.0", ""]]


@given(st.lists(st.floats(-1e4, 1e4), min_size=1, max_size=6), st.integers(0, 7))
def test_a_rounded_table_is_shown_exactly_and_with_no_further_digit(shown, values, decimals):
    table = pd.DataFrame({"x": values}).round(decimals)
    for (text,), value in zip(shown(table), table["x"], strict=True):
        assert float(text) == value and len(text.partition(".")[2]) <= decimals


def test_no_p_value_is_zero(shown):
    table = pd.DataFrame({"gap": [0.0, 0.256, 1.0], "dm_p": [0.0, 0.13 / 3, 1.0]})
    assert [row[1] for row in shown(table)] == ["<0.001", "0.043", "1.000"]
    assert shown(table.round(2))[:2] == [["0.00", "<0.01"], ["0.26", "0.04"]]
    assert shown(table, decimals=1)[:2] == [["0.0", "<0.01"], ["0.3", "0.04"]]
    assert shown(table[:2].T, decimals=3)[1] == [r"dm\_p", "<0.001", "0.043"]
    assert shown(pd.DataFrame({"gap": [0.25], "p-value": [0.0]})) == [["0.25", "<0.01"]]


def test_decimals_round_values_and_never_labels(shown, tmp_path):
    result = xr.Dataset({"loss": ("level", [3.14159, -0.001])}, {"level": [0.025, 0.005]})
    assert shown(result, decimals=2) == [["0.025", "3.14"], ["0.005", "0.00"]]
    for each in (result, result.to_dataframe()):
        lb.write(each, tmp_path / "t.csv", decimals=2)
        assert pd.read_csv(tmp_path / "t.csv").values.tolist() == [[0.025, 3.14], [0.005, 0]]
    with pytest.raises(lb.SpecError, match="decimals must be a whole number"):
        lb.write(result, tmp_path / "t.tex", decimals=-1)
