"""What the plots share: their colours, their panels and legend, and the axis of time."""

import threading
from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np
from matplotlib import dates, rcParams, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from numpy.typing import NDArray

from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.wording import period_label
from bayes_logbekk.plots.text import literal, shortened

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072b2", "#d55e00", "#009e73", "#e69f00"
PURPLE, SKY, BLACK, GREY = "#cc79a7", "#56b4e9", "#222222", "#8a8a8a"
#: A tint of SKY, for bands.
PALE = "#c4e4f7"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)
DASHES = ("-", "--", ":", "-.")

type Panels = NDArray[np.object_]
type Target = Axes | Sequence[Axes] | Panels | None
type Size = tuple[float, float]

#: The inches of a panel through time, and of any other.
WIDE, SQUARE = (4.8, 2.3), (3.3, 2.8)
_MOST_PANELS = 120
# Two threads that ask pyplot for a new figure at once can be given the same one.
_PYPLOT = threading.Lock()


def _tidy(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize="small")


def new_figure(inches: Size) -> Figure:
    """A pyplot figure, which ``plt.show()`` and notebooks show, if this thread may have one."""
    from matplotlib import backends, pyplot

    with _PYPLOT:
        if threading.current_thread() is not threading.main_thread():
            toolkit = backends.backend_registry.resolve_backend(pyplot.get_backend())[1]
            if toolkit not in (None, "headless"):
                # Windows belong to the main thread.
                return Figure(inches, layout="constrained")
        return pyplot.figure(figsize=inches, layout="constrained")


class Canvas:
    """Where a plot goes: on the user's axes, or else on a new pyplot figure."""

    def __init__(self, given: Any = None) -> None:
        self._given = given

    def panels(self, count: int, size: Size, columns: int) -> Panels:
        """``count`` axes, in reading order."""
        if count > _MOST_PANELS:
            raise SpecError(
                f"This plot would have {count:,} panels, and the limit is {_MOST_PANELS}. "
                "Name fewer assets."
            )
        if self._given is not None:
            axes = self._checked(count)
        else:
            axes = self._new(count, size, min(count, columns))
            for ax in axes:
                _tidy(ax)
        self.axes = axes
        return np.array(axes, dtype=object)

    def _checked(self, count: int) -> list[Axes]:
        axes = list(np.ravel(np.array(self._given, dtype=object)))
        if not all(isinstance(ax, Axes) for ax in axes):
            raise SpecError(f"ax must be Matplotlib axes, not {type(self._given).__name__}.")
        if len(axes) != count:
            raise SpecError(
                f"This plot needs {count} axes, one for each panel, but ax has {len(axes)}. "
                f"Pass those of plt.subplots({count}), or leave ax out."
            )
        return axes

    def _new(self, count: int, size: Size, columns: int) -> list[Axes]:
        rows = -(-count // columns)
        figure = new_figure((size[0] * columns, size[1] * rows + 0.4))
        return [figure.add_subplot(rows, columns, k + 1) for k in range(count)]

    def colormap(self, on_screen: Colormap) -> Colormap:
        """The colours of a heat map. A cell with no value is grey."""
        return on_screen.with_extremes(bad="#d9d9d9")

    def legend(self, keys: dict[str, Artist]) -> None:
        """End a plot with its legend, if any: above new panels, or in the first of the user's."""
        if not keys:
            return
        figure, blank = self.axes[0].figure, [""] * len(keys)
        legend: Legend
        if self._given is None:
            # The most columns in which even the longest labels fit, by a rough measure in inches.
            widths = np.cumsum(sorted((0.6 + 0.06 * len(label) for label in keys), reverse=True))
            widths *= rcParams["font.size"] / 10
            room = int((widths <= figure.bbox.width / figure.dpi).sum())
            legend = figure.legend(
                keys.values(), blank, loc="outside upper center", ncols=max(room, 1),
                fontsize="small", frameon=False,
            )  # fmt: skip
        else:
            legend = self.axes[0].legend(keys.values(), blank, fontsize="small")
        for text, label in zip(legend.get_texts(), keys, strict=True):
            text.set(text=label, **literal([label]))


#: What makes the canvas for a plot's ``ax``. A style may set another.
NEW_CANVAS: ContextVar[Callable[[Any], Canvas]] = ContextVar("new_canvas", default=Canvas)


def canvas_of(ax: Any) -> Canvas:
    """The report passes a canvas of its own in place of axes."""
    if isinstance(ax, Canvas):
        return ax
    return NEW_CANVAS.get()(ax)


def time_axis(axes: Iterable[Axes], time: np.ndarray) -> np.ndarray:
    """Label the x axes with these periods, and return where each period lies."""
    x = time if time.dtype.kind in "Miuf" else np.arange(time.size)
    for ax in axes:
        ax.margins(x=0.01)
        if time.dtype.kind == "M":
            locator = dates.AutoDateLocator(minticks=3, maxticks=7)
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, usetex=False))
        elif x is time:
            whole = time.dtype.kind != "f"
            ax.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole))
            ax.ticklabel_format(axis="x", style="plain", useOffset=False)
        else:
            ticks = np.unique(np.linspace(0, time.size - 1, 4).astype(int))
            labels = [shortened(period_label(period), 14) for period in time[ticks]]
            ax.set_xticks(ticks, labels, **literal(labels))
    return x


def round_numbers(limits: tuple[float, float], log: bool = False) -> ticker.Locator:
    """A few ticks for this range."""
    low, high = limits
    if log and high > 5 * low:
        return ticker.LogLocator(subs=(1,) if high > 300 * low else (1, 2, 5))
    return ticker.MaxNLocator(6, steps=[1, 2, 5, 10])


def plain_number(value: float, _position: float) -> str:
    """A tick's label, with amounts of money in full: 0.002, 5,000,000."""
    return (f"{value:,.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:zg}").replace("-", "−")


def log_scale(ax: Axes) -> None:
    """A logarithmic y axis with plain numbers, to set once the data are drawn."""
    ax.set_yscale("log")
    ax.yaxis.set_major_locator(round_numbers(ax.get_ylim(), log=True))
    ax.yaxis.set_major_formatter(plain_number)
    ax.yaxis.set_minor_locator(ticker.NullLocator())
