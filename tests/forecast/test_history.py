"""What an update carries on must equal what a fresh pass through the whole series gives."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.api.fit import fitted_model
from bayes_logbekk.forecast import errors, history
from bayes_logbekk.series.data import Data


@pytest.fixture(scope="module")
def early(example):
    return fitted_model(lb.LogBEKK.named("robust").fit(example[:150], "map"))


@settings(max_examples=12)
@given(
    st.sampled_from(["robust", "adaptive", "smearing", "bauer-vorkink"]),
    st.lists(st.integers(151, 239), max_size=3, unique=True),
    st.integers(1, 7),
)
def test_updates_in_any_steps_give_the_forecasts_of_one_pass(
    early, example, correction, stops, horizon
):
    data = Data(example.copy(deep=True))
    data.cov[[160, 161, 200]] *= 50
    whole = early.refiltered(data)
    expected = whole.ahead(7, correction), whole.means(np.arange(100, 241), 3, correction)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(errors, "VALUES_PER_BLOCK", 400)
        patch.setattr(history, "_VALUES_PER_BLOCK", 2000)
        fitted = early.refiltered(early.data)
        for stop in [*sorted(stops), 240]:
            fitted.ahead(horizon, correction)
            fitted = fitted.extended(data[:stop])
        assert_allclose(fitted.ahead(7, correction), expected[0], rtol=1e-9, atol=1e-9)
        found = fitted.means(np.arange(100, 241), 3, correction)
    assert_allclose(found, expected[1], rtol=1e-9, atol=1e-9)
    assert_allclose(found[-1], expected[0][2], rtol=1e-9, atol=1e-9)


def test_a_forecast_after_an_update_decomposes_only_what_is_new(early, example, monkeypatch):
    early.ahead(10)
    sizes, eigh = [], np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda a: sizes.append(a.size // 9) or eigh(a))
    early.extended(Data(example[:151])).ahead(10)
    assert 10 <= sum(sizes) < 40
