"""The posterior of ``(a, b)`` beside what maximum likelihood says of it."""

import numpy as np
from matplotlib.artist import Artist

from bayes_logbekk.api.fit import Fit
from bayes_logbekk.core.arguments import probability
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.spd import Array, element_of
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.plots import canvas as c
from bayes_logbekk.plots.selection import Assets, fitted_model_of, positions
from bayes_logbekk.plots.text import pair_name, set_title, shortened

_DRAWS = 1500
_ELLIPSES = {"hessian": ("Hessian", c.BLACK, "-"), "sandwich": ("sandwich", c.VERMILION, "--")}


def ellipse(centre: Array, covariance: Array, ci_prob: float) -> Array:
    """The outline (2, points) that holds ``ci_prob`` of a bivariate normal."""
    values, vectors = np.linalg.eigh(covariance)
    angle = np.linspace(0, 2 * np.pi, 121)
    radii = np.sqrt(-2 * np.log1p(-ci_prob) * np.maximum(values, 0))
    return centre[:, None] + (vectors * radii) @ np.array([np.cos(angle), np.sin(angle)])


def _elements(fitted: FittedModel, assets: Assets) -> dict[int, str]:
    """One element for each distinct pair ``(a, b)`` among these assets, with its title."""
    names, dynamics = fitted.structure.assets, fitted.structure.dynamics
    chosen = positions(assets, names)
    entries = [(i, i) for i in chosen] + [(i, j) for i in chosen for j in chosen if i > j]
    titles = {
        int(element_of(len(names))[i, j]): shortened(names[i])
        if i == j
        else pair_name(names[i], names[j])
        for i, j in entries
    }
    distinct = dynamics.distinct()
    if distinct.size == fitted.structure.m and not dynamics.takes_groups:
        return titles
    assert dynamics.groups is not None
    labels = dynamics.distinct_labels(fitted.structure.coords()["element"])
    groups = range(distinct.size)[:6] if assets is None else np.unique(dynamics.groups[[*titles]])
    return {int(distinct[group]): str(labels[group]) for group in groups}


def _mode_name(fitted: FittedModel) -> str:
    structure = fitted.structure
    defaults = structure.dynamics.prior_specs(structure.spec.region)
    flat = all(structure.spec.all_priors[name] == spec.default for name, spec in defaults.items())
    same = (
        flat
        and structure.dynamics.fast.free_pairs is not None
        and structure.spec.scale == "plug-in"
        and not structure.tails.dims
    )
    return "ML estimate" if same or fitted.estimate.method == "ml" else "posterior mode"


def plot_posterior(
    fit: Fit, *, assets: Assets = None, ci_prob: float = 0.9, ax: c.Target = None
) -> c.Panels:
    """Draws of ``(a, b)``, under the ML estimate with its Hessian and sandwich ellipses.

    Where a prior moves the mode away from the ML estimate, the ellipses are those of the mode.
    A fit by ML or MAP has the ellipses alone.

    Parameters
    ----------
    fit : Fit
    assets : str or sequence of str, optional
        Each element among these assets has a panel, or each of their groups. By default the
        first three assets, or the first six groups.
    ci_prob : float
        The probability of the ellipses.
    ax : Axes or sequence of Axes, optional
        One for each panel. By default a new figure is made.

    Returns
    -------
    numpy.ndarray of Axes
    """
    fitted, ci_prob = fitted_model_of(fit, "plot_posterior"), probability("ci_prob", ci_prob)
    if "a" not in fitted.structure.dims:
        raise SpecError(
            f"{fit.model.dynamics} dynamics have no pair (a, b). Use plot_coefficients, or "
            "ArviZ's plot_pair on fit.idata."
        )
    elements, canvas = _elements(fitted, assets), c.canvas_of(ax)
    axes = canvas.panels(len(elements), c.SQUARE if len(elements) > 1 else (4.8, 3.4), 3)

    mode, draws = fitted.estimate.mode.theta, fitted.estimate.thinned(_DRAWS, ("a", "b"))
    keys: dict[str, Artist] = {}
    for panel, (k, title) in zip(axes, elements.items(), strict=True):
        if fitted.estimate.posterior:
            (keys["posterior draws"],) = panel.plot(
                draws["a"][:, k], draws["b"][:, k], ".", color=c.SKY, ms=4, mew=0, alpha=0.55,
                rasterized=True,
            )  # fmt: skip
        centre = np.array([mode["a"][k], mode["b"][k]])
        (keys[_mode_name(fitted)],) = panel.plot(
            *centre, "+", color=c.BLACK, ms=9, mew=1.6, zorder=4
        )
        for source, (name, colour, dashes) in _ELLIPSES.items():
            spread = getattr(fitted.frequentist, source)
            if np.isnan(spread.errors["b"][k]):
                title += "\nb is not identified at the mode"
                break
            changes = np.array([spread.root[p][:, k] for p in "ab"])
            (keys[f"{name}, {100 * ci_prob:g}%"],) = panel.plot(
                *ellipse(centre, changes @ changes.T, ci_prob), color=colour, ls=dashes, lw=1.3
            )
        # The edge is drawn across the view that the rest needs, and does not widen it.
        panel.set(xlim=panel.get_xlim(), ylim=panel.get_ylim(), xlabel="a", ylabel="b")
        (keys["a + b = 1"],) = panel.plot([-9, 9], [10, -8], color=c.GREY, ls=":", lw=1)
        panel.locator_params(nbins=5)
        set_title(panel, title)
    canvas.legend(keys)
    return axes
