"""The plots that apply to a fit, each with the caption that the page gives it."""

from dataclasses import dataclass
from typing import Any

import xarray as xr

from bayes_logbekk.api.fit import Fit
from bayes_logbekk.plots.canvas import WIDE
from bayes_logbekk.plots.coefficients import has_many_pairs, plot_coefficients, plot_groups
from bayes_logbekk.plots.fan import plot_forecast
from bayes_logbekk.plots.fitted import plot_corrections, plot_fitted
from bayes_logbekk.plots.posterior import plot_posterior
from bayes_logbekk.plots.residuals import plot_residuals
from bayes_logbekk.plots.sampler import FEWEST_DRAWS, plot_sampler
from bayes_logbekk.report.tiles import Plot, tiled

PERIODS = 250


@dataclass(frozen=True)
class Captioned:
    title: str
    caption: str
    plot: Plot


def _through_time(fit: Fit, assets: list[str]) -> dict[str, Captioned]:
    shown: dict[str, Any] = {"assets": assets, "last": PERIODS}
    figures = {
        "volatility": Captioned(
            "Volatilities",
            "Over one period, in the units of the data, on a log scale.",
            tiled(plot_fitted, fit, size=WIDE, **shown),
        ),
        "corrections": Captioned(
            "The corrections through time",
            "The factor by which each correction raises the variance, and the delta method's "
            "factor under each source of the coefficients' variance. It dips where the "
            "coefficients leave the forecast less sure.",
            tiled(plot_corrections, fit, **shown),
        ),
    }
    if len(assets) > 1:
        figures["correlation"] = Captioned(
            "Correlations",
            "Of each two assets, from the same fitted matrices.",
            tiled(plot_fitted, fit, size=WIDE, quantity="correlation", **shown),
        )
    return figures


def _estimates(fit: Fit, assets: list[str]) -> dict[str, Captioned]:
    fitted, figures = fit._fitted, {}
    if has_many_pairs(fitted):
        figures["coefficients"] = Captioned(
            "Coefficients and their uncertainty",
            "A weighs the last matrix and B the last forecast. The half-life is the time in which "
            "a shock's effect on the forecast falls by half. Grey cells are not identified.",
            tiled(plot_coefficients, fit),
        )
    elif "a" not in fitted.structure.dims:
        figures["coefficients"] = Captioned(
            "Coefficients and their uncertainty",
            "Each part of the matrix is forecast by a fast and a slow average of its past, with "
            "weights w and decays lambda.",
            tiled(plot_coefficients, fit),
        )
    if fitted.structure.dynamics.takes_groups:
        caption = "The elements of a group share one pair (a, b)."
        figures["groups"] = Captioned("Groups", caption, tiled(plot_groups, fit))
    if "a" in fitted.structure.dims:
        figures["posterior"] = Captioned(
            "The pairs (a, b)",
            "The Hessian's ellipse, like the posterior, takes the model's noise to be right. The "
            "sandwich's does not, so a gap between the two is a sign of wrong noise."
            + (
                " The panels are for a few of the assets."
                if len(assets) < fitted.structure.n
                else ""
            ),
            tiled(plot_posterior, fit, assets=assets),
        )
    return figures


def _checks(fit: Fit) -> dict[str, Captioned]:
    figures = {
        "residuals": Captioned(
            "Residuals against the model's noise",
            "If the model is right, the residuals of the matrix logarithm lie among the grey "
            "replicates, coverage follows the grey line, and most autocorrelations lie between "
            "the grey bounds.",
            tiled(plot_residuals, fit),
        )
    }
    posterior = fit._fitted.estimate.posterior
    if posterior and posterior.stats["energy"].shape[1] >= FEWEST_DRAWS:
        figures["sampler"] = Captioned(
            "The sampler",
            "Rank plots of the two coefficients that mixed least: chains that agree stay near 0. "
            "The sampler reaches the tails if the two densities of the energy are about as wide.",
            tiled(plot_sampler, fit),
        )
    return figures


def figures_of(fit: Fit, forecast: xr.Dataset, assets: list[str]) -> dict[str, Captioned]:
    """The figures, under the names by which the template places them."""
    fan = Captioned(
        "The forecast fan",
        "The last realized volatilities, and the forecast from there.",
        tiled(plot_forecast, forecast, fit=fit, assets=assets),
    )
    return _through_time(fit, assets) | _estimates(fit, assets) | _checks(fit) | {"fan": fan}
