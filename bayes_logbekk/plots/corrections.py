"""The bias corrections through time."""

import numpy as np
from matplotlib.artist import Artist

from bayes_logbekk.api.fit import Fit, fitted_model, require_matrices
from bayes_logbekk.core.spd import diagonal
from bayes_logbekk.forecast.bias_corrections import delta_factors
from bayes_logbekk.plots import canvas as c
from bayes_logbekk.plots.selection import Assets, first_shown, positions
from bayes_logbekk.plots.text import set_title, shortened

_LOOKS = {
    "bauer-vorkink": (c.BLACK, ":"),
    "smearing": (c.PURPLE, "--"),
    "adaptive": (c.ORANGE, "-"),
    "robust": (c.SKY, "-"),
    "delta, posterior": (c.BLUE, "-"),
    "delta, hessian": (c.GREEN, "--"),
    "delta, sandwich": (c.VERMILION, "-"),
}


def plot_corrections(
    fit: Fit, *, assets: Assets = None, last: int | None = 500, ax: c.Target = None
) -> c.Panels:
    """The bias corrections through time, and the posterior's against the frequentist ones.

    Each asset has two panels. The first shows by what factor each correction raises the variance
    in ``expm(M_t)``, with ``robust`` among them if it is the model's own. The second enlarges the
    factor of ``delta``, under each source of the coefficients' variance that the fit has.

    Parameters
    ----------
    fit : Fit
    assets, last, ax
        As in `plot_fitted`.

    Returns
    -------
    numpy.ndarray of Axes

    Examples
    --------
    >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
    >>> [ax.get_title("left") for ax in lb.plot_corrections(fit, assets="WTI")]
    ['WTI: corrections', 'WTI: delta, enlarged']
    """
    fitted = fitted_model(fit, "plot_corrections")
    require_matrices(fitted, "plot_corrections")
    names, time = fitted.data.assets, fitted.data.time
    chosen, first = positions(assets, names), first_shown(time.size, last)
    canvas = c.canvas_of(ax)
    axes = canvas.panels(2 * len(chosen), c.WIDE, 2)

    periods = np.arange(first, time.size)
    plain = diagonal(fitted.means(periods, 1, "none"))
    shown = ["bauer-vorkink", "smearing", "adaptive"]
    if fit.model.correction == "robust":
        shown.append("robust")
    factors = {name: diagonal(fitted.means(periods, 1, name)) / plain for name in shown}
    deltas = {}
    for source in fitted.variances:
        each = delta_factors(fitted.history, fitted.parameter_variance(source))
        deltas[f"delta, {source}"] = each[periods]
    # The deltas cannot be told apart at the scale of the others, so one stands for all.
    factors |= dict([next(iter(deltas.items()))])

    x = c.time_axis(axes, time[first:])
    keys: dict[str, Artist] = {}
    for (left, right), i in zip(axes.reshape(-1, 2), chosen, strict=True):
        for panel, lines in ((left, factors), (right, deltas)):
            for name, factor in lines.items():
                (colour, dashes), under = _LOOKS[name], name.endswith("sandwich")
                (keys[name],) = panel.plot(
                    x, factor[:, i], color=colour, ls=dashes, lw=0.7 if under else 1.1,
                    zorder=1.9 if under else 2,
                )  # fmt: skip
        left.axhline(1, color=c.GREY, lw=0.6)
        left.set_ylabel("factor on the variance", fontsize="small")
        right.ticklabel_format(axis="y", useOffset=False)
        set_title(left, f"{shortened(names[i])}: corrections")
        set_title(right, f"{shortened(names[i])}: delta, enlarged")
    canvas.legend(keys)
    return axes
