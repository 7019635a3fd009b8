"""A figure as SVG in the page's own style.

Matplotlib keeps its style and its SVG options in ``rcParams``, which all threads share. So nothing
here sets them: the style is put on the artists, and a renderer of our own writes the text.
"""

import io
import re
from typing import Any

from matplotlib import colors, rcParams, ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_mixed import MixedModeRenderer
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.figure import Figure
from matplotlib.text import Text

from bayes_logbekk.plots.text import literal

_POINTS_PER_INCH, _IMAGE_DPI = 72, 150
_FONT_SIZE, _FONT = 10, "DejaVu Sans"
_INK, _TICKS, _EDGES = "#222222", "#555555", "#8a8a8a"
_ANCHORS = {"left": ("start", 0.0), "center": ("middle", 0.5), "right": ("end", 1.0)}
# A tag, and within one an id that Matplotlib salted at random. Text has no "<": it is escaped.
_TAG, _RANDOM_ID = re.compile(r"<[^>]+>"), re.compile(r'(?<=["#])[a-zA-Z0-9_]*[0-9a-f]{10}(?=[")])')


class _Renderer(RendererSVG):
    """Text stays text and is not traced, so that the browser finds a font for any script."""

    def draw_text(
        self, gc: Any, x: float, y: float, s: str, prop: Any, angle: float,
        ismath: Any = False, mtext: Text | None = None,
    ) -> None:  # fmt: skip
        # The browser's font may be wider than ours, so the text is held where it is aligned.
        anchor, share = _ANCHORS[mtext.get_horizontalalignment() if mtext else "left"]
        width = self.get_text_width_height_descent(s, prop, False)[0]
        attributes = {
            "transform": f"translate({x:.2f} {y:.2f}) rotate({-angle:g})",
            "x": f"{share * width:.2f}",
            "text-anchor": anchor,
            "fill": colors.to_hex(gc.get_rgb()),
            "font-size": f"{prop.get_size_in_points():.2f}",
            "font-family": f"{_FONT}, Verdana, Arial, sans-serif",
        }
        self.writer.element("text", s, attrib=attributes)


def blank_figure(size: tuple[float, float]) -> Figure:
    """A white figure of this many inches, which pyplot knows nothing of."""
    figure = Figure(size, _POINTS_PER_INCH, facecolor="white", edgecolor="white", layout="none")  # type: ignore[arg-type]
    FigureCanvasSVG(figure)
    return figure


def _restyle(figure: Figure) -> None:
    """Undo what the user's settings did to colours, fonts and grids."""
    for ax in figure.findobj(Axes):
        ax.set_facecolor("white")
        ax.grid(False, which="both")
        ax.minorticks_off()
        ax.tick_params(colors=_TICKS, direction="out", width=0.8, top=False, right=False)
        for spine in ax.spines.values():
            spine.set(edgecolor=_EDGES, linewidth=0.8)
        for axis in (ax.xaxis, ax.yaxis):
            axis.label.set_color(_INK)
            formatter = axis.get_major_formatter()
            if isinstance(formatter, ticker.ScalarFormatter):
                formatter.set_usetex(False)
                formatter.set_useMathText(False)
            axis.get_ticklabels()  # Ticks are made on demand.
    for text in figure.findobj(Text):
        size = float(text.get_fontsize()) * _FONT_SIZE / rcParams["font.size"]
        text.set(fontsize=size, fontweight="normal", **literal([text.get_text()], _FONT))
        if colors.same_color(text.get_color(), rcParams["text.color"]) and text.get_in_layout():
            text.set_color(_INK)


def svg_of(figure: Figure) -> str:
    """The SVG of a `blank_figure` that has been drawn on. The same drawing gives the same text."""
    _restyle(figure)
    stream, (width, height) = io.StringIO(), figure.get_size_inches()
    vectors = _Renderer(
        _POINTS_PER_INCH * width, _POINTS_PER_INCH * height, stream, image_dpi=_IMAGE_DPI,
        metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")),
    )  # fmt: skip
    renderer: Any = MixedModeRenderer(figure, width, height, _IMAGE_DPI, vectors)
    figure.draw(renderer)
    renderer.finalize()
    ids: dict[str, str] = {}

    def counted(found: re.Match[str]) -> str:
        return ids.setdefault(found[0], f"id{len(ids)}")

    return _TAG.sub(lambda tag: _RANDOM_ID.sub(counted, tag[0]), stream.getvalue())
