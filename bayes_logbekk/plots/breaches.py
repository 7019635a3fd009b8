"""A backtest of value at risk through time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist

from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.evaluate.backtest.plan import several
from bayes_logbekk.evaluate.backtest.result import Backtest
from bayes_logbekk.evaluate.scoring.risk_summary import at_level
from bayes_logbekk.plots import canvas as c
from bayes_logbekk.plots.text import set_title, shortened


def plot_breaches(
    result: Backtest,
    *,
    level: float | None = None,
    models: str | Sequence[str] | None = None,
    ax: c.Target = None,
) -> c.Panels:
    """The portfolio's returns against each model's value at risk, with the breaches marked.

    A good model has about as many breaches as its level implies, and they do not come in runs.

    Parameters
    ----------
    result : Backtest
        From a `backtest` with ``returns``.
    level : float, optional
        One of the backtest's ``levels``, by default the lowest.
    models : str or sequence of str, optional
        By default all.
    ax : Axes or sequence of Axes, optional
        One for each model.

    Returns
    -------
    numpy.ndarray of Axes
        A panel for each model.

    Examples
    --------
    >>> cov = lb.LogBEKK().simulate(500, {"a": 0.3, "b": 0.6}, random_seed=1)
    >>> shocks = np.random.default_rng(0).normal(size=(500, 3))
    >>> returns = np.matvec(np.linalg.cholesky(cov.values), shocks)
    >>> result = lb.backtest(cov, ["ewma", "caw"], returns=returns)
    >>> lb.plot_breaches(result, level=0.05)[0].get_title("left")
    'ewma at 5%: breached in 7 of 200 periods, 10.0 expected'
    """
    if not isinstance(result, Backtest):
        raise SpecError(f"plot_breaches takes the result of backtest, not {type(result).__name__}.")
    risk = at_level(result.risk, level)
    assert result.portfolio_returns is not None
    returns, share = result.portfolio_returns.values, float(risk["level"])
    names = risk["model"].values.tolist()
    if models is not None:
        names = [choose("model", name, names) for name in several("models", models)]

    canvas = c.canvas_of(ax)
    axes = canvas.panels(len(names), (8, 2.3), 1)
    x = c.time_axis(axes, risk["time"].values)
    keys: dict[str, Artist] = {}
    for panel, name in zip(axes, names, strict=True):
        bound, tail = (-risk[k].sel(model=name).values for k in risk.data_vars)
        breaches, scored = returns < bound, np.isfinite(returns + bound).sum()
        (keys["return"],) = panel.plot(x, returns, ".", color=c.GREY, ms=2.5)
        (keys["value at risk"],) = panel.plot(x, bound, color=c.BLUE, lw=1, zorder=2.1)
        (keys["expected shortfall"],) = panel.plot(x, tail, color=c.SKY, lw=0.6)
        (keys["breach"],) = panel.plot(
            x[breaches], returns[breaches], "v", color=c.VERMILION, ms=5, zorder=3
        )
        panel.set_ylabel("portfolio return", fontsize="small")
        set_title(
            panel,
            f"{shortened(name, 40)} at {100 * share:g}%: breached in {breaches.sum():,} of "
            f"{scored:,} periods, {share * scored:,.1f} expected",
        )
    lows, highs = zip(*(panel.get_ylim() for panel in axes), strict=True)
    for panel in axes:
        panel.set_ylim(min(lows), max(highs))
    canvas.legend(keys)
    return axes
