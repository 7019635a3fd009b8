"""A table's rows by asset and in the order of time, which shows how each column behaves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.table import Column, Table
from bayes_logbekk.io.time.reader import read_time
from bayes_logbekk.io.time.units import MINUTE

# A longer table is judged by a sample of its minutes or days, each with all its rows.
MOST_ROWS = 100_000
# Fewer steps say nothing of a column.
FEWEST_STEPS = 20
# The median step of a log price stays below this even in monthly rows. A volume's is larger.
ROUGH = 0.2


def in_sample(moment: np.ndarray, stride: int) -> np.ndarray:
    """Which rows are in the sample of one minute in ``stride``, wherever in a file they stand."""
    scrambled = (moment // MINUTE).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    return (scrambled >> np.uint64(40)) % np.uint64(stride) == 0


@dataclass(frozen=True)
class Survey:
    """``rows`` of a table, sorted by ``asset`` and then by time. ``key`` gave the assets."""

    # For every row of the table, a number that grows with its time.
    moment: np.ndarray
    rows: np.ndarray
    asset: np.ndarray
    key: tuple[Column, ...] = ()

    @classmethod
    def of(cls, table: Table, time: list[Column], request: Request) -> "Survey":
        """The survey of a table, taken as one asset's."""
        moment, stride = _moments(table, time, request), 1
        while len(table) > stride * MOST_ROWS:
            stride *= 2
        rows = np.flatnonzero(in_sample(moment, stride))
        if not len(rows):
            rows = np.arange(MOST_ROWS)
        return cls._in_order(moment, rows)

    @classmethod
    def _in_order(cls, moment: np.ndarray, rows: np.ndarray) -> "Survey":
        rows = rows[np.argsort(moment[rows], kind="stable")]
        return cls(moment, rows, np.zeros(len(rows), np.intp))

    @cached_property
    def whole(self) -> "Survey":
        """The survey of every row."""
        if len(self.rows) == len(self.moment):
            return self
        return self._in_order(self.moment, np.arange(len(self.moment))).split(*self.key)

    @property
    def n_assets(self) -> int:
        """The number of assets."""
        return len(np.unique(self.asset))

    @property
    def follows(self) -> np.ndarray:
        """Which rows, from the second on, are of the same asset as the one before."""
        return self.asset[1:] == self.asset[:-1]

    def codes(self, *columns: Column) -> np.ndarray:
        """For each row, a number for its asset together with its cells in these columns."""
        codes = self.asset
        for column in columns:
            cells = Column("", 0, column.cells.take(self.rows)).labels()
            own, distinct = pd.factorize(cells, use_na_sentinel=False)
            codes = pd.factorize(codes * len(distinct) + own)[0]
        return codes

    def split(self, *columns: Column) -> "Survey":
        """The survey in which these columns tell assets apart too."""
        codes = self.codes(*columns)
        order = np.argsort(codes, kind="stable")
        return Survey(self.moment, self.rows[order], codes[order], (*self.key, *columns))

    def within(self, chosen: np.ndarray) -> "Survey":
        """The survey of some of its rows."""
        return Survey(self.moment, self.rows[chosen], self.asset[chosen], self.key)

    def values(self, column: Column) -> Array:
        """A column's numbers, in the survey's order."""
        assert column.numbers is not None
        return column.numbers[self.rows]

    def clashes(self, price: Column | None = None) -> int:
        """The rows whose asset already has one at their time, and at another ``price``."""
        again = self.follows & (np.diff(self.moment[self.rows]) == 0)
        if price is not None:
            values = self.values(price)
            again &= values[1:] != values[:-1]
        return int(again.sum())

    def steps(self, column: Column) -> Array:
        """The changes in the logarithm of a column's size, between each asset's filled rows."""
        sizes = np.abs(self.values(column))
        filled = (sizes > 0) & (sizes < np.inf)
        return np.diff(np.log(sizes[filled]))[self.within(filled).follows]

    def roughness(self, column: Column) -> float:
        """The mean size of a column's steps, of which none counts for more than 1, or NaN."""
        steps = self.steps(column)
        if len(steps) < FEWEST_STEPS:
            return np.nan
        return float(np.abs(steps).clip(max=1).mean())

    def typical_step(self, column: Column) -> float:
        """The median size of a column's steps other than zero, or NaN if it hardly moves."""
        steps = self.steps(column)
        if np.count_nonzero(steps) < FEWEST_STEPS:
            return np.nan
        return float(np.median(np.abs(steps[steps != 0])))

    def is_positive(self, column: Column) -> bool:
        """Whether a column is seldom negative, and not always zero or empty."""
        values = self.values(column)
        return bool((values > 0).sum() > 9 * (values < 0).sum())

    def wanders(self, column: Column) -> bool:
        """Whether a column is positive and goes both up and down, unlike a count or a constant."""
        steps = self.steps(column)
        ups, downs = (steps > 0).sum(), (steps < 0).sum()
        return self.is_positive(column) and bool(min(ups, downs) > 0.1 * (ups + downs))

    def is_price(self, column: Column) -> bool:
        """Whether a column behaves as a price: it is positive, and wanders in small steps."""
        return (
            self.wanders(column) and self.typical_step(column) < ROUGH and not self.is_noise(column)
        )

    def is_noise(self, column: Column) -> bool:
        """Whether a column jumps in most rows and comes back, as a volume does and no price."""
        steps = self.steps(column)
        if len(steps) < FEWEST_STEPS or steps[1:] @ steps[:-1] >= -0.2 * steps @ steps:
            return False
        size = np.median(np.abs(steps))
        # Smaller jumps may be a price's bounce, unless the level goes nowhere.
        return bool(size > ROUGH or (size > ROUGH / 5 and self._spread(column) < steps.std()))

    def _spread(self, column: Column) -> float:
        """The standard deviation of a column's logarithm about each asset's mean."""
        values = pd.Series(self.values(column))
        logs = np.log(values.where(values > 0))
        return float((logs - logs.groupby(self.asset).transform("mean")).std())

    def is_count(self, column: Column) -> bool:
        """Whether a column's whole numbers grow from nearly every row to the next."""
        steps = self.steps(column)
        if not column.is_whole() or len(steps) < FEWEST_STEPS:
            return False
        return bool((steps > 0).mean() > 0.95)

    def is_return(self, column: Column) -> bool:
        """Whether a column behaves as a return: it takes many values, and often each sign."""
        values = self.values(column)
        gains, losses = (values > 0).sum(), (values < 0).sum()
        return bool(min(gains, losses) > 0.2 * (gains + losses)) and len(np.unique(values)) > 4


def _moments(table: Table, time: list[Column], request: Request) -> np.ndarray:
    """Each row's time in microseconds. Labels that are no dates count as a minute apart."""
    try:
        labels = read_time(table, time, request.trial(), fill=True)
    except DataError:
        # The reader of the rows will say what is wrong, unless other rows settle it.
        labels = pd.MultiIndex.from_arrays([column.labels() for column in time])
    if labels is None:
        return np.arange(len(table)) * MINUTE
    if isinstance(labels, pd.DatetimeIndex):
        return labels.as_unit("us").asi8
    return pd.factorize(labels, sort=labels.dtype.kind in "iufm")[0] * MINUTE
