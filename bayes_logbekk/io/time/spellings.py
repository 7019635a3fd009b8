"""The ways to write a time stamp in text, and its parts: the date, the clock and the zone."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from bayes_logbekk.io.time.dates import is_date
from bayes_logbekk.series.periods import YEAR_FIRST, YEAR_LAST

# Both Python and Arrow read these patterns.
_ZONE = (
    r"\s*(?P<half>[AaPp]\.?[Mm]\b\.?)?\s*(?P<zone>[A-Za-z][A-Za-z_/]*)?"
    r"\s*(?P<offset>[+-]\d\d?(?::?\d\d)?)?(?:\[.*\]|\s+\(?[A-Z]{3,4}\)?)?$"
)
# A date and a time of day with colons, without any, with points, and a date alone.
_SPELLINGS = (
    r"^(?P<day>.*?\d.*?)(?:[TD_:,-]|,?\s+|\s+[T-]\s*)(?P<h>\d\d?):(?P<m>\d\d)"
    r"(?::(?P<s>\d\d)(?:[.,:](?P<f>\d+))?)?" + _ZONE,
    r"^(?P<day>\d{8}|\d+[-/.]\d+[-/.]\d+)[T_ -](?P<h>\d\d)(?P<m>\d\d)"
    r"(?:(?P<s>\d\d)\.?(?P<f>\d*))?" + _ZONE,
    r"^(?P<day>\d+[-/.]\d+[-/.]\d+)\s+(?P<h>\d\d?)[.h](?P<m>\d\d)"
    r"(?:\.(?P<s>\d\d)(?:[.,](?P<f>\d+))?)?" + _ZONE,
    r"^(?P<day>[^:]+)(?P<h>)(?P<m>)(?P<s>)(?P<f>)(?P<half>)(?P<zone>)(?P<offset>)$",
)
# Other spellings, and how to rewrite them as one of those: the year after the time as C writes it,
# the time before the date, and no separator between the two.
_REWRITTEN = {
    r"^(.*) (\d\d?:\d\d\S*(?: [A-Z]{3,4})?) (\d{4})$": r"\1 \3 \2",
    r"^(\d\d?:\d\d\S*(?: [AP]M)?) (.*\d{4}.*)$": r"\2 \1",
    r"^(\d{4}-\d\d-\d\d)(\d\d:)": r"\1 \2",
    r"^(\d{8})(\d{9})$": r"\1 \2",
}
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,:]\d+)?)?" + _ZONE)


def looks_like_date(text: str) -> bool:
    """Whether one label spells a date or a stamp, or a year with a week, month or quarter."""
    if not re.search(r"\d", text):
        return False
    if YEAR_FIRST.fullmatch(text) or YEAR_LAST.fullmatch(text):
        return not re.fullmatch(r"[\d.]+", text)
    for spelling, rewritten in _REWRITTEN.items():
        text = re.sub(spelling, rewritten, text)
    for spelling in _SPELLINGS:
        match = re.match(spelling, text)
        if match:
            return is_date(match["day"])
    return False


def looks_like_clock(text: str) -> bool:
    """Whether one label spells a time of day, with no date."""
    return bool(_CLOCK.fullmatch(text))


def split_parts(cells: pa.Array) -> pa.StructArray:
    """Each stamp's parts, under the names of the patterns' groups. Null where none matches."""
    for spelling, rewritten in _REWRITTEN.items():
        if pc.any(pc.match_substring_regex(cells[:20], spelling)).as_py():
            cells = pc.replace_substring_regex(cells, spelling, rewritten)
    parts = pc.extract_regex(cells, _SPELLINGS[0])
    for spelling in _SPELLINGS[1:]:
        if parts.null_count:
            parts = pc.coalesce(parts, pc.extract_regex(cells, spelling))
    return parts
