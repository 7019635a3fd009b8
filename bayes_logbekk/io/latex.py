"""A table as LaTeX that compiles alone, or inside a document with no package."""

import re
import unicodedata
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataWarning
from bayes_logbekk.core.notices import warn
from bayes_logbekk.core.wording import listing
from bayes_logbekk.io.latex_numbers import typeset_numbers
from bayes_logbekk.series.labels import as_name

# A tabular cannot break across pages, and what runs past the foot is lost. So many rows fit.
_ROWS = 32
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon phi chi psi omega"
)
_CAPITALS = "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P . Sigma T Upsilon Phi X Psi Omega"
_MATH = {
    **dict(zip(map(chr, range(ord("α"), ord("ω") + 1)), _GREEK.split(), strict=True)),
    **dict(zip(map(chr, range(ord("Α"), ord("Ω") + 1)), _CAPITALS.split(), strict=True)),
    "×": "times",
    "±": "pm",
    "≤": "leq",
    "≥": "geq",
    "≈": "approx",
    "∞": "infty",
    "·": "cdot",
    "→": "rightarrow",
    "√": "surd",
    "−": "-",
    "<": "<",
    ">": ">",
    "|": "|",
    "*": "*",
}
_TEXT = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"$\\{name}$" if len(name) > 1 else f"${name}$" for char, name in _MATH.items()},
    "\\": r"\textbackslash{}",
    "~": r"\~{}",
    "^": r"\^{}",
    '"': r"\texttt{\char34}",
    "[": "{[}",
    "`": "{`}",
    "²": "$^2$",
    "³": "$^3$",
    "°": r"$^\circ$",
    "…": r"\ldots{}",
    "–": "--",
    "—": "---",
    "‘": "{`}",
    "’": "'",
    "“": "``",
    "”": "''",
    "£": r"\pounds{}",
    "€": r"\texteuro{}",
    "¥": r"\textyen{}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "æ": r"\ae{}",
    "Æ": r"\AE{}",
    "œ": r"\oe{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "ı": r"\i{}",
}
# Combining marks, by code point, and LaTeX's accent for each.
_ACCENTS = dict(
    zip(
        [*range(0x300, 0x305), *range(0x306, 0x309), 0x30A, 0x30B, 0x30C, 0x327],
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_MATH_ACCENTS = {0x302: "hat", 0x303: "tilde", 0x304: "bar"}
# \section exists once a class is loaded, so without it the file is being compiled alone.
_DOCUMENT = r"""% Compile this file, or \input it into a document.
\ifdefined\section\def\endoftable{}\else
  \documentclass{article}
  \usepackage[paperwidth=WIDTHem,paperheight=297mm,margin=15mm]{geometry}
  \def\endoftable{\end{document}}
  \begin{document}
\fi
"""


def _escaped(text: str, unknown: set[str]) -> str:
    """Text that prints as it reads. Characters that LaTeX lacks are added to ``unknown``."""
    pieces: list[str] = []
    for char in text:
        for part in char if char in _TEXT else unicodedata.normalize("NFKD", char):
            if ord(part) in _MATH_ACCENTS and pieces and pieces[-1].startswith("$"):
                pieces[-1] = f"$\\{_MATH_ACCENTS[ord(part)]}{{{pieces[-1][1:-1]}}}$"
            elif ord(part) in _ACCENTS and pieces:
                pieces[-1] = f"\\{_ACCENTS[ord(part)]}{{{pieces[-1]}}}"
            elif part in _TEXT or part.isascii():
                pieces.append(_TEXT.get(part, part if part.isprintable() else " "))
            else:
                unknown.add(char)
                pieces.append(f"{{[}}U+{ord(part):04X}]")
    return "".join(pieces)


def _labels(axis: pd.Index) -> list[list[str | None]]:
    """Each level's labels, with None where an outer label goes on from the one before."""
    labels = [tuple(map(as_name, label)) for label in axis.to_frame().itertuples(index=False)]
    return [
        [
            None
            if k and depth < axis.nlevels and label[:depth] == labels[k - 1][:depth]
            else label[depth - 1]
            for k, label in enumerate(labels)
        ]
        for depth in range(1, axis.nlevels + 1)
    ]


def write_latex(table: pd.DataFrame, path: Path, decimals: int | None = None) -> None:
    """Write the table with its labels, as one ``tabular`` for each page that it needs."""
    unknown: set[str] = set()

    def cell(value: Any) -> str:
        if pd.api.types.is_scalar(value) and pd.isna(value):
            return ""
        if isinstance(value, int | np.integer) and not isinstance(value, bool):
            return f"${value}$"
        return _escaped(value if isinstance(value, str) else as_name(value), unknown)

    plain = table.index.names == [None] and table.index.equals(pd.RangeIndex(len(table)))
    pages = [slice(start, start + _ROWS) for start in range(0, max(len(table), 1), _ROWS)]
    # Each page starts with all its labels.
    labels = [] if plain else [_labels(table.index[page]) for page in pages]
    stubs = [list(chain(*level)) for level in zip(*labels, strict=True)]
    head = []
    for depth, level in enumerate(_labels(table.columns), 1):
        last = depth == table.columns.nlevels
        row = [cell(name if last else None) for name in table.index.names[: len(stubs)]]
        starts = [k for k, label in enumerate(level) if label is not None]
        for start, span in zip(starts, np.diff([*starts, len(level)]), strict=True):
            label = cell(level[start])
            row.append(rf"\multicolumn{{{span}}}{{c}}{{{label}}}" if span > 1 else label)
        head.append(row)
    columns = [[cell(label) for label in stub] for stub in stubs]
    for (_, column), numbers in zip(table.items(), typeset_numbers(table, decimals), strict=True):
        cells = zip(numbers, column.tolist(), strict=True)
        columns.append([number or cell(value) for number, value in cells])
    body = [list(row) for row in zip(*columns, strict=True)]
    align = "l" * len(stubs) + "".join("r" if kind.kind in "iuf" else "l" for kind in table.dtypes)
    # In em, generously: commands take little room, and few characters are wider than 0.7.
    width = sum(
        1.2 + 0.7 * max(len(re.sub(r"\\[a-zA-Z]+(?=.)|[${}]", "", text)) for text in column)
        for column in zip(head[-1], *body, strict=True)
    )
    lines: list[str] = []
    for page in pages:
        if lines:
            lines.append(r"\par\bigskip")
        lines += [rf"\begin{{tabular}}{{{align or 'l'}}}", r"\hline"]
        for rows in (head, body[page]):
            lines += [*(" & ".join(row) + r" \\" for row in rows), r"\hline"]
        lines.append(r"\end{tabular}")
    document = _DOCUMENT.replace("WIDTH", str(int(np.clip(width + 10, 60, 1400))))
    path.write_text(document + "\n".join([*lines, r"\endoftable", ""]), "ascii")
    if unknown:
        warn(
            f"LaTeX's standard fonts lack {listing(sorted(unknown))}, so {path.suffix} tables show "
            "their code points. Rename the labels that have them.",
            DataWarning,
        )
