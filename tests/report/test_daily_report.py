"""The page on a fit of returns alone."""

import html
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayes_logbekk as lb

# The returns hold a wrong close, of which the figures rightly warn.
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayes_logbekk.LogBEKKWarning")]


def test_it_speaks_of_returns_and_its_recipe_gives_its_figures(daily_fit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lb.write_report(daily_fit, "report.html", horizon=2)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    words = re.sub(r"<style>.*?</style>|<[^>]*>", " ", page, flags=re.DOTALL)
    assert "realized" not in words.lower()
    assert "Bias corrections" not in words

    forecasts, returns = daily_fit.fitted().values[400:], daily_fit.returns.to_numpy()[400:]
    variances, results = forecasts.mean(axis=(1, 2)), returns.mean(axis=1)
    losses = (np.log(variances) + results**2 / variances)[np.isfinite(results)]
    assert f"{np.mean(losses):.3f} for this model" in words

    daily_fit.save("fit.nc")
    names = {}
    exec(html.unescape(re.search(r"<pre><code>(.*?)</code>", page, re.DOTALL)[1]), names)
    assert_allclose(names["risk"]["value_at_risk"], daily_fit.risk()["value_at_risk"], rtol=1e-6)
