"""The role of every column of a table: the time, the asset, its price, or none."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import listing, option
from bayes_logbekk.io.layouts.variables import one_table
from bayes_logbekk.io.prices import reshaping, wide
from bayes_logbekk.io.prices.currencies import find_currencies
from bayes_logbekk.io.prices.fields import Fields, choose_fields, find_bars
from bayes_logbekk.io.prices.keys import find_alias, find_key
from bayes_logbekk.io.prices.names import NO_KEY, VALUES, field_of, key_rank
from bayes_logbekk.io.prices.options import PriceOptions, titled
from bayes_logbekk.io.prices.survey import Survey
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.roles import stating
from bayes_logbekk.io.table import Column, Table
from bayes_logbekk.io.time.columns import is_clock, split_time
from bayes_logbekk.io.time.reader import NO_DATES
from bayes_logbekk.series.limits import check_size


@dataclass
class Layout:
    """Where a table keeps what. A long table, or one asset's, has one entry, named ``""``."""

    time: list[Column]
    fields: dict[str, Fields]
    key: list[Column] = field(default_factory=list)
    # Tickers, where the key is a number or another code.
    alias: Column | None = None
    # The currencies that a column names.
    currencies: set[str] = field(default_factory=set)
    # The titles of all the columns, and whether the table had to be turned to get them.
    titles: list[str] = field(default_factory=list)
    turned: bool = False

    def roles(self) -> dict[Column, str]:
        """Every column that is read, and what it is."""
        roles = dict.fromkeys(self.time, "time") | dict.fromkeys(self.key, "asset")
        if self.alias is not None:
            roles[self.alias] = "ticker"
        for fields in self.fields.values():
            roles |= dict.fromkeys(fields.time or [], "time") | fields.roles()
        return roles

    def needs_whole_table(self) -> bool:
        """Whether a row cannot be read without knowing the others."""
        linked = any(f.time or f.factor or f.spare for f in self.fields.values())
        return self.turned or linked or self.alias is not None


def as_table(data: Any, request: Request) -> Table:
    """The table that ``data`` is, or the only one that it holds."""
    if isinstance(data, np.ndarray) and data.ndim == 2:
        check_size(0, data.shape[1] - 1)
    return one_table(data, request)


def find_layout(
    table: Table,
    options: PriceOptions,
    request: Request,
    *,
    alone: bool = True,
    dated: bool = False,
) -> tuple[Table, Layout]:
    """The table as it is to be read, and its layout.

    ``alone`` says that it is the only source, and ``dated`` that it must have dates.
    """
    if request.variable is not None:
        options = replace(options, roles={"price": [request.variable]} | options.roles)
    titles = [column.title for column in table.columns]
    table, time, others = _split(table, options)
    turned = reshaping.with_dates_down(table)
    if turned is None and time:
        turned = reshaping.with_fields_across(table, time, others, options)
    if turned is not None:
        table, layout = find_layout(turned, options, request, alone=alone)
        return table, replace(layout, turned=True)
    if dated and not time:
        raise DataError(NO_DATES)
    survey = Survey.of(table, time, request)
    # A date that does not time the rows may be in the key, as a future's expiry is.
    labels = [
        column for column in table.columns if column in others or _is_spare_date(column, time)
    ]
    key = options.stated("asset", titled(labels))
    if not key and time:
        key = find_key(labels, survey, options, request, alone)
    elif not time:
        _check_not_long(others, len(table))
    survey = survey.split(*key)
    others = [column for column in others if column not in key]
    currencies = find_currencies(others, survey, options)
    layout = Layout(time, {}, key, find_alias(key, others), currencies, titles)
    numeric = [column for column in others if column.numbers is not None]
    if key or (not alone and _is_one_asset(numeric, survey, options, alone)):
        layout.fields[""] = choose_fields(titled(numeric), survey, options, request)
        _note_unknown(numeric, layout, survey, request)
    else:
        _check_several(numeric, survey, options, request)
        layout.fields = wide.side_by_side(others, survey, options, request)
        wide.give_own_stamps(table, others, layout.fields)
    _check_one_table(table, layout, survey)
    return table, layout


def _split(table: Table, options: PriceOptions) -> tuple[Table, list[Column], list[Column]]:
    """The table less what is to be ignored, the columns that time its rows, and the others."""
    kept = [column for column in table.columns if not options.states("ignore", column.title)]
    if not kept:
        raise DataError(f"{option('columns')} leaves no column to read.")
    table = replace(table, columns=kept)
    time = options.stated("time", titled(kept))
    stated = [column for column in kept if options.has_role(column.title)]
    if options.known:
        return split_time(table, lambda width: width == len(options.known), time, stated)
    return split_time(table, None, time, stated)


def _is_spare_date(column: Column, time: list[Column]) -> bool:
    return column not in time and not is_clock(column) and not column.is_counter()


def _check_not_long(columns: list[Column], n_rows: int) -> None:
    for column in columns:
        named = column.numbers is None and key_rank(column.name) < NO_KEY
        if named and 1 < len(column.names()[1]) <= n_rows / 2:
            raise DataError(
                f"The table has a row for each {column.title}, but no dates. If a column holds "
                f"them, name it with {stating('time', 'NAME')}."
            )


def _is_one_asset(
    columns: list[Column], survey: Survey, options: PriceOptions, alone: bool
) -> bool:
    """Whether columns of numbers are the fields of one asset, and not an asset each."""
    if not alone:
        stated = [c for c in columns if any(options.states(r, c.title) for r in ("price", "bid"))]
        if stated or len(columns) == 1:
            return len(stated) <= 1
    if _are_named_as_fields(columns, alone):
        return True
    if options.holds != "prices" or wide.asset_groups(columns, survey, options):
        return False
    if alone:
        return bool(find_bars(columns, survey))
    return wide.holds_one_price(columns, survey)


def _are_named_as_fields(columns: list[Column], alone: bool) -> bool:
    """C, LOW and Value name assets too, so in a lone table most names must be fields."""
    unsure: set[str] = set()
    if alone and not {column.name.lower() for column in columns} >= set("ohlc"):
        unsure = {"value", *"ohlcvp"}
    kinds = {c: field_of(c.name) for c in columns if c.name.lower() not in unsure}
    known = Counter(kind for kind in kinds.values() if kind)
    if known and min(known.values()) > 1:
        return False
    if not alone and any(len(c.name) > 1 and kind in VALUES for c, kind in kinds.items()):
        return True
    return bool(VALUES & known.keys()) and len(known) > 1 and 2 * known.total() > len(columns)


def _check_several(
    columns: list[Column], survey: Survey, options: PriceOptions, request: Request
) -> None:
    if request.assets or options.known or "price" in options.roles:
        return
    if options.holds == "signals":
        one = {"open", "close"} <= {column.name.lower() for column in columns}
    else:
        one = _is_one_asset(columns, survey, options, alone=True)
    if one:
        raise DataError(
            f"The columns {listing([column.title for column in columns])} describe one asset. Give "
            "a file or a column for each asset, or add a column that names each row's asset. If "
            f"there is one, name it with {stating('asset', 'NAME')}."
        )


def _note_unknown(columns: list[Column], layout: Layout, survey: Survey, request: Request) -> None:
    """Name the columns of numbers that are not used and might have been."""
    fields = layout.fields[""]
    used = {column.title for column in fields.roles()}
    unknown = [c for c in columns if c.title not in used and not field_of(c.name)]
    if not field_of(fields.value.name):
        bars = find_bars(columns, survey)
        unknown = [c for c in unknown if c not in bars and (not bars or survey.is_price(c))]
    elif not layout.key:
        return
    request.leave_out([c.title for c in unknown], f"the values are taken from {fields.value.title}")


def _check_one_table(table: Table, layout: Layout, survey: Survey) -> None:
    """Refuse a header that comes again if other values for the same times follow it."""
    if table.second_header is None:
        return
    value = next(iter(layout.fields.values())).value
    if survey.clashes(value) > 0.1 * len(survey.rows):
        raise DataError(
            f"The file holds several tables: the header comes again in {table.second_header}, and "
            "then the same times with other values. Save each table in a file of its own."
        )
