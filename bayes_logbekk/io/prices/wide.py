"""A wide table: each asset has a column, or several for its fields."""

import re
from collections import defaultdict

import numpy as np

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import listing, option
from bayes_logbekk.io.prices.fields import Fields, choose_fields, find_bars
from bayes_logbekk.io.prices.names import LABEL, SEPARATOR, VALUES, asset_and_field, cuts, field_of
from bayes_logbekk.io.prices.options import PriceOptions, titled
from bayes_logbekk.io.prices.survey import FEWEST_STEPS, Survey
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.series import choose_assets
from bayes_logbekk.io.table import Column, Table
from bayes_logbekk.io.time.columns import split_time
from bayes_logbekk.series.labels import default_names

_COUNTER_NAME = re.compile(r"|t|n|samples?|index|frame|sec(ond)?s?|ms", re.I)

# For each asset, its columns and the field that each one's name gives.
type Groups = dict[str, dict[Column, str]]


def side_by_side(
    columns: list[Column], survey: Survey, options: PriceOptions, request: Request
) -> dict[str, Fields]:
    """Each asset's fields among the columns that hold no times."""
    columns = _measurements(columns, options, request)
    titles = {column.title for column in columns}
    if "price" in options.roles and titles.issuperset(options.roles["price"]):
        return _plain(options.stated("price", titled(columns)), request)
    groups = asset_groups(columns, survey, options)
    asked = set(request.assets or options.known)
    if not groups or (asked and asked <= titles - groups.keys()):
        options.stated("price", titled(columns))
        return _plain(_prices(columns, survey, options, request), request)
    grouped = {column for group in groups.values() for column in group}
    beside = [c for c in columns if c not in grouped and not field_of(c.name)]
    fields = {c.name: Fields(c) for c in _prices(beside, survey, options, request)}
    for asset, group in groups.items():
        if _has_values(group, options):
            own = options.among(list(group.values()))
            fields[asset] = choose_fields(group, survey, own, request)
    chosen = [groups[asset][f.value] for asset, f in fields.items() if asset in groups]
    if not chosen:
        options.stated("price", titled(columns))
        raise DataError(f"None of the columns {listing(sorted(titles))} holds prices.")
    used = {column.title for own in fields.values() for column in own.roles()}
    unused = [c.title for c in columns if c.title not in used and c not in beside]
    request.leave_out(unused, f"only {chosen[0]} is used")
    return dict(sorted(fields.items(), key=lambda item: item[1].value.position))


def asset_groups(columns: list[Column], survey: Survey, options: PriceOptions) -> Groups:
    """Each asset's columns, if their names have two parts: an asset and a field."""
    groups = _by_names(columns, options)
    if not groups and options.holds == "prices":
        return _by_content(columns, survey)
    return groups


def _has_values(group: dict[Column, str], options: PriceOptions) -> bool:
    if "price" in options.roles:
        return options.states("price", *group.values())
    return any(field_of(part) in (*VALUES, None) for part in group.values())


def _by_names(columns: list[Column], options: PriceOptions) -> Groups:
    """The assets of columns such as AAPL_close, if the table is one of fields."""
    names = {column.name for column in columns}
    letters = {SEPARATOR.split(name)[-1].lower() for name in names} >= set("ohlc")
    parts = {column: asset_and_field(column.name, options.has_role, letters) for column in columns}
    found: Groups = defaultdict(dict)
    for column, part in parts.items():
        if part is not None:
            found[part[0]][column] = part[1]
    # One name such as High Yield does not make a table of fields.
    several = any(len(group) > 1 or asset in names for asset, group in found.items())
    if not (several or all(parts.values())):
        return {}
    groups: Groups = defaultdict(dict)
    for column in columns:
        owner = _owner(column, parts[column], found)
        if owner is not None:
            groups[owner[0]][column] = owner[1]
    if options.holds == "signals":
        # A signal may be called anything, such as ch1_low.
        priced = [{"adjusted", "close"} & set(map(field_of, g.values())) for g in groups.values()]
        if not all(parts.values()) or not (all(priced) or "price" in options.roles):
            return {}
    return groups


def _owner(column: Column, own: tuple[str, str] | None, found: Groups) -> tuple[str, str] | None:
    """A column's asset and field. Whatever adds to an asset's name is a field of that asset.

    So AAPL_avg_price belongs to AAPL. But BRK_B_close does not belong to a BRK that has a close.
    """
    if column.name in found:
        return column.name, "price"
    readings = [
        pair for left, right in cuts(column.name) for pair in ((left, right), (right, left))
    ]
    readings = [(asset, part) for asset, part in readings if asset in found]
    if own is None:
        return max(readings, key=lambda reading: len(reading[0]), default=None)
    for asset, part in readings:
        extends = asset != own[0] and asset in own[0]
        if extends and own[1] not in found[asset].values():
            return asset, part
    return own


def _by_content(columns: list[Column], survey: Survey) -> Groups:
    """The assets of names in two parts, where one part's columns hold bars, or just one price."""
    ways = [cuts(column.name) for column in columns]
    if not all(ways):
        return {}
    for cut, side in ((0, 0), (-1, 0), (0, 1), (-1, 1)):
        groups: Groups = defaultdict(dict)
        for column, way in zip(columns, ways, strict=True):
            groups[way[cut][side]][column] = way[cut][1 - side]
        parts = {frozenset(group.values()) for group in groups.values()}
        is_grid = len(groups) > 1 and len(parts) == 1 and len(columns) > len(groups)
        if is_grid and all(holds_one_price(list(group), survey) for group in groups.values()):
            return groups
    return {}


def holds_one_price(columns: list[Column], survey: Survey) -> bool:
    """Whether columns hold bars, or one price beside what is plainly none."""
    if find_bars(columns, survey):
        return True
    return len(columns) > 1 and len(_no_prices(columns, survey)) == len(columns) - 1


def _no_prices(columns: list[Column], survey: Survey) -> list[Column]:
    """The columns that count or jump about, beside others that behave as prices."""
    found = [column for column in columns if survey.is_noise(column) or survey.is_count(column)]
    if found and any(survey.is_price(column) for column in columns if column not in found):
        return found
    return []


def _prices(
    columns: list[Column], survey: Survey, options: PriceOptions, request: Request
) -> list[Column]:
    """The columns of single assets, less those that are no prices and are not asked for."""
    if options.holds == "signals" or request.assets or options.known:
        return columns
    left = [column for column in columns if column.name.lower() == "volume"]
    if options.holds == "prices":
        left += [column for column in _no_prices(columns, survey) if column not in left]
    reason = f"not {options.holds}. {option('assets')} names the columns to use"
    request.leave_out([column.title for column in left], reason)
    return [column for column in columns if column not in left]


def _plain(columns: list[Column], request: Request) -> dict[str, Fields]:
    """A column for each asset."""
    names = [column.name for column in columns]
    if not any(names) or names == [str(i) for i in range(len(names))]:
        names = default_names(len(names))
    if len(set(names)) < len(names) or "" in names:
        # Only a choice among the columns, or new names, can tell them apart.
        chosen, names = choose_assets(names, request.assets)
        columns = [columns[i] for i in chosen]
    return {name: Fields(column) for name, column in zip(names, columns, strict=True)}


def _measurements(columns: list[Column], options: PriceOptions, request: Request) -> list[Column]:
    """The columns less text and labels, unless ``assets`` asks for them."""
    asked = set(request.assets or ())
    if asked and asked <= {column.name for column in columns}:
        return [c for c in columns if c.numbers is not None or c.name in asked]
    left = [c for c in columns if c.numbers is None or (_is_label(c) and not options.known)]
    request.leave_out([column.title for column in left], "text or labels, not measurements")
    if len(left) == len(columns):
        raise DataError("The table has no columns of numbers.")
    return [column for column in columns if column not in left]


def _is_label(column: Column) -> bool:
    """Whether a column classifies or counts the rows: by its name, 0 and 1, or even steps."""
    assert column.numbers is not None
    if LABEL.fullmatch(column.name):
        return column.is_whole() or column.flaw is not None
    steps = np.diff(column.numbers[:1000])
    if (
        len(steps) > FEWEST_STEPS
        and 0 < steps[0] < np.inf
        and np.allclose(steps, steps[0], 0.01, 0)
    ):
        return bool(_COUNTER_NAME.fullmatch(column.name))
    binary = (column.numbers == 0) | (column.numbers == 1)
    return bool(len(binary) > FEWEST_STEPS and binary.all() and 0 < column.numbers.mean() < 1)


def give_own_stamps(table: Table, others: list[Column], wide: dict[str, Fields]) -> None:
    """Where dates stand between the assets, each asset's are the nearest on its left."""
    values = {fields.value: fields for fields in wide.values()}
    runs: list[tuple[list[Column], list[Fields]]] = [([], [])]
    for column in table.columns:
        if column in values:
            runs[-1][1].append(values[column])
        elif column not in others:
            if runs[-1][1]:
                runs.append(([], []))
            runs[-1][0].append(column)
    runs = [(stamps, assets) for stamps, assets in runs if assets]
    if len(runs) < 2 or not runs[0][0]:
        return
    times = [split_time(Table(stamps))[1] for stamps, _ in runs]
    for time, (_, assets) in zip(times, runs, strict=True):
        for fields in assets:
            own = np.count_nonzero(~fields.value.is_blank())
            # A time of day alone, or a date of download, does not time an asset's rows.
            if not time or 2 * len({*zip(*(c.labels() for c in time), strict=True)}) < own:
                return
    for time, (_, assets) in zip(times, runs, strict=True):
        for fields in assets:
            fields.time = time
