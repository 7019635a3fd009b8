"""A backtest's coefficients, from refit to refit."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.artist import Artist

from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.evaluate.backtest.plan import several
from bayes_logbekk.evaluate.backtest.result import Backtest
from bayes_logbekk.plots import canvas as c
from bayes_logbekk.plots.text import set_title, shortened


def plot_params(
    result: Backtest,
    *,
    model: str | None = None,
    parameters: str | Iterable[str] | None = None,
    ax: c.Target = None,
) -> c.Panels:
    """One model's coefficients at each refit of a backtest, which shows whether they are stable.

    Each parameter has a panel, with a line for each element or asset that it is of. Where those
    are more than seven, their lines are grey and their median is drawn over them.

    Parameters
    ----------
    result : Backtest
    model : str, optional
        One of the models in `Backtest.params`, by default the first.
    parameters : str or sequence of str, optional
        By default all of the model's.
    ax : sequence of Axes, optional

    Returns
    -------
    numpy.ndarray of Axes
        One panel for each parameter.

    Examples
    --------
    >>> result = lb.backtest(lb.example(), "caw", refit_every=12)
    >>> [panel.get_title("left") for panel in lb.plot_params(result)]
    ['caw: a', 'caw: b']
    """
    if not isinstance(result, Backtest):
        raise SpecError(f"plot_params takes the result of backtest, not {type(result).__name__}.")
    if result.params.empty:
        raise SpecError('No model of this backtest has coefficients. Add one, such as "caw".')
    table = result.params.reset_index()
    models = table["model"].unique().tolist()
    model = models[0] if model is None else choose("model", model, models)
    table = table[table["model"] == model]
    names = table["parameter"].unique().tolist()
    if parameters is not None:
        names = [choose("parameter", name, names) for name in several("parameters", parameters)]

    time = pd.Index(table["time"].unique())
    labels = table.loc[table["parameter"].isin(names)].groupby("parameter", sort=False)["of"]
    few = [label for each in labels.unique() if 1 < len(each) <= len(c.COLOURS) for label in each]
    styles = {label: k for k, label in enumerate(dict.fromkeys(few))}

    canvas = c.canvas_of(ax)
    axes = canvas.panels(len(names), c.WIDE, 2)
    x = c.time_axis(axes, time.to_numpy())
    marker = "." if len(time) <= 40 else ""
    keys: dict[str, Artist] = {}
    for panel, name in zip(axes, names, strict=True):
        rows = table[table["parameter"] == name]
        lines = rows.set_index(["time", "of"])["estimate"].unstack()
        lines = lines.reindex(index=time, columns=rows["of"].unique())
        if lines.shape[1] == 1:
            panel.plot(x, lines.to_numpy(), color=c.BLACK, marker=marker)
        elif lines.shape[1] > len(c.COLOURS):
            keys["each"] = panel.plot(x, lines.to_numpy(), color=c.GREY, lw=0.4, alpha=0.5)[0]
            median = np.nanmedian(lines, axis=1)
            (keys["median"],) = panel.plot(x, median, color=c.BLACK, marker=marker)
        else:
            for label, line in lines.items():
                k = styles[label]
                style = {"color": c.COLOURS[k % len(c.COLOURS)], "ls": c.DASHES[k % len(c.DASHES)]}
                (keys[shortened(label, 40)],) = panel.plot(x, line, marker=marker, **style)
        set_title(panel, f"{shortened(model, 40)}: {name}")
    for panel in axes[-2:]:
        panel.set_xlabel("last period fitted", fontsize="small")
    if keys:
        canvas.legend(keys)
    return axes
