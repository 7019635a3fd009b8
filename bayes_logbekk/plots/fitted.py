"""A fit through time: its forecasts one step ahead, against the realized values."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from bayes_logbekk.api.fit import Fit, fitted_model
from bayes_logbekk.core.arguments import probability
from bayes_logbekk.core.errors import choose
from bayes_logbekk.core.spd import Array, correlation
from bayes_logbekk.diagnostics.screening import observed_changes
from bayes_logbekk.forecast.paths import central
from bayes_logbekk.plots import canvas as c
from bayes_logbekk.plots.selection import Assets, first_shown, pairs, positions
from bayes_logbekk.plots.text import pair_name, set_title, shortened

_DRAWS = 100
# A credible band takes an eigendecomposition for each draw and period. This many entries of
# matrices take a second or two.
_BAND_ENTRIES = 5_000_000


def _error_range(realized: Array, forecast: Array, ci_prob: float, bounded: bool) -> Array:
    """The fitted values (T,) moved by the quantiles of their errors where observed, (2, T).

    Errors are taken in logarithms or in Fisher's z, so that the range holds possible values only.
    """
    seen = np.isfinite(realized)
    if bounded:
        realized, forecast = (
            np.arctanh(v.clip(-1 + 1e-12, 1 - 1e-12)) for v in (realized, forecast)
        )
        return np.tanh(forecast + central((realized - forecast)[seen], ci_prob)[:, None])
    return forecast * central((realized / forecast)[seen], ci_prob)[:, None]


def draw_realized(
    ax: Axes, x: np.ndarray, realized: Array, forecast: Array, name: str = "realized"
) -> dict[str, Artist]:
    """Realized values as dots, under the line of their forecasts."""
    (dots,) = ax.plot(x, realized, ".", color=c.BLACK, ms=3, mew=0, alpha=0.7)
    (line,) = ax.plot(x, forecast, color=c.BLUE, lw=0.8)
    return {name: dots, "fitted": line}


def mark_periods(
    ax: Axes, x: np.ndarray, realized: Array, capped: np.ndarray, fitted_periods: int
) -> dict[str, Artist]:
    """Mark the periods that are missing or were capped, and where those of the fit end."""
    keys: dict[str, Artist] = {}
    missing = np.isnan(realized)
    if missing.any():
        (keys["missing"],) = ax.plot(
            x[missing], np.full(missing.sum(), 0.03), "|", color=c.PURPLE, ms=7, mew=1.2,
            transform=ax.get_xaxis_transform(),
        )  # fmt: skip
    capped = capped & ~missing
    if capped.any():
        (keys["capped for the forecast"],) = ax.plot(
            x[capped], realized[capped], "o", color=c.VERMILION, mfc="none", ms=6, mew=1
        )
    if 0 < fitted_periods < len(x):
        keys["end of the fitted periods"] = ax.axvline(
            x[fitted_periods - 1], color=c.GREY, ls="--", lw=1
        )
    return keys


def _draw_credible(ax: Axes, x: np.ndarray, ends: Array, of_pairs: bool) -> Artist:
    """The band is often thinner than the fitted line, so it is outlined, and its width is given."""
    lower, upper = ends
    half = np.median((upper - lower) / (2 if of_pairs else upper + lower))
    words = f"credible band ±{half:.2g}" if of_pairs else f"credible band ±{100 * half:.2g}%"
    ax.set_title(words, loc="right", fontsize="x-small", color=c.GREY, usetex=False)
    return ax.fill_between(x, lower, upper, color=c.ORANGE, lw=2, joinstyle="round", zorder=1.5)


def plot_fitted(
    fit: Fit,
    *,
    quantity: str = "volatility",
    assets: Assets = None,
    last: int | None = 500,
    correction: str | None = None,
    ci_prob: float = 0.9,
    ax: c.Target = None,
) -> c.Panels:
    """Realized volatilities or correlations, against their forecasts one step ahead.

    The dots are your own values. A missing period has a mark on the time axis and no dot, and a
    value that the model capped has a ring. For the model ``daily`` they are the absolute returns,
    and a correlation has none.

    The wide band holds ``ci_prob`` of the errors of the periods shown. After NUTS, the narrow one
    is the credible band of `Fit.fitted_bands`. With many assets it spans only the latest periods.

    Parameters
    ----------
    fit : Fit
    quantity : {"volatility", "correlation"}
        A panel for each asset, or for each two.
    assets : str or sequence of str, optional
        By default the first three. A plot has up to 120 panels.
    last : int or None
        How many of the latest periods to show. None shows all.
    correction : str, optional
        As in `Fit.fitted`. By default the model's own.
    ci_prob : float
        The probability of the bands.
    ax : Axes or sequence of Axes, optional
        One for each panel. By default a new figure is made.

    Returns
    -------
    numpy.ndarray of Axes

    Examples
    --------
    >>> fit = lb.LogBEKK.named("robust").fit(lb.example(), method="map")
    >>> axes = lb.plot_fitted(fit, assets=["SP500", "WTI"], last=120)
    >>> [ax.get_title("left") for ax in axes]
    ['SP500', 'WTI']
    >>> axes[0].figure.savefig("fitted.png")
    """
    fitted = fitted_model(fit, "plot_fitted")
    ci_prob = probability("ci_prob", ci_prob)
    of_pairs = choose("quantity", quantity, ("volatility", "correlation")) == "correlation"
    names, time = fitted.data.assets, fitted.data.time
    chosen, first = positions(assets, names), first_shown(time.size, last)
    entries = pairs(chosen) if of_pairs else [(i, i) for i in chosen]
    rows, cols = np.transpose(entries)
    has_matrices = fitted.data.has_matrices

    def shown(cov: Array) -> Array:
        return correlation(cov)[:, rows, cols] if of_pairs else np.sqrt(cov[:, rows, cols])

    forecast = shown(fitted.means(np.arange(first, time.size), 1, correction))
    # One day's returns have a correlation of 1 or −1, which would show nothing.
    has_dots = has_matrices or not of_pairs
    if has_dots:
        realized = shown(fitted.data.observed_cov(first))
    else:
        seen = fitted.data.observed[first:]
        realized = np.where(seen[:, rows] & seen[:, cols], forecast, np.nan)
    capped = observed_changes(fitted)["capped"][first:]
    canvas = c.canvas_of(ax)
    axes = canvas.panels(len(entries), *((c.WIDE, 3) if len(entries) > 4 else ((8, 2), 1)))

    credible, credible_label = None, f"{100 * ci_prob:g}% credible band"
    if fitted.is_sampled:
        span = min(len(forecast), max(5, _BAND_ENTRIES // (_DRAWS * len(names) ** 2)))
        bands = fit.fitted_bands(ci_prob, correction=correction, draws=_DRAWS, last=span)
        if of_pairs:
            credible = bands["correlation"].values[1:, :, rows, cols]
        else:
            credible = np.sqrt(bands["variance"].values[1:, :, rows])
        credible_label += f", last {span} periods" if span < len(forecast) else ""

    x = c.time_axis(axes, time[first:])
    keys: dict[str, Artist] = {}
    for k, (panel, (i, j)) in enumerate(zip(axes, entries, strict=True)):
        if has_dots:
            name = "realized" if has_matrices else "absolute return"
            keys |= draw_realized(panel, x, realized[:, k], forecast[:, k], name)
        else:
            (keys["fitted"],) = panel.plot(x, forecast[:, k], color=c.BLUE, lw=0.8)
        if has_dots and np.isfinite(realized[:, k]).any():
            errors = _error_range(realized[:, k], forecast[:, k], ci_prob, of_pairs)
            keys[f"{100 * ci_prob:g}% of errors"] = panel.fill_between(
                x, *errors, color=c.PALE, lw=0
            )
        if credible is not None:
            keys[credible_label] = _draw_credible(panel, x[-span:], credible[..., k], of_pairs)
        either = capped[:, i] | capped[:, j]
        keys |= mark_periods(panel, x, realized[:, k], either, fit.n_fitted - first)
        set_title(panel, pair_name(names[i], names[j]) if of_pairs else shortened(names[i]))
        panel.set_ylabel(quantity, fontsize="small")
        if has_matrices and not of_pairs:
            c.log_scale(panel)
    canvas.legend(keys)
    return axes
