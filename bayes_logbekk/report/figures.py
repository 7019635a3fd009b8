"""The plots that apply to a fit, each with the caption that the page gives it."""

from dataclasses import dataclass
from typing import Any

import xarray as xr

from bayes_logbekk.api.fit import Fit, fitted_model
from bayes_logbekk.api.units import whole_of_series
from bayes_logbekk.plots.canvas import WIDE
from bayes_logbekk.plots.coefficients import has_many_pairs, plot_coefficients, plot_groups
from bayes_logbekk.plots.corrections import plot_corrections
from bayes_logbekk.plots.fan import plot_forecast
from bayes_logbekk.plots.fitted import plot_fitted
from bayes_logbekk.plots.posterior import plane_of, plot_posterior
from bayes_logbekk.plots.residuals import plot_residuals
from bayes_logbekk.plots.sampler import has_chains_to_plot, plot_sampler
from bayes_logbekk.report.portfolio import RECENT, Portfolio
from bayes_logbekk.report.portfolio_plots import plot_value_at_risk, plot_volatility
from bayes_logbekk.report.style import confidence
from bayes_logbekk.report.tiles import Plot, tiled

# Beyond so many residuals, drawing their replicates takes longer than all the other plots.
_MOST_RESIDUALS = 2_000_000
_PARTS = (
    "The matrix logarithm has four parts: the mean of its diagonal, the mean of the rest, and the "
    "deviations from each. "
)
_COEFFICIENTS = {
    "cascade": _PARTS + "Each is forecast by five averages of its past. A decay of 0 is the last "
    "period alone, and 0.99 remembers about a hundred.",
    "components": _PARTS + "Each is forecast by a fast and a slow average of its past, with "
    "weights w and decays lambda.",
}


@dataclass(frozen=True)
class Captioned:
    title: str
    caption: str
    plot: Plot


def _of_portfolio(portfolio: Portfolio) -> dict[str, Captioned]:
    caption = f"Each {portfolio.noun}, and what was forecast for it."
    ratio = portfolio.risk["volatility"].item() / portfolio.volatilities[-1]
    if not 0.95 < ratio < 1.05:
        caption = f"Of the series. The returns vary {ratio:.2f} times as much."
    whole = None
    if not portfolio.style.is_money:
        whole = whole_of_series(portfolio.fitted.data)
    figures = {
        "portfolio": Captioned(
            "The portfolio's volatility",
            caption,
            tiled(plot_volatility, portfolio, whole=whole),
        )
    }
    if portfolio.level:
        figures["breaches"] = Captioned(
            f"Its value at risk, {confidence(portfolio.level)}",
            "A breach is a loss beyond the line.",
            tiled(plot_value_at_risk, portfolio, whole=portfolio.style.whole_of_results),
        )
    return figures


def _through_time(fit: Fit, assets: list[str]) -> dict[str, Captioned]:
    shown: dict[str, Any] = {"assets": assets, "last": RECENT}
    has_matrices = fitted_model(fit).data.has_matrices
    figures = {
        "volatility": Captioned(
            "Volatilities",
            "Over one period, on a log scale." if has_matrices else "Over one period.",
            tiled(
                plot_fitted, fit, size=WIDE, whole=whole_of_series(fitted_model(fit).data), **shown
            ),
        ),
    }
    if has_matrices:
        figures["corrections"] = Captioned(
            "The corrections through time",
            "The factor by which each correction raises the variance, and the delta method's "
            "factor under each source of the coefficients' variance. It dips where the "
            "coefficients leave the forecast less sure.",
            tiled(plot_corrections, fit, **shown),
        )
    if len(assets) > 1:
        figures["correlation"] = Captioned(
            "Correlations",
            "Of each two assets, from the same fitted matrices.",
            tiled(plot_fitted, fit, size=WIDE, quantity="correlation", **shown),
        )
    return figures


def _estimates(fit: Fit, assets: list[str]) -> dict[str, Captioned]:
    fitted = fitted_model(fit)
    caption = _COEFFICIENTS.get(fit.model.dynamics, "All elements share them.")
    if has_many_pairs(fitted):
        caption = (
            "A weighs the last matrix and B the last forecast. The half-life is the median time in "
            "which a shock's effect on the forecast falls by half. Grey cells are not identified."
        )
    plot = tiled(plot_coefficients, fit)
    figures = {"coefficients": Captioned("Coefficients and their uncertainty", caption, plot)}
    if fitted.structure.dynamics.takes_groups:
        caption = "The elements of a group share one pair (a, b)."
        figures["groups"] = Captioned("Groups", caption, tiled(plot_groups, fit))
    plane = plane_of(fitted)
    if plane and not fitted.estimate.is_external:
        of_pairs = "a" in plane
        caption = (
            "The Hessian's ellipse takes the model's noise to be right. The sandwich's does not."
        )
        if of_pairs:
            caption += " So a gap between the two is a sign of wrong noise."
        if has_many_pairs(fitted) and len(assets) < len(fitted.data.assets):
            caption += " The panels are for a few of the assets."
        figures["posterior"] = Captioned(
            "The pairs (a, b)" if of_pairs else "Fast against slow weights",
            caption,
            tiled(plot_posterior, fit, assets=assets if of_pairs else None),
        )
    return figures


def _checks(fit: Fit) -> dict[str, Captioned]:
    figures, fitted = {}, fitted_model(fit)
    if fitted.sample.x.size <= _MOST_RESIDUALS:
        figures["residuals"] = Captioned(
            "Residuals against the model's noise",
            "If the model is right, the residuals of the matrix logarithm lie among the grey "
            "replicates, coverage follows the grey line, and most autocorrelations lie between "
            "the grey bounds.",
            tiled(plot_residuals, fit),
        )
    if has_chains_to_plot(fitted):
        figures["sampler"] = Captioned(
            "The sampler",
            "Rank plots of the two coefficients that mixed least: chains that agree stay near 0. "
            "The sampler reaches the tails if the two densities of the energy are about as wide.",
            tiled(plot_sampler, fit),
        )
    return figures


def figures_of(
    portfolio: Portfolio, forecast: xr.Dataset, assets: list[str], brief: bool
) -> dict[str, Captioned]:
    """The figures, under the names by which the template places them."""
    fit = portfolio.fit
    past = "realized" if portfolio.fitted.data.has_matrices else "fitted"
    fan = Captioned(
        "The forecast fan",
        f"The last {past} volatilities, and the forecast from there.",
        tiled(
            plot_forecast,
            forecast,
            fit=fit,
            assets=assets,
            whole=whole_of_series(portfolio.fitted.data),
        ),
    )
    figures = _of_portfolio(portfolio) | {"fan": fan} | _through_time(fit, assets)
    if not brief:
        figures |= _estimates(fit, assets)
    return figures | _checks(fit)
