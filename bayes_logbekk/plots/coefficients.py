"""The coefficients of every element at once: heat maps, intervals, and the groups."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, colors, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from scipy import special

from bayes_logbekk.api.fit import Fit
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.spd import Array, is_diagonal, side, unvech, vech
from bayes_logbekk.diagnostics.draws import posterior_of, rows_of
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.forecast.paths import central
from bayes_logbekk.plots import canvas as c
from bayes_logbekk.plots.selection import fitted_model_of
from bayes_logbekk.plots.text import literal, set_title, shortened

_MOST_NAMES, _MOST_ANNOTATED = 34, 7
_ONE_SD = 2 * special.ndtr(1) - 1


def has_many_pairs(fitted: FittedModel) -> bool:
    """Whether ``(a, b)`` differs between elements, so that a heat map has something to show."""
    return "a" in fitted.structure.dims and fitted.structure.dynamics.distinct().size > 1


def half_life(persistence: Array) -> Array:
    """The periods in which the forecast of a shock's effect falls by half."""
    return np.log(0.5) / np.log(np.clip(np.abs(persistence), 1e-300, 1 - 1e-12))


def _map_size(n: int) -> c.Size:
    return (3.7, 3.0) if n <= 12 else (4.9, 4.3)


def _heat_map(
    ax: Axes, values: Array, names: Sequence[str], form: str, most_annotated: int, **look: Any
) -> Any:
    """Draw a symmetric matrix from its elements. Those that are NaN are grey."""
    n, matrix = len(names), unvech(values)
    ax.grid(False)
    look["cmap"] = look["cmap"].with_extremes(bad="#d9d9d9")
    image = ax.imshow(matrix, interpolation="none", aspect="auto", **look)
    ticks = range(0, n, -(-n // _MOST_NAMES))
    labels = [shortened(names[i], 18) for i in ticks]
    turn: dict[str, Any] = {}
    if n * max(map(len, labels)) > 22:
        turn = {"rotation": 90 if n > 12 else 40, "ha": "right", "rotation_mode": "anchor"}
        turn["va"] = "center" if n > 12 else "top"
    style: dict[str, Any] = literal(labels) | {"fontsize": "small" if n <= 12 else "x-small"}
    ax.set_xticks(ticks, labels, **turn, **style)
    ax.set_yticks(ticks, labels, **style)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    if n <= most_annotated:
        dark = image.to_rgba(np.ma.masked_invalid(matrix))[..., :3] @ [0.3, 0.59, 0.11] < 0.5
        across = n * max(len(_cell(value, form)) for value in values)
        size = "small" if across <= 20 else "x-small" if across <= 25 else "xx-small"
        for (i, j), value in np.ndenumerate(matrix):
            ax.text(
                j, i, _cell(value, form), ha="center", va="center", in_layout=False,
                color="white" if dark[i, j] else "black", size=size,
            )  # fmt: skip
    return image


def _cell(value: float, form: str) -> str:
    if np.isnan(value):
        return "–"
    return ">999" if value > 999 else format(value, ".0f" if value >= 10 else form)


def _colour_bar(ax: Axes, image: Any, **options: Any) -> Any:
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.05, 1)), **options)
    bar.outline.set_visible(False)
    bar.ax.tick_params(labelsize="small")
    bar.minorticks_off()
    return bar


def _estimates(fitted: FittedModel) -> tuple[dict[str, Array], dict[str, Array], str]:
    """``A``, ``B`` and the half-life by element, the spread of each, and what that spread is."""
    theta = fitted.estimate.theta
    a, b = theta["a"], theta["b"]
    values = {"A": a, "B": b, "half-life": half_life(a + b)}
    if fitted.estimate.posterior:
        draws = fitted.dynamics_draws(1000)
        # The half-life has no finite moments if the posterior reaches a + b = 1.
        lower, upper = central(half_life(draws["a"] + draws["b"]), _ONE_SD)
        spreads = [draws["a"].std(axis=0), draws["b"].std(axis=0), (upper - lower) / 2]
        return values, dict(zip(values, spreads, strict=True)), "posterior spread"
    spread = fitted.frequentist.sandwich
    unknown = np.isnan(spread.errors["b"])
    persistence = np.clip(np.abs(a + b), 1e-12, 1 - 1e-12)
    slope = values["half-life"] / (persistence * -np.log(persistence))
    of_sum = np.sqrt(((spread.root["a"] + spread.root["b"]) ** 2).sum(axis=0))
    spreads = [spread.errors["a"], spread.errors["b"], np.where(unknown, np.nan, slope * of_sum)]
    for name in ("B", "half-life"):
        values[name] = np.where(unknown, np.nan, values[name])
    return values, dict(zip(values, spreads, strict=True)), "sandwich error"


def _norm(values: Array, periods: int | None) -> tuple[colors.Normalize, str]:
    """The scale of a map, and which of its ends are cut. One in ``periods`` is logarithmic."""
    finite = np.isfinite(values)
    if not finite.any():
        return colors.Normalize(0, 1), "neither"
    known, on = values[finite], is_diagonal(side(values.size))[finite]
    # A few wild elements must not wash out the rest. The diagonal is few, but not wild.
    low = known.min()
    high = max(np.quantile(v, 0.98, method="higher") for v in (known[on], known[~on]) if v.size)
    if periods is None:
        norm = colors.Normalize(low, max(high, low + 1e-9))
    else:
        high = np.clip(high, 0.02, periods)
        norm = colors.LogNorm(float(np.clip(low, high / 1000, high / 2)), high)
    return norm, "max" if known.max() > high * (1 + 1e-9) + 1e-9 else "neither"


def _heat_maps(fitted: FittedModel, canvas: c.Canvas) -> c.Panels:
    names = fitted.structure.assets
    values, spreads, kind = _estimates(fitted)
    maps = [(name, name, values[name], "viridis") for name in values]
    maps += [(name, f"{name}: {kind}", spreads[name], "Purples") for name in values]
    axes = canvas.panels(len(maps), _map_size(len(names)), 3)
    for panel, (name, title, shown, palette) in zip(axes, maps, strict=True):
        in_periods = name == "half-life"
        norm, extend = _norm(shown, fitted.n_fitted if in_periods else None)
        form = ".1f" if in_periods else ".2f"
        image = _heat_map(
            panel, shown, names, form, _MOST_ANNOTATED, cmap=colormaps[palette], norm=norm
        )
        steps = c.round_numbers(image.get_clim(), log=in_periods)
        _colour_bar(panel, image, extend=extend, ticks=steps, format="{x:.3g}")
        set_title(panel, "half-life, in periods" if title == "half-life" else title)
    return axes


def _intervals(fitted: FittedModel, canvas: c.Canvas) -> c.Panels:
    names = fitted.structure.dynamics.required
    axes = canvas.panels(len(names), (4.8, 1.8), 2)
    keys: dict[str, Artist] = {}
    for panel, name in zip(axes, names, strict=True):
        rows, labels = rows_of(fitted, name)
        estimate, y = np.ravel(fitted.estimate.theta[name])[rows], np.arange(rows.size)
        if fitted.estimate.posterior:
            kind = "90% credible interval"
            ends = central(posterior_of(fitted, name).reshape(-1, rows.size), 0.9)
        else:
            kind = "90% interval from the sandwich error"
            error = np.ravel(fitted.frequentist.sandwich.errors[name])[rows]
            ends = estimate + np.outer([-1, 1], special.ndtri(0.95) * error)
        (keys["estimate"],) = panel.plot(estimate, y, "o", color=c.BLUE, ms=5, zorder=3)
        for row, interval in zip(y, ends.T, strict=True):
            (keys[kind],) = panel.plot(interval, [row, row], color=c.SKY, lw=2.5)
        panel.set_yticks(y, list(map(str, labels)))
        panel.set_ylim(rows.size - 0.5, -0.5)
        set_title(panel, name)
    canvas.legend(keys)
    return axes


def plot_coefficients(fit: Fit, *, ax: c.Target = None) -> c.Panels:
    """``A``, ``B`` and the half-lives as heat maps, above three maps of their uncertainty.

    After NUTS that is the posterior standard deviation, or for a half-life half the width of its
    central 68% interval. Otherwise it is the sandwich error. What is not identified is grey.

    A model without a pair ``(a, b)`` that differs between elements has instead one panel for each
    coefficient of its dynamics, with 90% intervals.

    Parameters
    ----------
    fit : Fit
    ax : sequence of Axes, optional
        One for each panel. By default a new figure is made.

    Returns
    -------
    numpy.ndarray of Axes
    """
    fitted = fitted_model_of(fit, "plot_coefficients")
    return (_heat_maps if has_many_pairs(fitted) else _intervals)(fitted, c.canvas_of(ax))


def plot_groups(fit: Fit, *, ax: c.Target = None) -> c.Panels:
    """Which elements share their ``(a, b)``, in a model with ``grouped`` dynamics.

    Parameters
    ----------
    fit : Fit
    ax : Axes, optional

    Returns
    -------
    numpy.ndarray of Axes
        The one panel.
    """
    fitted = fitted_model_of(fit, "plot_groups")
    if not fitted.structure.dynamics.takes_groups:
        raise SpecError(
            f"{fit.model.dynamics} dynamics have no groups to plot. "
            'Fit LogBEKK.named("clustered"), or use plot_coefficients.'
        )
    names, groups = fitted.structure.assets, vech(fit.groups.values)
    count = int(groups.max())
    axes = c.canvas_of(ax).panels(1, (4.9, 4.3), 1)
    few = count <= len(c.COLOURS)
    palette = colors.ListedColormap(c.COLOURS[:count]) if few else colormaps["viridis"]
    norm = colors.Normalize(0.5, count + 0.5)
    image = _heat_map(
        axes[0],
        groups.astype(float),
        names,
        ".0f",
        30 if count < 10 else 15,
        cmap=palette.resampled(count),
        norm=norm,
    )
    _colour_bar(axes[0], image, ticks=ticker.MaxNLocator(integer=True, min_n_ticks=1))
    set_title(axes[0], "group of each element")
    return axes
