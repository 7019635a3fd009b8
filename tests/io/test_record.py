"""Findings go from prices through every kind of file to the fit, and on to its figures."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bayes_logbekk as lb

pytestmark = pytest.mark.filterwarnings("ignore::bayes_logbekk.LogBEKKWarning")
SUFFIXES = [".csv", ".tsv", ".xlsx", ".parquet", ".nc"]


@pytest.fixture(scope="module")
def made():
    """A series and its returns. A had a bad tick on day 5 of 60, and B has one on day 55."""
    days = pd.bdate_range("2024-01-01", periods=60) + pd.Timedelta("9h30min")
    times = pd.DatetimeIndex(
        np.add.outer(days.values, np.arange(27) * np.timedelta64(15, "m")).flat
    )
    steps = np.random.default_rng(0).normal(size=(len(times), 3)) / 500
    prices = pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), times, ["A", "B", "C"])
    prices.iloc[27 * 4 + 9, 0] *= 1.3
    prices.iloc[27 * 54 + 9, 1] *= 1.3
    with warnings.catch_warnings(action="ignore"):
        return lb.realized(prices), lb.period_returns(prices)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_series_and_its_returns_keep_their_findings(made, tmp_path, suffix):
    [finding] = lb.findings_of(made[0])
    assert (finding.topic, finding.assets) == ("bad tick", ("A", "B"))
    for result, read in zip(made, (lb.read, lb.read_returns), strict=True):
        lb.write(result, tmp_path / f"file{suffix}", decimals=12)
        with warnings.catch_warnings(action="error"):
            assert lb.findings_of(read(tmp_path / f"file{suffix}")) == [finding]


@pytest.mark.parametrize("suffix", [".csv", ".tsv"])
def test_the_file_itself_is_the_same_with_findings_as_without(made, tmp_path, suffix):
    path = tmp_path / f"cov{suffix}"
    lb.write(made[0], path)
    content = path.read_bytes()
    lb.write(made[0].drop_attrs(), path)
    assert path.read_bytes() == content and list(tmp_path.iterdir()) == [path]


def test_findings_beside_a_file_that_has_changed_are_not_used(made, tmp_path):
    path = tmp_path / "cov.csv"
    lb.write(made[0], path)
    pd.read_csv(path)[:40].to_csv(path, index=False)
    with pytest.warns(lb.DataWarning, match="findings in cov.csv.findings.json were not used"):
        assert lb.findings_of(lb.read(path)) == []


@pytest.mark.parametrize("text", ["", "[]", '{"sha256": "", "findings": [{"topic": 1}]}'])
def test_damaged_findings_are_refused(made, tmp_path, text):
    lb.write(made[0], tmp_path / "cov.csv")
    (tmp_path / "cov.csv.findings.json").write_text(text)
    with pytest.raises(lb.DataError, match=r"delete cov\.csv\.findings\.json"):
        lb.read(tmp_path / "cov.csv")


def test_findings_follow_new_names(made):
    [finding] = lb.findings_of(lb.read(made[0], assets=["X", "Y", "Z"]))
    assert finding.assets == tuple(finding.ends) == ("X", "Y")


@pytest.mark.parametrize("carrier", [pytest.param("series", marks=pytest.mark.slow), "returns"])
def test_either_file_brings_them_through_a_saved_and_updated_fit(made, tmp_path, carrier):
    cov, returns = made[0].copy(), made[1].copy()
    (returns if carrier == "series" else cov).attrs.pop("findings")
    lb.write(cov[:58], tmp_path / "cov.csv")
    lb.write(returns[:58], tmp_path / "returns.csv")
    model = lb.LogBEKK.named("robust")
    fit = model.fit(lb.read(tmp_path / "cov.csv"), "map", returns=tmp_path / "returns.csv")
    fit.save(tmp_path / "fit.nc")
    fit = lb.load(tmp_path / "fit.nc").update(cov[58:].drop_attrs(), returns[58:].to_numpy())
    notes = [fit.risk({asset: 1}, levels=0.05).attrs["note"] for asset in "ABC"]
    assert ["bad tick" in note for note in notes] == [False, True, False]
