"""Figures for print: as wide as a journal's column, and readable in grey."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from numbers import Real
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import colors, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.typing import LineStyleType

from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.plots import canvas as c
from bayes_logbekk.plots.text import set_title

_NARROWEST, _WIDEST = 2.5, 12.0
# In inches: the room on a page above a caption, and the range of a panel's height.
_PAGE_HEIGHT, _LOWEST_PANEL, _HIGHEST_PANEL = 7.8, 1.25, 2.0
# A panel is drawn at no less than this share of its size on a screen, unless the page is full.
_LEAST_SCALE = 0.62
# In inches, for the type of these figures.
_CHARACTER_WIDTH, _LINE_HEIGHT, _LEGEND_HEIGHT, _NARROW_AXIS = 0.062, 0.09, 0.4, 1.4
_SETTINGS = {
    "font.size": 8,
    "axes.linewidth": 0.6,
    "axes.grid": False,
    "lines.linewidth": 1.0,
    "legend.handlelength": 2.8,
    "legend.columnspacing": 1.0,
    "savefig.dpi": 600,
    # Publishers refuse Matplotlib's default, the fonts of Type 3.
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
}
# Each colour's grey, and the dashes that a solid line of that colour takes.
_LINES: dict[str, tuple[str, LineStyleType]] = {
    c.BLUE: ("0", "-"),
    c.VERMILION: ("0.15", (0, (6, 1.5, 1, 1.5, 1, 1.5))),
    c.GREEN: ("0.45", "-."),
    c.ORANGE: ("0.3", (0, (7, 2))),
    c.PURPLE: ("0.6", (0, (1, 2.5))),
    c.SKY: ("0.7", "-"),
    c.BLACK: ("0.25", "-"),
    c.GREY: ("0.55", "-"),
}
# A band is far lighter than any line.
_BANDS = {c.PALE: "0.9", c.ORANGE: "0.72", c.VERMILION: "0.5"}
# A line as thick as this is a bar, which dashes would seem to cut short.
_BAR = 2.0
_GREYS = colors.LinearSegmentedColormap.from_list("greys", ["0.97", "0.15"])


@contextmanager
def journal_style(width: float = 3.4) -> Iterator[None]:
    """Draw the plots inside this ``with`` block for print.

    A new figure is ``width`` wide and at most a page high, with type of 8 points or less. Lines
    differ in their dashes and greys, and bands are light and lie under them. Save the figure
    inside the block, so that its fonts are embedded as publishers ask.

    Like Matplotlib's own styles, it changes Matplotlib's settings until the block ends.

    Parameters
    ----------
    width : float
        In inches. The default is one column of two, and about 6.5 spans a page.

    Examples
    --------
    >>> fit = lb.LogBEKK().fit(lb.example(), method="ml")
    >>> with lb.journal_style():
    ...     figure = lb.plot_fitted(fit, last=120)[0].figure
    ...     figure.savefig("fitted.pdf")
    >>> float(figure.get_figwidth())
    3.4
    """
    if not isinstance(width, Real) or not _NARROWEST <= float(width) <= _WIDEST:
        raise SpecError(
            f"width is in inches, from {_NARROWEST:g} to {_WIDEST:g}, not {width!r}. "
            "An inch is 25.4 mm, or 72 points."
        )
    token = c.NEW_CANVAS.set(partial(_PrintedCanvas, width=float(width)))
    try:
        with mpl.rc_context(_SETTINGS):
            yield
    finally:
        c.NEW_CANVAS.reset(token)


def _page_layout(count: int, size: c.Size, columns: int, width: float) -> tuple[int, float]:
    """The number of columns and the height of a row, for panels of this ``size`` on a screen."""
    most_rows = int(_PAGE_HEIGHT / max(_LOWEST_PANEL, 0.5 * size[1]))
    side_by_side = max(1, min(columns, int(width / (_LEAST_SCALE * size[0]))))
    columns = max(side_by_side, -(-count // most_rows))
    if width / columns < _LOWEST_PANEL:
        raise SpecError(
            f"{count} panels do not fit on a page in a figure {width:g} inches wide. Name fewer "
            "assets, or give journal_style a greater width."
        )
    rows = -(-count // columns)
    height = max(width / columns * size[1] / size[0], _LOWEST_PANEL) + 0.15
    if rows > 2:
        height = min(height, _HIGHEST_PANEL)
    return columns, min(height, size[1], _PAGE_HEIGHT / rows)


def _wrapped(text: str, inches: float) -> str:
    """The text in lines that fit into this width."""
    characters = max(12, int(inches / _CHARACTER_WIDTH))
    return "\n".join(textwrap.fill(line, characters) for line in text.split("\n"))


def _line_in_grey(line: Line2D) -> None:
    look = _LINES.get(colors.to_hex(line.get_color()))
    if look is None:
        return
    grey, dashes = look
    line.set_color(grey)
    line.set_markersize(max(2.5, 0.75 * line.get_markersize()))
    if line.get_linestyle() == "-" and line.get_linewidth() < _BAR:
        line.set_linestyle(dashes)
    if line.get_linestyle() == "None" and line.get_marker() == ".":
        # A cloud of dots stays in the background of the lines.
        line.set_zorder(1.8)


def _in_grey(ax: Axes) -> None:
    for line in ax.lines:
        _line_in_grey(line)
    for band in ax.collections:
        colour = colors.to_hex(band.get_facecolor()[0])  # type: ignore[arg-type]
        band.set(color=_BANDS.get(colour, _LINES.get(colour, ("0.5",))[0]), linewidth=0)
    if ax.images:
        # This shows through the cells that have no value.
        ax.patch.set(hatch="////", edgecolor="0.5")


def _fit_words(ax: Axes) -> None:
    """Break long titles and labels, and thin the ticks of a narrow panel."""
    width, height = ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi
    set_title(ax, _wrapped(ax.get_title("left"), 1.1 * width))
    ax.xaxis.label.set_text(_wrapped(ax.get_xlabel(), 1.2 * width))
    ax.yaxis.label.set_text(_wrapped(ax.get_ylabel(), 1.4 * height))
    if ax.images:
        _fit_cells(ax, min(width, height))
    elif width < _NARROW_AXIS and isinstance(ax.xaxis.get_major_locator(), ticker.MaxNLocator):
        ax.locator_params(axis="x", nbins=3)


def _fit_cells(ax: Axes, inches: float) -> None:
    """Drop a heat map's numbers if its cells are too small for them."""
    cells = abs(ax.get_xlim()[1] - ax.get_xlim()[0])
    if any(text.get_window_extent().width > ax.bbox.width / cells for text in ax.texts):
        for text in ax.texts:
            text.set_visible(False)
    # Names that would print over each other give way to every second or third.
    step = int(np.ceil(len(ax.get_yticks()) * _LINE_HEIGHT / inches))
    for axis in (ax.xaxis, ax.yaxis):
        for k, label in enumerate(axis.get_ticklabels()):
            label.set_visible(k % step == 0)


class _PrintedCanvas(c.Canvas):
    def __init__(self, given: Any, width: float) -> None:
        super().__init__(given)
        self._width = width

    def _new(self, count: int, size: c.Size, columns: int) -> list[Axes]:
        across, height = _page_layout(count, size, columns, self._width)
        rows = -(-count // across)
        figure = c.new_figure((self._width, rows * height + _LEGEND_HEIGHT))
        grid = figure.add_gridspec(rows, across)
        if (rows, across) == (columns, count / columns):
            # What stands in one column on a screen stays together, in one row.
            return [figure.add_subplot(grid[k % rows, k // rows]) for k in range(count)]
        return [figure.add_subplot(grid[k]) for k in range(count)]

    def colormap(self, on_screen: colors.Colormap) -> colors.Colormap:
        return _GREYS.with_extremes(bad="none")

    def legend(self, keys: dict[str, Artist]) -> None:
        for ax in self.axes:
            _in_grey(ax)
        super().legend(keys)
        self.axes[0].figure.draw_without_rendering()  # type: ignore[union-attr]
        for ax in self.axes:
            _fit_words(ax)
