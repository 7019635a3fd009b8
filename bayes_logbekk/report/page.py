"""A fit as one self-contained HTML page."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from bayes_logbekk.api.fit import Fit, fitted_model
from bayes_logbekk.api.forecasts import MAX_HORIZON
from bayes_logbekk.api.portfolio import portfolio_book
from bayes_logbekk.core.arguments import whole_number
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.files import PathLike, atomic, check_writable
from bayes_logbekk.core.notices import collected
from bayes_logbekk.core.wording import listing
from bayes_logbekk.diagnostics.diagnose import diagnose
from bayes_logbekk.diagnostics.findings import Diagnosis
from bayes_logbekk.evaluate.scoring.corrections import FEWEST_ADDED, pooled_and_by_asset
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.plots.coefficients import has_many_pairs
from bayes_logbekk.plots.selection import SHOWN, Assets, positions
from bayes_logbekk.report import content, headline, portfolio_tables, tables
from bayes_logbekk.report.figures import figures_of
from bayes_logbekk.report.portfolio import RECENT, Portfolio
from bayes_logbekk.report.record import breaches_of, record_of
from bayes_logbekk.report.reliability import by_concern, caveats, reliability, why_no_tail
from bayes_logbekk.report.reported import reported_of

#: The most assets with panels of their own. Their correlations alone then take 105.
MOST_SHOWN = 15


@dataclass(frozen=True)
class Page:
    """The HTML, whether its forecast is reliable, that in words, and the fit's checks."""

    html: str
    reliable: bool
    sentence: str
    diagnosis: Diagnosis

    def write(self, path: Path) -> None:
        path.write_text(self.html, encoding="utf-8", errors="replace")


def _render(values: dict[str, Any]) -> str:
    def source(name: str) -> str:
        return (resources.files("bayes_logbekk.report") / name).read_text(encoding="utf-8")

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(source),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html").render(values)


def _for_the_manager(portfolio: Portfolio, diagnosis: Diagnosis) -> dict[str, Any]:
    record, breaches = record_of(portfolio), breaches_of(portfolio)
    reliable, sentence = reliability(portfolio, diagnosis, record)
    return {
        "reliable": reliable,
        "sentence": sentence,
        "lacks_tail": why_no_tail(portfolio),
        "caveats": caveats(portfolio),
        "cards": headline.cards(portfolio, record, breaches),
        "units": content.units(portfolio),
        "risk": portfolio.risk.attrs,
        "tail": portfolio_tables.tail(portfolio) if portfolio.level else None,
        "contributions": portfolio_tables.contributions(portfolio),
        "groups": portfolio_tables.groups(portfolio),
        "books": portfolio_tables.books(portfolio),
        "benchmark": portfolio_tables.against_benchmark(portfolio),
        "events": portfolio_tables.events(portfolio),
        "worst": portfolio_tables.worst_periods(portfolio),
        "longer": None if portfolio.longer is None else portfolio.longer.attrs,
        "noun": portfolio.noun,
        "compound": portfolio.compound,
        "scaled_to": portfolio.scaled_to,
        "record": record,
        "breaches": breaches,
    }


def _of_the_corrections(fitted: FittedModel) -> dict[str, Any]:
    """Returns alone have no realized matrices to set the corrections against."""
    if not fitted.data.has_matrices:
        return {}
    comparison, by_asset = pooled_and_by_asset(fitted, "auto")
    return {
        "corrections": tables.corrections(comparison),
        "biases": tables.biases(fitted, by_asset),
        "scored": comparison.attrs,
    }


def _of_the_estimates(fit: Fit) -> dict[str, Any]:
    values = {"estimates": tables.estimates(fit), "persistence": None}
    # Where each element has its own half-life, the heat map shows them.
    if not has_many_pairs(fitted_model(fit)):
        values["persistence"] = tables.persistence(fit)
    return values


def _for_the_analyst(fit: Fit, brief: bool) -> dict[str, Any]:
    fitted = fitted_model(fit)
    screened, more_screened = tables.screened(fitted)
    return {
        "data": content.data_facts(fit),
        "assets": tables.assets(fitted),
        "has_matrices": fitted.data.has_matrices,
        "screens": fit.model.screen or fit.model.expand,
        "screened": screened,
        "more_screened": more_screened,
        "model": content.model_facts(fit, brief),
        "brief": brief,
        **_of_the_corrections(fitted),
        "added": fitted.data.time.size - fit.n_fitted,
        "fewest_added": FEWEST_ADDED,
        "some_periods": RECENT if fitted.data.time.size > RECENT else 0,
        "sampled": fitted.is_sampled,
        "versions": content.versions(),
    }


def write_page(
    fit: Fit,
    path: PathLike,
    *,
    assets: Assets,
    horizon: int,
    random_seed: int,
    title: str | None,
    weights: Any,
    annualize: bool | float | None,
    groups: Any = None,
    benchmark: Any = None,
    columns: Mapping[str, Any] | None = None,
) -> tuple[bool, str, Diagnosis]:
    """`write_report`. Returns whether the forecast is reliable, that in words, and the findings."""
    fitted = fitted_model(fit, "write_report")
    check_writable(path)
    if not isinstance(title, str | None):
        raise SpecError(f"title must be text, not {type(title).__name__}.")
    chosen = positions(assets, fitted.data.assets)
    if len(chosen) > MOST_SHOWN:
        raise SpecError(
            f"A report has panels for up to {MOST_SHOWN} assets, and {len(chosen)} are named. Its "
            "tables have every asset in any case."
        )
    horizon = whole_number("horizon", horizon, 1, MAX_HORIZON)
    book = portfolio_book(weights, fitted.data.assets, columns)
    portfolio = Portfolio.of(
        fit, book, annualize, horizon, random_seed, groups=groups, benchmark=benchmark
    )
    if assets is None and weights is not None:
        chosen = list(portfolio.held[:SHOWN])
    page = page_of(portfolio, chosen, horizon, random_seed, title, weighted=weights is not None)
    with atomic(path) as scratch:
        page.write(scratch)
    return page.reliable, page.sentence, page.diagnosis


def page_of(
    portfolio: Portfolio,
    chosen: Iterable[int],
    horizon: int,
    random_seed: int,
    title: str | None,
    *,
    weighted: bool,
    history: pd.DataFrame | None = None,
    reason: str = "",
    brief: bool = False,
) -> Page:
    """The page, with panels for the ``chosen`` assets.

    A daily job gives its ``history``, and the ``reason`` for its choice of model. A ``brief``
    page leaves out the estimates, their errors and their checks, which take long for many assets.
    """
    fit, fitted, annualize = portfolio.fit, portfolio.fitted, portfolio.periods_a_year
    shown = [fitted.data.assets[i] for i in chosen]
    # The page itself prints what `Fit.forecast` would warn of.
    with collected():
        forecast = fit.forecast(
            horizon, random_seed=random_seed, quantity="volatility", annualize=annualize
        )
    diagnosis = diagnose(fitted, brief)
    values = _for_the_manager(portfolio, diagnosis) | _for_the_analyst(fit, brief)
    if not brief:
        values |= _of_the_estimates(fit)
    some_assets = ""
    if len(shown) < len(fitted.data.assets):
        some_assets = f"{listing(shown, 6)}, of {len(fitted.data.assets)} assets"
    values |= {
        "title": (title or "").strip() or content.default_title(fitted),
        "lead": content.lead(portfolio, weighted),
        "verdict": diagnosis.verdict,
        "reason": reason,
        "findings_by_concern": by_concern(portfolio, forecast, diagnosis),
        "outlook": portfolio_tables.outlook(portfolio, forecast),
        "forecast": forecast.attrs,
        "figures": figures_of(portfolio, forecast, shown, brief),
        "some_assets": some_assets,
        "recipe": content.recipe(portfolio, forecast),
    }
    values["reported"] = None
    if history is not None:
        values["reported"] = reported = reported_of(history, portfolio.style)
        values["figures"] |= reported.figures
    return Page(_render(values), values["reliable"], values["sentence"], diagnosis)


def write_report(
    fit: Fit,
    path: PathLike,
    *,
    assets: Assets = None,
    horizon: int = 10,
    random_seed: int = 1,
    title: str | None = None,
    weights: Any = None,
    annualize: bool | float | None = None,
    groups: Any = None,
    benchmark: Any = None,
    columns: Mapping[str, Any] | None = None,
) -> None:
    """Write one HTML page on a fit. It loads nothing, and is written whole or not at all.

    Its first screen has a portfolio's volatility and value at risk for the next period, the assets
    that moved most, the record against EWMA, and whether the forecast can be relied on. The
    findings, the data, the estimates and the code that gives them again come after.

    Parameters
    ----------
    fit : Fit
        Of any model, by any estimator. Value at risk needs a fit with ``returns``.
    path : path
        The file to write or replace.
    assets : str or sequence of str, optional
        Up to 15 assets that get panels of their own. By default the first three, or with
        ``weights`` the three that add most to the risk. Tables and heat maps have all.
    horizon : int
        The last step of the assets' forecasts, and the span of a second value at risk.
    random_seed : int
        The seed of the forecast's paths. With the same seed, a fit gives the same page.
    title : str, optional
        The page's heading. By default it names the assets.
    weights, annualize : optional
        The portfolio and the length of a year, as in `Fit.risk`. By default the weights are equal,
        and volatilities are those of one period.
    groups, benchmark, columns : optional
        As in `Fit.risk`.

    Raises
    ------
    DataError
        If the file cannot be written.
    SpecError
        If an asset does not exist, or the horizon is too long for the series.

    Examples
    --------
    >>> fit = lb.LogBEKK.named("robust").fit(lb.example(), method="map")
    >>> lb.write_report(fit, "report.html", title="Oil book", weights={"WTI": 1}, annualize=True)
    >>> from pathlib import Path
    >>> "<h1>Oil book</h1>" in Path("report.html").read_text(encoding="utf-8")
    True
    """
    write_page(
        fit, path, assets=assets, horizon=horizon, random_seed=random_seed, title=title,
        weights=weights, annualize=annualize, groups=groups, benchmark=benchmark, columns=columns,
    )  # fmt: skip
