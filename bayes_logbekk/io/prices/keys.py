"""The key of a long table: the columns that say which asset each row is of.

A key makes each asset's times unique. Trades and quotes may share a time, and there it is what
makes each asset's price continuous. A column's name decides only where its content does not.
"""

import re
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.io.layouts.blocks import asset_codes
from bayes_logbekk.io.prices import names
from bayes_logbekk.io.prices.options import PriceOptions
from bayes_logbekk.io.prices.survey import Survey
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.roles import stating
from bayes_logbekk.io.table import Column, Table
from bayes_logbekk.io.time.columns import holds_dates
from bayes_logbekk.series.names import find

_SIDE_NAME = re.compile(r".*(side|direction|aggressor|maker).*|b/?s|buy.?sell", re.I)
_SIDES = ({"buy", "sell"}, {"b", "s"}, {"true", "false"}, {"1", "-1"})
# Prices that differ by less may be one asset's, on two venues or on the two sides of its spread.
_APART = 0.002
# No more columns than these are tried as a key, or as the price that it makes continuous.
_MOST_TRIED = 12


@dataclass(frozen=True)
class _Split:
    """What some more columns in the key would do to the assets whose rows they divide."""

    columns: tuple[Column, ...]
    n_assets: int
    # Whether the parts run side by side in time, and do not just follow each other.
    concurrent: bool
    # Whether the parts share most of their times, and each has them once, but for ``clashes``.
    unique: bool
    clashes: int
    # The price's mean step, and the share of it that is left within the parts. NaN if not known.
    step: float
    share: float

    @classmethod
    def of(cls, survey: Survey, columns: tuple[Column, ...], price: Column | None) -> "_Split":
        switches = survey.follows & (np.diff(survey.codes(*columns)) != 0)
        before = survey.within(np.isin(survey.asset, survey.asset[1:][switches]))
        after = before.split(*columns)
        sizes = pd.Series(before.codes(*columns)).groupby(before.asset).value_counts()
        beyond_largest = len(before.rows) - sizes.groupby(level=0).max().sum()
        shared, clashes = before.clashes(price), after.clashes(price)
        unique = shared > max(0.6 * beyond_largest, 0.2 * len(before.rows), 20 * clashes)
        step = share = np.nan
        if price is not None and after.roughness(price) > 0:
            step = before.roughness(price)
            share = after.roughness(price) / step
        concurrent = unique or switches.sum() > 2 * after.n_assets
        return cls(columns, after.n_assets, bool(concurrent), bool(unique), clashes, step, share)

    @property
    def rank(self) -> int:
        return min(names.key_rank(column.name) for column in self.columns)

    def smooths(self, share: float) -> bool:
        """Whether it leaves under this share of the steps. A number must leave far less."""
        if self.columns[0].numbers is not None:
            share = 0.1
        return self.concurrent and self.share < share

    def preference(self) -> tuple[object, ...]:
        """Least for the best key. A code that outlasts a change of ticker gives fewer assets."""
        first = self.columns[0]
        looks = (self.rank, first.numbers is not None, max(map(len, first.sample()), default=0))
        if self.unique:
            return (self.clashes, self.rank == names.NO_KEY, self.n_assets, *looks, first.name)
        return (*looks, first.name)


def find_key(
    columns: list[Column], survey: Survey, options: PriceOptions, request: Request, alone: bool
) -> list[Column]:
    """The key among the columns that do not time the rows. A wide table has none.

    ``alone`` says that no other table comes with this one, so that it should hold several assets.
    """
    if any(at is not None for at in find(options.known, [column.name for column in columns])):
        return []
    labels = _labels([c for c in columns if not options.has_role(c.title)], survey)
    if options.holds == "signals":
        labels = [column for column in labels if not names.LABEL.fullmatch(column.name)]
    if not labels:
        return []
    price = None
    if options.holds == "prices":
        stated = [c for c in columns if options.states("price", c.title) and c.numbers is not None]
        price = next(iter(stated), None) or _price(columns, labels, survey)
    key = _naming_known(labels, options) or _main(columns, labels, survey, price, alone)
    if not key and alone:
        return []
    for column in labels:
        if column not in key and _divides(_Split.of(survey.split(*key), (column,), price)):
            key.append(column)
            if not names.SHARE_CLASS.fullmatch(column.name) and len(key) > 1:
                request.notice(
                    f"Took the rows of one {key[0].title} with different {column.title} to be of "
                    f"different assets. If they are not, pass {stating('ignore', column.title)}."
                )
    return key


def _labels(columns: list[Column], survey: Survey) -> list[Column]:
    """The columns that could be in a key: text, and whole numbers that keep coming back."""
    most_at_once = int(np.unique(survey.moment[survey.rows], return_counts=True)[1].max())
    numeric = sum(column.numbers is not None for column in columns)
    order = {}
    for column in columns:
        named = names.key_rank(column.name) < names.NO_KEY
        if column.numbers is None:
            most = len(survey.rows) / 2
        elif names.field_of(column.name) or not _is_whole(column, survey):
            continue
        elif named or numeric <= _MOST_TRIED:
            most = len(survey.rows) / 20
        else:
            most = 0
        count = survey.split(column).n_assets
        if count <= max(most, 4 * most_at_once - 3) and (named or count > 1):
            order[column] = (names.key_rank(column.name), -count, column.name)
    return sorted(order, key=order.__getitem__)[:_MOST_TRIED]


def _is_whole(column: Column, survey: Survey) -> bool:
    """Whether a column has whole numbers, or blanks too if it is named as a share class is."""
    if names.SHARE_CLASS.fullmatch(column.name):
        return not np.isnan(survey.values(column)).all()
    return column.is_whole()


def _price(columns: list[Column], labels: list[Column], survey: Survey) -> Column | None:
    """A column that is named as a price, or else the one that some key makes smoothest."""
    numeric = [c for c in columns if c.numbers is not None and c not in labels]
    for kind in (*names.PRICES, "bid"):
        for column in numeric:
            if names.field_of(column.name) == kind and survey.steps(column).any():
                return column
    surveys = [survey, *(survey.split(label) for label in labels)]
    roughness = {}
    for column in numeric[:_MOST_TRIED]:
        smooth = [each.roughness(column) for each in surveys if each.is_price(column)]
        if smooth:
            roughness[column] = min(smooth)
    return min(roughness, key=roughness.__getitem__, default=None)


def _naming_known(labels: list[Column], options: PriceOptions) -> list[Column]:
    """The column that names the most of the assets that are known beforehand, if any does."""
    if not options.known:
        return []
    counts = [sum(i is not None for i in find(options.known, c.names()[1])) for c in labels]
    if not any(counts):
        return []
    return [labels[np.argmax(counts)]]


def _main(
    columns: list[Column], labels: list[Column], survey: Survey, price: Column | None, alone: bool
) -> list[Column]:
    """The column that tells most assets apart, or two if neither does by itself."""
    every = [_Split.of(survey, (column,), price) for column in labels]
    splits = [split for split in every if not _is_side(split.columns[0])]
    found = [split for split in splits if split.unique]
    if not found:
        found = [split for split in splits if split.rank < names.VAGUE_KEY]
    if not found:
        found = [s for s in splits if s.smooths(0.7) and (alone or s.rank < names.NO_KEY)]
    if not found:
        found = [split for split in splits if _is_named(split, alone)]
    if not found and survey.clashes():
        pairs = [
            _Split.of(survey, pair, price)
            for pair in combinations(labels[:6], 2)
            if not any(map(_is_side, pair))
        ]
        found = [split for split in pairs if split.unique]
    if not found and alone and sum(column.numbers is not None for column in columns) == 1:
        # One column of numbers is no table of several assets, unless text says whose they are.
        texts = [c for c in labels if c.numbers is None and not holds_dates(c)]
        found = [split for split in every if split.columns[0] in texts and split.n_assets > 1]
    if not found:
        return []
    smoothest = np.fmin.reduce([split.share for split in found])
    found = [split for split in found if not split.share > 1.5 * smoothest]
    return list(min(found, key=_Split.preference).columns)


def _is_named(split: _Split, alone: bool) -> bool:
    """Whether it is named as a key is. In one asset's file, a code may be a trade's condition."""
    if split.rank == names.VAGUE_KEY and not alone:
        return not (split.concurrent and split.share > 0.9)
    return split.rank < names.NO_KEY


def _is_side(column: Column) -> bool:
    if names.key_rank(column.name) < names.NO_KEY:
        return False
    return bool(_SIDE_NAME.fullmatch(column.name)) or set(map(str.lower, column.sample())) in _SIDES


def _divides(split: _Split) -> bool:
    """Whether a further column divides assets, as a share class does. A doubt is refused."""
    (column,) = split.columns
    if not split.concurrent:
        return False
    if names.SHARE_CLASS.fullmatch(column.name):
        return True
    if not _is_side(column) and split.smooths(0.5) and split.step > _APART / 2:
        return True
    if not split.unique or split.clashes:
        return False
    if np.isnan(split.step) and not _is_side(column):
        return True
    raise DataError(
        f"An asset has a price for each {column.title} at the same times. Keep the rows of one "
        f"{column.title}. Or name it as a further part of the key, with columns={{'asset': [..., "
        f"{column.title!r}]}}, or let the last row count, with {stating('ignore', column.title)}."
    )


def find_alias(key: list[Column], columns: list[Column]) -> Column | None:
    """A column of tickers, if the key is a number or a less usual code."""
    if len(key) != 1:
        return None
    bar = names.NO_KEY
    if key[0].numbers is None:
        bar = min(names.key_rank(key[0].name), names.VAGUE_KEY)
    tickers = [c for c in columns if c.numbers is None and names.key_rank(c.name) < bar]
    return min(tickers, key=lambda column: names.key_rank(column.name), default=None)


def row_assets(
    table: Table, key: list[Column], alias: Column | None, request: Request
) -> tuple[np.ndarray, list[str]]:
    """Each row's asset as a code, and the names.

    The parts of a key are joined, as in GOOG.L. An asset with an alias takes its last ticker.
    """
    codes, assets = asset_codes(table, table.like(key[0]))
    for column in key[1:]:
        own, parts = table.like(column).names()
        codes, pairs = pd.factorize(codes * len(parts) + own)
        both = [(assets[pair // len(parts)], parts[pair % len(parts)]) for pair in pairs]
        assets = [".".join(filter(None, pair)) for pair in both]
    if alias is not None and not set(request.assets or [""]) <= set(assets):
        at, tickers = table.like(alias).names()
        written = pd.Series(np.array(tickers, object)[at]).replace("", None)
        last = written.groupby(codes).last()
        if last.notna().all() and last.is_unique:
            assets = list(last)
    return codes, assets
