"""Rank and energy plots of a fit by NUTS, from ArviZ's statistics."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from bayes_logbekk.api.fit import Fit, fitted_model
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.diagnostics.draws import convergence, entries_of, posterior_of
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.plots import canvas as c
from bayes_logbekk.plots.text import set_title, shortened

_FEWEST_DRAWS = 20
_MOST_DRAWS, _LEVEL = 1000, 0.01


def has_chains_to_plot(fitted: FittedModel) -> bool:
    """Whether `plot_sampler` applies."""
    posterior = fitted.estimate.posterior
    if posterior is None or "energy" not in posterior.stats:
        return False
    return posterior.stats["energy"].shape[1] >= _FEWEST_DRAWS


def _least_mixed(fitted: FittedModel) -> list[tuple[str, Array]]:
    """The titles and draws (chain, draw) of the two coefficients with the largest R̂."""
    names = [*fitted.structure.dynamics.dims, *fitted.structure.tails.dims]
    labels = [f"{k}[{shortened(of, 23)}]" for k in names for of in entries_of(fitted, k).values()]
    draws = np.concatenate([posterior_of(fitted, name) for name in names], axis=-1)
    r_hat = convergence(draws)["r_hat"]
    worst = np.argsort(-np.nan_to_num(r_hat), kind="stable")[:2]
    return [(f"{labels[k]}\nR-hat {r_hat[k]:.3f}", draws[..., k]) for k in worst]


def _ranks(ax: Axes, draws: Array) -> dict[str, Artist]:
    """Each chain's empirical distribution of its ranks among all draws, less the uniform one."""
    from arviz_stats.base import array_stats

    kind = "chain"
    if len(draws) == 1:
        kind, draws = "half", draws[0, : draws.size // 2 * 2].reshape(2, -1)
    draws = draws[:, :: -(-draws.shape[1] // _MOST_DRAWS)]
    ranks = array_stats.compute_ranks(draws.ravel(), relative=True).reshape(draws.shape)
    count, keys = draws.shape[1], {}
    for k, chain in enumerate(np.sort(ranks)):
        gap = np.arange(1, count + 1) / count - chain
        (keys[f"{kind} {k}"],) = ax.plot(chain, gap, color=c.COLOURS[k % len(c.COLOURS)], lw=1)
    # The view is at least the Dvoretzky–Kiefer–Wolfowitz bound, so that small gaps look small.
    reach = max(1.3 * np.sqrt(np.log(2 / _LEVEL) / (2 * count)), *np.abs(ax.get_ylim()))
    ax.set_ylim(-reach, reach)
    ax.set_xlabel("fractional rank", fontsize="small")
    ax.set_ylabel("ECDF less the uniform one", fontsize="small")
    return dict(list(keys.items())[: len(c.COLOURS)])


def _energy(ax: Axes, energy: Array) -> dict[str, Artist]:
    from arviz_stats.base import array_stats

    kinds = {
        "marginal energy": (energy - energy.mean(axis=1, keepdims=True), c.GREY),
        "energy transitions": (np.diff(energy), c.BLUE),
    }
    keys: dict[str, Artist] = {}
    for name, (values, colour) in kinds.items():
        x, density = array_stats.kde(values.ravel())[:2]
        keys[name] = ax.fill_between(x, density, color=colour, alpha=0.4, lw=1)
    ax.set_xlabel("energy, centred", fontsize="small")
    ax.set_ylabel("density", fontsize="small")
    set_title(ax, f"energy\nlowest E-BFMI {np.min(array_stats.bfmi(energy, 0, 1)):.2f}")
    return keys


def plot_sampler(fit: Fit, *, ax: c.Target = None) -> c.Panels:
    """Rank plots of the two coefficients with the largest R̂, and the sampler's energy.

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

    Examples
    --------
    >>> fit = lb.LogBEKK().fit(lb.example(), random_seed=1, progress=False)
    >>> len(lb.plot_sampler(fit))
    3
    """
    fitted = fitted_model(fit, "plot_sampler")
    posterior = fitted.estimate.posterior
    if posterior is None:
        raise SpecError(f'A fit by {fit.method} has no chains to plot. Fit with method="nuts".')
    if not has_chains_to_plot(fitted):
        raise SpecError(
            f"The chains are too short to plot, or have no energy. Fit by NUTS with "
            f"draws={_FEWEST_DRAWS} or more."
        )
    canvas = c.canvas_of(ax)
    axes = canvas.panels(3, c.SQUARE, 3)
    for panel, (title, draws) in zip(axes[:2], _least_mixed(fitted), strict=True):
        chains = _ranks(panel, draws)
        set_title(panel, title)
    canvas.legend(chains | _energy(axes[2], posterior.stats["energy"]))
    return axes
