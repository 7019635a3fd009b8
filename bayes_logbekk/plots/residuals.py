"""Whether the residuals look like the noise that the model gives them.

The residuals ``z`` (T, m) here are standardised, and NaN where an asset was missing.
"""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from bayes_logbekk.analysis.posterior import noise_replicates
from bayes_logbekk.api.fit import Fit, fitted_model
from bayes_logbekk.core.spd import Array, is_diagonal, vech
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.plots import canvas as c
from bayes_logbekk.plots.text import set_title

_REPLICATES, _LAGS, _BINS = 20, 20, 41
_SIDES = {"diagonal": (c.BLUE, "-"), "off-diagonal": (c.VERMILION, "--")}

#: For the diagonal and for the rest, which residuals are on that side and observed, (T, m).
type Sides = list[np.ndarray]


def _densities(axes: c.Panels, fitted: FittedModel, z: Array, sides: Sides) -> dict[str, Artist]:
    reach = [max(4, np.quantile(np.abs(z[side]), 0.995)) for side in sides]
    edges = [np.linspace(-end, end, _BINS + 1) for end in reach]

    def density(values: Array) -> list[Array]:
        return [
            np.histogram(values[side], bins)[0] / (side.sum() * (bins[1] - bins[0]))
            for side, bins in zip(sides, edges, strict=True)
        ]

    real = density(z)
    replicates = np.array([density(noise) for noise in noise_replicates(fitted, _REPLICATES)])
    keys: dict[str, Artist] = {}
    for k, (name, (colour, dashes)) in enumerate(_SIDES.items()):
        x = (edges[k][1:] + edges[k][:-1]) / 2
        grey = axes[k].plot(x, replicates[:, k].T, color=c.GREY, lw=0.6, alpha=0.4)
        (keys[name],) = axes[k].plot(x, real[k], color=colour, ls=dashes, lw=1.6)
        axes[k].set_xlabel("in standard deviations of the model's noise", fontsize="small")
        axes[k].set_ylabel("density", fontsize="small")
        set_title(axes[k], f"{name} residuals")
    return keys | {"under the model": grey[0]}


def _coverage(ax: Axes, fitted: FittedModel, z: Array, sides: Sides) -> None:
    nominal = np.array([*np.arange(1, 10) / 10, 0.95, 0.99])
    tails, theta = fitted.structure.tails, fitted.estimate.theta
    ax.plot([0, 100], [0, 100], color=c.GREY, lw=0.8)
    for side, (colour, dashes) in zip(sides, _SIDES.values(), strict=True):
        size = np.abs(z[side])
        inside = [100 * (size <= tails.quantile(theta, (1 + p) / 2)).mean() for p in nominal]
        ax.plot(100 * nominal, inside, color=colour, ls=dashes)
    ax.set_xlabel("probability of the interval, %", fontsize="small", usetex=False)
    ax.set_ylabel("residuals inside it, %", fontsize="small", usetex=False)
    set_title(ax, "coverage")


def _autocorrelation(ax: Axes, z: Array, sides: Sides) -> None:
    seen, lags = np.isfinite(z), np.arange(1, min(_LAGS, len(z) // 4) + 1)
    centred = np.where(seen, z - np.nansum(z, axis=0) / seen.sum(axis=0).clip(1), 0)
    products = np.array([np.einsum("ti,ti->i", centred[k:], centred[:-k]) for k in lags])
    values = products / np.maximum((centred * centred).sum(axis=0), 1e-300)
    for side, (colour, dashes) in zip(sides, _SIDES.values(), strict=True):
        lower, middle, upper = np.quantile(values[:, side.any(axis=0)], [0.05, 0.5, 0.95], axis=1)
        ax.fill_between(lags, lower, upper, color=colour, alpha=0.15, lw=0)
        ax.plot(lags, middle, color=colour, ls=dashes)
    for bound in (-1.645, 1.645):
        ax.axhline(bound / np.sqrt(len(z)), color=c.GREY, lw=0.8)
    ax.locator_params(axis="x", integer=True, nbins=5)
    ax.set_xlabel("lag", fontsize="small")
    set_title(ax, "autocorrelation: median and 90% of elements")


def plot_residuals(fit: Fit, *, ax: c.Target = None) -> c.Panels:
    """Residual and predictive checks of the fitted periods, in four panels.

    The first two set the standardised `Fit.residuals` on and off the diagonal against 20 samples
    of the model's noise, each under a posterior draw of its own after NUTS. The third has the
    coverage of the model's intervals. The last has the autocorrelations, with the bounds that hold
    90% of those of independent noise. A missing asset counts in none of them.

    Parameters
    ----------
    fit : Fit
    ax : sequence of Axes, optional
        Four of them. By default a new figure is made.

    Returns
    -------
    numpy.ndarray of Axes

    Examples
    --------
    >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
    >>> [ax.get_title("left") for ax in lb.plot_residuals(fit)[:3]]
    ['diagonal residuals', 'off-diagonal residuals', 'coverage']
    """
    fitted = fitted_model(fit, "plot_residuals")
    canvas = c.canvas_of(ax)
    axes = canvas.panels(4, (4.8, 2.6), 2)
    z = vech(fit.residuals(standardized=True).values[: fit.n_fitted])
    on, seen = is_diagonal(len(fitted.data.assets)), np.isfinite(z)
    sides = [seen & on, seen & ~on]
    keys = _densities(axes, fitted, z, sides)
    _coverage(axes[2], fitted, z, sides)
    _autocorrelation(axes[3], z, sides)
    canvas.legend(keys)
    return axes
