"""Which of an asset's columns of numbers give its price, or its return."""

from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import listing, option
from bayes_logbekk.io.prices.adjustments import find_factor
from bayes_logbekk.io.prices.names import PRICES, VALUES, field_of
from bayes_logbekk.io.prices.options import PriceOptions
from bayes_logbekk.io.prices.survey import Survey
from bayes_logbekk.io.request import Ambiguous, Request
from bayes_logbekk.io.roles import stating
from bayes_logbekk.io.table import Column, Table

# More columns than these are not searched for the four prices of a bar.
_MOST_FIELDS = 16

type Kinds = dict[Column, str | None]


@dataclass
class Fields:
    """The columns that give one asset's values, or every asset's in a long table."""

    value: Column
    # With an ask, ``value`` is the bid, and ``open`` the bid's open.
    ask: Column | None = None
    open: Column | None = None
    ask_open: Column | None = None
    # The close that goes with ``open``, where ``value`` is adjusted.
    unadjusted: Column | None = None
    # Its numbers are those by which the prices are multiplied, worked out from the whole table.
    factor: Column | None = None
    # Its numbers stand in for ``value`` in the rows of the assets that have none.
    spare: Column | None = None
    # Whether ``value`` holds CRSP's simple returns.
    holding: bool = False
    # Whether rows are trades or quotes, of which several may share a time.
    ticks: bool = False
    # The asset's own stamps, where a wide table has a set for each.
    time: list[Column] | None = None

    def roles(self) -> dict[Column, str]:
        """The columns that `read` needs, and what each is."""
        found = {self.value: "price"}
        if self.holding:
            found = {self.value: "simple return"}
        if self.ask is not None:
            found = {self.value: "bid", self.ask: "ask"}
        for column, role in (
            (self.open, "open"),
            (self.ask_open, "open"),
            (self.unadjusted, "unadjusted close"),
            (self.factor, "adjustment factor"),
            (self.spare, "price of the other assets"),
        ):
            if column is not None:
                found.setdefault(column, role)
        return found

    def read(self, table: Table) -> tuple[Array, Array | None]:
        """Each row's price or log return, and its bar's open if the table has one."""

        def numbers(column: Column) -> Array:
            return table.values(table.like(column))

        def midpoint(bid: Column, ask: Column | None) -> Array:
            if ask is None:
                return numbers(bid)
            # A side of zero is no quote.
            low, high = numbers(bid), numbers(ask)
            return np.where((low > 0) & (high > 0), (low + high) / 2, np.nan)

        if self.holding:
            # CRSP marks a missing return with a letter, or with a code such as -99.
            simple = table.like(self.value).numbers
            assert simple is not None
            return np.log1p(np.where(simple > -1, simple, np.nan)), None
        value, opens = midpoint(self.value, self.ask), None
        if self.spare is not None:
            spare = table.values(self.spare)
            value = np.where(np.isnan(spare), value, spare)
        with np.errstate(all="ignore"):
            if self.open is not None:
                opens = midpoint(self.open, self.ask_open)
                if self.unadjusted is not None:
                    opens = opens * (value / numbers(self.unadjusted))
            if self.factor is not None:
                value = value * table.values(self.factor)
                if opens is not None:
                    opens = opens * table.values(self.factor)
        return value, opens


def kinds_of(names: dict[Column, str], survey: Survey, options: PriceOptions) -> Kinds:
    """Each column's field: by its name, or for bars under unknown names by their numbers."""
    kinds = {column: field_of(name) for column, name in names.items()}
    named = [c for c, kind in kinds.items() if kind in VALUES - {"value"} and _is_alive(c, survey)]
    if options.holds == "prices" and not named:
        kinds |= find_bars(list(names), survey)
    return kinds


def find_bars(columns: list[Column], survey: Survey) -> Kinds:
    """Four columns that are a bar's open, high, low and close, in any order, if there are any.

    The open is nearer to the close before it than that is to the next close. The high and the low
    enclose both, and keep within a few steps of them.
    """
    if not 4 <= len(columns) <= _MOST_FIELDS:
        return {}
    prices = {c: survey.values(c) for c in columns if survey.wanders(c)}
    # An asset that lists late would leave a few rows, in which others may look like bars by chance.
    counts = {column: np.isfinite(values).sum() for column, values in prices.items()}
    prices = {c: values for c, values in prices.items() if 2 * counts[c] > max(counts.values())}
    filled = np.isfinite(list(prices.values())).all(axis=0)
    if len(prices) < 4 or filled.sum() < 3:
        return {}
    follows = survey.within(filled).follows
    logs = {column: np.log(values[filled].clip(1e-300)) for column, values in prices.items()}

    def gap(first: Column, last: Column) -> float:
        return float(np.abs(logs[first][1:] - logs[last][:-1])[follows].sum())

    for first, last in sorted(permutations(logs, 2), key=lambda pair: gap(*pair)):
        if gap(first, last) >= gap(last, last):
            continue
        reach = 10 * gap(last, last) / follows.sum()
        top, bottom = np.maximum(logs[first], logs[last]), np.minimum(logs[first], logs[last])
        others = [column for column in logs if column not in (first, last)]
        highs = [column for column in others if _is_just_above(logs[column], top, reach)]
        lows = [column for column in others if _is_just_above(bottom, logs[column], reach)]
        if highs and lows and len({*highs, *lows}) > 1:
            extremes: Kinds = dict.fromkeys(highs + lows, "other")
            return extremes | {first: "open", last: "close"}
    return {}


def _is_just_above(upper: Array, lower: Array, reach: float) -> bool:
    return bool((upper >= lower).mean() > 0.99 and np.median(upper - lower) < reach)


def choose_fields(
    names: dict[Column, str], survey: Survey, options: PriceOptions, request: Request
) -> Fields:
    """The fields among one asset's columns, or a long table's, which go by these ``names``."""
    names = {c: name for c, name in names.items() if not options.states("ignore", name)}
    if not names:
        raise DataError("The table has no column of numbers.")
    kinds = kinds_of(names, survey, options)
    stated = {role: options.stated(role, names) for role in ("price", "bid", "ask", "open")}
    if len(stated["price"]) > 1:
        raise DataError(f"{option('columns')} states several prices, and an asset has one.")
    if stated["price"]:
        fields = _with_open(stated["price"][0], kinds, options)
    elif stated["bid"]:
        fields = Fields(stated["bid"][0], stated["ask"][0], ticks=True)
    else:
        fields = _unstated(kinds, survey, options, request)
    if stated["open"]:
        fields.open, fields.ticks = stated["open"][0], False
    if options.holds == "prices" and not fields.holding:
        adjusted = kinds[fields.value] == "adjusted"
        others = {c: name for c, name in names.items() if c not in fields.roles()}
        fields.factor = find_factor(fields.value, adjusted, others, survey, options)
    return fields


def _unstated(kinds: Kinds, survey: Survey, options: PriceOptions, request: Request) -> Fields:
    """The adjusted close, or else the close, the price or the midpoint of the quotes."""
    named = [column for column, kind in kinds.items() if kind in VALUES]
    empty = [column for column in named if not _is_alive(column, survey)]
    if len(empty) < len(kinds) and any(survey.wanders(c) for c in kinds if c not in empty):
        kinds = {column: kind for column, kind in kinds.items() if column not in empty}
    first = {kind: column for column, kind in reversed(kinds.items())}
    crsp = {c.name.lower() for c in (*kinds, *survey.key)} & {"permno", "prc", "dlyprc"}
    if options.holds == "prices" and "holding" in first and crsp:
        # RETX leaves dividends out, as a price does.
        returns = [column for column, kind in kinds.items() if kind == "holding"]
        return Fields(max(returns, key=lambda column: len(column.name)), holding=True)
    if {"bid", "ask"} <= first.keys() and not first.keys() & {*PRICES, *_preferred(options)}:
        if {"bid open", "ask open"} <= first.keys():
            return Fields(first["bid"], first["ask"], first["bid open"], first["ask open"])
        return Fields(first["bid"], first["ask"], ticks=True)
    choices = _choices(kinds, survey, options)
    if len(choices) > 1:
        raise Ambiguous(
            f"The values could be in column {listing([c.title for c in choices], 20)}. Choose one "
            f"with {option('variable')}, or {stating('price', choices[0].title)}."
        )
    fields = _with_open(choices[0], kinds, options)
    if options.holds == "prices":
        fields.spare = _spare(fields.value, kinds, survey, request)
    return fields


def _preferred(options: PriceOptions) -> tuple[str, ...]:
    if options.holds == "returns":
        return ("return", "holding")
    return PRICES


def _is_alive(column: Column, survey: Survey) -> bool:
    """Whether a column holds more than blanks and one number."""
    values = survey.values(column)
    return len(np.unique(values[np.isfinite(values)])) > 1


def _choices(kinds: Kinds, survey: Survey, options: PriceOptions) -> list[Column]:
    """The columns that have the best claim to hold the values."""

    def named(*wanted: str | None) -> list[Column]:
        return [column for column, kind in kinds.items() if kind in wanted]

    claims = [named(kind) for kind in _preferred(options)]
    if "bid open" in kinds.values():
        claims.append(named("bid"))
    if options.holds == "prices":
        claims.append([column for column in named("value") if survey.is_price(column)])
        claims.append([column for column in named(None) if survey.is_price(column)])
    if options.holds == "returns":
        claims.append([column for column in named("value") if survey.is_return(column)])
        claims.append([column for column in named(None) if survey.is_return(column)])
    claims += [named(kind) for kind in (*PRICES, "value", "return", "holding")]
    return next(filter(None, claims), list(kinds))


def _with_open(value: Column, kinds: Kinds, options: PriceOptions) -> Fields:
    """The fields of this column of values, with its bar's open if there is one."""
    if options.holds != "prices":
        return Fields(value)
    kind, first = kinds[value], {kind: column for column, kind in reversed(kinds.items())}
    if kind == "adjusted" and "close" in first:
        return Fields(value, open=first.get("open"), unadjusted=first["close"])
    opening = f"{kind} open"
    if kind in ("close", "settlement", "price", "value", None):
        opening = "open"
    if opening in first:
        return Fields(value, open=first[opening])
    return Fields(value, ticks=kind not in ("adjusted", "close", "settlement"))


def _spare(value: Column, kinds: Kinds, survey: Survey, request: Request) -> Column | None:
    """The next best price, in the rows of the assets for which the best is empty."""
    others = [c for kind in PRICES for c in kinds if kinds[c] == kind and c is not value]
    if not others or not survey.key or not _lacking(value, survey).any():
        return None
    survey = survey.whole
    for other in others:
        rows = survey.rows[_lacking(value, survey) & ~_lacking(other, survey)]
        if len(rows):
            assets = Column("", 0, survey.key[0].cells.take(rows)).names()[1]
            request.notice(f"Took {other.title} for {listing(assets)}: {value.title} is empty.")
            numbers = np.full(len(survey.rows), np.nan)
            numbers[rows] = np.asarray(other.numbers)[rows]
            return replace(other, numbers=numbers)
    return None


def _lacking(column: Column, survey: Survey) -> np.ndarray:
    """Which rows are of assets that have no value in this column."""
    return ~np.isin(survey.asset, survey.asset[np.abs(survey.values(column)) > 0])
