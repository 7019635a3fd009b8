"""A symmetric matrix as a heat map, with its numbers where they fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes

from bayes_logbekk.core.spd import Array, is_diagonal, side, unvech
from bayes_logbekk.plots import canvas as c
from bayes_logbekk.plots.text import literal, shortened

_MOST_NAMES = 34
#: A map of up to this many assets carries its numbers.
MOST_ANNOTATED = 12


def map_size(n: int) -> c.Size:
    """The inches of a map of ``n`` assets."""
    return (3.7, 3.0) if n <= 7 else (4.9, 4.3)


def heat_map(
    ax: Axes, values: Array, names: Sequence[str], form: str, most_annotated: int, **look: Any
) -> Any:
    """Draw a symmetric matrix from its elements."""
    n, matrix = len(names), unvech(values)
    ax.grid(False)
    # Matplotlib would take an infinite value for a missing one.
    drawn = np.ma.masked_invalid(np.where(np.isposinf(matrix), 10 * look["norm"].vmax, matrix))
    image = ax.imshow(drawn, interpolation="none", aspect="auto", origin="upper", **look)
    ticks = range(0, n, -(-n // _MOST_NAMES))
    labels = [shortened(names[i], 18) for i in ticks]
    turn: dict[str, Any] = {}
    if n * max(map(len, labels)) > 22:
        turn = {"rotation": 90 if n > 12 else 40, "ha": "right", "rotation_mode": "anchor"}
        turn["va"] = "center" if n > 12 else "top"
    style: dict[str, Any] = literal(labels) | {"fontsize": "small" if n <= 12 else "x-small"}
    ax.set_xticks(ticks, labels, **turn, **style)
    ax.set_yticks(ticks, labels, **style)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    if n <= most_annotated:
        dark = (image.to_rgba(drawn)[..., :3] @ [0.3, 0.59, 0.11] < 0.5) & ~np.isnan(matrix)
        # The characters across the map, as if it had the smaller of the two sizes.
        across = n * max(len(_cell(value, form)) for value in values) * (1 if n <= 7 else 0.65)
        size = "small" if across <= 20 else "x-small" if across <= 26 else "xx-small"
        for (i, j), value in np.ndenumerate(matrix):
            ax.text(
                j, i, _cell(value, form), ha="center", va="center", in_layout=False,
                color="white" if dark[i, j] else "black", size=size,
            )  # fmt: skip
    return image


def _cell(value: float, form: str) -> str:
    if np.isnan(value):
        return "–"
    if value > 999:
        return ">999"
    return format(value, ".0f" if value >= 9.95 else form)


def colour_bar(ax: Axes, image: Any, **options: Any) -> None:
    """The scale of a map, at its right."""
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.05, 1)), **options)
    bar.outline.set_visible(False)
    bar.ax.tick_params(labelsize="small")
    bar.minorticks_off()


def colour_scale(values: Array, periods: int | None) -> tuple[colors.Normalize, str]:
    """The scale of a map, and which of its ends are cut. One in ``periods`` is logarithmic."""
    finite = np.isfinite(values)
    if not finite.any():
        return colors.Normalize(0, 1), "neither"
    known, on = values[finite], is_diagonal(side(values.size))[finite]
    # A few wild elements must not wash out the rest. The diagonal is few, but not wild.
    low = known.min()
    high = max(np.quantile(v, 0.98, method="higher") for v in (known[on], known[~on]) if v.size)
    if periods is None:
        norm = colors.Normalize(low, max(high, low + 1e-9))
    else:
        high = np.clip(high, 0.02, periods)
        norm = colors.LogNorm(float(np.clip(low, high / 1000, high / 2)), high)
    return norm, "max" if np.nanmax(values) > high * (1 + 1e-9) + 1e-9 else "neither"
