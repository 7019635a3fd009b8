"""How often the tests of equal loss reject: the tables of docs/studies/equal-loss.md.

Run it with ``uv run python studies/equal_loss.py``.
"""

import argparse

import numpy as np
from scipy.signal import lfilter

from bayes_logbekk.evaluate.scoring.equal_loss import confidence_set, cosine_count, diebold_mariano

#: Periods and horizon.
CASES = ((20, 1), (96, 1), (250, 22), (85, 12), (1000, 1), (30, 22))
MODELS = 4


def equal_losses(rng: np.random.Generator, periods: int, horizon: int, skewed: bool) -> np.ndarray:
    """Losses (models, periods) with one expectation, each a moving sum of ``horizon`` shocks."""
    shocks = rng.normal(size=(MODELS, periods + horizon))
    if skewed:
        # Squared errors, under a volatility that all models share and that persists.
        log_scale = lfilter([0.3], [1, -0.9], rng.normal(size=periods + horizon))
        shocks = shocks**2 * np.exp(log_scale)
    return lfilter(np.ones(horizon), 1, shocks)[:, horizon:]


def rejections(periods: int, horizon: int, runs: int, skewed: bool, gap: float = 0) -> np.ndarray:
    """The share of runs in which the 5% test rejects, and in which the 90% set drops a model.

    ``gap`` makes the first model worse, by that many true standard errors of a mean difference.
    """
    rng, rejected = np.random.default_rng(0), []
    for run in range(runs):
        losses = equal_losses(rng, periods, horizon, skewed)
        losses[0] += gap * horizon * np.sqrt(2 / periods)
        p_values = confidence_set(losses, horizon, run)
        dropped = p_values[0] if gap else p_values.min()
        rejected.append([diebold_mariano(losses[0], losses[1], horizon)[3] < 0.05, dropped < 0.1])
    return np.mean(rejected, axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3000, help="for each cell (default: 3000)")
    runs = parser.parse_args().runs
    designs = {"normal": (False, 0), "skewed": (True, 0), "one worse": (False, 4)}
    names = [f"{test}, {design}" for design in designs for test in ("Test", "Set")]
    print(f"| Periods | Horizon | Cosines | {' | '.join(names)} |\n|{'--:|' * (3 + len(names))}")
    for periods, horizon in CASES:
        shares = np.ravel([rejections(periods, horizon, runs, *d) for d in designs.values()])
        cells = [periods, horizon, cosine_count(periods, horizon), *map("{:.1%}".format, shares)]
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
