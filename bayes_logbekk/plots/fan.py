"""A forecast with its intervals, after the periods that led to it."""

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.artist import Artist

from bayes_logbekk.api.fit import Fit
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.forecast.quantities import QUANTITIES
from bayes_logbekk.plots import canvas as c
from bayes_logbekk.plots.selection import Assets, fitted_model_of, pairs, positions
from bayes_logbekk.plots.text import literal, pair_name, set_title, shortened
from bayes_logbekk.series.labels import period_label

_ENDS = ("mean", "lower", "upper")


def _check(forecast: object) -> None:
    if not (
        isinstance(forecast, xr.Dataset)
        and {*_ENDS} <= set(forecast)
        and {"quantity", "ci_prob", "origin", "cumulative"} <= set(forecast.attrs)
        and forecast["mean"].dims == ("horizon", *QUANTITIES[forecast.attrs["quantity"]].dims)
    ):
        raise SpecError(
            "plot_forecast takes the result of Fit.forecast, with all its dimensions, as in "
            "plot_forecast(fit.forecast(10)). Choose among its assets with assets=."
        )


def _entries(forecast: xr.Dataset, assets: Assets) -> list[tuple[str, dict[str, str]]]:
    """The title of each panel, and its labels in the forecast."""
    dims = forecast["mean"].dims[1:]
    if not dims:
        if assets is not None:
            raise SpecError("The forecast is of one portfolio. Leave assets out.")
        return [("portfolio", {})]
    names = [name for name in forecast[dims[0]].values if name in forecast[dims[-1]].values]
    chosen = positions(assets, names)
    if forecast.attrs["quantity"] == "correlation":
        both = [(names[i], names[j]) for i, j in pairs(chosen)]
        return [(pair_name(row, col), {"row": row, "col": col}) for row, col in both]
    return [(shortened(names[i]), dict.fromkeys(map(str, dims), names[i])) for i in chosen]


def _realized(forecast: xr.Dataset, fit: Fit, periods: int) -> xr.DataArray:
    """The forecast's quantity in the fit's last periods."""
    fitted, kind = fitted_model_of(fit, "fit="), QUANTITIES[forecast.attrs["quantity"]]
    if kind.needs_weights or forecast.attrs["cumulative"]:
        raise SpecError(
            "A cumulative or a portfolio forecast cannot be drawn after the realized values. "
            "Leave fit out."
        )
    names = fitted.structure.assets
    same_assets = set(forecast[kind.dims[0]].values) <= set(names)
    if period_label(fit._time[-1]) != forecast.attrs["origin"] or not same_assets:
        raise SpecError("The forecast does not start where this fit ends. Pass its own fit.")
    values: Array = kind.measure(fitted.observations.cov[-periods:], np.empty(0))
    steps = np.arange(1 - len(values), 1)
    return xr.DataArray(values, [("horizon", steps), *((dim, names) for dim in kind.dims)])


def plot_forecast(
    forecast: xr.Dataset, *, fit: Fit | None = None, assets: Assets = None, ax: c.Target = None
) -> c.Panels:
    """The fan of a forecast: its mean and its interval at each step.

    Parameters
    ----------
    forecast : xarray.Dataset
        From `Fit.forecast`, of any quantity. Of covariances, the variances are drawn. Of
        correlations, each two of ``assets`` are.
    fit : Fit, optional
        The fit that made the forecast, to draw the last realized values before it.
    assets, ax
        As in `plot_fitted`.

    Returns
    -------
    numpy.ndarray of Axes
    """
    _check(forecast)
    entries, steps = _entries(forecast, assets), forecast["horizon"].values
    past = None if fit is None else _realized(forecast, fit, max(12, 2 * int(steps.max())))
    canvas = c.canvas_of(ax)
    axes = canvas.panels(len(entries), (3.3, 2.5) if len(entries) > 1 else c.WIDE, 3)

    quantity = {"covariance": "variance"}.get(name := forecast.attrs["quantity"], name)
    quantity = quantity.replace("-", " ") + (", cumulative" if forecast.attrs["cumulative"] else "")
    x_label = f"periods after {shortened(forecast.attrs['origin'])}"
    # A single step has no width of its own.
    x = steps if steps.size > 1 else steps + np.array([-0.3, 0.3])
    keys: dict[str, Artist] = {}
    for panel, (title, labels) in zip(axes, entries, strict=True):
        mean, lower, upper = (forecast[end].sel(labels).values for end in _ENDS)
        if past is not None:
            (keys["realized"],) = panel.plot(
                past["horizon"], past.sel(labels), ".-", color=c.BLACK, lw=0.8, ms=3
            )
        marker = "." if steps.size <= 30 else ""
        (keys["forecast"],) = panel.plot(steps, mean, color=c.BLUE, lw=1.5, marker=marker, ms=4)
        keys[f"{100 * forecast.attrs['ci_prob']:g}% interval"] = panel.fill_between(
            x, lower, upper, color=c.SKY, alpha=0.35, lw=0
        )
        panel.xaxis.set_major_locator(
            ticker.MaxNLocator(7, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
        )
        panel.set_xlabel(x_label, fontsize="small", **literal([x_label]))
        panel.set_ylabel(quantity, fontsize="small")
        set_title(panel, title)
    canvas.legend(keys)
    return axes
