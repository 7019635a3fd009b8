"""ArviZ's rank and energy plots, on our panels and under titles that stay text."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bayes_logbekk.api.fit import Fit
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.diagnostics.draws import convergence, posterior_of, rows_of
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.plots import canvas as c
from bayes_logbekk.plots.selection import fitted_model_of
from bayes_logbekk.plots.text import set_title, shortened

FEWEST_DRAWS = 20
_MOST_DRAWS = 1000
_ENERGIES = {"marginal energy": c.GREY, "energy transitions": c.BLUE}


def _least_mixed(fitted: FittedModel) -> list[tuple[str, Array]]:
    """The titles and draws (chain, draw) of the two coefficients with the largest R̂."""
    names = [*fitted.structure.dynamics.dims, *fitted.structure.tails.dims]
    labels = [f"{name}[{shortened(of, 22)}]" for name in names for of in rows_of(fitted, name)[1]]
    draws = np.concatenate([posterior_of(fitted, name) for name in names], axis=-1)
    r_hat = convergence(draws)["r_hat"]
    worst = np.argsort(-np.nan_to_num(r_hat), kind="stable")[:2]
    return [(f"{labels[k]}\nR-hat {r_hat[k]:.3f}", draws[..., k]) for k in worst]


def _collection(ax: Axes, data: xr.Dataset, dim: str, colours: list[str]) -> Any:
    """What makes ArviZ draw on ``ax``, with a colour for each value of ``dim``."""
    from arviz_plots import PlotCollection

    places = {"figure": np.array(ax.figure, dtype=object), "plot": np.array(ax, dtype=object)}
    viz = xr.DataTree(xr.Dataset(places))
    return PlotCollection(data, viz, aes={"color": [dim]}, color=colours, backend="matplotlib")


def _ranks(ax: Axes, draws: Array) -> dict[str, Artist]:
    from arviz_plots import plot_rank

    kind = "chain"
    if len(draws) == 1:
        kind, draws = "half", draws[0, : draws.size // 2 * 2].reshape(2, -1)
    draws = draws[:, :: -(-draws.shape[1] // _MOST_DRAWS)]
    colours = [c.COLOURS[k % len(c.COLOURS)] for k in range(len(draws))]
    data = xr.Dataset({"x": (("chain", "draw"), draws)}, {"chain": range(len(draws))})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
        plot_rank(
            xr.DataTree.from_dict({"posterior": data}),
            sample_dims=["chain", "draw"],
            plot_collection=_collection(ax, data, "chain", colours),
            visuals={
                "title": False,
                "xlabel": False,
                "remove_axis": False,
                "ecdf_lines": {"width": 1},
            },
        )
    for p_value in ax.texts:
        p_value.set_fontsize("small")
    ax.set_xlabel("fractional rank", fontsize="small")
    ax.set_ylabel("ECDF less the uniform one", fontsize="small")
    shown = enumerate(colours[: len(c.COLOURS)])
    return {f"{kind} {k}": Line2D([], [], color=colour) for k, colour in shown}


def _energy(ax: Axes, energy: Array) -> dict[str, Artist]:
    from arviz_plots import plot_energy
    from arviz_stats.base import array_stats

    stats = xr.Dataset({"energy": (("chain", "draw"), energy)})
    kinds = xr.Dataset({"Energy": ("energy", [0, 0])}, {"energy": ["marginal", "transition"]})
    plot_energy(
        xr.DataTree.from_dict({"sample_stats": stats}),
        sample_dims=["chain", "draw"],
        kind="kde",
        show_bfmi=False,
        plot_collection=_collection(ax, kinds, "energy", list(_ENERGIES.values())),
        visuals={"title": False, "legend": False},
    )
    ax.set_xlabel("energy, centred", fontsize="small")
    set_title(ax, f"energy\nlowest E-BFMI {np.min(array_stats.bfmi(energy, 0, 1)):.2f}")
    return {name: Patch(color=colour, alpha=0.4) for name, colour in _ENERGIES.items()}


def plot_sampler(fit: Fit, *, ax: c.Target = None) -> c.Panels:
    """ArviZ's rank plots of the two coefficients with the largest R̂, and its energy plot.

    Chains that agree stay near 0 in the rank plots. One chain is judged by its halves. The
    sampler reaches the tails if the two densities of the energy are about as wide.

    Parameters
    ----------
    fit : Fit
        A fit by NUTS.
    ax : sequence of Axes, optional
        Three of them. By default a new figure is made.

    Returns
    -------
    numpy.ndarray of Axes
    """
    fitted = fitted_model_of(fit, "plot_sampler")
    if fitted.estimate.posterior is None:
        raise SpecError(f'A fit by {fit.method} has no chains to plot. Fit with method="nuts".')
    energy = fitted.estimate.posterior.stats["energy"]
    if energy.shape[1] < FEWEST_DRAWS:
        raise SpecError(f"The chains are too short to plot. Fit with draws={FEWEST_DRAWS} or more.")
    canvas = c.canvas_of(ax)
    axes = canvas.panels(3, c.SQUARE, 3)
    for panel, (title, draws) in zip(axes[:2], _least_mixed(fitted), strict=True):
        chains = _ranks(panel, draws)
        set_title(panel, title)
    canvas.legend(chains | _energy(axes[2], energy))
    return axes
