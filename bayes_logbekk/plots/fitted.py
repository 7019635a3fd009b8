"""A fit through time: against the realized values, and under each correction."""

import numpy as np
from matplotlib.artist import Artist

from bayes_logbekk.api.fit import Fit
from bayes_logbekk.core.arguments import probability
from bayes_logbekk.core.errors import choose
from bayes_logbekk.core.spd import Array, correlation, diagonal
from bayes_logbekk.forecast.bias_corrections import delta_variance
from bayes_logbekk.forecast.paths import central
from bayes_logbekk.plots import canvas as c
from bayes_logbekk.plots.selection import Assets, first_shown, fitted_model_of, pairs, positions
from bayes_logbekk.plots.text import pair_name, set_title, shortened

_DRAWS = 100
# A credible band takes an eigendecomposition for each draw and period. This many entries of
# matrices take a second or two.
_BAND_ENTRIES = 5_000_000


def _error_range(realized: Array, forecast: Array, ci_prob: float, bounded: bool) -> Array:
    """The fitted values (T, k) moved by the quantiles of their errors, (2, T, k).

    Errors are taken in logarithms or in Fisher's z, so that the range holds possible values only.
    """
    if bounded:
        realized, forecast = (
            np.arctanh(v.clip(-1 + 1e-12, 1 - 1e-12)) for v in (realized, forecast)
        )
        return np.tanh(forecast + central(realized - forecast, ci_prob)[:, None])
    return forecast * central(realized / forecast, ci_prob)[:, None]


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

    The wide band holds ``ci_prob`` of the errors of the periods shown. After NUTS, the narrow one
    is the credible band of `Fit.fitted_bands`. With many assets it spans only the latest periods.

    Parameters
    ----------
    fit : Fit
    quantity : {"volatility", "correlation"}
        A panel for each asset, or for each two.
    assets : str or sequence of str, optional
        By default the first three.
    last : int or None
        How many of the latest periods to show. None shows all.
    correction : str
        As in `Fit.fitted`.
    ci_prob : float
        The probability of the bands.
    ax : Axes or sequence of Axes, optional
        One for each panel. By default a new figure is made.

    Returns
    -------
    numpy.ndarray of Axes
    """
    fitted = fitted_model_of(fit, "plot_fitted")
    of_pairs = choose("quantity", quantity, ("volatility", "correlation")) == "correlation"
    correction = fitted.correction(correction)
    names, time, ci_prob = fitted.structure.assets, fit._time, probability("ci_prob", ci_prob)
    chosen, first = positions(assets, names), first_shown(time.size, last)
    entries = pairs(chosen) if of_pairs else [(i, i) for i in chosen]
    rows, cols = np.transpose(entries)
    canvas = c.canvas_of(ax)
    axes = canvas.panels(len(entries), *((c.WIDE, 3) if len(entries) > 4 else ((8, 2), 1)))

    realized, forecast = (
        correlation(cov)[:, rows, cols] if of_pairs else np.sqrt(cov[:, rows, cols])
        for cov in (
            fitted.observations.cov[first:],
            fitted.means(np.arange(first, time.size), 1, correction),
        )
    )
    errors = _error_range(realized, forecast, ci_prob, of_pairs)
    credible, credible_label = None, f"{100 * ci_prob:g}% credible band"
    if fitted.estimate.posterior:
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
        (keys["realized"],) = panel.plot(
            x, realized[:, k], ".", color=c.BLACK, ms=3, mew=0, alpha=0.7
        )
        (keys["fitted"],) = panel.plot(x, forecast[:, k], color=c.BLUE, lw=0.9)
        keys[f"{100 * ci_prob:g}% of errors"] = panel.fill_between(
            x, *errors[..., k], color=c.SKY, alpha=0.25, lw=0
        )
        if credible is not None:
            keys[credible_label] = panel.fill_between(
                x[-span:], *credible[..., k], color=c.ORANGE, alpha=0.8, lw=0
            )
        if first < fitted.n_fitted < time.size:
            keys["end of the fitted periods"] = panel.axvline(
                x[fitted.n_fitted - first - 1], color=c.GREY, ls="--", lw=1
            )
        set_title(panel, pair_name(names[i], names[j]) if of_pairs else shortened(names[i]))
        panel.set_ylabel(quantity, fontsize="small")
        if not of_pairs:
            c.log_scale(panel)
    canvas.legend(keys)
    return axes


def plot_corrections(
    fit: Fit, *, assets: Assets = None, last: int | None = 500, ax: c.Target = None
) -> c.Panels:
    """The bias corrections through time, and the posterior's against the frequentist ones.

    Each asset has two panels. The first shows by what factor each correction raises the variance
    in ``expm(M_t)``. The second enlarges the factor of ``delta``, under each source of the
    coefficients' variance that the fit has.

    Parameters
    ----------
    fit : Fit
    assets, last, ax
        As in `plot_fitted`.

    Returns
    -------
    numpy.ndarray of Axes
    """
    fitted = fitted_model_of(fit, "plot_corrections")
    names, time = fitted.structure.assets, fit._time
    chosen, first = positions(assets, names), first_shown(time.size, last)
    canvas = c.canvas_of(ax)
    axes = canvas.panels(2 * len(chosen), c.WIDE, 2)

    origins = np.arange(first, time.size)
    plain = diagonal(fitted.means(origins, 1, "none"))
    looks = {
        "bauer-vorkink": (c.BLACK, ":"),
        "smearing": (c.PURPLE, "--"),
        "adaptive": (c.ORANGE, "-"),
    }
    factors = {name: diagonal(fitted.means(origins, 1, name)) / plain for name in looks}
    sources = {
        "posterior": (c.BLUE, "-"),
        "hessian": (c.GREEN, "--"),
        "sandwich": (c.VERMILION, "-"),
    }
    for source in fitted.variances:
        variance = delta_variance(fitted.history, fitted.parameter_variance(source))[origins]
        factors[f"delta, {source}"] = 1 + np.maximum(0, variance) / 2
        looks[f"delta, {source}"] = sources[source]
    deltas = [name for name in factors if name.startswith("delta")]

    x = c.time_axis(axes, time[first:])
    keys: dict[str, Artist] = {}
    for (left, right), i in zip(axes.reshape(-1, 2), chosen, strict=True):
        for name, (colour, dashes) in looks.items():
            # The deltas cannot be told apart at the scale of the others, so one stands for all.
            for panel in [left] * (name not in deltas[1:]) + [right] * (name in deltas):
                under = name.endswith("sandwich")
                (keys[name],) = panel.plot(
                    x, factors[name][:, i], color=colour, ls=dashes, lw=0.7 if under else 1.1,
                    zorder=1.9 if under else 2,
                )  # fmt: skip
        left.axhline(1, color=c.GREY, lw=0.6)
        left.set_ylabel("factor on the variance", fontsize="small")
        right.ticklabel_format(axis="y", useOffset=False)
        set_title(left, f"{shortened(names[i])}: corrections")
        set_title(right, f"{shortened(names[i])}: delta, enlarged")
    canvas.legend(keys)
    return axes
