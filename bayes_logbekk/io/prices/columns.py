"""What a table's columns hold: the times, the asset's name, and each asset's price."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import listing, option
from bayes_logbekk.io.prices import tables
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.series import choose_assets
from bayes_logbekk.io.table import Column, Table
from bayes_logbekk.io.time.columns import split_time
from bayes_logbekk.io.time.reader import NO_DATES
from bayes_logbekk.series.labels import default_names

# The usual names of each field, in lower case, with all but the letters removed.
_FIELDS = {
    "adjusted": r"adj(usted)?(close|price)?|close(adj|adjusted)|closingadjusted",
    "close": r"(px)?clos(e|ing)(price|last|px)?|priceclose|c|midc(lose)?"
    r"|schluss(kurs)?|zuletzt|cierre|[uú]ltimo|cl[oô]ture|dernier|chiusura|fechamento|收盘价?|終値",
    "settlement": r"settle(ment)?(price)?",
    "price": r"(trade|last|dly)?(price|prc|px)|prccd|(px)?last|mid(price|point|quote)?|value|p",
    "bid": r"(best|px)?bid(price|px|c|close)?|closebid",
    "ask": r"(best|px)?(ask|offer|ofr)(price|px|c|close)?|closeask",
    "bid open": r"bido(pen)?|openbid",
    "ask open": r"asko(pen)?|openask",
    "open": r"(px)?open(ing)?(price|px|prc)?|priceopen|o|mido(pen)?"
    r"|eröffnung|erster|apertura|abertura|ouverture|ouv|开盘价?|始値",
    "divisor": r"cfacpr|dlycumfacpr|ajexdi",
    "holding": r"(dly)?retx?",
    "return": r"(log)?ret(urn)?s?",
    "other": r"(px|adj|bid|ask)?(high|low|hi|lo)(price|px)?|adjopen|[hlv]|vw(ap)?|vol"
    r"|(mid|bid|ask)[hl]|mid(high|low)"
    r"|(tick|real|quote|base|adj|bid|ask|px)?(vol(ume)?|size|siz|qty|quantity)|amount|turnover"
    r"|trades|(trade)?count|spread|openint(erest)?|dividends?|(stock)?splits?|capitalgains|change"
    r"|hoch|tief|volumen|m[aá]ximo|m[ií]nimo|最[高低]价?|成交量|[高安]値|出来高",
}
_PRICES = {"adjusted", "close", "settlement", "price", "bid", "return", "holding"}
_SEPARATOR = re.compile(r"[|_.:\s/,-]+|(?<=[A-Z\d])(?=[A-Z][a-z])|(?<=[a-z])(?=[A-Z]{2})|(?=\()")


@dataclass
class Fields:
    """The columns that give one asset's values, or every asset's in a long table."""

    value: Column
    # With an ask, ``value`` is the bid, and ``open`` the bid's open.
    ask: Column | None = None
    open: Column | None = None
    ask_open: Column | None = None
    # CRSP's or Compustat's cumulative factor for splits.
    divisor: Column | None = None
    # The close that goes with ``open``, where ``value`` is adjusted.
    unadjusted: Column | None = None
    # Whether ``value`` holds CRSP's simple returns.
    holding: bool = False
    # Whether rows are trades or quotes, of which several may share a time.
    ticks: bool = False
    # The asset's own stamps, where a wide table has a set for each.
    time: list[Column] | None = None

    def columns(self) -> list[Column]:
        """The columns that `read` needs."""
        return [column for column in vars(self).values() if isinstance(column, Column)]

    def read(self, table: Table) -> tuple[Array, Array | None]:
        """Each row's price or log return, and its bar's open if the table has one."""
        columns = {column.position: column for column in table.columns}

        def numbers(column: Column) -> Array:
            return table.values(columns[column.position])

        def midpoint(bid: Column, ask: Column | None) -> Array:
            if ask is None:
                return numbers(bid)
            # A side of zero is no quote.
            low, high = numbers(bid), numbers(ask)
            return np.where((low > 0) & (high > 0), (low + high) / 2, np.nan)

        if self.holding:
            # CRSP marks a missing return with a letter, or with a code such as -99.
            simple = columns[self.value.position].numbers
            assert simple is not None
            return np.log1p(np.where(simple > -1, simple, np.nan)), None
        value = midpoint(self.value, self.ask)
        with np.errstate(all="ignore"):
            if self.divisor is not None:
                # CRSP gives a minus sign to the midpoint that stands in on a day with no trade.
                return np.abs(value) / numbers(self.divisor), None
            if self.open is None:
                return value, None
            factor = 1 if self.unadjusted is None else value / numbers(self.unadjusted)
            return value, midpoint(self.open, self.ask_open) * factor


@dataclass
class Layout:
    """Where a table keeps what. A long table, or one asset's, has one entry, named ``""``."""

    time: list[Column]
    fields: dict[str, Fields]
    key: Column | None = None
    # Tickers, where ``key`` holds numbers.
    alias: Column | None = None
    # Columns of text that were not used.
    texts: list[Column] = field(default_factory=list)

    def columns(self) -> list[Column]:
        """Every column that is read."""
        values = [column for fields in self.fields.values() for column in fields.columns()]
        return [*self.time, *filter(None, [self.key, self.alias]), *values]


def field_of(name: str) -> str | None:
    """The field that a column of this name holds, if the name is a usual one."""
    letters = re.sub(r"[\W\d_]", "", re.sub(r"(?<=\w)\s*[(\[].*[)\]]$", "", name).lower())
    return next((f for f, names in _FIELDS.items() if re.fullmatch(names, letters)), None)


def find_layout(
    table: Table, request: Request, *, returns: bool, alone: bool
) -> tuple[Table, Layout]:
    """The table without its empty rows, and its layout. ``alone`` says it is the only source."""
    table, time, columns = split_time(table)
    if not time:
        raise DataError(NO_DATES)
    numeric = [column for column in columns if column.numbers is not None]
    texts = [column for column in columns if column.numbers is None]
    key = tables.find_key(table, time, columns)
    kinds = _kinds([column for column in numeric if column is not key])
    one_asset = _is_one_asset(kinds, alone) or (not alone and len(numeric) == 1)
    if key is not None and not alone and one_asset and not tables.is_key_name(key.name):
        # In one asset's file, other text is a trade's side, venue or condition.
        key = None
    if key is not None:
        fields = _choose(kinds, request, returns, crsp=key.name.lower() == "permno")
        unknown = [c.title for c, kind in kinds.items() if not kind and c is not fields.value]
        request.leave_out(unknown, f"the values are taken from {fields.value.title}")
        tickers = [c for c in texts if key.numbers is not None and tables.is_key_name(c.name)]
        return table, Layout(time, {"": fields}, key, next(iter(tickers), None))
    if not alone and (one_asset or request.variable in [column.name for column in numeric]):
        return table, Layout(time, {"": _choose(kinds, request, returns, crsp=False)})
    if one_asset and not request.assets:
        raise DataError(
            f"The columns {listing([column.title for column in numeric])} describe one asset. Give "
            "a file or a column for each asset, or add a column that names each row's asset."
        )
    wide = _side_by_side(tables.measurements(columns, request), request, returns)
    _give_own_stamps(table, columns, wide)
    return table, Layout(time, wide, texts=texts)


def _give_own_stamps(table: Table, others: list[Column], wide: dict[str, Fields]) -> None:
    """Where stamps stand between the assets, each asset's are the nearest on its left."""
    values = {fields.value: fields for fields in wide.values()}
    runs: list[tuple[list[Column], list[Fields]]] = [([], [])]
    for column in table.columns:
        if column in values:
            runs[-1][1].append(values[column])
        elif column not in others:
            if runs[-1][1]:
                runs.append(([], []))
            runs[-1][0].append(column)
    if runs[0][0] and sum(bool(assets) for _, assets in runs) > 1:
        for stamps, assets in runs:
            for fields in assets:
                fields.time = split_time(Table(stamps))[1]


def _kinds(columns: list[Column]) -> dict[Column, str | None]:
    """Each column's field, by its name, or for bars with unknown names by its numbers."""
    kinds = {column: field_of(column.name) for column in columns}
    unknown = _PRICES.isdisjoint(kinds.values()) and len(columns) >= 4
    if unknown and not _split(columns[3].name, None, True):
        first, high, low, last = (np.asarray(column.numbers) for column in columns[:4])
        within = (high >= np.maximum(first, last)) & (low <= np.minimum(first, last))
        touches = (high == first) | (high == last) | (high - low < 0.2 * high)
        if within.mean() > 0.99 and touches.all() and _follows(first, last):
            kinds = dict.fromkeys(columns, "other")
            kinds[columns[0]], kinds[columns[3]] = "open", "close"
    return kinds


def _follows(opens: Array, closes: Array) -> bool:
    """Whether each open is nearer to the close next to it in time than closes are to each other."""
    steps = np.abs(np.diff(closes)).sum()
    return bool(
        min(np.abs(opens[1:] - closes[:-1]).sum(), np.abs(opens[:-1] - closes[1:]).sum()) < steps
    )


def _is_one_asset(kinds: dict[Column, str | None], alone: bool) -> bool:
    """Whether the columns are fields. C, LOW and Value name assets too, so most must be."""
    names = {column.name.lower() for column in kinds}
    unsure = set() if names >= set("ohlc") or not alone else {"value", *"ohlcvp"}
    known = [kind for column, kind in kinds.items() if kind and column.name.lower() not in unsure]
    if known and min(Counter(known).values()) > 1:
        return False
    if not alone and any(len(c.name) > 1 and kind in _PRICES for c, kind in kinds.items()):
        return len(set(known)) > 1 or len(known) == 1
    return bool(_PRICES & set(known)) and len(set(known)) > 1 and 2 * len(known) > len(kinds)


def _choose(
    kinds: dict[Column, str | None], request: Request, returns: bool, *, crsp: bool
) -> Fields:
    """The adjusted close, or else the close, the price or the midpoint of the quotes."""
    if not kinds:
        raise DataError("The table has no column of numbers.")
    found = defaultdict(list)
    for column, kind in kinds.items():
        found[kind].append(column)
    first = {kind: columns[0] for kind, columns in found.items()}
    if request.variable is not None:
        chosen = [column for column in kinds if column.name == request.variable]
    elif "holding" in first and not returns and (crsp or _has_prc(kinds)):
        # RETX leaves dividends out, as a price does.
        return Fields(max(found["holding"], key=lambda column: len(column.name)), holding=True)
    else:
        order = ["return", "holding"] * returns + ["adjusted", "close", "settlement", "price"]
        chosen = next((found[kind] for kind in order if kind in first), [])
        if not chosen and {"bid", "ask"} <= first.keys():
            opens = [first[kind] for kind in ("bid open", "ask open") if kind in first]
            if len(opens) < 2:
                return Fields(first["bid"], first["ask"], ticks=True)
            return Fields(first["bid"], first["ask"], opens[0], opens[1])
        chosen = chosen or (found["bid"] if "bid open" in first else list(kinds))
    if len(chosen) != 1:
        raise DataError(
            f"The values could be in column {listing([c.title for c in kinds], 20)}. "
            f"Choose one with {option('variable')}."
        )
    request.variable, value, kind = None, chosen[0], kinds[chosen[0]]
    if kind == "adjusted" and "close" in first:
        return Fields(value, open=first.get("open"), unadjusted=first["close"])
    if kind == "price" and "divisor" in first:
        return Fields(value, divisor=first["divisor"])
    opening = "open" if kind in ("close", "settlement", "price") else f"{kind} open"
    if opening in first and not returns:
        return Fields(value, open=first[opening])
    return Fields(value, ticks=kind not in ("adjusted", "close", "settlement") and not returns)


def _has_prc(kinds: dict[Column, str | None]) -> bool:
    return any(column.name.lower() in ("prc", "dlyprc") for column in kinds)


def _split(name: str, variable: str | None, letters: bool) -> tuple[str, str] | None:
    """The asset and the field in a name such as AAPL_close, Close|AAPL or AAPL.Adj Close.

    With ``letters``, one letter may be a field. Otherwise VOD.L would be the low of VOD.
    """
    readings = []
    for cut in _SEPARATOR.finditer(name):
        left, right = (part.strip("()'\" ") for part in (name[: cut.start()], name[cut.end() :]))
        for asset, part in ((left, right), (right, left)):
            if asset and (part == variable or ((len(part) > 1 or letters) and field_of(part))):
                # The ticker LOW is in capitals, and the field beside it seldom is.
                readings.append((part == variable, not part.isupper(), len(part), asset, part))
    return max(readings)[-2:] if readings else None


def _side_by_side(columns: list[Column], request: Request, returns: bool) -> dict[str, Fields]:
    """Each asset's fields in a wide table."""
    names = [column.name for column in columns]
    if not any(names) or names == [str(i) for i in range(len(names))]:
        names = default_names(len(names))
    letters = {_SEPARATOR.split(name)[-1].lower() for name in names} >= set("ohlc")
    parts = {column: _split(column.name, request.variable, letters) for column in columns}
    groups: dict[str, dict[Column, str]] = defaultdict(dict)
    for column, part in parts.items():
        if part is not None:
            groups[part[0]][column] = part[1]
    as_named = request.assets and set(request.assets) <= set(names) - set(groups)
    # One name such as High Yield does not make a table of fields.
    several = any(len(group) > 1 or asset in names for asset, group in groups.items())
    if as_named or not (several or all(parts.values())):
        return _plain(columns, names, request)
    fields, variable = {}, request.variable
    for asset, group in groups.items():
        kinds = {column: field_of(part) for column, part in group.items()}
        asked = [column for column, part in group.items() if part.lower() == str(variable).lower()]
        if asset in names and not asked:
            fields[asset] = Fields(columns[names.index(asset)])
        elif asked or (variable is None and set(kinds.values()) != {"other"}):
            request.variable = asked[0].name if asked else None
            fields[asset] = _choose(kinds, request, returns, crsp=False)
    used = {column for chosen in fields.values() for column in chosen.columns()}
    # A plain name beside them is an asset too, unless it is some other field of one of them.
    for column in columns:
        words = set(_SEPARATOR.split(column.name)) | {
            column.name.rpartition("_")[0],
            *column.name.split("|"),
        }
        if (
            parts[column] is None
            and column not in used
            and not words & set(groups)
            and not field_of(column.name)
        ):
            fields[column.name] = Fields(column)
            used.add(column)
    if not fields:
        raise DataError(f"None of the columns {listing(names)} holds prices.")
    value = next(iter(fields.values())).value
    taken = (parts[value] or ("", "the price"))[1]
    request.leave_out([c.title for c in columns if c not in used], f"only {taken} is used")
    return dict(sorted(fields.items(), key=lambda item: item[1].value.position))


def _plain(columns: list[Column], names: list[str], request: Request) -> dict[str, Fields]:
    """A column for each asset."""
    if len(set(names)) < len(names) or "" in names:
        # Only a choice among the columns, or new names, can tell them apart.
        chosen, names = choose_assets(names, request.assets)
        columns = [columns[i] for i in chosen]
    fields = {name: Fields(column) for name, column in zip(names, columns, strict=True)}
    volumes = [name for name in names if name.lower() == "volume" and not request.assets]
    request.leave_out(volumes, "not prices")
    return {name: chosen for name, chosen in fields.items() if name not in volumes}
