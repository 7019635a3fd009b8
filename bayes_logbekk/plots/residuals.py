"""Whether the residuals look like the noise that the model gives them."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from bayes_logbekk.api.fit import Fit
from bayes_logbekk.core.spd import Array, is_diagonal
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model.backend import one_draw
from bayes_logbekk.plots import canvas as c
from bayes_logbekk.plots.selection import fitted_model_of
from bayes_logbekk.plots.text import set_title

_REPLICATES, _LAGS, _BINS = 20, 20, 41
_GROUPS = {"diagonal": (c.BLUE, "-"), "off-diagonal": (c.VERMILION, "--")}


def _densities(fitted: FittedModel, e: Array, sides: list[np.ndarray]) -> list[tuple[Array, Array]]:
    """For each side: the bins' centres, and the density of the residuals, then of each replicate.

    All are in standard deviations of each element's fitted noise.
    """
    structure, rng = fitted.structure, np.random.default_rng(0)
    sd = np.sqrt(structure.noise.variances(fitted.estimate.theta))
    reach = [max(4, np.quantile(np.abs(e[:, side] / sd[side]), 0.995)) for side in sides]
    edges = [np.linspace(-end, end, _BINS + 1) for end in reach]

    def density(values: Array) -> list[Array]:
        return [
            np.histogram(values[:, side] / sd[side], bins)[0]
            / (len(values) * side.sum() * (bins[1] - bins[0]))
            for side, bins in zip(sides, edges, strict=True)
        ]

    draws = fitted.estimate.at(rng.integers(fitted.estimate.size, size=_REPLICATES))
    rows = [density(e)]
    rows += [
        density(structure.draw_noise(one_draw(draws, k), len(e), rng)) for k in range(_REPLICATES)
    ]
    return [
        ((bins[1:] + bins[:-1]) / 2, side)
        for bins, side in zip(edges, np.swapaxes(rows, 0, 1), strict=True)
    ]


def _coverage(ax: Axes, fitted: FittedModel, e: Array, sides: list[np.ndarray]) -> None:
    nominal, size = np.array([*np.arange(1, 10) / 10, 0.95, 0.99]), np.abs(e)
    inside = np.array([(size <= fitted.half_widths(p)).mean(axis=0) for p in nominal])
    ax.plot([0, 100], [0, 100], color=c.GREY, lw=0.8)
    for side, (colour, dashes) in zip(sides, _GROUPS.values(), strict=True):
        ax.plot(100 * nominal, 100 * inside[:, side].mean(axis=1), color=colour, ls=dashes)
    ax.set_xlabel("probability of the interval, %", fontsize="small")
    ax.set_ylabel("residuals inside it, %", fontsize="small")
    set_title(ax, "coverage")


def _autocorrelation(ax: Axes, e: Array, sides: list[np.ndarray]) -> None:
    e, lags = e - e.mean(axis=0), np.arange(1, min(_LAGS, len(e) // 4) + 1)
    products = np.array([np.einsum("ti,ti->i", e[k:], e[:-k]) for k in lags])
    values = products / np.maximum((e * e).sum(axis=0), 1e-300)
    for side, (colour, dashes) in zip(sides, _GROUPS.values(), strict=True):
        lower, middle, upper = np.quantile(values[:, side], [0.05, 0.5, 0.95], axis=1)
        ax.fill_between(lags, lower, upper, color=colour, alpha=0.15, lw=0)
        ax.plot(lags, middle, color=colour, ls=dashes)
    for bound in (-1.645, 1.645):
        ax.axhline(bound / np.sqrt(len(e)), color=c.GREY, lw=0.8)
    ax.locator_params(axis="x", integer=True, nbins=5)
    ax.set_xlabel("lag", fontsize="small")
    set_title(ax, "autocorrelation: median and 90% of elements")


def plot_residuals(fit: Fit, *, ax: c.Target = None) -> c.Panels:
    """Residual and predictive checks of the fitted periods, in four panels.

    The first two set the residuals on and off the diagonal of ``Γ`` against 20 samples of the
    model's noise, each under a posterior draw of its own after NUTS. The third has the coverage of
    the model's intervals. The last has the autocorrelations, with the bounds that hold 90% of
    those of independent noise.

    Parameters
    ----------
    fit : Fit
    ax : sequence of Axes, optional
        Four of them. By default a new figure is made.

    Returns
    -------
    numpy.ndarray of Axes
    """
    fitted, canvas = fitted_model_of(fit, "plot_residuals"), c.canvas_of(ax)
    axes = canvas.panels(4, (4.8, 2.6), 2)
    e, on = fitted.history.residuals[: fitted.n_fitted], is_diagonal(fitted.structure.n)
    keys: dict[str, Artist] = {}
    for panel, name, (x, rows) in zip(
        axes, _GROUPS, _densities(fitted, e, [on, ~on]), strict=False
    ):
        replicates = panel.plot(x, rows[1:].T, color=c.GREY, lw=0.6, alpha=0.4)
        colour, dashes = _GROUPS[name]
        (keys[name],) = panel.plot(x, rows[0], color=colour, ls=dashes, lw=1.6)
        panel.set_xlabel("in standard deviations of the model's noise", fontsize="small")
        panel.set_ylabel("density", fontsize="small")
        set_title(panel, f"{name} residuals")
    _coverage(axes[2], fitted, e, [on, ~on])
    _autocorrelation(axes[3], e, [on, ~on])
    canvas.legend(keys | {"under the model": replicates[0]})
    return axes
