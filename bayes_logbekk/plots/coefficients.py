"""The coefficients of every element at once: heat maps, intervals, and the groups."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps, colors, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from scipy import special

from bayes_logbekk.analysis.posterior import centre_of
from bayes_logbekk.api.fit import Fit, fitted_model
from bayes_logbekk.api.summary import summary_table
from bayes_logbekk.api.uncertainty import persistence
from bayes_logbekk.core.arguments import probability
from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.core.spd import Array, vech
from bayes_logbekk.diagnostics.draws import entries_of, pair_of_element, rows_of
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model.dynamics.cascade import WEIGHTS
from bayes_logbekk.model.dynamics.regression import DECAYS
from bayes_logbekk.plots import canvas as c
from bayes_logbekk.plots.heat_map import (
    MOST_ANNOTATED,
    colour_bar,
    colour_scale,
    heat_map,
    map_size,
)
from bayes_logbekk.plots.text import set_title

_ONE_SD = 2 * special.ndtr(1) - 1
# For each kind of uncertainty: its words and its columns in `Fit.summary`.
_SPREADS = {"nuts": ("posterior spread", "sd"), "sandwich": ("sandwich error", "se_sandwich")}
_MARKERS = {"estimate": "o", "mode": "d"}
_INTERVALS = {
    "nuts": ("credible interval", ["lower", "upper"], c.SKY),
    "sandwich": ("sandwich interval", ["sandwich_lower", "sandwich_upper"], c.ORANGE),
}


def has_many_pairs(fitted: FittedModel) -> bool:
    """Whether ``(a, b)`` differs between elements, so that a heat map has something to show."""
    return "a" in fitted.structure.dynamics.required and len(entries_of(fitted, "a")) > 1


def _kinds(fitted: FittedModel, kind: str | None) -> list[str]:
    if kind is None:
        if not fitted.is_sampled:
            return ["sandwich"]
        if has_many_pairs(fitted) or fitted.estimate.is_external:
            return ["nuts"]
        return ["nuts", "sandwich"]
    if choose("kind", kind, ("nuts", "sandwich", "both")) != "sandwich" and not fitted.is_sampled:
        raise SpecError(
            f"A fit by {fitted.estimate.method} has no posterior draws. Fit with "
            'method="nuts", or leave kind out.'
        )
    return ["nuts", "sandwich"] if kind == "both" else [kind]


def _summary(fitted: FittedModel, kinds: list[str], ci_prob: float) -> pd.DataFrame:
    """`Fit.summary` of the recursion's coefficients, with their ``mode`` for a sandwich."""
    names = list(fitted.structure.dynamics.required)
    table = summary_table(fitted, ci_prob).loc[names]
    if "sandwich" not in kinds:
        return table
    mode = centre_of(fitted, "sandwich")
    values = [np.ravel(mode[name])[rows_of(fitted, name)[0]] for name in names]
    return table.assign(mode=np.concatenate(values))


def _centre(fitted: FittedModel, kind: str) -> str:
    """The column of `_summary` that goes with this kind of uncertainty."""
    return "mode" if kind == "sandwich" and fitted.is_sampled else "estimate"


def _map_rows(fitted: FittedModel, kinds: list[str]) -> dict[str, list[Array]]:
    """``A``, ``B`` and the half-life of each distinct pair: their values, then each spread."""
    summary = _summary(fitted, kinds, _ONE_SD)
    lives = {kind: persistence(fitted, _ONE_SD, kind) for kind in kinds}

    def of_pairs(column: str) -> list[Array]:
        return [summary[column][name].to_numpy() for name in "ab"]

    rows = {"": [*of_pairs(_centre(fitted, kinds[0])), lives[kinds[0]]["half_life"].to_numpy()]}
    for kind, life in lives.items():
        words, column = _SPREADS[kind]
        # The half-life has no finite moments if the posterior reaches a + b = 1.
        half_width = (life["half_life_upper"] - life["half_life_lower"]).fillna(np.inf) / 2
        rows[f": {words}"] = [*of_pairs(column), half_width.to_numpy()]
    unknown = np.isnan(of_pairs("se_sandwich")[1])
    at_mode = []
    if "sandwich" in kinds:
        at_mode.append(": sandwich error")
    if "nuts" not in kinds:
        at_mode.append("")
    for suffix in at_mode:
        rows[suffix][1:] = [np.where(unknown, np.nan, values) for values in rows[suffix][1:]]
    return rows


def _heat_maps(fitted: FittedModel, kinds: list[str], canvas: c.Canvas) -> c.Panels:
    rows = _map_rows(fitted, kinds)
    axes = canvas.panels(3 * len(rows), map_size(len(fitted.data.assets)), 3)
    for panels, (suffix, row) in zip(axes.reshape(-1, 3), rows.items(), strict=True):
        for panel, name, by_pair in zip(panels, ("A", "B", "half-life"), row, strict=True):
            values, in_periods = by_pair[pair_of_element(fitted)], name == "half-life"
            norm, extend = colour_scale(values, fitted.n_fitted if in_periods else None)
            image = heat_map(
                panel, values, fitted.data.assets, ".1f" if in_periods else ".2f", MOST_ANNOTATED,
                cmap=canvas.colormap(colormaps["Purples" if suffix else "viridis"]), norm=norm,
            )  # fmt: skip
            steps = c.round_numbers(image.get_clim(), log=in_periods)
            colour_bar(panel, image, extend=extend, ticks=steps, format="{x:.3g}")
            set_title(
                panel,
                "median half-life, in periods" if in_periods and not suffix else name + suffix,
            )
    canvas.legend({})
    return axes


def _tables(fitted: FittedModel, kinds: list[str], ci_prob: float) -> dict[str, pd.DataFrame]:
    """The title of each panel of intervals, and its rows, with the columns of `Fit.summary`."""
    summary = _summary(fitted, kinds, ci_prob)
    tables: dict[str, Any] = {
        name: summary.loc[name] for name in fitted.structure.dynamics.required
    }
    if not tables.keys() >= set(WEIGHTS):
        return tables
    # The weights of a cascade are read part by part, from the shortest memory to the longest.
    weights = pd.concat(
        {f"decay {d:g}": tables.pop(k) for d, k in zip(DECAYS, WEIGHTS, strict=True)}
    )
    sums = {kind: persistence(fitted, ci_prob, kind) for kind in kinds}
    total = weights[list({_centre(fitted, k) for k in kinds})].groupby(level=1, sort=False).sum()
    for kind, table in sums.items():
        total[_INTERVALS[kind][1]] = table[["persistence_lower", "persistence_upper"]]
    by_part = {f"weights: {part}": weights.xs(part, level=1) for part in total.index}
    return by_part | {"sum of the weights": total} | tables


def _draw_intervals(
    ax: Axes, table: pd.DataFrame, centres: dict[str, str], ci_prob: float
) -> dict[str, Artist]:
    """``centres`` has the kinds of interval, and for each the column of its dot."""
    y, keys = np.arange(len(table)), {}
    for kind, shift in zip(centres, [-0.15, 0.15] if len(centres) > 1 else [0], strict=True):
        words, columns, colour = _INTERVALS[kind]
        (keys[centres[kind]],) = ax.plot(
            table[centres[kind]], y + shift, _MARKERS[centres[kind]], color=c.BLUE, ms=4.5, zorder=3
        )
        for row, ends in zip(y + shift, table[columns].to_numpy(), strict=True):
            (keys[f"{100 * ci_prob:g}% {words}"],) = ax.plot(ends, [row, row], color=colour, lw=2.5)
    ax.set_yticks(y, list(map(str, table.index)))
    ax.set_ylim(len(table) - 0.5, -0.5)
    ax.locator_params(axis="x", nbins=5)
    return dict(keys)


def _intervals(fitted: FittedModel, kinds: list[str], ci_prob: float, canvas: c.Canvas) -> c.Panels:
    tables = _tables(fitted, kinds, ci_prob)
    centres = {kind: _centre(fitted, kind) for kind in kinds}
    axes = canvas.panels(len(tables), (4.8, 1.8), 2)
    for panel, (title, table) in zip(axes, tables.items(), strict=True):
        keys = _draw_intervals(panel, table, centres, ci_prob)
        set_title(panel, title)
    canvas.legend(keys)
    return axes


def plot_coefficients(
    fit: Fit, *, kind: str | None = None, ci_prob: float = 0.9, ax: c.Target = None
) -> c.Panels:
    """The coefficients of the dynamics, with their uncertainty.

    Where ``(a, b)`` differs between elements, there are heat maps of ``A``, ``B`` and the median
    half-lives of `Fit.persistence`, above three maps of their uncertainty. That is the standard
    deviation or error, and for a half-life half the width of its central 68% interval. What is
    not identified is grey. Maps of up to 12 assets carry their numbers.

    Other models have a panel of intervals for each coefficient. The weights of ``robust`` have one
    for each part of the matrix, by decay, and one for their sums.

    Parameters
    ----------
    fit : Fit
    kind : {"nuts", "sandwich", "both"}, optional
        Whose uncertainty is shown: see `Fit.posterior`. With ``both``, heat maps have a third row.
        After NUTS the default is ``nuts`` for heat maps and ``both`` for intervals. ML and MAP
        have ``sandwich`` alone.
    ci_prob : float
        The probability of the intervals.
    ax : sequence of Axes, optional
        One for each panel. By default a new figure is made.

    Returns
    -------
    numpy.ndarray of Axes

    Examples
    --------
    >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
    >>> [ax.get_title("left") for ax in lb.plot_coefficients(fit)[:4]]
    ['A', 'B', 'median half-life, in periods', 'A: sandwich error']
    >>> fit = lb.LogBEKK.named("robust").fit(lb.example(), method="map")
    >>> [ax.get_title("left") for ax in lb.plot_coefficients(fit)[-2:]]
    ['weights: off-diagonal deviations', 'sum of the weights']
    """
    fitted = fitted_model(fit, "plot_coefficients")
    ci_prob = probability("ci_prob", ci_prob)
    kinds, canvas = _kinds(fitted, kind), c.canvas_of(ax)
    if has_many_pairs(fitted):
        return _heat_maps(fitted, kinds, canvas)
    return _intervals(fitted, kinds, ci_prob, canvas)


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

    Examples
    --------
    >>> model = lb.LogBEKK("grouped", groups=np.eye(3, dtype=int))
    >>> (ax,) = lb.plot_groups(model.fit(lb.example(), method="ml"))
    >>> ax.get_title("left")
    'group of each element'
    """
    fitted = fitted_model(fit, "plot_groups")
    if not fitted.structure.dynamics.takes_groups:
        raise SpecError(
            f"{fit.model.dynamics} dynamics have no groups to plot. "
            'Fit LogBEKK.named("clustered"), or use plot_coefficients.'
        )
    groups = vech(fit.groups.values)
    count = int(groups.max())
    canvas = c.canvas_of(ax)
    axes = canvas.panels(1, (4.9, 4.3), 1)
    few = count <= len(c.COLOURS)
    palette = colors.ListedColormap(c.COLOURS[:count]) if few else colormaps["viridis"]
    image = heat_map(
        axes[0], groups.astype(float), fitted.data.assets, ".0f", 30 if count < 10 else 15,
        cmap=canvas.colormap(palette).resampled(count), norm=colors.Normalize(0.5, count + 0.5),
    )  # fmt: skip
    colour_bar(axes[0], image, ticks=ticker.MaxNLocator(integer=True, min_n_ticks=1))
    set_title(axes[0], "group of each element")
    canvas.legend({})
    return axes
