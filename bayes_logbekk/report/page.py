"""A fit as one self-contained HTML page."""

from importlib import resources

import jinja2

from bayes_logbekk.api.fit import Fit
from bayes_logbekk.core.files import PathLike, atomic, check_writable
from bayes_logbekk.evaluate.corrections import compare_corrections
from bayes_logbekk.plots.selection import Assets, fitted_model_of, positions
from bayes_logbekk.report import content
from bayes_logbekk.report.figures import PERIODS, figures_of
from bayes_logbekk.series.labels import listing


def _source(name: str) -> str:
    return (resources.files("bayes_logbekk.report") / name).read_text(encoding="utf-8")


def write_report(
    fit: Fit, path: PathLike, *, assets: Assets = None, horizon: int = 10, random_seed: int = 1
) -> None:
    """Write one HTML page on a fit. It loads nothing, and is written whole or not at all.

    The page has the verdict of the diagnostics, the data, the model, the estimates, the
    corrections, a forecast, and the code that gives them again.

    Parameters
    ----------
    fit : Fit
        Of any model, by any estimator.
    path : path
        The file to write or replace.
    assets : str or sequence of str, optional
        The assets that get panels of their own. By default the first three. Tables and heat maps
        have all.
    horizon : int
        The last step of the forecast.
    random_seed : int
        The seed of the forecast's paths. With the same seed, a fit gives the same page.

    Raises
    ------
    DataError
        If the file cannot be written.
    SpecError
        If an asset does not exist, or the horizon is too long for the series.
    """
    names = fitted_model_of(fit, "write_report").structure.assets
    check_writable(path)
    shown = [names[i] for i in positions(assets, names)]
    forecast = fit.forecast(horizon, random_seed=random_seed, quantity="volatility")
    comparison = compare_corrections(fit)
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_source),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    html = environment.get_template("page.html").render(
        content.heading(fit),
        diagnosis=fit.diagnose(),
        data=content.data_facts(fit),
        model=content.model_facts(fit),
        assets=content.assets(fit),
        estimates=content.estimates(fit),
        corrections=content.corrections(comparison),
        scored=comparison.attrs,
        outlook=content.outlook(fit, forecast),
        forecast=forecast.attrs,
        figures=figures_of(fit, forecast, shown),
        some_assets=f"{listing(shown, 6)}, of {len(names)} assets"
        if len(shown) < len(names)
        else "",
        some_periods=PERIODS if fit.cov.sizes["time"] > PERIODS else 0,
        recipe=content.recipe(fit, forecast),
        sampled=fit.method == "nuts",
        versions=content.versions(),
    )
    with atomic(path) as scratch:
        scratch.write_text(html, encoding="utf-8", errors="replace")
