"""Contributions, books, benchmarks and scenarios, each against a few lines of NumPy."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_logbekk as lb
from bayes_logbekk.cli import main

pytestmark = pytest.mark.filterwarnings("error::bayes_logbekk.DataWarning")

W = np.array([0.9, -0.3, 0.4])
GROUPS = {"SP500": "stocks", "NASDAQ": "stocks", "GOLD": "metals"}
BOOKS = pd.DataFrame(
    {"book": ["east", "east", "west", "west"], "asset": ["SP500", "WTI", "SP500", "NASDAQ"]}
).assign(value=[900.0, 400.0, 500.0, -200.0])


@pytest.fixture(scope="module")
def fit(example):
    """In decimals, with no returns of WTI in 2002."""
    cov = example / 1e4
    shocks = np.random.default_rng(0).normal(size=(240, 3))
    returns = np.matvec(np.linalg.cholesky(cov.values), shocks)
    returns[36:48, 2] = np.nan
    return lb.LogBEKK("scalar").fit(cov, "ml", returns=returns)


def covariance(fit, horizon=1):
    return fit.covariance(horizon).values


@pytest.mark.parametrize("horizon", [1, 3])
def test_the_tails_are_split_by_shares_of_the_variance(fit, horizon):
    risk, cov = fit.risk(W, horizon=horizon, paths=1000, groups=GROUPS), covariance(fit, horizon)
    shares = W * (cov @ W) / (W @ cov @ W)
    assert risk["group"].values.tolist() == ["stocks", "other"]
    for name in ("value_at_risk", "expected_shortfall"):
        parts = risk[f"{name}_contributions"]
        assert parts.dims == ("level", "asset")
        assert_allclose(parts, np.outer(risk[name], shares))
        grouped = np.outer(risk[name], [shares[:2].sum(), shares[2]])
        assert_allclose(risk[f"{name}_contributions_by_group"], grouped)
    assert_allclose(risk["contributions_by_group"].sum(), risk["volatility"])


def test_tracking_error_and_beta(fit):
    cov, b = covariance(fit), np.array([0.5, 0.5, 0])
    error, beta = np.sqrt((W - b) @ cov @ (W - b)), W @ cov @ b / (b @ cov @ b)
    for size, benchmark in [(1, b), (1e6, b), (1e6, 1e6 * b), (1, 3e9 * b)]:
        risk = fit.risk(size * W, benchmark=benchmark, annualize=True)
        assert_allclose([risk["tracking_error"], risk["beta"]], [size * error, beta])
        assert_allclose(risk["annualized_tracking_error"], size * error * 12**0.5)
    own = fit.risk({"SP500": 1}, benchmark="SP500")
    assert_allclose([own["tracking_error"], own["beta"]], [0, 1])
    with pytest.raises(lb.SpecError, match="no net value"):
        fit.risk([100, -100, 0], benchmark="SP500")
    with pytest.raises(lb.SpecError, match="Unknown asset 'SPX'"):
        fit.risk(W, benchmark="SPX")


def test_each_book_and_the_total_are_as_if_alone(fit):
    risk = fit.risk(BOOKS, benchmark="SP500")
    alone = {"east": [900, 0, 400], "west": [500, -200, 0], "total": [1400, -200, 400]}
    assert risk["book"].values.tolist() == list(alone)
    for book, weights in alone.items():
        expected = fit.risk(weights, benchmark="SP500")
        for name in expected:
            assert_allclose(risk[name].sel(book=book), expected[name], rtol=1e-12)


def test_books_that_cancel_have_no_risk(fit):
    risk = fit.risk(BOOKS[::2].assign(value=[900, -900])).sel(book="total")
    assert not risk.to_dataarray().values.any()


def test_given_moves_are_a_regression(fit):
    precision = np.linalg.inv(covariance(fit, 2))
    # The conditional normal, from the precision matrix.
    spread = np.linalg.inv(precision[1:, 1:])
    returns = np.array([-0.1, *(-spread @ precision[1:, 0] * -0.1)])
    for move in (-0.1, "-10%"):
        found = fit.scenario({"SP500": move}, W, horizon=2)
        assert_allclose(found["returns"], returns)
        assert_allclose(found["returns_sd"], [0, *np.sqrt(np.diag(spread))])
        assert_allclose(found["profit"], W * returns)
        assert_allclose(found["total_profit"], W @ returns)
        assert_allclose(found["total_profit_sd"], np.sqrt(W[1:] @ spread @ W[1:]))


def test_a_replay_sums_the_returns_and_compounds_on_request(fit):
    day = fit.returns.index[100]
    for when in (day, str(day.date()), f"{day:%Y-%m}"):
        assert_allclose(fit.scenario(when, W)["profit"], W * fit.returns.iloc[100])
    summed = fit.returns["2008-01":"2009-06"].sum()
    found = fit.scenario(slice("2008-01", "2009-06"), BOOKS, compound=True)
    assert_allclose(found["total_profit"].sel(book="east"), [900, 0, 400] @ np.expm1(summed))
    assert (found.attrs["horizon"], found["total_profit_sd"].max()) == (18, 0)
    halved = fit.scenario({"SP500": -0.5}, {"SP500": 100}, compound=True)
    assert_allclose(halved["total_profit"], -50)


def test_a_replay_infers_an_asset_that_had_no_returns(fit):
    with pytest.warns(lb.DataWarning, match="WTI are missing then"):
        found = fit.scenario("2002-05", W)
    cov, known = covariance(fit), fit.returns.loc["2002-05"].values[0, :2]
    assert_allclose(found["returns"][2], cov[2, :2] @ np.linalg.solve(cov[:2, :2], known))


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        ({}, "needs a move"),
        ({"SPX": -0.1}, "Unknown asset 'SPX'"),
        ({"WTI": np.nan}, "WTI has nan"),
        ("1987-10-19", "runs from 1999-01-29"),
        ("crash", "no period"),
        (slice("2030", "2031"), "no period"),
    ],
)
def test_bad_scenarios(fit, moves, message):
    with pytest.raises(lb.SpecError, match=message):
        fit.scenario(moves)


def test_a_move_in_the_wrong_unit_is_noticed(fit, ml_fit):
    with pytest.warns(lb.DataWarning) as said:
        fit.scenario({"SP500": -10})
    assert "look like decimals" in str(said[0].message)
    with pytest.warns(lb.DataWarning, match="look like percents"):
        ml_fit.scenario({"SP500": -0.1})


def test_the_commands(fit, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fit.save("fit.nc")
    BOOKS.to_csv("books.csv", index=False)
    (tmp_path / "g.csv").write_text("Name,Sector,Ticker\nOil,energy,WTI\nS&P,stocks,SP500\n")
    common = "fit.nc --weights books.csv --groups g.csv --out out.csv"
    assert main(f"risk {common} --benchmark SP500".split()) == 0
    assert "energy" in capsys.readouterr().out
    table = pd.read_csv("out.csv")
    assert list(table.columns[:4]) == ["measure", "level", "asset", "value"]
    rows = table.query("measure == 'weights_by_group' and book == 'total'")
    assert dict(rows[["group", "value"]].values) == {"energy": 400, "stocks": 1400, "other": -200}
    assert main(f"scenario {common} --replay 2005-01 2005-02".split()) == 0
    assert "Replay of 2005-01-31 to 2005-02-28" in capsys.readouterr().out
    assert main(f"scenario {common} --moves SP500=-10% --json".split()) == 0
    expected = fit.scenario({"SP500": -0.1}, BOOKS)["total_profit"]
    assert_allclose(json.loads(capsys.readouterr().out)["total_profit"], expected)
