"""A wrong closing price spoils two periods, so the screen believes it. The user must be told."""

import warnings

import numpy as np
import pytest

from bayes_logbekk.analysis.historical_simulation import dominating
from bayes_logbekk.report.page import write_page

BOOK = {"SP500": 0.6, "NASDAQ": -0.4, "WTI": 0.2}


@pytest.fixture(scope="module")
def early(robust, clean):
    return robust.fit(clean[0][:200], "map", returns=clean[1])


def updated(early, clean, jumps):
    """The later periods, with these jumps in the price of the S&P 500, by period."""
    cov, returns = (each.copy(deep=True) for each in clean)
    for period, jump in jumps.items():
        cov.values[period, 0, 0] += jump**2
        returns.iloc[period, 0] += jump
    with warnings.catch_warnings(action="ignore"):
        return early.update(cov[200:], returns=returns[200:])


def warnings_of(call):
    with warnings.catch_warnings(record=True, action="always") as found:
        call()
    return " ".join(str(each.message) for each in found)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_logbekk.DataWarning")
@pytest.mark.parametrize("jump", [-230, 230])
def test_risk_and_the_report_name_it(early, clean, jump, tmp_path):
    fit = updated(early, clean, {231: jump, 232: -jump})
    finding = fit.diagnose()["spike"]
    assert finding.assets == ("SP500",)
    assert "2024-08-19 and 2024-08-20" in finding.message
    assert "The screen took that as real" in warnings_of(fit.forecast)
    said = warnings_of(lambda: fit.risk(BOOK))
    assert "The screen took that as real" in said
    assert f"standard deviations in 2024-08-{19 if jump < 0 else 20}" in said
    reliable, sentence, _ = write_page(
        fit,
        tmp_path / "r.html",
        assets=None,
        horizon=1,
        random_seed=1,
        title=None,
        weights=BOOK,
        annualize=None,
    )
    assert not reliable and "spike as real" in sentence and "extreme loss" in sentence


@pytest.mark.filterwarnings("ignore::bayes_logbekk.DataWarning")
def test_the_factor_is_that_over_the_fit_with_the_second_period_missing(early, clean):
    fit = updated(early, clean, {231: -230, 232: 230})
    cov = fit.cov.copy(deep=True)
    cov.values[232, 0] = cov.values[232, :, 0] = np.nan
    without = early.update(cov[200:], returns=fit.returns[200:])
    ours, theirs = (each.forecast()["mean"].values[0, 0, 0] for each in (fit, without))
    assert fit.diagnose()["spike"].figures["factor"] == pytest.approx(ours / theirs)
    # The loss is not taken for a change of units.
    assert "other units" not in fit.risk(BOOK).attrs["units"]


@pytest.mark.parametrize("jumps", [{}, {231: 230}], ids=["clean", "one period, which is capped"])
def test_no_false_alarm(early, clean, jumps):
    fit = updated(early, clean, jumps)
    assert "spike" not in [finding.topic for finding in fit.diagnose()]
    assert warnings_of(lambda: fit.risk(BOOK)) == ""


def test_only_a_loss_that_moves_the_shortfall_dominates():
    z = np.tile([-2.0, -1, 0.5, 1, 1], 200)
    z[[3, 500]] = 100, -20
    # The tail is the 200 losses of 2, of which one is now 20.
    assert dominating(z, [0.01])[1] == pytest.approx((199 * 2 + 20) / 200 / 2)
    assert not dominating(z, [0.01])[0].size
    z[500] = -1000
    assert dominating(z, [0.01])[0].tolist() == [500]
    assert not dominating(np.append(z, z[:500].tolist() * 2), [0.01])[0].size
    assert not dominating(np.zeros(50), [0.01, 0.05])[0].size
