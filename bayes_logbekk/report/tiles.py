"""Plots for a page: each panel is an image of its own, so that a narrow screen can stack them."""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_logbekk.plots.canvas import Canvas, Size

_STYLE: dict[Any, Any] = {
    # Text stays text, so that the browser finds a font for any script.
    "svg.fonttype": "none",
    "svg.hashsalt": "logbekk",
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.edgecolor": "#8a8a8a",
    "xtick.color": "#555555",
    "ytick.color": "#555555",
}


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
    stream = io.BytesIO()
    metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(stream, format="svg", dpi=150, metadata=metadata)
    return Image(f"data:image/svg+xml;base64,{base64.b64encode(stream.getvalue()).decode()}", text)


def _swatch(handle: Artist, label: str) -> Image:
    figure = Figure(figsize=(0.32, 0.16))
    figure.legend([handle], [""], loc="center", frameon=False, handletextpad=0, markerscale=1.6)
    return _image(figure, label)


class _Tiles(Canvas):
    def __init__(self, size: Size | None) -> None:
        super().__init__()
        self.size = size
        self.keys: dict[str, Artist] = {}

    def _new(self, count: int, size: Size, columns: int) -> list[Axes]:
        figures = (Figure(figsize=self.size or size, layout="constrained") for _ in range(count))
        return [figure.add_subplot() for figure in figures]

    def legend(self, keys: dict[str, Artist]) -> None:
        self.keys = keys


def tiled(plot: Callable[..., Any], *args: Any, size: Size | None = None, **options: Any) -> Plot:
    """Run one of the plots, in a style that does not depend on the user's settings."""
    with mpl.rc_context(), warnings.catch_warnings():
        # Matplotlib only measures the text here. Its fonts do not have to draw it.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        tiles = _Tiles(size)
        axes = plot(*args, ax=tiles, **options)
        return Plot(
            [_image(ax.figure, ax.get_title("left").replace("\n", ": ")) for ax in axes],
            [_swatch(handle, label) for label, handle in tiles.keys.items()],
            float(axes[0].figure.get_figwidth()),
        )
