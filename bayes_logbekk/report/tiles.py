"""Plots for a page: each panel is an image of its own, so that a narrow screen can stack them."""

import base64
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_logbekk.plots.canvas import Canvas, Size, plain_number
from bayes_logbekk.report.svg import blank_figure, svg_of


@dataclass(frozen=True)
class Image:
    """An SVG as a data address, and what it shows."""

    source: str
    text: str


@dataclass(frozen=True)
class Plot:
    """The panels, the entries of their legend, and a panel's width in inches."""

    panels: list[Image]
    keys: list[Image]
    width: float


def _image(figure: Figure, text: str) -> Image:
    encoded = base64.b64encode(svg_of(figure).encode(errors="replace")).decode()
    return Image(f"data:image/svg+xml;base64,{encoded}", text)


def _swatch(handle: Artist, label: str) -> Image:
    figure = blank_figure((0.32, 0.16))
    figure.legend(
        [handle], [""], loc="center", frameon=False, handletextpad=0, markerscale=1.6, fontsize=10
    )
    return _image(figure, label)


class _Tiles(Canvas):
    def __init__(self, size: Size | None) -> None:
        super().__init__()
        self.size = size
        self.keys: dict[str, Artist] = {}

    def _new(self, count: int, size: Size, columns: int) -> list[Axes]:
        figures = [blank_figure(self.size or size) for _ in range(count)]
        for figure in figures:
            figure.set_layout_engine("constrained")
        return [figure.add_subplot() for figure in figures]

    def legend(self, keys: dict[str, Artist]) -> None:
        self.keys = keys


def tiled(
    plot: Callable[..., Any],
    *args: Any,
    size: Size | None = None,
    whole: int | None = None,
    **options: Any,
) -> Plot:
    """Run one of the plots, with each panel on a figure of its own.

    With ``whole``, the value that stands for 100%, the y axis is labelled in percent.
    """
    tiles = _Tiles(size)
    axes = plot(*args, ax=tiles, **options)
    if whole is not None:
        scale = 100 / whole
        for ax in axes:
            ax.yaxis.set_major_formatter(lambda y, at: plain_number(round(scale * y, 9), at) + "%")
    return Plot(
        [_image(ax.figure, ax.get_title("left").replace("\n", ": ")) for ax in axes],
        [_swatch(handle, label) for label, handle in tiles.keys.items()],
        float(axes[0].figure.get_figwidth()),
    )
