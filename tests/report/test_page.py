import base64
import html
import re
from xml.etree import ElementTree

import matplotlib as mpl
import pytest
import xarray as xr
from matplotlib import pyplot as plt

import bayes_logbekk as lb
from bayes_logbekk.report import content

ALWAYS = {"volatility", "corrections", "fan", "residuals"}


def read(path):
    return path.read_text(encoding="utf-8")


def plots(page):
    return set(re.findall(r'<figure id="plot-(\w+)"', page))


def images(page):
    sources = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    return [ElementTree.fromstring(base64.b64decode(source)) for source in sources]


def test_the_verdict_comes_first_and_the_numbers_are_the_fits(odd_page, odd_fit):
    page = read(odd_page)
    assert re.findall(r'<section id="(\w+)"', page)[:3] == ["verdict", "data", "model"]
    assert plots(page) == ALWAYS | {"correlation", "coefficients", "posterior", "sampler"}
    for finding in odd_fit.diagnose():
        assert finding.message in html.unescape(page) and finding.remedy in html.unescape(page)
    forecast = odd_fit.forecast(10, random_seed=1, quantity="volatility")
    for number in (f"{odd_fit.a[2, 1]:.4f}", f"{forecast['upper'][-1, 0]:#.4g}"):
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


def test_thirty_assets_are_all_in_the_tables_and_some_in_the_panels(wide_page):
    page = read(wide_page)
    assert plots(page) == ALWAYS | {"coefficients", "posterior", "groups"}
    assert page.count('<th scope="row">A17</th>') == 2
    assert "The panels show A30, of 30 assets." in page


def test_the_page_neither_follows_nor_changes_the_users_settings(components_fit, tmp_path):
    lb.write_report(components_fit, tmp_path / "plain.html", assets="WTI")
    with plt.style.context(["dark_background", {"text.usetex": True}]):
        before = dict(mpl.rcParams)
        lb.write_report(components_fit, tmp_path / "dark.html", assets="WTI")
        assert dict(mpl.rcParams) == before and not plt.get_fignums()
    assert (tmp_path / "plain.html").read_bytes() == (tmp_path / "dark.html").read_bytes()
    assert plots(read(tmp_path / "plain.html")) == ALWAYS | {"coefficients"}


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
    fit = lb.Fit(ml_fit._fitted, ml_fit.cov.assign_attrs(source="/home/ada/private/rc.csv"))
    assert content.data_facts(fit)["Source"] == "rc.csv"


@pytest.mark.parametrize("kind", [pytest.param("nuts", marks=pytest.mark.slow), "updated"])
def test_the_recipe_gives_the_forecast_again(kind, nuts_fit, example, tmp_path, monkeypatch):
    fit = nuts_fit
    if kind == "updated":
        prior = lb.Prior("Beta", alpha=2, beta=2)
        model = lb.LogBEKK("grouped", groups=list("doodod"), priors={"share": prior})
        fit = model.fit(example[:200], "ml").update(example[200:])
    forecast = fit.forecast(2, random_seed=5, quantity="volatility")
    monkeypatch.chdir(tmp_path)
    fit.save("fit.nc")
    exec(content.recipe(fit, forecast), names := {})
    xr.testing.assert_allclose(names["forecast"], forecast)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_logbekk.LogBEKKWarning")
@pytest.mark.parametrize("name", ["scalar", "clustered", "hierarchical", "hadamard", "forecast"])
@pytest.mark.parametrize("tails", ["normal", "student"])
def test_every_model_by_every_estimator(name, tails, example, tmp_path):
    named = lb.LogBEKK.named(name)
    model = lb.LogBEKK(named.dynamics, named.noise, tails)
    for method in model.methods:
        fit = model.fit(example, method, draws=50, tune=100, chains=1, random_seed=1)
        lb.write_report(fit, tmp_path / "report.html")
        found = plots(read(tmp_path / "report.html"))
        assert found > ALWAYS and ("sampler" in found) == (method == "nuts")
