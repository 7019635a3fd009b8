"""A sample from all of a large file, by which to check the layout that its first rows suggest."""

import numpy as np
import pyarrow as pa

from bayes_logbekk.io.prices.layout import Layout
from bayes_logbekk.io.prices.names import field_of
from bayes_logbekk.io.prices.streaming import Irregular
from bayes_logbekk.io.prices.survey import MOST_ROWS, in_sample
from bayes_logbekk.io.table import Column, Table

_SAMPLE_CELLS = 5_000_000


def may_change(head: Table, layout: Layout) -> bool:
    """Whether later rows could give a role to a column that has none in the first ones."""
    roles = layout.roles()
    idle = [c for c in head.columns if roles.get(c) in (None, "unadjusted close")]
    return any(column.numbers is None or field_of(column.name) != "other" for column in idle)


class FileSample:
    """All the rows of some of a file's minutes or days, gathered as its pieces pass."""

    def __init__(self) -> None:
        self.stride = 1
        self.parts: list[tuple[Table, np.ndarray]] = []

    def add(self, piece: Table, moment: np.ndarray) -> None:
        """Keep a piece's share, and halve the sample whenever it grows too large."""
        self.parts.append(self._thinned(piece, moment))
        most = min(MOST_ROWS, _SAMPLE_CELLS // len(piece.columns))
        while sum(len(moment) for _, moment in self.parts) > most:
            self.stride *= 2
            if self.stride > 2**20:
                raise Irregular
            self.parts = [self._thinned(*part) for part in self.parts]

    def _thinned(self, piece: Table, moment: np.ndarray) -> tuple[Table, np.ndarray]:
        rows = np.flatnonzero(in_sample(moment, self.stride))
        return Table(piece.take(rows).columns), moment[rows]

    def table(self) -> Table:
        """The sample as one table, with its text read as numbers where it can be."""
        columns = []
        for parts in zip(*(piece.columns for piece, _ in self.parts), strict=True):
            name, position = parts[0].name, parts[0].position
            if isinstance(parts[0].cells, pa.Array):
                cells = pa.concat_arrays([part.texts() for part in parts])
                columns.append(Column.from_text(name, position, cells, "."))
                continue
            cells, numbers = parts[0].cells.append([part.cells for part in parts[1:]]), None
            if parts[0].numbers is not None:
                numbers = cells.to_numpy(dtype=np.float64, na_value=np.nan)
            columns.append(Column(name, position, cells, numbers))
        if not len(columns[0].cells):
            raise Irregular
        return Table(columns)
