"""Users' text in a plot: shown as typed, in a font that has its characters if one is installed."""

import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import Any

from matplotlib import font_manager, ft2font, rcParams
from matplotlib.axes import Axes

# Matplotlib's own boxes for missing characters. It warns of each, unless the font is asked for.
_LAST_RESORT = "Last Resort High-Efficiency"


def shortened(text: object, most: int = 28) -> str:
    """One line of at most ``most`` characters. The end is kept, as names often differ there."""
    line = "".join(
        " " if unicodedata.category(char) in ("Cc", "Cs") or char in "\ufffe\uffff" else char
        for char in str(text)
    )
    tail = most // 3
    return line if len(line) <= most else f"{line[: most - tail - 1]}…{line[-tail:]}"


@cache
def _family_with(char: str) -> str:
    for entry in sorted(font_manager.fontManager.ttflist, key=lambda entry: entry.name):
        if entry.name != _LAST_RESORT and entry.style == "normal" and entry.weight == 400:
            # Matplotlib's list may name a font that has since been removed.
            with suppress(OSError, RuntimeError):
                if ft2font.FT2Font(entry.fname).get_char_index(ord(char)):
                    return entry.name
    return _LAST_RESORT


def literal(texts: Iterable[str], family: str | None = None) -> dict[str, Any]:
    """The properties under which Matplotlib draws these texts as they are, with no warning.

    The font is ``family``, or the user's, and then any that have the characters which it lacks.
    """
    families = [family] if family else list(rcParams["font.family"])
    font = font_manager.get_font(
        font_manager.findfont(font_manager.FontProperties(family=families))
    )
    missing = {char for char in set("".join(texts)) - {"\n"} if not font.get_char_index(ord(char))}
    others = sorted(set(map(_family_with, missing)), key=lambda name: (name == _LAST_RESORT, name))
    return {"parse_math": False, "usetex": False, "fontfamily": families + others}


def set_title(ax: Axes, text: str) -> None:
    ax.set_title(text, loc="left", fontsize="medium", **literal([text]))


def pair_name(first: object, second: object) -> str:
    """An element of the matrix, short enough for a title."""
    return f"{shortened(first, 18)}, {shortened(second, 18)}"
