"""The words that books use. A heading is consulted where the cells do not settle a role."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Text in lower case, without accents, and with spaces between its words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text).casefold()
    letters = [c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c)]
    composed = unicodedata.normalize("NFC", "".join(letters))
    return " ".join(re.findall(r"[^\W_]+|[%$€£¥]", composed))


class Words:
    """Alternatives, matched against `plain` text. Scripts without spaces match within a word."""

    def __init__(self, pattern: str, unspaced: str = "") -> None:
        alternatives = rf"(?<![a-z])(?:{pattern})(?![a-z])"
        if unspaced:
            alternatives += f"|{unspaced}"
        self._pattern = re.compile(alternatives)

    def within(self, text: str) -> bool:
        """Whether the text has one of the words."""
        return bool(self._pattern.search(plain(text)))

    def are(self, text: str) -> bool:
        """Whether the text is one of the words, and no more."""
        return bool(self._pattern.fullmatch(plain(text)))


# Headings.
TICKER = Words(r"tickers?|symbols?|symbole|simbolo|kurzel|ric|sym root", "代码|コード")
ASSET = Words(
    r"assets?|stock|code|id|permno|isin|cusip|sedol|wkn|name|security|instrument|holding|titre"
    r"|wertpapier",
    "銘柄",
)
WEIGHT = Words(
    r"weights?|weighting|wt|wgt|wght|^w|alloc|allocation|fraction|gewicht|gewichtung|anteil|poids"
    r"|ponderation|peso|ponderacion|weging|vikt|(%|pct|percent) (of )?(total )?(nav|net assets"
    r"|assets|portfolio|fund|account|aum)",
    "权重|比率|ウェイト",
)
VALUE = Words(
    r"value|(market|mkt) ?val(ue)?|n?mv|exposure|notional|amount|wert|marktwert|kurswert|betrag"
    r"|valeur|valorisation|montant|valor|importe|valore|controvalore|waarde",
    "市值|金额|評価額",
)
QUANTITY = Words(
    r"shares|quantity|qty|units|lots|contracts|stuck|stuckzahl|anzahl|menge|quantite|cantidad"
    r"|quantita|aantal",
    "数量|株数",
)
PRICE = Words(r"price|px|last|close|mark|kurs|preis|cours|prix|precio|prezzo|koers", "价格|株価")
MULTIPLIER = Words(r"multiplier|mult|(contract|lot) size|point value")
BENCHMARK = Words(r"benchmark|bench|bmk?|index|idx|indice")
# Numbers that describe a position, and are not its present size.
OTHER_MEASURE = Words(
    r"active|target|model|prior|previous|prev|old|limit|min|max|cost|book value|par|face|avg"
    r"|average|purchase|entry|open|change|chg|gain|loss|p l|pn?l|profit|return|yield|beta"
    r"|volatility|risk|cap|fx|rate|einstand\w*|year|month"
)
EXCHANGE_RATE = Words(r"fx( ?rate.*)?|(exchange|conversion) rate|wechselkurs|devisenkurs")
UNIT = Words(r"units?|scale|einheit|unite")
DELTA = Words(r"delta")
OWN = Words(r"portfolio|port|fund|current|actual|net")
BASE = Words(r"base|reporting")
LOCAL = Words(r"local|lcl")
PERCENT = Words(r"%|percent|percentage|pct|prozent|pourcentage|porcentaje")
IN_PERCENT = Words(r"(in|en) (%|percent|per cent|prozent)")
BASIS_POINTS = Words(r"bps?|basis points?")
SIDE = Words(
    r"side|direction|dir|sign|l s|ls|long short|b s|buy sell|seite|richtung|sens|lado",
    "方向|売買",
)
POSITION = Words(r"position|pos|position type")
# Columns whose cells may say long, short, buy or sell of something else.
NO_SIDE = Words(r"term|holding period|duration|maturity|tax|rating|recommendation|analyst|signal")
CLASS = Words(r"(share |sh )?class|shrcls|(sym )?suffix|series|gattung|classe|clase")
CURRENCY = Words(r"currency|ccy|curr?|crncy|wahrung|waehrung|devise|moneda|divisa|valuta", "通貨")
# In order of preference.
BOOKS = (
    Words(r"books?|buch"),
    Words(r"portfolio|portefeuille|cartera|portafoglio", "组合"),
    Words(r"account|acct|konto|depot|compte|cuenta", "账户|口座"),
    Words(r"fund|fonds|fondo|desk|mandate|strategy|sleeve"),
)
GROUPS = (
    Words(r"group|gruppe|groupe|grupo"),
    Words(r"sector|sektor|secteur|settore|branche", "業種"),
    Words(r"industry", "行业"),
)
LOT = Words(r"lot|trade|order|ticket|broker|custodian|notes?|comments?|term")
DATE = Words(r"date|as ?of|datum|stichtag|fecha|time|day", "日期|日付")
OTHER_DATE = Words(
    r"purchased?|acquired|acquisition|bought|open(ed)?|entry|trade|settle(ment)?|maturity|expiry"
    r"|expiration|ex|dividend|earnings|accrual|price|kaufdatum"
)

# Cells.
LONG = Words(r"long|lang|longue|larg[oa]|lung[oa]", "多头?|買建|ロング")
SHORT = Words(
    r"short|sell short|short sell|kurz|leerverkauf|courte?|cort[oa]", "空头?|売建|ショート"
)
# These also rate, size and classify stocks, so they are sides only under a heading that says so.
BUY = Words(r"l|b|buy|bought|bot|kauf|k|achat|compra|1|0", "买入?|買い?")
SELL = Words(r"s|ss|sh|sell|sold|sld|verkauf|v|vente|venta", "卖出?|売り?")
YES = Words(r"true|yes|y|x|1")
NO = Words(r"false|no|n|0")
OPTION = Words(r"put|call|(equity |index |stock )?options?|opt|warrants?")
ONLY_TOTAL = Words(r"(grand |sub ?|net |account )?totals?|sum|summe|gesamt\w*|mean|average")
TOTAL = Words(
    r"(.* )?(sub ?)?totals?( .*)?|sum|summe|gesamt\w*|totale|totaal|mean|average|avg|nav"
    r"|net assets?( value)?",
    "合計|合计",
)

CURRENCIES = frozenset(
    re.findall(
        r"\w+",
        "USD EUR JPY GBP GBp GBX CHF CAD AUD NZD CNY CNH RMB HKD SGD SEK NOK DKK ISK PLN CZK HUF "
        "RON BGN RUB UAH TRY ILS ZAR ZAc EGP NGN KES MAD AED SAR QAR KWD INR PKR BDT LKR KRW TWD "
        "THB MYR IDR PHP VND KZT BRL MXN ARS CLP COP PEN USDT USDC",
    )
)
SYMBOLS = {"$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY", "₹": "INR", "₩": "KRW"}
_NAMES = {
    "dollar": "USD",
    "us dollar": "USD",
    "euro": "EUR",
    "yen": "JPY",
    "japanese yen": "JPY",
    "sterling": "GBP",
    "pound": "GBP",
    "swiss franc": "CHF",
}

_CASH = Words(
    r"cash|cash(usd|eur|gbp)|(held in )?money market|liquidity|liquiditat|liquidites?"
    r"|liquidita|liquidez|kasse|barmittel|bargeld|barbestand|tresorerie|especes|efectivo|caja",
    "現金|现金",
)
_BESIDE_CASH = Words(
    r"and|or|other|net|total|free|in|at|bank|us|dollars?|euros?|equivalents?|equiv|balances?"
    r"|position|account|collateral|margin|sweep|reserves?|investments?|derivatives|fund|cash"
)


def currency_code(text: str) -> str | None:
    """The currency that a cell or a word stands for. Pence are not pounds."""
    if text in CURRENCIES:
        return text
    code = plain(text).upper()
    if code in CURRENCIES:
        return code
    return SYMBOLS.get(text) or _NAMES.get(code.lower().removesuffix("s"))


def currency_in(text: str) -> str | None:
    """The currency that a heading or a label names, as ``Value (EUR)`` does."""
    for word in re.findall(r"[A-Za-z]+|\S", text):
        code = currency_code(word)
        if code is not None:
            return code
    return None


def is_cash(text: str) -> bool:
    """Whether a label says cash and nothing else: ``USD Cash`` does, ``Cash America`` does not."""
    rest = [w for w in plain(text).split() if not _BESIDE_CASH.are(w) and not currency_code(w)]
    if not rest:
        return _CASH.within(text)
    return _CASH.are(text) or _CASH.are(" ".join(rest))
