import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_logbekk as lb
from bayes_logbekk.series.names import by_asset, matrix_by_asset, positions

ASSETS = ["Nestl\u00e9", "7203", "BRK.B"]
SPELT = ["Nestle\u0301", 7203, "BRK.B\u200b"]


@given(st.permutations(range(3)), st.permutations(range(3)))
def test_order_and_unicode_form_do_not_matter(rows, cols):
    series = pd.Series([1.0, 2, 3], SPELT).iloc[rows]
    frame = series.to_frame("w")
    for values in (series, dict(series), frame, frame.T, frame.reset_index(), series.to_xarray()):
        assert by_asset(values, ASSETS, "weights").tolist() == [1, 2, 3]
    matrix = np.array(list("abcdefghi")).reshape(3, 3)
    labelled = pd.DataFrame(matrix, SPELT, SPELT).iloc[rows, cols]
    assert (matrix_by_asset(labelled, ASSETS, "groups") == matrix).all()
    assert positions(series.index, ASSETS, "assets") == rows


def test_what_has_no_names_goes_by_position():
    for values in ([1, 2, 3], pd.Series([1, 2, 3]), pd.DataFrame([[1, 2, 3]])):
        assert by_asset(values, ASSETS, "weights").tolist() == [1, 2, 3]
    assert (matrix_by_asset(pd.DataFrame(np.tri(3)), ASSETS, "groups") == np.tri(3)).all()


def test_repeats_add_up_and_gaps_fill_on_request():
    lots = pd.Series([1, 2, 4], ["7203", "BRK.B", "7203"])
    assert by_asset(lots, ASSETS, "weights", fill=9, add_repeats=True).tolist() == [9, 5, 2]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (pd.Series([1, 2], ["7203", "7203"]), "7203 appears twice in weights"),
        ({"7203": 1}, "no value for Nestlé and BRK.B"),
        ({"brk-b": 1}, "Is 'brk-b' meant to be 'BRK.B'"),
        ([1, np.nan, 2], "7203 has nan"),
        ([1, 2], "3 finite numbers"),
        ("abc", "3 finite numbers"),
    ],
)
def test_refusals(values, message):
    with pytest.raises(lb.SpecError, match=message):
        by_asset(values, ASSETS, "weights")
