"""A figure carries the findings that bear on it and no other, in markets with a known truth."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import bayes_logbekk as lb
from bayes_logbekk.cli import main
from bayes_logbekk.core.findings import found
from bayes_logbekk.core.record import as_attrs
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.report.portfolio import Portfolio
from bayes_logbekk.report.record import breaches_of
from bayes_logbekk.report.reliability import reliability

pytestmark = pytest.mark.filterwarnings("ignore::bayes_logbekk.LogBEKKWarning")
NAMES, FITTED, DAYS = ["AAA", "BBB", "CCC"], 200, pd.bdate_range("2020-01-06", periods=300)
OTHERS, THIRD = [0.5, 0.5, 0], [0, 0, 1]


def market(scale=1.0, periods=slice(0)):
    """A common volatility around 1% and correlations of 0.5. CCC's is scaled in some periods."""
    rng = np.random.default_rng(0)
    level = np.exp(lfilter([0.06], [1, -0.97], rng.normal(size=len(DAYS)))) / 100
    moves = rng.normal(size=(len(DAYS), 39, 3)) * level[:, None, None] / 39**0.5
    moves = moves @ np.linalg.cholesky(0.5 + 0.5 * np.eye(3)).T
    moves[periods, :, 2] *= scale
    cov = lb.read(dict(zip(DAYS, moves.mT @ moves, strict=True)), assets=NAMES, bad_periods="keep")
    return cov, pd.DataFrame(moves.sum(axis=1), DAYS, NAMES)


@pytest.fixture(scope="module")
def early():
    cov, returns = market()
    return lb.LogBEKK.named("robust").fit(cov[:FITTED], "map", returns=returns[:FITTED])


def later(early, cov, returns):
    return early.update(cov[FITTED:], returns[FITTED:])


def topics(result):
    return {finding.topic for finding in lb.findings_of(result)}


def test_clean_data_carry_nothing(early):
    fit = later(early, *market())
    for result in (fit, fit.risk(), fit.forecast(), fit.covariance()):
        assert lb.findings_of(result) == []
    assert fit.risk().attrs["note"] == ""


@pytest.mark.parametrize(
    ("scale", "periods", "topic", "start"),
    [
        (np.nan, slice(-3, None), "missing", -3),
        (np.nan, slice(230, -10), "listing", -10),
        (12, slice(-1, None), "capped", -1),
        (0.02, slice(-1, None), "floored", -1),
        (0.05, slice(-30, None), "level", -30),
    ],
)
def test_a_finding_goes_only_with_a_book_that_holds_its_asset(early, scale, periods, topic, start):
    fit = later(early, *market(scale, periods))
    with pytest.warns(lb.DataWarning) as caught:
        risk = fit.risk(THIRD)
    [finding] = [each for each in lb.findings_of(risk) if each.topic == topic]
    assert (finding.assets, finding.start) == (("CCC",), str(DAYS[start].date()))
    assert finding in [warning.message.finding for warning in caught]
    assert finding.text in risk.attrs["note"] and finding.remedy
    assert finding in lb.findings_of(fit.forecast(weights=THIRD))
    assert topics(fit.risk(OTHERS)) <= {"contagion"}
    assert topic in topics(fit.risk(OTHERS, benchmark="CCC"))


@pytest.mark.parametrize(("scale", "days"), [(100, 5), (100, 20), (100, 100), (2, 50)])
def test_a_shift_that_moves_the_others_is_named_with_its_size(early, scale, days):
    fit = later(early, *market(scale, slice(-days, None)))
    risk = fit.risk([1, 0, 0])
    ratio = risk["volatility"].item() / later(early, *market()).risk([1, 0, 0])["volatility"].item()
    told = [each.message for each in lb.findings_of(risk) if each.topic == "contagion"]
    assert len(told) == (abs(np.log(ratio)) > np.log(1.15)) == (scale != 2)
    for message in told:
        assert "variance of CCC" in message and f"from {DAYS[-days].date()}" in message
        size = float(message.split(" up to ")[1].split()[0])
        assert size == pytest.approx(max(ratio, 1 / ratio), rel=0.1)
        assert ("lifts" in message) == (ratio > 1)


@pytest.mark.slow
def test_a_shift_among_the_fitted_periods_is_named_too():
    model, (cov, _) = lb.LogBEKK.named("robust"), market(100, slice(-10, None))
    risk, without = (
        model.fit(cov, "map").risk([1, 0, 0]),
        model.fit(cov[:, :2, :2], "map").risk([1, 0]),
    )
    assert risk["volatility"] > 1.15 * without["volatility"] and "contagion" in topics(risk)
    assert "contagion" not in topics(without)


def test_a_costly_check_runs_once_for_a_fit(early, monkeypatch):
    fit, calls = later(early, *market(40, slice(-3, -1))), []
    refiltered = FittedModel.refiltered
    monkeypatch.setattr(FittedModel, "refiltered", lambda *a: calls.append(1) or refiltered(*a))
    results = [fit.risk(THIRD), fit.forecast(), fit.covariance()]
    assert all("spike" in topics(result) for result in results)
    assert fit.diagnose()["spike"].assets == ("CCC",) and len(calls) == 1


def test_a_finding_on_the_data_fades_for_each_asset_in_its_own_time(early):
    cov, returns = market()
    tick = found("bad tick", "Two ticks.", assets=NAMES[1:], dates=DAYS[[210, 290]])
    tick = replace(tick, ends={"BBB": str(DAYS[210].date()), "CCC": tick.end})
    padding = found("padding", "Zeros.", assets=["AAA"], dates=DAYS[[205]], concerns="returns")
    cov.attrs |= as_attrs([tick, padding])
    fit = later(early, cov, returns)
    assert [topics(fit.risk(book)) for book in np.eye(3)] == [{"padding"}, set(), {"bad tick"}]
    assert topics(fit.forecast(weights=[1, 0, 0])) == set()
    # Periods that were cut off take their findings with them.
    assert topics(early.update(cov[FITTED:204], returns[FITTED:204]).risk()) == set()


@pytest.mark.parametrize("whole", [1, 100])
@pytest.mark.slow
def test_a_loss_that_log_returns_overstate_is_put_in_money(whole):
    cov, returns = market()
    months = pd.date_range("1990-01", periods=len(DAYS), freq="ME")
    cov = (cov * (30 * whole) ** 2).assign_coords(time=months)
    fit = lb.LogBEKK.named("robust").fit(cov, "map", returns=returns.to_numpy() * 30 * whole)
    for sign, money in ((1, lambda x: 1 - np.exp(-x)), (-1, np.expm1)):
        risk = fit.risk([2 * sign, 0, 0], levels=0.01)
        [finding] = [each for each in lb.findings_of(risk) if each.topic == "log-returns"]
        assert (
            f"about {money(risk['expected_shortfall'].item() / 2 / whole):.0%}" in finding.message
        )


def test_risk_counts_the_breaches_that_the_report_shows(early):
    cov, returns = market()
    returns.iloc[-40::4] = -0.03 * 1.05 ** np.arange(10)[:, None]
    portfolio = Portfolio.of(later(early, cov, returns), None, None)
    breaches = breaches_of(portfolio)
    assert breaches.too_many
    assert f"in {breaches.count} of the last {breaches.periods} " in portfolio.risk.attrs["note"]
    assert "too often" in reliability(portfolio, [], None)[1]


def test_each_row_of_a_file_has_the_findings_of_its_own_figure(early, tmp_path):
    fit = later(early, *market(np.nan, slice(-1, None)))
    books = pd.DataFrame({"book": ["east", "west"], "asset": ["AAA", "CCC"], "value": [300, 500]})
    lb.write(fit.risk(books), tmp_path / "risk.csv")
    table = pd.read_csv(tmp_path / "risk.csv")
    released = ["measure", "level", "asset", "value", "horizon", "origin", "units"]
    assert list(table.columns[:9]) == [*released, "findings", "note"]
    assert table["findings"].str.contains("missing").equals(table["book"] != "east")

    forecast = fit.forecast()
    lb.write(forecast, tmp_path / "forecast.csv")
    table = pd.read_csv(tmp_path / "forecast.csv")
    assert table["note"].str.contains("lacks CCC").equals(table["col"] == "CCC")
    np.testing.assert_allclose(lb.read(tmp_path / "forecast.csv"), forecast["mean"])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["forecast.csv", "risk.csv"]


def test_strict_and_the_report_follow_the_same_findings(early, monkeypatch, capsys):
    fit, path = later(early, *market(12, slice(-1, None))), "fit.nc"
    monkeypatch.setattr("bayes_logbekk.api.logbekk.load", lambda _: fit)
    for command in ("risk", "forecast"):
        assert main([command, path, "--weights", "AAA=1", "--strict"]) == 0
        assert main([command, path, "--weights", "CCC=1"]) == 0
        capsys.readouterr()
        assert main([command, path, "--weights", "CCC=1", "--strict", "--json"]) == 3
        out, err = capsys.readouterr()
        finding = json.loads(out)["findings"][0]
        assert finding["topic"] == "capped" and err.count(finding["message"]) == 1
    assert main(["covariance", path, "--strict"]) == 3
    verdicts = [reliability(Portfolio.of(fit, book, None), [], None) for book in (OTHERS, THIRD)]
    assert [reliable for reliable, _ in verdicts] == [True, False]


@pytest.mark.slow
def test_a_shift_moves_the_others_under_daily_too(daily_returns):
    returns = daily_returns.iloc[:200].dropna()
    fit = lb.LogBEKK.named("daily").fit(returns=returns[:-20], method="map")
    calm, shifted = (fit.update(returns=returns[-20:] * [1, 1, scale]) for scale in (1, 100))
    before, after = calm.risk([1, 0, 0]), shifted.risk([1, 0, 0])
    assert after["volatility"] > 1.15 * before["volatility"]
    assert topics(after) - topics(before) == {"contagion"}
