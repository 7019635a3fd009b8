"""What the usual names of columns suggest. Their content has the last word."""

import re
from collections.abc import Callable
from functools import lru_cache

# The usual names of each field, in lower case, with all but the letters removed.
_FIELDS = {
    "adjusted": r"adj(usted|ustment)?(close|price)?|(close|price)(adj|adjusted)|closingadjusted",
    "close": r"(px)?clos(e|ing)(price|last|px)?|priceclose|c|midc(lose)?"
    r"|schluss(kurs)?|zuletzt|cierre|[uú]ltimo|cl[oô]ture|dernier|chiusura|fechamento|收盘价?|終値",
    "settlement": r"settle(ment)?(price)?",
    "price": r"(trade|last|dly)?(price|prc|px)|prccd|(px)?last|mid(price|point|quote)?",
    # These may as well be a turnover.
    "value": r"values?|p",
    "bid": r"(best|px)?bid(price|px|c|close)?|closebid",
    "ask": r"(best|px)?(ask|offer|ofr)(price|px|c|close)?|closeask",
    "bid open": r"bido(pen)?|openbid",
    "ask open": r"asko(pen)?|openask",
    "open": r"(px)?open(ing)?(price|px|prc)?|priceopen|o|mido(pen)?"
    r"|eröffnung|erster|apertura|abertura|ouverture|ouv|开盘价?|始値",
    "divisor": r"cfacpr|dlycumfacpr|ajexdi",
    "factor": r"(cum(ulative)?)?(price)?(adj(ust(ment|ed)?)?|split)(fac(tor)?|coefficient|ratio)"
    r"|(stock)?splits?|复权因子",
    "holding": r"(dly)?retx?",
    "return": r"(log)?ret(urn)?s?",
    "other": r"(px|adj|bid|ask)?(high|low|hi|lo)(price|px)?|adjopen|[hlv]|vw(ap)?|vol"
    r"|(mid|bid|ask)[hl]|mid(high|low)"
    r"|(tick|real|quote|base|adj|bid|ask|px)?(vol(ume)?|size|siz|qty|quantity)|amount|turnover"
    r"|trades|(trade)?count|spread|openint(erest)?|dividends?|capitalgains|change"
    r"|hoch|tief|volumen|m[aá]ximo|m[ií]nimo|最[高低]价?|成交量|[高安]値|出来高",
}
#: The fields that are prices as they stand, in order of preference.
PRICES = ("adjusted", "close", "settlement", "price")
#: The fields from which an asset's returns can be had.
VALUES = {*PRICES, "value", "bid", "return", "holding"}

# In order of preference. The last kind has other meanings too.
_KEYS = (
    r"permno",
    r"symbol|sym|sym_root|ticker|tic|ric|#ric|pair|ts_code",
    r"asset|stock|name|id|code|isin|instrument|security|coin|channel|sensor|variable"
    r"|contract|product|(asset|product|stock|security|instrument)_?(code|id)|secid|gvkey|cusip"
    r"|sedol",
)
VAGUE_KEY, NO_KEY = len(_KEYS) - 1, len(_KEYS)
SHARE_CLASS = re.compile(r"(sym(bol)?|share)?[ _]?(suffix|class|cls)|shrcls", re.I)
LABEL = re.compile(r"class|label|labels|target|marker|trial|subject|epoch", re.I)
SEPARATOR = re.compile(r"[|_.:\s/,-]+|(?<=[A-Z\d])(?=[A-Z][a-z])|(?<=[a-z])(?=[A-Z]{2})|(?=\()")


@lru_cache(maxsize=4096)
def field_of(name: str) -> str | None:
    """The field that a column of this name holds, if the name is a usual one."""
    letters = re.sub(r"[\W\d_]", "", re.sub(r"(?<=\w)\s*[(\[].*[)\]]$", "", name).lower())
    return next((f for f, names in _FIELDS.items() if re.fullmatch(names, letters)), None)


def key_rank(name: str) -> int:
    """How usual a name is for the column that names the assets: 0 is best, and `NO_KEY` not."""
    for rank, names in enumerate(_KEYS):
        if re.fullmatch(names, name.strip("<>"), re.I):
            return rank
    return NO_KEY


def cuts(name: str) -> list[tuple[str, str]]:
    """The ways to part a name in two. The levels of a header are parted only from each other."""
    separator = SEPARATOR
    if "|" in name:
        separator = re.compile(r"\|")
    parts = [(name[: cut.start()], name[cut.end() :]) for cut in separator.finditer(name)]
    parts = [(left.strip("()'\" "), right.strip("()'\" ")) for left, right in parts]
    return [(left, right) for left, right in parts if left and right]


def asset_and_field(
    name: str, is_stated: Callable[[str], bool], letters: bool
) -> tuple[str, str] | None:
    """The asset and the field in a name such as AAPL_close, Close|AAPL or AAPL.Adj Close.

    With ``letters``, one letter may be a field. Otherwise VOD.L would be the low of VOD.
    """
    readings = []
    for left, right in cuts(name):
        for asset, part in ((left, right), (right, left)):
            if is_stated(part) or ((len(part) > 1 or letters) and field_of(part)):
                # Digits belong to a ticker such as 7203.T. LOW is in capitals, and a field seldom.
                no_digits = not re.search(r"\d", part)
                rank = (is_stated(part), no_digits, not part.isupper(), len(part))
                readings.append((rank, asset, part))
    if not readings:
        return None
    return max(readings)[1:]
