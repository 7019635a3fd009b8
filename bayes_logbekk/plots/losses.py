"""A backtest through time."""

import pandas as pd
from matplotlib.artist import Artist

from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.evaluate.backtest.lineup import PEERS
from bayes_logbekk.evaluate.backtest.result import Backtest
from bayes_logbekk.plots import canvas as c
from bayes_logbekk.plots.text import set_title, shortened


def plot_losses(
    result: Backtest,
    *,
    loss: str = "qlike",
    horizon: int | None = None,
    benchmark: str | None = None,
    ax: c.Target = None,
) -> c.Panels:
    """Each model's cumulative loss less a benchmark's. A line falls while its model does better.

    As in `Backtest.summary`, a period counts only if every model has a loss for it.

    Parameters
    ----------
    result : Backtest
    loss : {"qlike", "frobenius", "gmv"}
    horizon : int, optional
        By default the first of the backtest.
    benchmark : str, optional
        By default the baseline with the least loss, or with no baseline the best model.
    ax : Axes, optional

    Returns
    -------
    numpy.ndarray of Axes
        The one panel.

    Examples
    --------
    >>> result = lb.backtest(lb.example(), ["random-walk", "ewma", "caw"])
    >>> lb.plot_losses(result, benchmark="ewma")[0].get_title("left")
    'cumulative qlike less that of ewma, at horizon 1'
    """
    if not isinstance(result, Backtest):
        raise SpecError(f"plot_losses takes the result of backtest, not {type(result).__name__}.")
    losses = result.losses.sel(loss=choose("loss", loss, result.losses["loss"].values))
    horizons = list(map(str, losses["horizon"].values))
    step = int(horizons[0] if horizon is None else choose("horizon", str(horizon), horizons))
    known = losses.sel(horizon=step).dropna("model", how="all").dropna("time")
    table = pd.DataFrame(known.values.T, known["time"].values, known["model"].values)
    if table.shape[1] < 2 or table.empty:
        raise SpecError(
            "plot_losses compares models, and needs two with losses for the same periods. "
            'Add a baseline such as "caw" to the backtest, or see its failures.'
        )
    if benchmark is None:
        baselines = [name for name in table if name in PEERS]
        benchmark = str(table[baselines or list(table)].mean().idxmin())
    choose("benchmark", benchmark, table.columns)

    canvas = c.canvas_of(ax)
    axes = canvas.panels(1, (8, 3.4), 1)
    x = c.time_axis(axes, known["time"].values)
    name = shortened(benchmark, 60)
    keys: dict[str, Artist] = {name: axes[0].axhline(0, color=c.GREY, lw=1)}
    for k, model in enumerate(table.columns.drop(benchmark)):
        (keys[shortened(model, 60)],) = axes[0].plot(
            x, (table[model] - table[benchmark]).cumsum().to_numpy(),
            color=c.COLOURS[k % len(c.COLOURS)], ls=c.DASHES[k % len(c.DASHES)],
        )  # fmt: skip
    axes[0].set_ylabel("lower is better", fontsize="small")
    set_title(axes[0], f"cumulative {loss} less that of {name}, at horizon {step}")
    canvas.legend(keys)
    return axes
