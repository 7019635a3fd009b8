"""The joint posterior of two coefficients, beside what the likelihood's curvature says of it."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from bayes_logbekk.api.fit import Fit, fitted_model
from bayes_logbekk.core.arguments import probability
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.spd import Array, element_of
from bayes_logbekk.diagnostics.draws import entries_of, pair_of_element
from bayes_logbekk.estimate.estimators import mode_is_ml
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model.backend import Params
from bayes_logbekk.model.dynamics.cascade import WEIGHTS
from bayes_logbekk.plots import canvas as c
from bayes_logbekk.plots.selection import Assets, element_positions, positions
from bayes_logbekk.plots.text import pair_name, set_title, shortened

_DRAWS, _MOST_GROUPS = 1500, 6
_ELLIPSES = {"hessian": ("Hessian", c.BLACK, "-"), "sandwich": ("sandwich", c.VERMILION, "--")}
# The planes that can be drawn: each axis has a name, and the coefficients whose sum it shows. In
# each, the two axes add up to the persistence.
_PLANES: tuple[dict[str, tuple[str, ...]], ...] = (
    {"a": ("a",), "b": ("b",)},
    {"w_fast": ("w_fast",), "w_slow": ("w_slow",)},
    {"fast weights": WEIGHTS[:2], "slow weights": WEIGHTS[2:]},
)


def ellipse(centre: Array, covariance: Array, ci_prob: float) -> Array:
    """The outline (2, points) that holds ``ci_prob`` of a bivariate normal."""
    values, vectors = np.linalg.eigh(covariance)
    angle = np.linspace(0, 2 * np.pi, 121)
    radii = np.sqrt(-2 * np.log1p(-ci_prob) * np.maximum(values, 0))
    return centre[:, None] + (vectors * radii) @ np.array([np.cos(angle), np.sin(angle)])


def plane_of(fitted: FittedModel) -> dict[str, tuple[str, ...]]:
    """The two axes for this fit's dynamics, or none."""
    known = set(fitted.structure.dynamics.required)
    return next((p for p in _PLANES if all(known >= set(names) for names in p.values())), {})


def _elements(fitted: FittedModel, assets: Assets, elements: Any) -> dict[int, str]:
    """One element for each distinct pair ``(a, b)`` among those asked for, with its title."""
    names = fitted.data.assets
    if elements is None:
        chosen = positions(assets, names)
        entries = [(i, i) for i in chosen] + [(i, j) for i in chosen for j in chosen if i > j]
    else:
        entries = element_positions(elements, names)
    titles = {
        int(element_of(len(names))[i, j]): shortened(names[i])
        if i == j
        else pair_name(names[i], names[j])
        for i, j in entries
    }
    distinct, pair = list(entries_of(fitted, "a").items()), pair_of_element(fitted)
    if len(distinct) == pair.size and not fitted.structure.dynamics.takes_groups:
        return titles
    if assets is None and elements is None:
        return dict(distinct[:_MOST_GROUPS])
    return dict(distinct[group] for group in np.unique(pair[[*titles]]))


def _draw_ellipses(
    ax: Axes, fitted: FittedModel, plane: dict[str, tuple[str, ...]], entry: int, ci_prob: float
) -> tuple[dict[str, Artist], bool]:
    """Draw one entry's mode, and its ellipses if it is identified, which is also returned."""
    frequentist = fitted.frequentist

    def on_axes(values: Params) -> Array:
        return np.array([sum(values[k][..., entry] for k in names) for names in plane.values()])

    centre, name = on_axes(frequentist.mode.theta), "posterior mode"
    if fitted.estimate.method == "ml" or mode_is_ml(fitted.structure):
        name = "ML estimate"
    keys: dict[str, Artist] = {}
    (keys[name],) = ax.plot(*centre, "+", color=c.BLACK, ms=9, mew=1.6, zorder=4)
    for source, (name, colour, dashes) in _ELLIPSES.items():
        spread = getattr(frequentist, source)
        if np.isnan(on_axes(spread.errors)).any():
            return keys, False
        root = on_axes(spread.root)
        (keys[f"{name}, {100 * ci_prob:g}%"],) = ax.plot(
            *ellipse(centre, root @ root.T, ci_prob), color=colour, ls=dashes, lw=1.3
        )
    return keys, True


def plot_posterior(
    fit: Fit,
    *,
    assets: Assets = None,
    elements: Any = None,
    ci_prob: float = 0.9,
    ax: c.Target = None,
) -> c.Panels:
    """Draws of ``(a, b)``, under the ML estimate with its Hessian and sandwich ellipses.

    Where a prior moves the mode away from the ML estimate, the ellipses are those of the mode.
    A fit by ML or MAP has the ellipses alone.

    The ``robust`` and ``forecast`` models have no ``(a, b)``. Each part of the matrix then has a
    panel of its fast against its slow weights. For ``robust``, fast is the sum of the weights with
    decays 0 and 0.6, and slow is the sum of the other three.

    Parameters
    ----------
    fit : Fit
    assets : str or sequence of str, optional
        Each element among these assets has a panel, or each of their groups. By default the
        first three assets, or the first six groups.
    elements : sequence of pairs of str, optional
        In place of ``assets``, just these elements, each named by its two assets in either order.
    ci_prob : float
        The probability of the ellipses.
    ax : Axes or sequence of Axes, optional
        One for each panel. By default a new figure is made.

    Returns
    -------
    numpy.ndarray of Axes

    Examples
    --------
    >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
    >>> axes = lb.plot_posterior(fit, elements=[("SP500", "WTI"), ("WTI", "WTI")])
    >>> [ax.get_title("left") for ax in axes]
    ['WTI, SP500', 'WTI']
    """
    fitted = fitted_model(fit, "plot_posterior")
    ci_prob = probability("ci_prob", ci_prob)
    plane = plane_of(fitted)
    if not plane:
        raise SpecError(
            f"{fit.model.dynamics} dynamics have no pair (a, b). Use plot_coefficients, or "
            "ArviZ's plot_pair on fit.idata."
        )
    if assets is not None and elements is not None:
        raise SpecError("Give assets or elements, and not both.")
    (x_name, x_sum), (y_name, _) = plane.items()
    if "a" in plane:
        entries = _elements(fitted, assets, elements)
    elif assets is None and elements is None:
        entries = entries_of(fitted, x_sum[0])
    else:
        raise SpecError(
            f"Under {fit.model.dynamics} dynamics all assets share their weights, so there are "
            "none to choose. Leave assets and elements out."
        )
    canvas, count = c.canvas_of(ax), len(entries)
    axes = canvas.panels(count, c.SQUARE if count > 1 else (4.8, 3.4), 2 if count == 4 else 3)

    if fitted.is_sampled:
        posterior = fit.posterior(draws=_DRAWS)
        draws = [
            np.sum([np.concatenate(posterior[k].values) for k in each], 0)
            for each in plane.values()
        ]
    keys: dict[str, Artist] = {}
    for panel, (k, title) in zip(axes, entries.items(), strict=True):
        if fitted.is_sampled:
            (keys["posterior draws"],) = panel.plot(
                draws[0][:, k], draws[1][:, k], ".", color=c.SKY, ms=4, mew=0, alpha=0.55,
                rasterized=True,
            )  # fmt: skip
        if not fitted.estimate.is_external:
            drawn, identified = _draw_ellipses(panel, fitted, plane, k, ci_prob)
            keys |= drawn
            if not identified:
                title += f"\n{y_name} is not identified at the mode"
        # The edge is drawn across the view that the rest needs, and does not widen it.
        panel.set(xlim=panel.get_xlim(), ylim=panel.get_ylim(), xlabel=x_name, ylabel=y_name)
        (edge,) = panel.plot([-9, 9], [10, -8], color=c.GREY, ls=":", lw=1)
        if panel.get_xlim()[1] + panel.get_ylim()[1] > 1:
            keys[f"{x_name} + {y_name} = 1"] = edge
        panel.locator_params(nbins=5)
        set_title(panel, title)
    canvas.legend(keys)
    return axes
