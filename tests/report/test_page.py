import base64
import html
import re
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot as plt

import bayes_logbekk as lb
from bayes_logbekk.report import content
from bayes_logbekk.report.portfolio import Portfolio
from bayes_logbekk.report.style import amount
from bayes_logbekk.series.data import Data

ALWAYS = {"portfolio", "fan", "volatility", "corrections", "coefficients", "posterior", "residuals"}


def read(path):
    return path.read_text(encoding="utf-8")


def plots(page):
    return set(re.findall(r'<figure id="plot-(\w+)"', page))


def images(page):
    sources = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    return [ElementTree.fromstring(base64.b64decode(source)) for source in sources]


def test_the_summary_comes_first_and_the_numbers_are_the_fits(odd_page, odd_fit):
    page = read(odd_page)
    assert re.findall(r'<section id="(\w+)"', page)[:4] == [
        "summary",
        "portfolio",
        "forecast",
        "findings",
    ]
    assert plots(page) == ALWAYS | {"correlation", "sampler"}
    for finding in odd_fit.diagnose():
        assert finding.message in html.unescape(page) and finding.remedy in html.unescape(page)
    forecast = odd_fit.forecast(10, random_seed=1, quantity="volatility")
    for number in (f"{odd_fit.a[2, 1]:.4f}", f"{forecast['upper'][-1, 0]:#.3g}%"):
        assert f"<td>{number}</td>" in page


def test_names_show_as_typed_in_the_text_and_in_the_plots(odd_page, odd_names):
    page = read(odd_page)
    assert "<b>" not in page
    drawn = {text for image in images(page) for text in image.itertext()}
    for name in odd_names:
        assert f'<th scope="row">{html.escape(name)}</th>' in page
        assert name in drawn


def test_nothing_is_loaded_or_run(odd_page):
    page = read(odd_page)
    links = re.findall(r'(?:src|href)="([^"]*)"', page)
    links += [
        value
        for image in images(page)
        for element in image.iter()
        for name, value in element.items()
        if name.endswith("href")
    ]
    assert all(link.startswith(("data:", "#")) for link in links)
    assert not re.search(r"<script|url\(|@import", page)


@pytest.mark.slow
def test_thirty_assets_are_all_in_the_tables_and_some_in_the_panels(wide_page):
    page = read(wide_page)
    assert plots(page) == ALWAYS | {"groups"}
    assert page.count('<th scope="row">A17</th>') == 4
    assert "The panels show A30, of 30 assets." in page


@pytest.mark.slow
def test_the_page_is_the_same_from_any_thread_and_style_and_sets_nothing(
    components_fit, tmp_path, monkeypatch
):
    def page(name):
        lb.write_report(components_fit, tmp_path / name, assets="WTI", horizon=2)
        return read(tmp_path / name)

    plain = page("plain.html")
    style = ["dark_background", {"text.usetex": True, "axes.grid": True, "font.family": "serif"}]
    with plt.style.context(style), monkeypatch.context() as patch, ThreadPoolExecutor(2) as threads:
        for setter in ("__setitem__", "_update_raw"):
            patch.setattr(mpl.RcParams, setter, lambda *_: pytest.fail("rcParams was changed"))
        assert [each == plain for each in threads.map(page, ["a.html", "b.html"])] == [True, True]
    assert plots(plain) == ALWAYS and not plt.get_fignums()


def test_a_title_stays_text_and_what_was_screened_is_named(messy_page, messy_fit):
    page, time = read(messy_page), messy_fit.cov["time"].dt.strftime("%F").values
    assert "<h1>R&amp;D &lt;i&gt;book&lt;/i&gt; {{ 7 }}</h1>" in page and "<i>" not in page
    assert plots(page) == ALWAYS | {"correlation", "breaches"}
    for row in [
        (f"{time[100]} to {time[109]}", "completed", "WTI"),
        (time[120], "completed", "all"),
        (time[220], "capped", "SP500"),
        (time[230], "completed", "NASDAQ"),
    ]:
        assert "".join(f'<th scope="row">{cell}</th>' for cell in row) in page
    assert "with the robust correction" in page and "QLIKE drops log det C" in page
    assert not re.search(r"\bnan\b", re.sub(r'src="[^"]*"', "", page))
    assert "The panels show WTI and SP500" in page


def test_one_added_period_does_not_rank_the_corrections(example, tmp_path, monkeypatch):
    monkeypatch.setattr("bayes_logbekk.report.page.figures_of", lambda *_: {})
    fit = lb.LogBEKK().fit(example[:-1], "ml").update(example[-1:])
    lb.write_report(fit, tmp_path / "report.html")
    page = read(tmp_path / "report.html")
    assert "on the 239 fitted periods" in page and "fewer than 30 periods" in page
    assert "Against EWMA, in sample" in page


@pytest.mark.parametrize(
    ("value", "text"),
    [(1.2, "1.20"), (0.012345, "0.0123"), (45678.9, "45,679"), (-9.996, "-10.0"), (0, "0")],
)
def test_amounts_read_in_any_units(value, text):
    assert amount(value) == text


def test_a_failure_leaves_the_old_page(ml_fit, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError("No space left on device")

    path = tmp_path / "report.html"
    path.write_text("old")
    monkeypatch.setattr("bayes_logbekk.report.page.figures_of", lambda *_: {})
    monkeypatch.setattr("bayes_logbekk.core.files.os.fsync", full)
    with pytest.raises(OSError, match="No space"):
        lb.write_report(ml_fit, path)
    assert [read(file) for file in tmp_path.iterdir()] == ["old"]


def test_the_page_names_the_source_without_its_folders(ml_fit):
    fit = lb.Fit(
        ml_fit._fitted.refiltered(Data(ml_fit.cov.assign_attrs(source="/home/ada/private/rc.csv")))
    )
    assert content.data_facts(fit)["Source"] == "rc.csv"


@pytest.mark.filterwarnings("ignore::bayes_logbekk.LogBEKKWarning")
@pytest.mark.parametrize(
    "kind",
    [
        "messy",
        *(pytest.param(k, marks=pytest.mark.slow) for k in ("nuts", "priors", "late returns")),
    ],
)
def test_the_recipe_gives_the_figures_again(kind, request, example, tmp_path, monkeypatch):
    if kind == "late returns":
        returns = request.getfixturevalue("returns")
        events = {"october": [*example["time"].values[9::12], np.datetime64("2019-10-15")]}
        early = lb.LogBEKK.named("robust").fit(example[:200], "map", events=events)
        fit = early.update(example[200:], returns[200:])
    elif kind == "priors":
        prior = lb.Prior("Beta", alpha=2, beta=2)
        model = lb.LogBEKK("grouped", groups=list("doodod"), priors={"share": prior})
        fit = model.fit(example[:200], "ml").update(example[200:])
    else:
        fit = request.getfixturevalue(f"{kind}_fit")
    weights, annualize = ({"WTI": 2, "SP500": -1}, True) if kind == "messy" else (None, None)
    forecast = fit.forecast(2, random_seed=5, quantity="volatility", annualize=annualize)
    monkeypatch.chdir(tmp_path)
    fit.save("fit.nc")
    of = "series" if fit.returns is None else "returns"
    exec(content.recipe(Portfolio.of(fit, weights, annualize), forecast), names := {})
    xr.testing.assert_allclose(names["forecast"], forecast)
    xr.testing.assert_allclose(names["risk"], fit.risk(weights, annualize=annualize, of=of))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_logbekk.LogBEKKWarning")
@pytest.mark.parametrize(
    "name", ["paper", "scalar", "clustered", "hierarchical", "hadamard", "forecast", "robust"]
)
@pytest.mark.parametrize("tails", ["normal", "student"])
def test_every_model_by_every_estimator(name, tails, example, returns, tmp_path):
    model = lb.LogBEKK.named(name)
    if tails == "student":
        model = lb.LogBEKK(model.dynamics, model.noise, tails)
    for method in model.methods:
        sampling = {"draws": 50, "tune": 100, "chains": 1, "random_seed": 1}
        lb.write_report(
            model.fit(example, method, returns=returns, **sampling), tmp_path / "a.html"
        )
        found = plots(read(tmp_path / "a.html"))
        assert found > ALWAYS and ("sampler" in found) == (method == "nuts")
