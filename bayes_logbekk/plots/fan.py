"""A mean and its interval at each step ahead: of a forecast, or of the response to a shock."""

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from bayes_logbekk.api.fit import Fit, fitted_model
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import period_label
from bayes_logbekk.forecast.losses import is_singular
from bayes_logbekk.forecast.quantities import QUANTITIES
from bayes_logbekk.plots import canvas as c
from bayes_logbekk.plots.selection import SHOWN, Assets, pairs, positions
from bayes_logbekk.plots.text import literal, pair_name, set_title, shortened

_ENDS = ("mean", "lower", "upper")


def _is_whole(result: object, attribute: str) -> bool:
    """Whether this is a result with the given attribute and with all its dimensions."""
    return (
        isinstance(result, xr.Dataset)
        and {*_ENDS} <= set(result)
        and {"quantity", "ci_prob", "origin", attribute} <= set(result.attrs)
        and result["mean"].dims == ("horizon", *QUANTITIES[result.attrs["quantity"]].dims)
    )


def _entries(result: xr.Dataset, assets: Assets) -> list[tuple[str, dict[str, str]]]:
    """The title of each panel, and its labels in the result."""
    dims = result["mean"].dims[1:]
    if not dims:
        if assets is not None:
            raise SpecError("The result is of one portfolio. Leave assets out.")
        return [("portfolio", {})]
    names = [name for name in result[dims[0]].values if name in result[dims[-1]].values]
    chosen = positions(assets, names)
    if result.attrs["quantity"] == "correlation":
        both = [(names[i], names[j]) for i, j in pairs(chosen)]
        return [(pair_name(row, col), {"row": row, "col": col}) for row, col in both]
    return [(shortened(names[i]), dict.fromkeys(map(str, dims), names[i])) for i in chosen]


def _panels(canvas: c.Canvas, count: int) -> c.Panels:
    return canvas.panels(count, (3.3, 2.5) if count > 1 else c.WIDE, 3)


def _quantity(result: xr.Dataset) -> str:
    name = result.attrs["quantity"]
    words = "variance" if name == "covariance" else name.replace("-", " ")
    words += ", cumulative" if result.attrs.get("cumulative") else ""
    return words + (", annualised" if "periods_a_year" in result.attrs else "")


def _draw_fan(ax: Axes, entry: xr.Dataset, x_label: str, y_label: str) -> tuple[Artist, Artist]:
    """Draw one entry along ``horizon``, and return its line and its band."""
    steps, (mean, lower, upper) = entry["horizon"].values, (entry[end].values for end in _ENDS)
    marker = "." if steps.size <= 30 else ""
    (line,) = ax.plot(steps, mean, color=c.BLUE, lw=1.5, marker=marker, ms=4)
    # A single step has no width of its own. The outline shows a band that is thinner than the line.
    x = steps if steps.size > 1 else steps + np.array([-0.3, 0.3])
    band = ax.fill_between(x, lower, upper, color=c.PALE, lw=2.5, joinstyle="round")
    ax.xaxis.set_major_locator(
        ticker.MaxNLocator(7, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
    )
    ax.set_xlabel(x_label, fontsize="small", **literal([x_label]))
    ax.set_ylabel(y_label, fontsize="small")
    return line, band


def _realized(forecast: xr.Dataset, fit: Fit, periods: int) -> xr.DataArray:
    """The forecast's quantity in the fit's last periods. It is NaN where an asset is missing.

    Returns alone have no realized matrix, and the forecasts for those periods stand in.
    """
    fitted = fitted_model(fit, "fit=")
    kind = QUANTITIES[forecast.attrs["quantity"]]
    if kind.needs_weights or forecast.attrs["cumulative"]:
        raise SpecError(
            "A cumulative or a portfolio forecast cannot be drawn after the realized values. "
            "Leave fit out."
        )
    same_assets = set(forecast[kind.dims[0]].values) <= set(fitted.data.assets)
    if period_label(fitted.data.time[-1]) != forecast.attrs["origin"] or not same_assets:
        raise SpecError("The forecast does not start where this fit ends. Pass its own fit.")
    first = max(0, len(fitted.data) - periods)
    if fitted.data.has_matrices:
        cov = fitted.data.observed_cov(first)
    else:
        cov = fitted.means(np.arange(first, len(fitted.data)), 1, forecast.attrs["correction"])
    cov = forecast.attrs.get("periods_a_year", 1) * cov
    # The least-variance weights need an inverse, which a singular or incomplete matrix lacks.
    known = np.ones(len(cov), dtype=bool)
    if forecast.attrs["quantity"] == "min-variance-weights":
        known = np.isfinite(cov).all(axis=(1, 2)) & ~is_singular(cov)
    values: Array = np.full(cov.shape[: 1 + len(kind.dims)], np.nan)
    values[known] = kind.measure(cov[known], np.empty(0))
    steps = np.arange(1 - len(values), 1)
    return xr.DataArray(
        values,
        [("horizon", steps), *((dim, fitted.data.assets) for dim in kind.dims)],
        name="realized" if fitted.data.has_matrices else "earlier forecasts",
    )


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
        The fit that made the forecast, to draw the last realized values before it. For the model
        ``daily``, they are its last forecasts.
    assets, ax
        As in `plot_fitted`.

    Returns
    -------
    numpy.ndarray of Axes

    Examples
    --------
    >>> fit = lb.LogBEKK.named("robust").fit(lb.example(), method="map")
    >>> forecast = fit.forecast(12, quantity="volatility", random_seed=1)
    >>> (ax,) = lb.plot_forecast(forecast, fit=fit, assets="WTI")
    >>> ax.get_xlabel()
    'periods after 2018-12-28'
    """
    if not _is_whole(forecast, "cumulative"):
        raise SpecError(
            "plot_forecast takes the result of Fit.forecast, with all its dimensions, as in "
            "plot_forecast(fit.forecast(10)). Choose among its assets with assets=."
        )
    entries, last_step = _entries(forecast, assets), int(forecast["horizon"].max())
    past = None if fit is None else _realized(forecast, fit, max(12, 2 * last_step))
    canvas, x_label = c.canvas_of(ax), f"periods after {shortened(forecast.attrs['origin'])}"
    axes, band = _panels(canvas, len(entries)), f"{100 * forecast.attrs['ci_prob']:g}% interval"
    keys: dict[str, Artist] = {}
    for panel, (title, labels) in zip(axes, entries, strict=True):
        if past is not None:
            (keys[str(past.name)],) = panel.plot(
                past["horizon"], past.sel(labels), ".-", color=c.BLACK, lw=0.8, ms=3
            )
        keys["forecast"], keys[band] = _draw_fan(
            panel, forecast.sel(labels), x_label, _quantity(forecast)
        )
        set_title(panel, title)
    canvas.legend(keys)
    return axes


def _strongest(response: xr.Dataset) -> Assets:
    """The few assets that respond most at the first step, in the order of the series."""
    mean = response["mean"].isel(horizon=0)
    if not mean.ndim:
        return None
    size = np.abs(mean.values)
    if mean.ndim == 2:
        size = size.max(axis=1) if response.attrs["quantity"] == "correlation" else size.diagonal()
    return list(mean[mean.dims[0]].values[np.sort(np.argsort(-size, kind="stable")[:SHOWN])])


def plot_impulse_response(
    response: xr.Dataset, *, assets: Assets = None, ax: c.Target = None
) -> c.Panels:
    """How a shock changes the forecast at each step, with a band for the coefficients' uncertainty.

    Parameters
    ----------
    response : xarray.Dataset
        From `Fit.impulse_response`, of any quantity. Of covariances, the variances are drawn. Of
        correlations, each two of ``assets`` are.
    assets : str or sequence of str, optional
        By default the three with the largest response at the first step.
    ax : Axes or sequence of Axes, optional
        One for each panel. By default a new figure is made.

    Returns
    -------
    numpy.ndarray of Axes

    Examples
    --------
    >>> fit = lb.LogBEKK.named("robust").fit(lb.example(), method="map")
    >>> response = fit.impulse_response({"WTI": 4.0}, horizon=12, quantity="volatility")
    >>> axes = lb.plot_impulse_response(response)
    >>> axes[2].get_title("left"), axes[2].get_ylabel()
    ('WTI', 'change in volatility')
    """
    if not _is_whole(response, "shock"):
        raise SpecError(
            "plot_impulse_response takes the result of Fit.impulse_response, with all its "
            "dimensions. Choose among its assets with assets=."
        )
    entries = _entries(response, _strongest(response) if assets is None else assets)
    canvas = c.canvas_of(ax)
    axes = _panels(canvas, len(entries))
    for panel, (title, labels) in zip(axes, entries, strict=True):
        line, band = _draw_fan(
            panel,
            response.sel(labels),
            "periods after the shock",
            f"change in {_quantity(response)}",
        )
        panel.axhline(0, color=c.GREY, lw=0.6)
        set_title(panel, title)
    kind = "sandwich" if response.attrs.get("kind") == "sandwich" else "credible"
    canvas.legend(
        {
            f"response to {shortened(response.attrs['shock'], 60)}": line,
            f"{100 * response.attrs['ci_prob']:g}% {kind} band": band,
        }
    )
    return axes
